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
  expect_refused(cc_compact(smoothness = NA), "0, 1, 2 or 3")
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
