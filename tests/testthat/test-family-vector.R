# The Jacobian of a field at `centre`, by differences. `field(sites)` has a column per variable.
jacobian_at <- function(field, centre, step) {
  d <- length(centre)
  sites <- as.data.frame(sweep(step * rbind(diag(d), -diag(d)), 2, centre, "+"))
  values <- as.matrix(field(setNames(sites, c("x", "y", "z")[seq_len(d)])))
  t(values[seq_len(d), ] - values[d + seq_len(d), ]) / (2 * step)
}

divergence <- function(jacobian) sum(diag(jacobian)) / max(abs(jacobian))
curl <- function(jacobian) (jacobian - t(jacobian)) / max(abs(jacobian))

test_that("the vector models have the reference values", {
  d1 <- 1.57505552
  d2 <- 7.27803756
  origin <- 4 / (2 * 0.3)
  for (h in list(c(0.3, 0.4), c(0.3, 0, -0.4))) {
    d <- length(h)
    model <- function(family, variance) family(sd = sqrt(variance), range = 0.5, smoothness = 1.3)
    expect_close(at_lag(model(cc_curl_free, origin), h), d1 * diag(d) - d2 * h %o% h, 1e-8)
    expected <- ((d - 1) * d1 - d2 / 4) * diag(d) + d2 * h %o% h
    expect_close(at_lag(model(cc_divergence_free, (d - 1) * origin), h), expected, 1e-8)
  }
  model <- cc_geostrophic(sd = 2, range = 0.5, smoothness = 1.3, coupling = -3)
  h <- c(0.3, 0.4)
  cross <- -3 * d1 * c(-h[[2]], h[[1]])
  wind <- 9 * ((d1 - d2 / 4) * diag(2) + d2 * h %o% h)
  expect_close(
    at_lag(model, h) / 4,
    rbind(c(plain_matern(1, 1.3), cross), cbind(-cross, wind)),
    1e-7
  )
  expect_close(at_lag(model, c(0, 0)), 4 * diag(c(1, 9 * origin, 9 * origin)), 1e-12)
})

test_that("equal parts of the Helmholtz sum give independent components", {
  sum <- cc_curl_free("gaussian", 1, 2) + cc_divergence_free("gaussian", 1, 2)
  expect_close(at_lag(sum, c(1, 0.5)), 2 * (1 - 1.25 / 4) * exp(-1.25 / 4) * diag(2), 1e-14)
})

test_that("predicted and simulated fields obey their constraint", {
  cases <- list(list(cc_divergence_free, divergence), list(cc_curl_free, curl))
  for (d in 2:3) {
    for (case in cases) {
      sites <- random_sites(40, d)
      truth <- case[[1]](sd = 1, range = 0.2, smoothness = 4)
      data <- cbind(sites, simulate(truth + cc_nugget(0.1), seed = 1, newdata = sites)[, , 1])
      formula <- if (d == 2) cbind(u, v) ~ 1 else cbind(u, v, w) ~ 1
      f <- fit(case[[1]](smoothness = 4) + cc_nugget(), formula, data, names(sites))
      fields <- list(
        function(x) predict(f, x)[paste0(c("u", "v", "w")[1:d], "_pred")],
        function(x) simulate(truth, seed = 2, newdata = x)[, , 1],
        function(x) simulate(f, seed = 3, newdata = x, type = "signal")[, , 1]
      )
      for (k in 1:3) {
        jacobian <- jacobian_at(fields[[k]], rep(0.4, d), 1e-3)
        expect_close(case[[2]](jacobian), 0, c(1e-4, 1e-2, 1e-2)[[k]])
        expect_gt(max(abs(c(divergence(jacobian), curl(jacobian)))), 0.1)
      }
    }
  }
})

test_that("a fit finds the sign of the coupling, and geopotential improves the wind", {
  skip_on_cran()
  sites <- random_sites(200)
  for (coupling in c(0.1, -0.1)) {
    truth <- cc_geostrophic(sd = 10, range = 0.12, smoothness = 3, coupling = coupling)
    draw <- simulate(truth + cc_nugget(c(0.1, 0.3, 0.3)), seed = 1, newdata = sites)[, , 1]
    data <- cbind(sites, draw)
    data[-(1:25), c("u", "v")] <- NA
    f <- quietly(fit(cc_geostrophic() + cc_nugget(), cbind(potential, u, v) ~ 0, data, xy))
    expect_close(cc_parameters(f)$geostrophic$coupling / coupling, 1, 0.1)
    alone <- fit(cc_divergence_free() + cc_nugget(), cbind(u, v) ~ 0, data[1:25, ], xy)
    error <- function(f) {
      sqrt(mean(as.matrix(predict(f, sites)[c("u_pred", "v_pred")] - draw[, -1])[-(1:25), ]^2))
    }
    expect_lt(error(f), error(alone) / 2)

    slopes <- jacobian_at(
      function(x) predict(f, x)[c("potential_pred", "u_pred")],
      c(0.4, 0.6),
      1e-5
    )
    wind <- predict(f, data.frame(x = 0.4, y = 0.6))[c("u_pred", "v_pred")]
    expect_close(wind, cc_parameters(f)$geostrophic$coupling * c(-slopes[1, 2], slopes[1, 1]), 1e-5)
  }
})

test_that("the spectra are the transforms of the covariances", {
  lags <- as.matrix(expand.grid(x = -80:80 / 4, y = -80:80 / 4))
  frequency <- c(0.7, -0.4)
  models <- list(
    cc_curl_free(sd = 2, range = 0.8, smoothness = 4),
    cc_geostrophic(sd = 2, range = 0.8, smoothness = 4, coupling = 3),
    cc_geostrophic("gaussian", sd = 2, range = 1.5, coupling = -1)
  )
  for (model in models) {
    covariances <- cc_covariance(model, lags, cbind(x = 0, y = 0))
    p <- ncol(covariances)
    expected <- t(matrix(t(exp(-1i * lags %*% frequency)) %*% matrix(covariances, nrow(lags)), p))
    expected <- expected[lower.tri(expected, diag = TRUE)] / 16 / (2 * pi)^2
    spectrum <- cc_spectrum(model, frequencies = rbind(frequency))
    expect_close(
      Mod(complex(modulus = spectrum$density, argument = spectrum$phase) - expected),
      0,
      1e-5
    )
  }
})

test_that("draws on a grid have the covariance of a geostrophic field", {
  model <- cc_geostrophic(sd = 1, range = 0.7, smoothness = 2.5, coupling = 1)
  grid <- expand.grid(x = 1:3, y = 1:3)
  draws <- matrix(simulate(model, 20000, 1, grid, method = "circulant"), ncol = 20000)
  expect_close(tcrossprod(draws) / 20000, cc_covariance(model, grid), 0.04)
})

test_that("what would break the constraint is refused", {
  expect_refused(cc_anisotropic(cc_curl_free()), "would break the physical constraint")
  expect_refused(cc_varying(cc_geostrophic(), sd = ~w), "would break")
  expect_refused(fit(cc_geostrophic(), cbind(a, b) ~ 1, example_data(10), xy), "`potential`, `u`")
  expect_refused(
    at_lag(cc_curl_free(sd = 1, range = 1, smoothness = 1), 1:2),
    "above a smoothness of 1"
  )
  expect_refused(at_lag(cc_curl_free(sd = 1, range = 1, smoothness = 2), 1), "2 or 3 coordinates")
})
