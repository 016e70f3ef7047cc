shape_at <- function(shape, distances) {
  c(cc_covariance(cc_separable(shape, sd = 1), matrix(distances), matrix(0)))
}

test_that("the Matérn shape equals besselK, in relative error too", {
  z <- 10^seq(-7, 2, length.out = 1500)
  for (nu in c(0.05, 0.2, 0.5, 0.999, 1, 1.33, 2, 3.7, 9.5, 20)) {
    values <- shape_at(cc_shape("matern", 3, smoothness = nu), 3 * z)
    expect_close(values / plain_matern(z, nu), 1, 1e-12)
  }
})

test_that("the Matérn reference values hold", {
  at <- function(z, nu) shape_at(cc_shape("matern", 1, smoothness = nu), z)
  expect_close(c(at(1, 0.3), at(1, 1), at(2, 2.2)), c(0.23625833, 0.60190723, 0.54155948), 1e-8)
})

test_that("the other shapes follow their formulas", {
  z <- c(0, 1e-9, 0.01, 0.3, 0.77, 0.999, 1, 1.5, 12)
  gap <- pmax(1 - z, 0)
  check <- function(expected, family, ...) {
    expect_close(shape_at(cc_shape(family, 2, ...), 2 * z), expected, 1e-13)
  }
  check(exp(-z), "exponential")
  check(exp(-z^2), "gaussian")
  check(exp(-z^0.7), "powered_exponential", power = 0.7)
  check((1 + z^1.4)^-0.6, "cauchy", power = 1.4, tail = 0.6)
  check((1 - 1.5 * z + 0.5 * z^3) * (z < 1), "spherical")
  check(gap^1.7, "askey", power = 1.7)
  check(gap^2, "wendland", smoothness = 0, power = 2)
  # Wendland's (1995) own functions for three dimensions.
  check(gap^4 * (4 * z + 1), "wendland", smoothness = 1, power = 3)
  check(gap^6 * (35 * z^2 + 18 * z + 3) / 3, "wendland", smoothness = 2, power = 4)
  check(gap^8 * (32 * z^3 + 25 * z^2 + 8 * z + 1), "wendland", smoothness = 3, power = 5)
})

test_that("the Wendland shape of a real smoothness and Buhmann's shape equal their integrals", {
  z <- c(1e-9, 1e-4, 0.01, 0.3, 0.77, 0.999)
  scaled <- function(f) {
    at <- function(z) integrate(\(v) exp(v) * f(exp(v), z), log(z), 0, rel.tol = 1e-13)$value
    vapply(z, at, 0) / at(0)
  }
  for (case in list(c(0.05, 1.1), c(0.5, 3), c(1.7, 4.2), c(2.99, 60))) {
    shape <- cc_shape("wendland", 1, smoothness = case[[1]], power = case[[2]])
    expected <- scaled(\(s, z) (s^2 - z^2)^case[[1]] * (1 - s)^(case[[2]] - 1))
    expect_close(shape_at(shape, c(0, z, 1, 2)), c(1, expected, 0, 0), 1e-10)
  }
  expected <- scaled(\(s, z) (s - if (z > 0) z^2 / s else 0)^2 * (1 - s)^3.3)
  expect_close(shape_at(cc_shape("buhmann", 1, power = 3.3), z), expected, 1e-10)

  first <- cc_shape("buhmann", 1, power = 1)
  expect_close(shape_at(first, z), 1 - 12 * z^2 + 32 * z^3 - 21 * z^4 + 12 * z^4 * log(z), 1e-12)
  expect_close(shape_at(first, 0.3), 0.49687384, 1e-8)
  wendland <- function(k, mu, z) shape_at(cc_shape("wendland", 1, smoothness = k, power = mu), z)
  expect_close(wendland(0.5, 3, 0.3), 0.47736379, 1e-8)
  for (k in 0:3) expect_close(wendland(abs(k - 1e-12), 5, z), wendland(k, 5, z), 1e-10)
  expect_close(wendland(0.8, 1e5, 1:3 / 1e5), plain_matern(1:3, 1.3), 1e-4)
})

test_that("a shape outside its valid region is refused with the bound", {
  expect_refused(cc_shape("powered_exponential", power = 2.1), "at most 2")
  expect_refused(cc_shape("matern", range = 0), "positive")
  expect_refused(cc_shape("wendland", smoothness = 3.5), "at most 3")
  expect_refused(cc_shape("matern", smothness = 1), "smoothness")
  askey <- cc_separable(cc_shape("askey", 1, power = 1.2), sd = 1)
  expect_equal(dim(cc_covariance(askey, random_sites(3, 1))), c(3, 3))
  expect_refused(cc_covariance(askey, random_sites(3, 2)), "at least 1.5")
})

