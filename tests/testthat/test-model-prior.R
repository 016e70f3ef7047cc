# With huge known errors the data say nothing, so the posterior is the prior.
uninformed <- function(model, formula, ...) {
  data <- cbind(example_data(6), c = sin(1:6), huge = 1e6)
  errors <- rep("huge", length(all.vars(formula)))
  fit_bayes(model, formula, data, error_sd = errors, draws = 1000, ...)
}

test_that("each distribution is R's own, cut to the valid values", {
  prior <- list(
    "matern:sd[a]" = cc_prior("normal", mean = 0.5, sd = 1),
    "matern:sd" = cc_prior("gamma", shape = 3, rate = 2, power = -2),
    "matern:range" = cc_prior("uniform", min = 2, max = 9, power = -1),
    "matern:cor" = cc_prior("beta", shape1 = 2, shape2 = 0.7),
    "nugget:sd[a]" = cc_prior("exponential", rate = 4),
    "nugget:sd[b]" = cc_prior("lognormal", meanlog = -1, sdlog = 0.5)
  )
  f <- uninformed(cc_matern(smoothness = 0.5) + cc_nugget(), cbind(a, b) ~ 1, prior = prior)
  cdfs <- list(
    \(x) (pnorm(x, 0.5) - pnorm(0, 0.5)) / pnorm(0.5),
    \(x) 1 - pgamma(x^-2, 3, 2),
    \(x) 1 - punif(1 / x, 2, 9),
    \(x) pbeta(x, 2, 0.7),
    \(x) pexp(x, 4),
    \(x) plnorm(x, -1, 0.5)
  )
  priors <- summary(f)$priors
  for (k in seq_along(cdfs)) {
    expect_follows(f$posterior$parameters[, k], cdfs[[k]])
    expect_close(cdfs[[k]](c(priors$lower[[k]], priors$upper[[k]])), c(0.025, 0.975), 0.001)
  }
})

test_that("the prior of a correlation is cut at its bound, and leaves the smoothness alone", {
  prior <- list("matern:cor" = cc_prior("uniform", min = -1, max = 1))
  model <- cc_matern(sd = 1, range = 1, smoothness = c(0.2, NA))
  f <- uninformed(model, cbind(a, b) ~ 1, prior = prior)
  smoothness <- f$posterior$parameters[, 1]
  bound <- sqrt(0.2 * smoothness) / ((0.2 + smoothness) / 2)
  expect_follows(smoothness, plnorm)
  expect_follows(f$posterior$parameters[, 2] / bound, \(x) punif(x, -1, 1))
})

test_that("by default all correlation matrices are equally likely", {
  f <- uninformed(cc_separable(cc_shape("exponential", 1), sd = 1), cbind(a, b, c) ~ 1)
  for (k in 1:3) {
    expect_follows(f$posterior$parameters[, k], \(x) pbeta((1 + x) / 2, 1.5, 1.5))
  }
})

test_that("the limits of the optimiser's search do not cut a prior", {
  prior <- list(
    "matern:range" = cc_prior("lognormal", meanlog = 30, sdlog = 1),
    "matern:smoothness" = cc_prior("uniform", min = 10, max = 90)
  )
  f <- uninformed(cc_matern(sd = 1), a ~ 1, prior = prior)
  expect_follows(f$posterior$parameters[, 1], \(x) plnorm(x, 30))
  expect_follows(f$posterior$parameters[, 2], \(x) punif(x, 10, 90))

  # The search for a binary variable's `sd` and loadings ends at 10.
  data <- transform(example_data(8), a = a > 0)
  prior <- list("lmc:loadings" = cc_prior("uniform", min = 11, max = 12))
  f <- fit_bayes(cc_lmc(cc_shape("exponential", 0.1)), a ~ 0, data, prior = prior)
  expect_gt(min(f$posterior$parameters), 11)
})

test_that("the defaults follow the units of the data and of the coordinates", {
  data <- example_data(20)
  model <- cc_separable("exponential") + cc_nugget(0.3)
  limits <- function(f) as.matrix(summary(f)$priors[c("lower", "upper")])
  before <- limits(fit_bayes(model, a ~ 1, data))
  scaled <- transform(data, x = 1e4 * x, y = 1e4 * y, a = a / 1000)
  after <- limits(fit_bayes(cc_separable("exponential") + cc_nugget(3e-4), a ~ 1, scaled))
  # The defaults are rounded for printing, by up to 5% each.
  expect_close(log(after / before / c(1e4, 1e-3)), 0, 0.11)
})

test_that("a prior prints as it was given", {
  expect_output(print(cc_prior("normal", mean = 0, sd = 2)), "normal.mean = 0, sd = 2.$")
  expect_match(format(cc_prior("exponential", rate = 1, power = -1)), "for its power -1")
})

test_that("a prior that cannot be used is refused with the reason", {
  expect_refused(cc_prior(), "`distribution` is missing")
  expect_refused(cc_prior("cauchy"), "must be .*normal")
  expect_refused(cc_prior("normal", 0, 1), "unnamed")
  expect_refused(cc_prior("normal", mean = 0), "needs `sd`, a positive number")
  expect_refused(cc_prior("gamma", shape = 1, rate = -1), "needs `rate`")
  expect_refused(cc_prior("lognormal", mean = 1, sdlog = 1), "no argument `mean`")
  expect_refused(cc_prior("uniform", min = 1, max = 1), "less than")
  expect_refused(cc_prior("exponential", rate = 1, power = 0), "other than 0")

  data <- example_data(10)
  with_prior <- function(prior, model = cc_matern(smoothness = 1) + cc_nugget()) {
    fit_bayes(model, cbind(a, b) ~ 1, data, prior = prior)
  }
  unit <- cc_prior("uniform", min = 0, max = 1)
  expect_refused(with_prior(unit), "must be a list")
  expect_refused(with_prior(list(unit)), "named by its parameter")
  expect_refused(with_prior(list("matern:rang" = unit)), "Did you mean `matern:range`")
  expect_refused(with_prior(list("matern:smoothness" = unit)), "is fixed")
  expect_refused(with_prior(list("matern:sd" = unit, "matern:sd" = unit)), "given twice")
  expect_refused(
    with_prior(list("matern:cor" = cc_prior("uniform", min = 2, max = 3))),
    "`matern:cor.a,b.` gives no probability to its valid values, from -1 to 1"
  )
  expect_refused(
    with_prior(list("matern:cor" = cc_prior("exponential", rate = 1, power = 2))),
    "can be negative"
  )
  expect_refused(with_prior(list("latent:sign" = unit), cc_latent() + cc_nugget()), "not sampled")
})
