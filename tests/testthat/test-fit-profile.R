data <- example_data(70)
shape <- function(range = NA, smoothness = 1) cc_shape("matern", range, smoothness = smoothness)
fit_to <- function(model, formula = cbind(a, b) ~ 1, ...) {
  fit(model, formula, data, c("x", "y"), ...)
}
drop_at <- function(f, ...) c(logLik(f) - logLik(fit_to(..., method = f$method)))
drop <- qchisq(0.95, 1) / 2

test_that("a variance's limits are those of the closed form", {
  f <- fit_to(cc_separable(shape(0.1)), a ~ 0)
  ratio <- (coef(f, "covariance") / confint(f, which = "covariance", method = "profile"))^2
  expect_close(70 / 2 * (ratio - 1 - log(ratio)), drop, 0.005)
  expect_true(ratio[[1]] > 1 && ratio[[2]] < 1)
})

test_that("a fit with the parameter fixed at a limit is lower by half the chi-square quantile", {
  f <- fit_to(cc_matern() + cc_nugget(), method = "reml")
  limits <- confint(f, c("matern:cor[a,b]", "matern:range"), method = "profile")
  for (side in 1:2) {
    expect_close(drop_at(f, cc_matern(cor = limits[1, side]) + cc_nugget()), drop, 0.01)
    expect_close(drop_at(f, cc_matern(range = limits[2, side]) + cc_nugget()), drop, 0.01)
  }
})

test_that("a mean's limits allow for the covariance parameters", {
  model <- cc_separable(shape()) + cc_nugget()
  f <- fit_to(model)
  limits <- confint(f, "a:(Intercept)", level = 0.9, method = "profile")
  for (limit in limits) {
    held <- list(a = I(a - limit) ~ 0, b = b ~ 1)
    expect_close(drop_at(f, model, held), qchisq(0.9, 1) / 2, 0.01)
  }
  expect_gt(diff(c(limits)), diff(c(confint(f, 1, level = 0.9))))
  known <- fit_to(example_model())
  expect_close(confint(known, method = "profile"), confint(known), 2e-3)
})

test_that("a parameter on its bound has an interval, and an open end is the valid one", {
  data$a <- c(simulate(cc_separable(shape(0.1, 0.4), 1), seed = 3, newdata = data[c("x", "y")]))
  fit_a <- function(model) fit(model, a ~ 0, data, c("x", "y"))
  f <- fit_a(cc_separable(shape(0.5, 0.2)) + cc_nugget())
  expect_equal(unname(f$status[["nugget:sd[a]"]]), "bound")
  limits <- confint(f, "nugget:sd[a]", method = "profile")
  expect_equal(limits[[1]], 0)
  held <- fit_a(cc_separable(shape(0.5, 0.2)) + cc_nugget(limits[[2]]))
  expect_close(logLik(f) - logLik(held), drop, 0.01)

  data$a <- withr::with_seed(2, rnorm(70))
  noise <- fit_a(cc_separable(shape(), sd = 0.01) + cc_nugget())
  expect_equal(c(confint(noise, "separable:range", method = "profile")), c(0, Inf))
})

test_that("an angle's interval holds its estimate", {
  truth <- cc_anisotropic(cc_separable(shape(0.3), c(a = 1, b = 1), 0.3), 0.3, 1) + cc_nugget(0.1)
  model <- cc_anisotropic(cc_separable(shape(0.3), 1, 0.3), 0.3) + cc_nugget(0.1)
  f <- fit(model, cbind(a, b) ~ 0, example_data(70, truth), c("x", "y"))
  gaps <- c(confint(f, which = "covariance", method = "profile")) - coef(f, "covariance")
  expect_true(gaps[[1]] < 0 && gaps[[2]] > 0 && diff(gaps) < 30)
})

test_that("a fit short of the maximum warns, and one without a likelihood is refused", {
  model <- cc_separable(shape()) + cc_nugget()
  far <- cc_separable(shape(0.01), 1, 0) + cc_nugget(1)
  short <- suppressWarnings(fit_to(model, start = far, control = list(maxit = 1)))
  expect_warning(confint(short, "separable:range", method = "profile"), "not at the")
  expect_refused(confint(fit_to(model, method = "reml"), method = "profile"), "no likelihood")
  expect_refused(
    confint(fit_to(model, method = "pairwise"), which = "covariance", method = "profile"),
    "no likelihood"
  )
})
