data <- example_data()
targets <- random_targets()
exact <- cc_matern(sd = c(a = 1, b = 2), range = 0.2, smoothness = c(0.7, 1.4), cor = 0.6)

test_that("a repeated site needs a nugget", {
  for (gap in c(0, 1e-12)) {
    data[17, xy] <- data[4, xy] + gap
    dense <- dense_answers(data, targets)
    expect_close(logLik(fit_example(data)), dense$loglik, 1e-9)
    expect_close(predict(fit_example(data), targets)[c("a_pred", "b_pred")], dense$mean, 1e-9)
    held <- cc_cv(fit_example(data), folds = list(c(4, 17)))$predictions
    expect_close(held$predicted, dense_answers(data[-c(4, 17), ], data[c(4, 17), ])$mean, 1e-9)
    pattern <- "4 and 17.*cc_nugget\\(\\)"
    expect_refused(fit_example(data, model = cc_matern()), pattern)
    expect_refused(fit_example(data, model = exact + cc_nugget(c(1, 0))), pattern)
    expect_refused(cc_loglik(exact, cbind(a, b) ~ 1, data, coords = xy), pattern)
    draws <- simulate(exact, 5, seed = 1, newdata = data[xy])
    expect_close(draws[4, , ], draws[17, , ], 1e-6)
  }
})

test_that("a singular model is an error, and is never jittered", {
  smooth <- cc_separable(cc_shape("gaussian", 3), sd = c(1, 2), cor = 0.5)
  expect_refused(fit_example(data, model = smooth), "numerically singular.*cc_nugget")
  expect_refused(cc_loglik(smooth, cbind(a, b) ~ 1, data, coords = xy), "numerically singular")
  open_sd <- cc_separable(cc_shape("gaussian", 3))
  expect_refused(fit_example(data, model = open_sd), "numerically singular")
})

test_that("the optimiser steps back from singular points to a usable model", {
  data$a <- sin(3 * data$x) + data$y^2
  f <- suppressWarnings(fit_example(data, a ~ 1, cc_separable("gaussian")), "crosscov_warning")
  warned <- function(code) {
    expect_warning(value <- code, class = "crosscov_ill_conditioned")
    value
  }
  expect_close(warned(cc_loglik(cc_model(f), a ~ 1, data, coords = xy)), logLik(f), 1e-6)
  expect_close(warned(predict(f, targets))$a_pred, sin(3 * targets$x) + targets$y^2, 0.01)
  expect_true(all(is.finite(warned(simulate(f, newdata = targets)))))
})

test_that("a target on a data site returns the datum if there is no nugget", {
  f <- fit_example(data, model = exact)
  result <- predict(f, data)
  expect_close(result[c("a_pred", "b_pred")], data[c("a", "b")], 1e-9)
  expect_close(result[c("a_se", "b_se")], 0, 1e-6)
  draws <- simulate(f, 3, seed = 1, newdata = rbind(data[names(targets)], targets))
  expect_close(draws[1:60, , ], rep(unlist(data[c("a", "b")]), 3), 1e-6)
  expect_true(all(predict(fit_example(data), data, type = "signal")$a_se > 0.05))
})

test_that("a singular correlation in one term is accepted", {
  terms <- list(
    cc_separable(cc_shape("spherical", 0.5), sd = c(1, 2), cor = 1) + cc_nugget(0.3),
    exact + cc_nugget(c(0.3, 0.2), cor = -1),
    exact + cc_separable(cc_shape("exponential", 0.1), sd = c(0, 1), cor = 0.5),
    cc_lmc(cc_shape("exponential", 0.3), matrix(c(1, -2))) + cc_nugget(0.2)
  )
  for (model in terms) {
    f <- fit_example(data, model = model)
    dense <- dense_answers(data, targets, model)
    expect_close(logLik(f), dense$loglik, 1e-7)
    expect_close(predict(f, targets)[c("a_se", "b_se")], dense$se, 1e-8)
    expect_true(all(is.finite(simulate(f, newdata = targets, type = "signal"))))
  }
})

test_that("a fit that ends on a bound is usable, flagged, and has no false error", {
  data$b <- 2 * data$a + withr::with_seed(1, rnorm(60, sd = 0.5))
  f <- fit_example(data, model = open_model())
  table <- summary(f)$covariance
  expect_true(any(table$status == "bound"))
  expect_identical(is.na(table$se), table$status != "estimated")
  expect_output(print(summary(f)), "on its bound")
  expect_identical(sum(is.na(tidy(f)$std.error)), sum(table$status == "bound"))
  dense <- dense_answers(data, targets, cc_model(f))
  expect_close(cc_loglik(cc_model(f), cbind(a, b) ~ w, data, coords = xy), dense$loglik, 1e-7)
  expect_close(predict(f, targets)[c("a_pred", "b_pred")], dense$mean, 1e-7)
  expect_true(all(is.finite(simulate(f, newdata = targets))))
  expect_true(all(is.finite(unlist(cc_cv(f)$scores[-1]))))
  expect_gte(logLik(update(f, start = f)), logLik(f) - 1e-6)
})

test_that("an optimiser that stops early warns, and says so afterwards", {
  expect_warning(
    f <- fit_example(data, model = cc_matern() + cc_nugget(), control = list(iter.max = 1)),
    "did not converge",
    class = "crosscov_warning"
  )
  expect_false(glance(f)$converged)
  expect_output(print(f), "DID NOT CONVERGE")
  expect_warning(cc_cv(f, 2, refit = TRUE), "did not converge in 2", class = "crosscov_warning")
  expect_true(glance(update(f, control = list()))$converged)
})
