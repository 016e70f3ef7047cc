# The bound lies between two values of `cor`, of which the larger is refused.
expect_bound <- function(model_with, bound, dimension = 2) {
  sites <- random_sites(2, dimension)
  expect_equal(cc_covariance(model_with(-bound + 1e-8), sites)[1, 3], -bound + 1e-8)
  expect_refused(cc_covariance(model_with(bound + 1e-8), sites), substr(format(bound), 1, 6))
}

test_that("the parsimonious bound has its reference values", {
  model_with <- function(cor) cc_matern(sd = 1, range = 1, smoothness = c(0.5, 1.5), cor = cor)
  Map(expect_bound, list(model_with), c(0.90031632, 0.86602540, 0.84882636), 1:3)
})

test_that("the full and the flexible bound have their reference values", {
  margins <- function(type, ...) {
    function(cor) {
      cc_matern(type, sd = 1, range = c(1, 0.5), smoothness = c(0.5, 1.5), cor = cor, ...)
    }
  }
  expect_bound(margins("full", cross_range = 1 / 1.5), 0.91346766)
  expect_bound(margins("full", cross_range = 1 / 1.5, excess_smoothness = 0.25), 0.77463153)
  expect_bound(margins("full", cross_range = 1 / 3, excess_smoothness = 0.25), 0.43389760)
  expect_bound(margins("flexible", excess_smoothness = 0.25, excess_decay = 0.5), 0.54378969)
  expect_bound(margins("flexible", excess_smoothness = 0.25, cross_range = 3^-0.5), 0.54378969)
})

test_that("the paper's full fit is valid, with a bound of 0.7187", {
  model_with <- function(cor) {
    cc_matern("full", c(1.63, 0.19), c(384.3, 361.6), c(1.31, 0.55), cor, 420.1)
  }
  expect_equal(cc_covariance(model_with(-0.6), random_sites(1))[1, 2], -0.6 * 1.63 * 0.19)
  expect_refused(cc_covariance(model_with(0.72), random_sites(1)), "0\\.718[67]")
})

test_that("a matrix is stacked by variable, with the nugget only among observations", {
  sites <- random_sites(210)
  z <- plain_distances(sites) / 0.2
  cross <- 1.2 * plain_matern(z, 1.05)
  signal <- rbind(cbind(plain_matern(z, 0.7), cross), cbind(cross, 4 * plain_matern(z, 1.4)))
  nugget <- diag(rep(c(0.09, 0.04), each = 210))
  expect_close(cc_covariance(example_model(), sites, sites), signal, 1e-12)
  expect_close(cc_covariance(example_model(), sites), signal + nugget, 1e-12)
})

test_that("RandomFields agrees on the full model", {
  skip_if_not_installed("RandomFields")
  sites <- as.matrix(random_sites(25))
  peer <- callr::r(args = list(sites), function(sites) {
    RandomFields::RFoptions(install = "no")
    model <- RandomFields::RMbiwm(
      nudiag = c(0.5, 1.5),
      nured12 = 1.25,
      rhored = 1,
      cdiag = c(4, 9),
      s = c(1, 1 / 1.5, 0.5)
    )
    RandomFields::RFcovmatrix(model, sites)
  })
  on_bound <- peer[1, 26] / 6
  expect_close(on_bound, 0.77463153, 1e-8)
  model <- cc_matern(
    "full",
    c(2, 3),
    c(1, 0.5),
    c(0.5, 1.5),
    on_bound,
    1 / 1.5,
    excess_smoothness = 0.25
  )
  expect_close(cc_covariance(model, sites), peer, 1e-10)
})

test_that("the linear models reduce to each other", {
  sites <- random_sites(15)
  shape <- cc_shape("matern", 0.3, smoothness = 1.2)
  sigma <- function(model) cc_covariance(model, sites)
  loadings <- rbind(c(1, 0), c(-1.2, 1.6))
  expected <- tcrossprod(loadings) %x% plain_matern(plain_distances(sites) / 0.3, 1.2)
  expect_close(sigma(cc_separable(shape, c(1, 2), -0.6)), expected, 1e-12)
  expect_close(sigma(cc_lmc(shape, loadings)), expected, 1e-12)
  expect_close(
    sigma(cc_matern(sd = 1:2, range = 0.3, smoothness = 1.2, cor = -0.6)),
    expected,
    1e-12
  )
  expect_close(sigma(cc_independent(shape, 1:2)), sigma(cc_separable(shape, 1:2, 0)), 1e-15)
})

test_that("three correlations must be valid together, and may be singular", {
  with_cor <- function(x) {
    cc_separable(cc_shape("exponential", 1), 1, matrix(c(1, 0.6, 0.8, 0.6, 1, x, 0.8, x, 1), 3))
  }
  expect_close(cc_covariance(with_cor(0), random_sites(1))[2, 3], 0, 0)
  expect_refused(cc_covariance(with_cor(-0.1), random_sites(1)), "and 0.96 .*other correlations")
})

test_that("the major axis lies clockwise from north", {
  model <- cc_anisotropic(cc_separable(cc_shape("exponential", 10), 1), ratio = 0.25, angle = 30)
  along <- 10 * c(sinpi(1 / 6), cospi(1 / 6))
  across <- 2.5 * c(cospi(1 / 6), -sinpi(1 / 6))
  expect_close(cc_covariance(model, rbind(along, across), matrix(0, 1, 2)), exp(-1), 1e-13)
})
