data <- example_data(24, years = 3)
data$a[c(2, 30)] <- NA
data$w <- data$w + data$year * data$x
fit_to <- function(data, model = example_model()) {
  fit(model, cbind(a, b) ~ w, data, c("x", "y"), replicate = "year")
}

# Each split again, by fitting the kept data and predicting the rest.
expect_brute_force <- function(cv, data, model = example_model(), tolerance = 1e-9) {
  for (held in split(cv$predictions, cv$predictions[c("repetition", "fold")])) {
    kept <- data
    for (name in c("a", "b")) {
      kept[held$row[held$variable == name], name] <- NA
    }
    law <- predict(suppressMessages(fit_to(kept, model)), data[held$row, ])
    pick <- function(a, b) ifelse(held$variable == "a", a, b)
    expect_close(held$predicted, pick(law$a_pred, law$b_pred), tolerance)
    expect_close(held$se, pick(law$a_se, law$b_se), tolerance)
    expect_close(held$observed, pick(data$a[held$row], data$b[held$row]), 0)
  }
}

test_that("every kind of split equals refitting the mean by brute force", {
  f <- fit_to(data)
  expect_brute_force(cc_cv(f), data)
  expect_brute_force(cc_cv(f, 3, repeats = 2, seed = 1), data)
  expect_brute_force(cc_cv(f, holdout = 0.8, repeats = 3, seed = 1), data)
  expect_brute_force(cc_cv(f, 6, variables = "a", seed = 1), data)
  expect_brute_force(cc_cv(f, list(c(1, 5, 40), 49:72, 3:50)), data)
})

test_that("refitting estimates the covariance in each split", {
  model <- cc_separable("exponential") + cc_nugget(0.2)
  f <- fit_to(data, model)
  cv <- cc_cv(f, 3, refit = TRUE, seed = 1)
  expect_brute_force(cv, data, model, 1e-6)
  expect_gt(max(abs(cv$predictions$se - cc_cv(f, 3, seed = 1)$predictions$se)), 0.01)
})

test_that("whole sites are held out, equally often", {
  held <- cc_cv(fit_to(data), holdout = 0.25, repeats = 8, seed = 1)$predictions
  held <- held[held$variable == "b", ]
  expect_equal(c(table(held$repetition)), rep(18, 8), ignore_attr = TRUE)
  expect_equal(c(table(held$row)), rep(2, 72), ignore_attr = TRUE)
})

test_that("scores pool a repeat and then average the repeats", {
  cv <- cc_cv(fit_to(data), holdout = 0.3, repeats = 2, seed = 1)
  crps <- function(y, mean, sd) {
    below <- integrate(function(x) pnorm(x, mean, sd)^2, -Inf, y, rel.tol = 1e-10)
    below$value + integrate(function(x) pnorm(x, mean, sd, FALSE)^2, y, Inf, rel.tol = 1e-10)$value
  }
  own <- cv$predictions[cv$predictions$variable == "a", ]
  by_repeat <- sapply(split(own, own$repetition), function(x) {
    error <- x$predicted - x$observed
    c(
      sqrt(mean(error^2)),
      mean(abs(error)),
      mean(error),
      mean((error / x$se)^2),
      mean(mapply(crps, x$observed, x$predicted, x$se)),
      -mean(dnorm(x$observed, x$predicted, x$se, log = TRUE)),
      mean(abs(error) < 1.959964 * x$se)
    )
  })
  expect_named(
    cv$scores,
    c("variable", "rmse", "mae", "bias", "msse", "crps", "log_score", "coverage")
  )
  expect_close(cv$scores[1, -1], rowMeans(by_repeat), 1e-8)

  standard <- data.frame(repetition = 1, variable = "a", observed = 0, predicted = 0, se = 1)
  expect_close(score_predictions(standard, "a", 0.95)$crps, 0.23369498, 1e-8)
})

test_that("impossible splits are refused", {
  f <- fit_to(data)
  expect_refused(cc_cv(f, 25), "2 to the 24 sites")
  expect_refused(cc_cv(f, holdout = 0.001), "0 of 24")
  expect_refused(cc_cv(f, list(100)), "1 to 72")
  expect_refused(cc_cv(f, list(1:72), variables = "a"), "too few data")
  expect_refused(cc_cv(f, variables = "c"), "no variable")
  expect_refused(cc_cv(f, hold_out = 0.2), "holdout")
})

test_that("the diagnostic plot has three panels for each variable", {
  skip_if_not_installed("ggplot2")
  built <- ggplot2::ggplot_build(ggplot2::autoplot(cc_cv(fit_to(data))))
  expect_equal(c(table(built$data[[2]]$PANEL)), rep(c(70, 72), each = 3), ignore_attr = TRUE)
})

test_that("cc_compare() ranks fits on the same splits", {
  true <- fit_to(data)
  rough <- fit_to(data[72:1, ], cc_separable(cc_shape("exponential", 0.01), 1, 0))
  table <- cc_compare(rough, best = true, folds = 4, seed = 3)
  expect_equal(table$model, c("best", "rough"))
  expect_named(
    table,
    c("model", "df", "logLik", "AIC", "BIC", "rmse_a", "crps_a", "rmse_b", "crps_b")
  )
  expect_equal(table$crps_b[[1]], cc_cv(true, 4, seed = 3)$scores$crps[[2]])
  twins <- cc_compare(true, fit_to(data[72:1, ]), holdout = 0.3)
  expect_close(diff(twins$rmse_a), 0, 1e-10)
})

test_that("cc_compare() refuses likelihoods that cannot be compared", {
  f <- fit_to(data)
  expect_refused(cc_compare(f, fit_to(data[-1, ])), "different data")
  expect_refused(cc_compare(f, fit_to(transform(data, b = b + 1e-6))), "different data")
  restricted <- update(f, method = "reml")
  expect_refused(
    cc_compare(restricted, update(restricted, . ~ 1)),
    "REML fits with different means"
  )
  expect_refused(cc_compare(f, restricted), "different methods")
})

test_that("a refitted model need not be regular on the values that it never saw", {
  data <- example_data(20, years = 3)
  twin <- transform(data[data$x == data$x[[1]], ], x = x + 1e-10)
  model <- cc_separable(cc_shape("gaussian", 0.1), c(1, 2), 0.5)
  f <- fit(model + cc_nugget(0.1), cbind(a, b) ~ 1, rbind(data, twin), xy, replicate = "year")
  held <- list(which(f$observations$row > 60))
  exact <- cc_model(update(f, model = model, data = data))
  check <- function(...) predict_held_out(exact, f$observations, list(name = "exact"), held, ...)
  expect_refused(check(), "singular")
  expect_close(check(is_refitted = TRUE)$error, 0, 1e-6)
})
