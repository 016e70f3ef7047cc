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
  expect_gt(diff(c(limits)), diff(c(confint(f, 1, level = 0.9, method = "wald"))))
  known <- fit_to(example_model())
  expect_close(confint(known, method = "profile"), confint(known, method = "wald"), 2e-3)
})

test_that("the limits of a regression's slope are those of the closed forms for ML and REML", {
  plain <- lm(a ~ w + x, data)
  # ML counts all 70 values. REML counts two less, for the coefficients that it integrates out.
  for (method in c("ml", "reml")) {
    limits <- confint(fit_to(cc_nugget(), a ~ w + x, method = method), "a:w", method = "profile")
    t <- (limits - coef(plain)[["w"]]) / sqrt(vcov(plain)["w", "w"])
    expect_close(c(ml = 70, reml = 68)[[method]] / 2 * log1p(t^2 / 67), drop, 0.005)
    expect_close(sum(t), 0, 0.005)
  }
})

test_that("the limits of a REML trend are measured from the top of the adjusted profile", {
  f <- fit_to(cc_separable("exponential"), a ~ x, method = "reml")
  distances <- plain_distances(data[xy])
  adjusted <- function(intercept) {
    loglik <- function(x) {
      plain_gls(exp(x[[1]] - distances / exp(x[[2]])), cbind(data$x), data$a - intercept)$reml
    }
    optim(c(0, -2), loglik, control = list(fnscale = -1))$value
  }
  limits <- c(confint(f, 1, method = "profile"))
  top <- optimize(adjusted, limits, maximum = TRUE, tol = 0.01)$objective
  expect_close(top - vapply(limits, adjusted, 0), drop, 0.005)
})

test_that("a limit of the search does not close an interval", {
  # The likelihood of REML is flat where the range and the variance grow together.
  data$a <- c(simulate(cc_separable(shape(5, 0.5), 1), seed = 1, newdata = data[xy]))
  f <- fit(cc_separable("exponential"), a ~ 1, data, xy, method = "reml")
  far <- update(f, model = cc_separable("exponential", sd = 1000))
  expect_lt(logLik(f) - logLik(far), drop)
  expect_gt(confint(f, "separable:sd[a]", method = "profile")[[2]], 1000)
})

test_that("Vecchia's likelihood with all its neighbours gives the exact limits", {
  limits <- function(approx) {
    f <- fit(cc_separable("exponential"), a ~ 1, data[1:30, ], xy, approx = approx)
    c(confint(f, method = "profile"), log(confint(f, which = "covariance", method = "profile")))
  }
  expect_close(limits(cc_vecchia(29)), limits("exact"), 0.01)
})

test_that("the search for a limit finds a jump, and gives the end if the profile stays high", {
  limit_of <- function(loglik) {
    profile <- list(
      top = list(value = 0, loglik = 0),
      at = function(offset, from) list(value = offset, loglik = loglik(offset)),
      end = function(direction, last) direction * Inf
    )
    find_limit(-1, profile, 2)$limit
  }
  expect_close(limit_of(function(x) -(x / 50)^4), -50 * 2^0.25, 0.05)
  expect_close(limit_of(function(x) if (x > -0.3) -x^2 else -Inf), -0.3, 1e-3)
  expect_identical(limit_of(function(x) -x^2 / (1 + x^2)), -Inf)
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
  expect_refused(
    confint(fit_to(model, method = "pairwise"), which = "covariance", method = "profile"),
    "no likelihood"
  )
})
