radius <- 6371

# The covariances of the variables at some distances and later by `lag` with those at an origin.
diffused <- function(model, distance, lag, dimension = 2) {
  sites <- as.data.frame(cbind(c(0, distance), matrix(0, 1 + length(distance), dimension - 1)))
  sites$t <- c(0, rep_len(lag, length(distance)))
  cc_covariance(model, sites[-1, ], sites[1, ], names(sites)[seq_len(dimension)], "t")
}

on_globe <- function(model, angle, lag) {
  sites <- data.frame(lon = c(0, angle) * 180 / pi, lat = 0, t = c(0, rep_len(lag, length(angle))))
  cc_covariance(model, sites[-1, ], sites[1, ], time = "t", distance = "great_circle")
}

unit_diffusion <- function(smoothness, range = 1) {
  cc_diffusion(sd = 1, range = range, smoothness = smoothness, time_range = 1)
}

# The series on the unit sphere, which converges quickly at a positive lag or a large smoothness.
legendre_series <- function(angle, lag, smoothness, range, degree = 3000) {
  sum <- previous <- 0
  legendre <- 1
  for (n in 0:degree) {
    eigenvalue <- 1 + range^2 * n * (n + 1)
    sum <- sum + (2 * n + 1) * eigenvalue^(-smoothness - 1) * exp(-eigenvalue * lag) * legendre
    following <- ((2 * n + 1) * cos(angle) * legendre - n * previous) / (n + 1)
    previous <- legendre
    legendre <- following
  }
  sum
}

test_that("the reference values hold", {
  expect_close(diffused(unit_diffusion(1), 1, 0.5), 0.27438112, 1e-8)
  expect_close(on_globe(unit_diffusion(1, 0.5 * radius), 0.5, 0.5), 0.3045824, 1e-7)
})

test_that("the covariance equals its integral in every dimension", {
  lags <- expand.grid(z = c(0, 1e-5, 0.3, 2, 25), v = c(1e-9, 0.004, 0.6, 12))
  w <- exp(seq(-80, 6, by = 0.04))
  for (d in 1:3) {
    for (nu in c(0.03, 0.8, 2.5, 60)) {
      plain <- mapply(lags$z, lags$v, FUN = function(z, v) {
        logs <- (nu + d / 2) * log(w) - d / 2 * log(w + v) - w - v - z^2 / (4 * (w + v))
        0.04 * sum(exp(logs - lgamma(nu)))
      })
      expect_close(diffused(unit_diffusion(nu), lags$z, lags$v, d), plain, 1e-12)
    }
  }
})

pair <- cc_diffusion(
  sd = c(a = 1, b = 2),
  range = 0.7,
  smoothness = c(1.5, 2.4),
  cor = 0.6,
  time_range = c(1, 4)
)

test_that("each instant is a parsimonious Matern, with a narrower bound", {
  sites <- cbind(random_sites(6), t = 3)
  matern <- cc_matern(sd = c(1, 2), range = 0.7, smoothness = c(1.5, 2.4), cor = 0.6)
  expect_close(cc_covariance(pair, sites, time = "t"), cc_covariance(matern, sites[xy]), 1e-13)
  bound <- 2 * sqrt(4) / 5 * sqrt(1.5 * 2.4) / 1.95
  with_cor <- function(cor) cc_diffusion(1, 0.7, c(1.5, 2.4), cor, c(1, 4))
  expect_no_error(cc_covariance(with_cor(bound - 1e-9), sites, time = "t"))
  expect_refused(cc_covariance(with_cor(bound + 1e-6), sites, time = "t"), "cor")
})

test_that("the later variable obeys its diffusion equation", {
  step <- 1e-3
  at <- function(r, u) diffused(pair, r, u)
  for (direction in c(1, -1)) {
    u <- direction * 0.8
    laplacian <- (at(0.5 + step, u) - 2 * at(0.5, u) + at(0.5 - step, u)) / step^2 +
      (at(0.5 + step, u) - at(0.5 - step, u)) / (2 * step * 0.5)
    change <- direction * (at(0.5, u + step) - at(0.5, u - step)) / (2 * step)
    time_range <- matrix(c(1, 4), 2, 2, byrow = direction < 0)
    expect_close(time_range * change + at(0.5, u) - 0.7^2 * laplacian, 0, 1e-5)
  }
})

test_that("on the sphere it equals the Legendre series, for short and long ranges", {
  lags <- expand.grid(angle = c(0, 0.01, 0.4, 2, pi), lag = c(0, 0.003, 0.1, 2))
  for (range in c(0.04, 0.3, 5)) {
    plain <- legendre_series(lags$angle, lags$lag, 3.2, range)
    found <- on_globe(unit_diffusion(3.2, range * radius), lags$angle, lags$lag)
    expect_close(found, plain / plain[[1]], 1e-11)
    # The series of a rough field is short only at a positive lag.
    later <- lags[lags$lag > 0, ]
    plain <- legendre_series(later$angle, later$lag, 0.2, range)
    found <- on_globe(unit_diffusion(0.2, range * radius), later$angle, later$lag)
    expect_close(found / found[[1]], plain / plain[[1]], 1e-11)
  }
})

test_that("a short range on the sphere gives the model in the plane", {
  lags <- expand.grid(z = c(0, 0.2, 3), v = c(0, 0.5))
  for (nu in c(0.1, 1.7)) {
    found <- on_globe(unit_diffusion(nu, 1e-4 * radius), 1e-4 * lags$z, lags$v)
    expect_close(found, diffused(unit_diffusion(nu), lags$z, lags$v), 1e-7)
  }
})

test_that("it is drawn at its time lags, and needs times", {
  data <- cbind(example_data(10), t = 1)
  by_time <- function(...) fit(cc_diffusion(), cbind(a, b) ~ 1, data, xy, ...)
  expect_refused(by_time(time = "t"), "from one time")
  expect_refused(by_time(), "time")
  skip_if_not_installed("ggplot2")
  curves <- ggplot2::autoplot(pair)$layers[[2]]$data
  expect_equal(as.numeric(levels(curves$time_lag)), c(0, 2, 4, 8))
})
