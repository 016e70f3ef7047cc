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

test_that("a shape outside its valid region is refused with the bound", {
  expect_refused(cc_shape("powered_exponential", power = 2.1), "at most 2")
  expect_refused(cc_shape("matern", range = 0), "positive")
  expect_refused(cc_shape("wendland", smoothness = 1.5), "0, 1, 2 or 3")
  expect_refused(cc_shape("matern", smothness = 1), "smoothness")
  askey <- cc_separable(cc_shape("askey", 1, power = 1.2), sd = 1)
  expect_equal(dim(cc_covariance(askey, random_sites(3, 1))), c(3, 3))
  expect_refused(cc_covariance(askey, random_sites(3, 2)), "at least 1.5")
})
