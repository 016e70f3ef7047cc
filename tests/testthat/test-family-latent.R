test_that("the latent models follow the paper's formulas", {
  sites <- random_sites(8)
  r <- plain_distances(sites)
  cross <- function(model) cc_covariance(model, sites)[1:8, 9:16]
  equation_9 <- cc_latent(cc_shape("exponential", 0.5), c(2, 3), c(0, 0.7), 0.6, c(1, -1))
  expect_close(cross(equation_9), -6 / 1.7 * exp(-2 * r / 1.7^0.3), 1e-12)
  second <- cc_latent(cc_shape("gaussian", 0.5), c(2, 3), c(0, 0.7), 1, 1)
  expect_close(cross(second), 6 / 1.7 * exp(-4 * r^2 / 1.7), 1e-12)
  shape <- cc_shape("matern", 0.5, smoothness = 1.5)
  general <- cc_latent(shape, 1, rbind(c(0, 0), c(3, 4)), 0, 1, exponent = 0.5)
  expect_close(cross(general), cross(cc_separable(shape, 1, 6^-0.5)), 1e-12)
})

test_that("the interaction is bounded in three dimensions, where the formula can fail", {
  grid <- 1.6 * expand.grid(x = 1:5, y = 1:5, z = 1:6)
  r <- plain_distances(grid)
  cross <- exp(-r / sqrt(2)) / 2
  expect_close(min(eigen(rbind(cbind(exp(-r), cross), cbind(cross, exp(-r))))$values), -0.078, 5e-4)
  model_with <- function(beta) cc_latent(cc_shape("exponential", 1), 1, c(0, 1), beta, 1)
  expect_refused(cc_covariance(model_with(1), grid), "0.66666")
  expect_gte(min(eigen(cc_covariance(model_with(2 / 3), grid))$values), 0)
  expect_refused(
    cc_covariance(cc_latent(cc_shape("spherical", 1), 1, c(0, 1), 0.5, 1), grid),
    "compact"
  )
})

test_that("an open sign comes from the data, and is no parameter", {
  f <- fit(cc_latent() + cc_nugget(), cbind(pressure, temperature) ~ 0, pacific_northwest)
  expect_equal(cc_parameters(f)$latent$sign, c(pressure = 1, temperature = -1))
  positive <- update(f, model = cc_latent(sign = 1) + cc_nugget())
  expect_gt(f$loglik, positive$loglik + 5)
  expect_equal(attr(logLik(f), "df"), attr(logLik(positive), "df"))
})
