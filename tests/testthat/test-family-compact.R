plain_wendland <- function(x, power, k) {
  m <- power + k
  polynomial <- switch(k + 1, 1, 1 + m * x, 1 + m * x + (m^2 - 1) * x^2 / 3)
  pmax(1 - x, 0)^m * polynomial
}

compact_sites <- as.matrix(random_sites(25))
compact_lags <- plain_distances(compact_sites)

# Two variables with standard deviations 1 and 2. Shapes are for the first, second and cross term.
plain_compact <- function(cor, range, power, k) {
  block <- function(j) plain_wendland(compact_lags / range[[j]], power[[j]], k)
  rbind(cbind(block(1), 2 * cor * block(3)), cbind(2 * cor * block(3), 4 * block(2)))
}

test_that("the three compact models follow their formulas", {
  expect_close(
    cc_covariance(cc_compact("parsimonious", 1:2, 0.6, 2, c(5, 7), 0.5), compact_sites),
    plain_compact(0.5, rep(0.6, 3), c(5, 7, 6), 2),
    1e-13
  )
  expect_close(
    cc_covariance(cc_compact("flexible", 1:2, c(0.7, 0.5), 0, 3, -0.4), compact_sites),
    plain_compact(-0.4, c(0.7, 0.5, 0.5), rep(3, 3), 0),
    1e-13
  )
  full <- cc_compact("full", 1:2, c(0.5, 0.6), 1, 4:5, 0.1, 0.45, cross_power = 4.2)
  expect_close(
    cc_covariance(full, compact_sites),
    plain_compact(0.1, c(0.5, 0.6, 0.45), c(4, 5, 4.2), 1),
    1e-13
  )
})

test_that("equal powers and ranges make a compact model separable", {
  shape <- cc_shape("wendland", 0.5, smoothness = 1, power = 4)
  expected <- cc_covariance(cc_separable(shape, 1:2, 1), compact_sites)
  for (type in compact_types) {
    model <- cc_compact(type, 1:2, 0.5, 1, 4, 1, if (type == "full") 0.5 else NA)
    expect_close(cc_covariance(model, compact_sites), expected, 1e-13)
  }
})

test_that("correlations reach their published bounds and no farther", {
  expect_bound <- function(model, bound, dimension) {
    sites <- as.matrix(random_sites(3, dimension))
    expect_no_error(cc_covariance(model(bound - 1e-7), sites))
    expect_refused(cc_covariance(model(bound + 1e-7), sites), "must be between")
  }
  expect_bound(\(cor) cc_compact("parsimonious", 1:2, 1, 0, c(4, 6), cor), 0.89442719, 3)
  expect_bound(\(cor) cc_compact("flexible", 1:2, c(1, 1.5), 1, 4, cor), (1 / 1.5)^(5.5 / 2), 2)
  for (k in 0:1) {
    full <- function(cor) {
      cc_compact("full", 1:2, c(1, 1.5), k, c(3.5, 4.5) + k, cor, 0.9, cross_power = 4.5 + k)
    }
    expect_bound(full, c(0.30860357, 0.09485652)[[k + 1]], 2)
  }
})

test_that("a Wendland shape is the mixture on which the bounds rest", {
  at <- function(r, range, power, k) {
    model <- cc_separable(cc_shape("wendland", range, smoothness = k, power = power), sd = 1)
    c(cc_covariance(model, cbind(x = r), cbind(x = 0)))
  }
  for (k in 1:3) {
    nu <- 1.5 + k
    weighted <- function(x) at(0.3 / x, 1, nu, k) * x^(nu + 2 * k) * (1 - x)^1.7
    mixture <- integrate(weighted, 0.3, 1, rel.tol = 1e-10)$value / beta(nu + 2 * k + 1, 2.7)
    expect_close(mixture, at(0.3, 1, nu + 2.7, k), 1e-7)
  }
})

