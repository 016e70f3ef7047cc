# The variance of a counter-example's weighted sum, from the function itself.
variance_of <- function(result, covariance) {
  entry <- function(i, j, k, l) as.matrix(covariance(result$sites[k, ] - result$sites[l, ]))[i, j]
  sigma <- plain_matrix(entry, nrow(result$sites), ncol(result$weights))
  sum(c(result$weights) * sigma %*% c(result$weights))
}

equation_9 <- function(h) {
  w <- rbind(1:2, 2:1)
  exp(-sqrt(sum(h^2) / w)) / w
}

test_that("the counter-example to equation (9) in three dimensions is found", {
  model <- cc_latent(cc_shape("exponential", 1), sd = 1, position = 0:1, interaction = 1, sign = 1)
  expect_identical(cc_check(model, 2)$verdict, "valid by construction")
  expect_close(cc_check(model, 3, spacing = 1.6)$variance, -0.078, 5e-4)
  for (result in list(cc_check(model, 3), cc_check(equation_9, 3))) {
    expect_identical(result$verdict, "counter-example")
    expect_lt(result$variance, -0.07)
    expect_close(variance_of(result, equation_9), result$variance, 1e-10)
  }
  expect_output(print(cc_check(model, 3, 1.6)), "Not valid in 3-D.*must be between 0 and 0.6666667")
  expect_refused(cc_covariance(model, random_sites(3, 3)), "interaction")
})

test_that("a search that fails says that it is no proof", {
  result <- cc_check(equation_9, 2)
  expect_identical(result$verdict, "none found")
  expect_output(print(result), "no\\s+proof")
  expect_identical(cc_check(function(h) exp(-sum((h / 1e4)^2)), 1)$verdict, "none found")
})

test_that("a wave finds a violation that the small design misses", {
  # The cross-spectrum is imaginary, and too large only in a narrow band.
  covariance <- function(h) {
    cross <- 0.03 * exp(-sqrt(sum(h^2)) / 3) * sin(2 * h[[1]])
    diag(all(h == 0), 2) + rbind(c(0, cross), c(-cross, 0))
  }
  result <- cc_check(covariance, 3, spacing = 1)
  expect_identical(dim(result$weights), c(1000L, 2L))
  x <- result$sites[, 1]
  cross <- 0.03 * exp(-plain_distances(result$sites) / 3) * sin(2 * outer(x, x, "-"))
  variance <- sum(result$weights^2) + 2 * sum(result$weights[, 1] * cross %*% result$weights[, 2])
  expect_lt(variance, 0)
  expect_close(result$variance, variance, 1e-10)
})

test_that("the bounds of the families are sharp where they are said to be exact", {
  at <- function(cor) cc_matern(sd = 1, range = 1, smoothness = c(0.5, 1.5), cor = cor)
  expect_identical(cc_check(at(0.866))$verdict, "valid by construction")
  expect_identical(cc_check(at(0.88))$verdict, "counter-example")
  askey <- cc_separable(cc_shape("askey", 1, power = 1), 1)
  expect_identical(cc_check(askey, 2)$verdict, "counter-example")
})

test_that("open and nonstationary models need no data, and an asymmetry is caught", {
  for (model in unlist(conformance_models(), recursive = FALSE)) {
    if (!has_random_scale(model) && !is_max_stable(model)) {
      model <- model + cc_nugget(rep(NA, conformance_cases(model)$p[[1]]))
    }
    expect_identical(cc_check(model)$verdict, "valid by construction")
  }
  expect_output(print(cc_check(cc_varying(cc_matern(), "empirical"))), "Valid by construction")
  expect_refused(cc_check(cc_matern(smoothness = c(0.5, 1.5), cor = 0.9)), "must be between")
  shifted <- function(h) matrix(exp(-abs(h - c(0, 1, 1, 0))), 2)
  expect_output(print(cc_check(shifted, 1)), "not the transpose")
  expect_refused(cc_check(function(h) 1:3), "square matrix")
  expect_refused(cc_check(function(h) sin(h) / h, 1), "not finite at the lag \\(0\\)")
  expect_refused(cc_check(function(h) stop("no")), "failed")
})
