fit_wls <- function(model, formula, data, ...) {
  fit(model, formula, data, c("x", "y"), replicate = "year", method = "wls", ...)
}

test_that("one variable gets gstat's fitted variogram", {
  skip_if_not_installed("gstat")
  data <- example_data(300)
  empirical <- gstat::variogram(a ~ 1, ~ x + y, data)
  peer <- gstat::fit.variogram(empirical, gstat::vgm(1, "Exp", 0.2, 0.1))
  parameters <- cc_parameters(fit_wls(cc_separable("exponential") + cc_nugget(), a ~ 1, data))
  ours <- with(parameters, c(nugget$sd^2, separable$sd^2, separable$range))
  expect_close(ours / c(peer$psill, peer$range[[2]]), 1, 0.01)
})

test_that("three variables are recovered, at shared or separate sites, and stay valid", {
  cor <- matrix(c(1, 0.8, -0.6, 0.8, 1, -0.96, -0.6, -0.96, 1), 3)
  truth <- cc_separable(cc_shape("exponential", 0.1), c(a = 1, b = 100, c = 0.01), cor)
  data <- example_data(150, truth, years = 60)
  apart <- data
  for (k in 1:3) {
    apart[seq_len(nrow(data)) %% 3 != k - 1, letters[[k]]] <- NA
  }
  for (data in list(data, apart)) {
    # This `cor` is singular, so at shared sites two variables determine the third.
    f <- suppressWarnings(
      fit_wls(cc_separable("exponential"), cbind(a, b, c) ~ 0, data),
      "crosscov_dependent"
    )
    estimates <- cc_parameters(f)$separable
    expect_close(c(estimates$sd / c(1, 100, 0.01), estimates$range / 0.1), 1, 0.12)
    expect_close(estimates$cor, cor, 0.1)
    expect_gte(min(eigen(estimates$cor)$values), -1e-12)
  }
})

test_that("directions reveal a shift and an anisotropy", {
  base <- cc_separable(cc_shape("gaussian", 0.15), c(a = 1, b = 1), 0.8)
  truth <- cc_lagged(cc_anisotropic(base, 0.5, 60), rbind(0, c(0.08, -0.04))) + cc_nugget(0.2)
  model <- cc_lagged(cc_anisotropic(cc_separable("gaussian"))) + cc_nugget()
  estimates <- cc_parameters(fit_wls(model, cbind(a, b) ~ 0, example_data(150, truth, years = 60)))
  expect_close(estimates$lagged$shift[2, ], c(0.08, -0.04), 0.015)
  expect_close(estimates$anisotropic$ratio, 0.5, 0.1)
  expect_close(estimates$anisotropic$angle, 60, 8)
})

test_that("errors match the spread of the estimates, and there is no likelihood", {
  all <- example_data(
    60,
    cc_separable(cc_shape("exponential", 0.1), c(a = 1, b = 2), 0.5),
    years = 600
  )
  fits <- lapply(
    split(all, all$year %% 60),
    fit_wls,
    model = cc_separable("exponential"),
    formula = cbind(a, b) ~ 0
  )
  errors <- sapply(fits[1:3], function(f) sqrt(diag(vcov(f, "covariance"))))
  expect_close(log(rowMeans(errors) / apply(sapply(fits, coef, "covariance"), 1, sd)), 0, log(1.5))
  expect_refused(AIC(fits[[1]]), "no likelihood")
  expect_refused(update(fits[[1]], model = cc_varying(cc_matern(), ~w)), "stationary")
})