test_that("compact models that cannot be valid are refused", {
  covariance <- function(...) cc_covariance(cc_compact(...), compact_sites)
  expect_refused(covariance("parsimonious", 1:2, 1, 1, 3, 0), "at least 3.5")
  expect_refused(covariance("full", 1:2, 1:2, 1, 4, 0, 1.5), "the shorter `range`")
  expect_refused(cc_compact("full", sd = 1:3), "full")
  expect_refused(cc_compact(range = 1:2), "one `range`")
  expect_refused(cc_compact("flexible", power = 4:5), "one `power`")
  expect_refused(cc_compact(cross_range = 1), "only to")
  expect_refused(cc_compact(smoothness = 4), "at most 3")
  expect_refused(covariance("parsimonious", 1:2, 1, 0.7, 3, 0), "at least 3.2")
  expect_refused(covariance(sd = 1, range = 1, power = 1.9, shape = "buhmann"), "at least 2")
  expect_refused(cc_compact(smoothness = 1, shape = "buhmann"), "no `smoothness`")
  expect_refused(cc_compact(power = 3, shape = "spherical"), "no `power`")
  expect_refused(cc_compact("full", shape = "spherical"), "flexible")
  expect_refused(cc_compact(smoothness = NA, shape = "bspline"), "0, 1, 2 or 3")
  expect_refused(cc_varying(cc_compact(), range = ~x), "A support can vary in")
  expect_refused(cc_varying(cc_compact(smoothness = 0.5), power = ~x), "cannot vary")
  spline <- cc_compact(sd = 1, range = 900, shape = "bspline")
  expect_refused(cc_covariance(spline, globe_sites(9)), "directions in a plane")
})

test_that("a real smoothness and Buhmann's shape have the bounds of their mixtures", {
  ratio <- function(m, gamma) beta(m, mean(gamma) + 1) / sqrt(prod(beta(m, gamma + 1)))
  wendland <- cc_compact("parsimonious", 1:2, 1, 0.7, 3.2 + c(0.5, 4), 1)
  expect_close(stated_bound(wendland, 2), ratio(4.6, c(0.5, 4)), 1e-7)
  buhmann <- cc_compact(sd = 1:2, range = 1, power = 2 + c(0.5, 4), cor = 1, shape = "buhmann")
  expect_close(stated_bound(buhmann, 3), ratio(5, c(0.5, 4)), 1e-7)
})

test_that("a fixed power limits an estimated smoothness", {
  data <- transform(random_sites(60), a = sin(3 * x + y) + 0.01 * cos((1:60)^2))
  f <- fit(cc_compact(smoothness = NA, range = 2, power = 3.3) + cc_nugget(), a ~ 1, data, xy)
  expect_close(cc_parameters(f)$compact$smoothness, 0.8, 1e-8)
})

# The volume shared by two balls of the diameters `a` and `b`, over (a b)^(3/2).
plain_balls <- function(r, a, b) {
  mean <- (a + b) / 2
  lens <- pmax(mean - r, 0)^2 * (4 * r^2 + 8 * r * mean - 3 * (a - b)^2) / (8 * r)
  ifelse(r <= abs(a - b) / 2, pmin(a, b)^3, lens) / (a * b)^1.5
}

test_that("the spherical model is the overlap of two balls", {
  balls <- function(range, cor) cc_compact(sd = 1:2, range = range, cor = cor, shape = "spherical")
  range <- c(0.4, 0.9)
  entry <- function(i, j, k, l) i * j * plain_balls(compact_lags[k, l], range[[i]], range[[j]])
  covariance <- function(model) cc_covariance(model, compact_sites)
  expect_close(covariance(balls(range, (4 / 9)^1.5)), plain_matrix(entry, 25), 1e-13)
  expect_close(at_lag(balls(1:2, 0.5^1.5), 1)[[2]] / 2, 0.14363107, 1e-8)
  expect_close(stated_bound(balls(1:2, 1), 2), 0.5^1.5, 1e-7)
  separable <- cc_separable(cc_shape("spherical", 0.5), 1:2, 0.7)
  expect_close(covariance(balls(0.5, 0.7)), covariance(separable), 1e-14)
})

