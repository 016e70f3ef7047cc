# An exponential field of range 1 at the rows of `sites`, with some noise.
noisy_field <- function(sites, seed = 1) {
  covariance <- exp(-as.matrix(dist(sites))) + diag(0.04, nrow(sites))
  drop(withr::with_seed(seed, rnorm(nrow(sites))) %*% chol(covariance))
}

test_that("the range is found under a tiny fixed ratio", {
  data <- random_sites(80)
  data$a <- noisy_field(data["x"] / 0.15)
  zonal <- function(range) {
    model <- cc_separable(cc_shape("exponential", range))
    fit(cc_anisotropic(model, ratio = 1e-6, angle = 0) + cc_nugget(), a ~ 1, data, coords = xy)
  }
  expect_gte(logLik(zonal(NA)), logLik(zonal(0.15e6)))
})

test_that("an extreme ratio is found for shallow profiles that are far apart", {
  data <- 1e6 * random_sites(12)[rep(1:12, each = 8), ]
  for (step in c(1, 1e-3)) {
    data$z <- step * 1:8
    data$a <- noisy_field(cbind(data[xy] / 5e5, data$z / 5 / step))
    layered <- function(ratio) {
      model <- cc_anisotropic(cc_separable("exponential"), ratio = c(1, ratio), angle = 0)
      fit(model + cc_nugget(), a ~ 1, data, coords = c(xy, "z"))
    }
    expect_gte(logLik(layered(NA)), logLik(layered(1e-5 * step)))
  }
})

test_that("a limit moves if the likelihood still rises there, and the errors follow", {
  data <- random_sites(60)
  correlation <- exp(-as.matrix(dist(data)) / 1e5)
  data$a <- drop(withr::with_seed(1, rnorm(60)) %*% chol(correlation))
  plain <- function(log_range) {
    plain_gls(exp(-as.matrix(dist(data[xy])) / exp(log_range)), matrix(1, 60), data$a)$ml
  }
  best <- optimize(plain, c(0, 20), maximum = TRUE, tol = 1e-6)
  curvature <- -optimHess(best$maximum, plain, control = list(ndeps = 0.01))
  for (approx in list("exact", cc_vecchia(59))) {
    f <- fit(cc_separable("exponential", sd = 1), a ~ 1, data, coords = xy, approx = approx)
    row <- summary(f)$covariance[1, ]
    expect_close(logLik(f), best$objective, 1e-4)
    expect_close(log(row$estimate), best$maximum, 0.01)
    expect_close(row$se / row$estimate, 1 / sqrt(curvature), 0.01)
  }
})

test_that("a limit that can move no further gives a warning", {
  data <- random_sites(60)
  data$a <- noisy_field(data / 0.2)
  # Beside so small a variance, only an `sd` of the order of 1e16 would do.
  model <- cc_varying(cc_separable(cc_shape("exponential", 0.2)), sd = ~w, sd_slopes = -1)
  data$w <- 37
  expect_warning(
    f <- fit(model, a ~ 1, data, coords = xy),
    "sd.*stopped at",
    class = "crosscov_search_limit"
  )
  expect_output(print(f), "On a bound: separable:sd")
})

test_that("a dependence that the data take below -1 gives a warning", {
  adjacency <- 1 * (as.matrix(dist(expand.grid(1:12, 1:12), "maximum")) == 1)
  precision <- diag(rowSums(adjacency)) + 1.8 * adjacency
  data <- data.frame(area = 1:144, a = backsolve(chol(precision), withr::with_seed(1, rnorm(144))))
  expect_warning(
    fit(cc_car(adjacency), a ~ 1, data, coords = "area"),
    "dependence.*stopped at -0.999",
    class = "crosscov_search_limit"
  )
})

test_that("a limit beyond which the likelihood is flat is only flagged", {
  data <- random_sites(60)
  data$a <- sin(3 * data$x) + withr::with_seed(1, rnorm(60, sd = 0.1))
  expect_no_warning(f <- fit(cc_matern() + cc_nugget(), a ~ 1, data, coords = xy))
  expect_output(print(f), "On a bound: matern:smoothness")
})
