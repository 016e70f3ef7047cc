sites <- random_sites(4)
wind <- cc_lagged(
  cc_matern(sd = c(u = 1, v = 2), range = 0.4, smoothness = c(u = 0.8, v = 1.6), cor = 0.5),
  rbind(u = c(0, 0), v = c(0.2, -0.1))
)
unit <- cc_separable(cc_shape("exponential", 0.5), sd = c(z = 1))
rho <- cc_covariance(unit, sites)
block <- function(sigma, i, j) sigma[4 * (i - 1) + 1:4, 4 * (j - 1) + 1:4]

test_that("one input has the covariances of its Hermite expansion", {
  rest <- cc_separable(cc_shape("gaussian", 0.3), sd = 0.7)
  model <- cc_closure(unit, y ~ exp(z), rest, degree = 18, input_mean = 0, input_sd = 1)
  sigma <- cc_covariance(model, sites)
  expect_close(block(sigma, 1, 1), rho, 1e-14)
  expect_close(block(sigma, 2, 1), sqrt(exp(1)) * rho, 1e-10)
  expect_close(block(sigma, 2, 2), exp(1) * expm1(rho) + cc_covariance(rest, sites), 1e-10)
})

test_that("a relation need not be smooth, and a sum of structures is multiplied out", {
  # The mean derivatives of max(z, 0) are 1 / 2, dnorm(0), 0 and -dnorm(0).
  nested <- cc_separable(cc_shape("exponential", 0.5), sd = c(z = 0.6)) +
    cc_separable(cc_shape("gaussian", 1), sd = 0.8)
  rho <- cc_covariance(nested, sites)
  sigma <- cc_covariance(cc_closure(nested, y ~ pmax(z, 0), input_mean = 0, input_sd = 1), sites)
  expect_close(block(sigma, 2, 2), rho / 4 + (rho^2 / 2 + rho^4 / 24) / (2 * pi), 1e-5)
})

test_that("quadratic relations have the covariances of quadratic forms, in any order", {
  half <- 0.5
  relations <- list(energy ~ half * (u^2 + v^2), flux ~ u * v - 3 * u)
  model <- cc_closure(wind, relations, input_mean = c(v = -1, u = 2))
  inner <- cc_covariance(wind, sites)
  # Each value is `linear` times the centred inputs, plus the quadratic form of `quadratic`.
  at <- function(k) 1 * (1:4 == k)
  forms <- function(gradient, hessian) {
    lapply(1:4, \(k) list(linear = c(gradient %x% at(k)), quadratic = hessian %x% diag(at(k)) / 2))
  }
  none <- matrix(0, 2, 2)
  outputs <- c(forms(c(2, -1), diag(2)), forms(c(-4, 2), 1 - diag(2)))
  values <- c(forms(1:0, none), forms(0:1, none), outputs)
  between <- function(a, b) {
    sum(a$linear * inner %*% b$linear) +
      2 * sum(diag(a$quadratic %*% inner %*% b$quadratic %*% inner))
  }
  plain <- outer(values, values, Vectorize(between))
  expect_close(cc_covariance(model, sites), plain, 1e-12)

  order <- c(flux = 4, v = 2, energy = 3, u = 1)
  rows <- c(outer(1:4, 4 * (order - 1), "+"))
  expect_close(cc_covariance(model + cc_nugget(0 * order), sites), plain[rows, rows], 1e-12)
})

test_that("the gradient holds where an input's function is seen the other way round", {
  case <- conformance_data(12, 3, 2, cc_spacetime())
  inner <- list(
    cc_lagged(cc_anisotropic(cc_spacetime(position = 0, velocity = NA))),
    cc_spacetime(position = 0) + cc_varying(cc_matern(), range = ~w, cor = ~x)
  )
  for (model in inner) {
    complete <- random_model(cc_closure(model, a ~ b * c) + cc_nugget(), case, 1)
    at <- function(x, ...) cc_loglik(set_values(complete, x), case$formula, case$data, ...)
    values <- model_entries(complete)$value
    slopes <- attr(at(values, gradient = TRUE), "gradient")
    for (name in grep("shift\\[c|angle|ratio|velocity|slopes", names(slopes), value = TRUE)) {
      step <- 1e-6 * (model_entries(complete)$label == name)
      expect_close(slopes[[name]], (at(values + step) - at(values - step)) / 2e-6, 1e-5)
    }
  }
})

test_that("the relation maps an input where only the output was measured", {
  truth <- cc_matern(sd = c(z = 0.4), range = 0.2, smoothness = 1.5)
  data <- random_sites(60)
  data$z <- 3 + c(simulate(truth, 1, 1, data))
  data$area <- pi * data$z^2 + 0.1 * sin(1:60 * 7)
  hidden <- data[-(1:12), ]
  data$z[-(1:12)] <- NA
  model <- cc_closure(cc_matern(smoothness = 1.5), area ~ pi * z^2) + cc_nugget()
  expect_message(f <- fit(model, cbind(area, z) ~ 1, data, xy), "Gaussian approximation")
  expect_true(f$converged)
  error <- function(f) sqrt(mean((predict(f, hidden)$z_pred - hidden$z)^2))
  expect_lt(error(f), error(quietly(fit(truth, z ~ 1, data, xy))) / 4)

  # The fit keeps the mean at which it was expanded.
  sigma <- cc_covariance(f, hidden[1, xy], hidden[1, xy])
  expect_close(sigma[1, 2] / sigma[2, 2], 2 * pi * mean(data$z, na.rm = TRUE), 1e-8)
  expect_close(predict(f, hidden, data = data), predict(f, hidden), 1e-8)
})

test_that("a linear relation is exact: it needs no mean, and its draws obey it", {
  model <- cc_closure(wind, total ~ (u - 2 * v) / 4 + 1)
  draws <- simulate(model, 3, 1, sites)
  expect_close(draws[, "total", ], (draws[, "u", ] - 2 * draws[, "v", ]) / 4, 1e-6)
  data <- example_data(8, model + cc_nugget(0.1))
  expect_no_message(fit(model + cc_nugget(0.1), cbind(u, v, total) ~ 1, data, xy))
})

test_that("a relation that cannot be used is refused with the reason", {
  evaluate <- function(...) cc_covariance(cc_closure(...), sites)
  expect_refused(cc_closure(unit, ~z), "formula such as")
  expect_refused(cc_closure(unit, list(a ~ z, b ~ a * z)), "`a` is an output")
  expect_refused(cc_closure(unit + cc_nugget(), y ~ z), "Add it outside")
  expect_refused(cc_closure(unit, y ~ z, input_sd = -1), "can be negative")
  expect_refused(cc_closure(unit, y ~ z, degree = 50), "at most 20")
  expect_refused(cc_lagged(cc_closure(unit, y ~ z)), "constraint")
  expect_refused(evaluate(unit, y ~ exp(z)), "needs its `input_mean`")
  expect_refused(evaluate(unit, y ~ z * unknown), "`unknown` is neither")
  expect_refused(evaluate(unit, y ~ log(z), input_mean = 1, input_sd = 1), "input_sd = 0")
  expect_refused(evaluate(unit, y ~ max(z), input_mean = 1, input_sd = 1), "one number for each")
  expect_refused(evaluate(wind, y ~ pmax(u, v), input_mean = 1), "Could not differentiate")
  expect_refused(evaluate(wind, y ~ sqrt(u^2 + v^2), input_mean = 0), "no finite derivatives")
  data <- example_data(10)
  expect_refused(fit(cc_closure(cc_matern(), c ~ a), cbind(a, b) ~ 1, data, xy), '"c"|`c`')
})