test_that("at equal spherical ranges, the gradient is that from one side", {
  data <- example_data(30)
  data[1:15, "a"] <- data[16:30, "b"] <- NA
  loglik <- function(range, ...) {
    model <- cc_compact(sd = 1:2, range = c(0.5, range), cor = 0.5, shape = "spherical")
    cc_loglik(model, cbind(a, b) ~ 1, data, xy, ...)
  }
  slope <- attr(loglik(0.5, gradient = TRUE), "gradient")[["compact:range[b]"]]
  expect_close(slope, (loglik(0.5) - loglik(0.5 - 1e-8)) / 1e-8, 1e-4)
})

test_that("the B-spline model is a product of B-splines along the axes", {
  # This is the recursion of Cox and de Boor.
  spline <- function(n, x) {
    if (n == 2) {
      return(pmax(1 - abs(x), 0))
    }
    ((n / 2 + x) * spline(n - 1, x + 0.5) + (n / 2 - x) * spline(n - 1, x - 0.5)) / (n - 1)
  }
  model <- function(cor, k) {
    cc_compact(sd = 1:2, range = 0.6, smoothness = k, cor = cor, shape = "bspline")
  }
  for (n in list(c(1, 4), 2:3)) {
    entry <- function(i, j, k, l) {
      lag <- (compact_sites[k, ] - compact_sites[l, ]) / (0.6 / max(n))
      peaks <- spline(2 * n[[i]], 0) * spline(2 * n[[j]], 0)
      i * j * prod(spline(n[[i]] + n[[j]], lag) / sqrt(peaks))
    }
    expected <- plain_matrix(entry, 6)
    bound <- expected[7, 1] / 2
    expect_close(stated_bound(model(1, n - 1), 2), bound, 1e-7)
    expect_close(cc_covariance(model(bound, n - 1), compact_sites[1:6, ]), expected, 1e-13)
  }
  expect_close(at_lag(model(0, 1), 0.3)[[1]], 1 / 4, 1e-15)
})

test_that("the spherical and the B-spline cross-spectra are transforms of the covariances", {
  models <- list(
    cc_compact(sd = 1:2, range = c(0.53, 1), cor = 0.3, shape = "spherical"),
    cc_compact(sd = 1:2, range = 1, smoothness = c(0, 2), cor = 0.3, shape = "bspline")
  )
  r <- (1:20000 - 0.5) / 20000
  for (model in models) {
    plain <- mean(cc_covariance(model, r, 0)[seq_along(r), 2] * cos(5 * r)) / pi
    spectrum <- subset(cc_spectrum(model, 5, dimension = 1), var1 != var2)
    expect_close(spectrum$density * cos(spectrum$phase), plain, 1e-9)
  }
})

test_that("a support or a power that varies follows its formula", {
  sites <- transform(as.data.frame(compact_sites[1:12, ]), w = cos(1:12))
  slopes <- rbind(0.6, -0.4)
  at <- function(own) own * exp(slopes %*% sites$w)
  covariance <- function(model) cc_covariance(model, sites, coords = xy)
  check <- function(model, correlation, ...) {
    entry <- function(i, j, k, l) i * j * correlation(compact_lags[k, l], cbind(c(i, j), c(k, l)))
    expect_close(covariance(cc_varying(model, ...)), plain_matrix(entry, 12), 1e-13)
  }
  b <- at(c(0.5, 0.8))
  balls <- cc_compact(sd = 1:2, range = c(0.5, 0.8), cor = (5 / 8)^1.5, shape = "spherical")
  check(balls, \(r, k) plain_balls(r, b[k][[1]], b[k][[2]]), range = ~w, range_slopes = slopes)
  flexible <- cc_compact("flexible", 1:2, c(0.5, 0.8), 1, 4, (5 / 8)^2.75)
  shorter <- function(r, k) (min(b[k]) / max(b[k]))^2.75 * plain_wendland(r / min(b[k]), 4, 1)
  check(flexible, shorter, range = ~w, range_slopes = slopes)

  ratio <- function(gamma) beta(5.5, mean(gamma) + 1) / sqrt(prod(beta(5.5, gamma + 1)))
  gamma <- at(c(1, 3))
  common <- cc_compact("parsimonious", 1:2, 0.7, 1, 3.5 + c(1, 3), ratio(c(1, 3)))
  mixed <- function(r, k) ratio(gamma[k]) * plain_wendland(r / 0.7, 3.5 + mean(gamma[k]), 1)
  check(common, mixed, power = ~w, power_slopes = slopes)
  varying <- function(slopes) cc_varying(common, power = ~w, power_slopes = slopes)
  expect_close(covariance(varying(0)), covariance(common), 1e-13)
  f <- fit(varying(slopes), cbind(a, b) ~ 0, cbind(sites, a = sin(1:12), b = cos(1:12)), xy)
  expect_close(cc_surfaces(f)[c("a_power", "b_power")], t(3.5 + gamma), 1e-13)
})