test_that("the hole effects follow their formulas", {
  z <- c(1e-7, 0.003, seq(0.05, 70, by = 0.13), 300.5, 1023.9, 1024.1, 5000)
  check <- function(expected, family, ..., tolerance = 1e-13) {
    expect_close(shape_at(cc_shape(family, 2, ...), c(0, 2 * z)), c(1, expected), tolerance)
  }
  check(sin(z) / z, "wave")
  check(sin(z) / z, "bessel", order = 0.5)
  check(cos(z), "bessel", order = -0.5, tolerance = 1e-12)
  for (nu in c(-0.2, 0, 1, 2.7, 10)) {
    check(gamma(nu + 1) * (2 / z)^nu * besselJ(z, nu), "bessel", order = nu)
  }
  check(exp(-z) * cos(3 * z), "damped_cosine", frequency = 3)
  check(exp(-z), "damped_cosine", frequency = 0)
  check(exp(-z / 2) * sin(sqrt(0.75) * z) / (sqrt(0.75) * z), "spartan", rigidity = -1)
  check(exp(-z), "spartan", rigidity = 2)
  check(-exp(-z / 2) * expm1(-1.5 * z) / (1.5 * z), "spartan", rigidity = 4.25)
})

test_that("a hole effect is valid up to its bound in each dimension, and not beyond", {
  verdict <- function(dimension, ...) {
    cc_check(cc_separable(cc_shape(..., range = 1), sd = 1), dimension = dimension)$verdict
  }
  at <- function(dimension, ...) {
    at_lag(cc_separable(cc_shape(..., range = 1), sd = 1), numeric(dimension))
  }
  expect_equal(c(at(1, "damped_cosine", frequency = 50)), 1)
  for (d in 2:3) {
    expect_equal(c(at(d, "damped_cosine", frequency = tanpi(0.5 / d))), 1)
    expect_refused(at(d, "damped_cosine", frequency = tanpi(0.5 / d) + 1e-6), "valid model in")
    expect_equal(c(at(d, "bessel", order = d / 2 - 1)), 1)
    expect_refused(at(d, "bessel", order = d / 2 - 1.001), "valid model in")
  }
  expect_identical(verdict(2, "damped_cosine", frequency = 1.5), "counter-example")
  expect_refused(at(2, "spartan", rigidity = -2), "at least -1.99")
  wave <- cc_separable(cc_shape("wave", 500), sd = 1)
  expect_refused(cc_covariance(wave, globe_sites(3), distance = "great_circle"), "great circle")
})

test_that("the band-limited spectra transform back to their correlations", {
  for (shape in list(cc_shape("wave", 2), cc_shape("bessel", 2, order = 2.3))) {
    density <- function(k) cc_spectrum(cc_separable(shape, sd = 1), k, dimension = 2)$density
    inverse <- integrate(\(k) 2 * pi * k * besselJ(5 * k, 0) * density(k), 0, 0.5, rel.tol = 1e-8)
    expect_close(inverse$value, shape_at(shape, 5), 1e-7)
    expect_identical(density(0.51), 0)
  }
  wave <- cc_separable(cc_shape("wave", 2), sd = 1)
  expect_refused(cc_spectrum(wave, dimension = 3), "one wavelength")
})

test_that("a shape can run along time or along one coordinate", {
  sites <- transform(random_sites(15), day = as.Date("2020-01-01") + 37 * (1:15))
  covariance <- function(shape, ...) {
    cc_covariance(cc_separable(shape, sd = 1), sites, coords = xy, ...)
  }
  u <- outer(1:15, 1:15, "-") * 37
  # The usual form has the dimensionless length l = sqrt(2) pi range / period.
  periodic <- cc_shape("periodic", 0.8 * 100 / (sqrt(2) * pi), period = 100)
  expect_close(covariance(periodic, time = "day"), exp(-2 * sinpi(u / 100)^2 / 0.8^2), 1e-13)
  # Along one axis a shape need only be valid in one dimension.
  triangle <- cc_shape("askey", 0.5, power = 1, along = "y")
  expect_close(covariance(triangle), pmax(1 - abs(outer(sites$y, sites$y, "-")) / 0.5, 0), 1e-13)

  expect_refused(covariance(periodic), "name the time column")
  expect_refused(covariance(cc_shape("wave", 1, along = "depth")), "one of the coordinates")
  expect_refused(cc_shape("wave", along = 2), "along")
  expect_refused(cc_varying(cc_separable(periodic), range = ~x), "cannot vary")
  for (shape in list("wave", cc_shape("gaussian", along = "x"))) {
    expect_refused(fit_example(example_data(), model = cc_latent(shape)), "oscillating|distance")
  }
})

test_that("a fit finds an unknown period among many modes", {
  data <- merge(random_sites(3), data.frame(t = withr::with_seed(1, sample(400, 50))))
  data$a <- with(data, sinpi(2 * t / 23.4 + 6 * x) + withr::with_seed(2, rnorm(150, sd = 0.4)))
  model <- cc_separable("exponential") * cc_shape("periodic") + cc_nugget()
  f <- fit(model, a ~ 1, data, xy, time = "t")
  expect_close(cc_parameters(f)$product$period, 23.4, 0.1)
})