test_that("every compact class gives the dense results on the sparse solver", {
  data <- example_data(200)
  # These targets have longer supports than any site of the data.
  targets <- transform(random_sites(5, seed = 2), w = 3)
  compact <- function(...) cc_compact(sd = 1:2, cor = 0.2, ...)
  balls <- compact(range = c(0.1, 0.2), shape = "spherical")
  flexible <- compact("flexible", range = c(0.15, 0.2), smoothness = 0.4, power = 3)
  models <- list(
    flexible,
    compact(range = 0.2, power = 2:3, shape = "buhmann"),
    balls,
    compact(range = 0.2, smoothness = 0:1, shape = "bspline"),
    cc_varying(balls, range = ~w, range_slopes = rbind(0.6, -0.3)),
    cc_varying(flexible, range = ~w, range_slopes = rbind(0.6, -0.3)),
    cc_varying(compact(range = 0.2, power = 4:5), power = ~w, power_slopes = 1)
  )
  for (model in models) {
    results <- lapply(c(TRUE, FALSE), function(is_sparse) {
      withr::local_options(crosscov.sparse = is_sparse)
      f <- fit(model + cc_nugget(0.2), cbind(a, b) ~ 1, data, xy)
      expect_identical(f$solver$name, "sparse")
      slopes <- attr(cc_loglik(f$model, cbind(a, b) ~ 1, data, xy, gradient = TRUE), "gradient")
      c(logLik(f), slopes[!is.na(slopes)], quietly(predict(f, targets)), cc_cv(f)$scores$rmse)
    })
    expect_close(results[[1]], results[[2]], 1e-8)
  }
})

test_that("a taper multiplies the signal, and a long one changes nothing", {
  plain <- cc_covariance(example_model(), compact_sites)
  tapered <- function(...) cc_covariance(cc_tapered(example_model(), ...), compact_sites)
  for (k in 0:2) {
    taper <- kronecker(matrix(1, 2, 2), plain_wendland(compact_lags / 0.4, k + 2, k))
    expect_close(tapered(0.4, k), plain * taper, 1e-13)
  }
  expect_close(tapered(1e8), plain, 1e-12)
})

test_that("a tapered fit says that it is biased, if it estimates anything", {
  data <- example_data()
  fit_tapered <- function(model) fit(cc_tapered(model, 0.5), cbind(a, b) ~ 1, data, c("x", "y"))
  expect_message(
    f <- fit_tapered(cc_separable("exponential")),
    "biased",
    class = "crosscov_message"
  )
  expect_output(print(f), "Taper: .*biased")
  expect_no_message(f <- fit_tapered(example_model()))
  expect_no_match(capture_output(print(f)), "biased")
})

test_that("tapers that make no sense are refused with the reason", {
  tapered <- cc_tapered(example_model(), 0.5)
  expect_refused(cc_tapered(tapered + cc_matern(), 1), "already tapered")
  expect_refused(cc_tapered(cc_nugget(), 1), "only measurement error")
  expect_refused(cc_tapered(cc_matern(), NA), "A taper is fixed")
  expect_refused(cc_tapered(cc_matern(), -1), "support")
  expect_refused(cc_tapered(cc_matern()), "support")
  expect_refused(cc_lagged(tapered), "true distance")
  expect_refused(cc_anisotropic(tapered), "true distance")
  expect_refused(cc_spectrum(tapered), "tapered")
})
