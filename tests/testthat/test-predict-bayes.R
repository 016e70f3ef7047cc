withr::local_options(crosscov.draws = 4)
data <- example_data(25)
targets <- random_targets(5)
f <- fit_bayes(exponential() + cc_nugget(), cbind(a, b) ~ w, data)
fits <- fits_at_draws(f)

# A matrix with one column of each fit's prediction.
across <- function(predictions, column) sapply(predictions, `[[`, column)

expect_mixed_moments <- function(mixed, predictions, name) {
  means <- across(predictions, paste0(name, "_pred"))
  squares <- across(predictions, paste0(name, "_se"))^2 + means^2
  expect_equal(mixed[[paste0(name, "_pred")]], rowMeans(means), tolerance = 1e-7)
  variance <- rowMeans(squares) - rowMeans(means)^2
  expect_equal(mixed[[paste0(name, "_se")]]^2, variance, tolerance = 1e-6)
}

test_that("a prediction is the mixture of those under the draws", {
  ask <- function(f) {
    predict(f, targets, interval = TRUE, covariance = TRUE, threshold = c(a = 0.5), quantiles = 0.3)
  }
  mixed <- ask(f)
  each <- lapply(fits, ask)
  expect_identical(names(mixed), names(each[[1]]))
  expect_mixed_moments(mixed, each, "b")
  cdf <- function(y) rowMeans(pnorm(y, across(each, "a_pred"), across(each, "a_se")))
  levels <- sapply(mixed[c("a_lower", "a_q30", "a_upper")], cdf)
  expect_close(levels, rep(c(0.025, 0.3, 0.975), each = 5), 1e-7)
  expect_close(mixed$a_prob, 1 - cdf(0.5), 1e-12)
  products <- across(each, "cov_a_b") + across(each, "a_pred") * across(each, "b_pred")
  expect_close(mixed$cov_a_b, rowMeans(products) - mixed$a_pred * mixed$b_pred, 1e-12)
  expect_identical(augment(f, targets)$.a_se, mixed$a_se)
})

test_that("every kind of co-kriging is averaged", {
  kinds <- list(
    list(type = "signal"),
    list(block = 0.1),
    list(neighbours = 6, trend = "global"),
    list(collocated = "b"),
    list(data = example_data(12, seed = 2))
  )
  for (kind in kinds) {
    ask <- function(f) suppressMessages(rlang::exec(predict, f, cbind(targets, b = 1), !!!kind))
    expect_mixed_moments(ask(f), lapply(fits, ask), "a")
  }
})

test_that("missing rows, exact data and the original scale keep their meaning", {
  logs <- fit_bayes(exponential(), log(z) ~ w, transform(data, z = exp(a)))
  ask <- function(f, newdata) predict(f, newdata, interval = TRUE, scale = "original")
  expect_mixed_moments(ask(logs, targets), lapply(fits_at_draws(logs), ask, targets), "z")
  upper <- predict(logs, targets, interval = TRUE)[["log(z)_upper"]]
  expect_equal(ask(logs, targets)$z_upper, exp(upper), tolerance = 1e-6)
  at_data <- ask(logs, transform(data[1:3, ], w = replace(w, 2, NA)))
  expect_equal(at_data$z_lower, replace(exp(data$a[1:3]), 2, NA), tolerance = 1e-6)
  expect_identical(nrow(predict(f, targets[0, ], interval = TRUE)), 0L)
})

test_that("a raster is predicted and simulated like its cells", {
  skip_if_not_installed("terra")
  cells <- expand.grid(x = 1:3 / 4, y = 2:1 / 4, w = 0.5)
  raster <- terra::rast(cells, crs = "")
  expect_close(terra::values(predict(f, raster)), predict(f, cells)[-(1:2)], 1e-9)
  expect_close(terra::values(simulate(f, 6, 1, raster)), simulate(f, 6, 1, cells), 1e-9)
})

test_that("counts, limits, classes and Student fields mix their own distributions", {
  responses <- response_data(24)
  newdata <- responses[1:4, ] |> transform(x = x + 0.05)
  sample <- function(model, formula, ...) fit_bayes(model, formula, responses, ..., draws = 100)
  above <- function(fits, name, limits) {
    column <- paste0(name, "_prob")
    of_row <- function(f, row) predict(f, newdata[row, ], threshold = limits[[row]])[[column]]
    vapply(seq_along(limits), \(row) mean(vapply(fits, of_row, 0, row)), 0)
  }

  counts <- sample(exponential(0.2), count ~ 1, family = poisson())
  expect_output(print(counts), "approximate, by expectation propagation")
  mixed <- predict(counts, newdata, quantiles = 0.9)
  each <- fits_at_draws(counts)
  expect_mixed_moments(mixed, lapply(each, predict, newdata), "count")
  expect_true(all(above(each, "count", mixed$count_q90) <= 0.1))
  expect_true(all(above(each, "count", mixed$count_q90 - 1) > 0.1))
  ask <- function(f) suppressMessages(predict(f, newdata, block = 0.1))$count_pred
  expect_equal(ask(counts), rowMeans(sapply(each, ask)), tolerance = 1e-7)

  noisy <- exponential(0.2) + cc_nugget(0.5)
  rain <- sample(noisy, rain ~ 1, transform = "sqrt", limits = c(0, Inf))
  mixed <- predict(rain, newdata, quantiles = c(0.01, 0.99))
  expect_identical(mixed$rain_q1, rep(0, 4))
  expect_close(above(fits_at_draws(rain), "rain", mixed$rain_q99), 0.01, 1e-6)

  classes <- sample(exponential(sd = 1, cor = 0), class ~ 1)
  each <- lapply(fits_at_draws(classes), predict, newdata)
  expect_close(predict(classes, newdata)$mid_prob, rowMeans(across(each, "mid_prob")), 0.003)

  student <- sample(cc_student(exponential(0.2), df = 4), z ~ 1)
  expect_output(print(student), "Laplace's method for the trend")
  each <- fits_at_draws(student, method = "ml")
  mixed <- predict(student, newdata, quantiles = 0.99)
  expect_mixed_moments(mixed, lapply(each, predict, newdata), "z")
  expect_close(above(each, "z", mixed$z_q99), 0.01, 1e-7)
})

test_that("simulated fields have the moments of the mixture, whatever their number", {
  fields <- simulate(f, 4000, seed = 1, newdata = targets)
  mixed <- predict(f, targets)
  expect_close((rowMeans(fields[, "a", ]) - mixed$a_pred) / mixed$a_se, 0, 4 / sqrt(4000))
  expect_close(apply(fields[, "a", ], 1, sd) / mixed$a_se, 1, 0.05)
  expect_equal(simulate(f, 3, seed = 1, newdata = targets)[, , 1:3], fields[, , 1:3])

  # Without the data, a field varies about the trend of its own draw.
  fields <- simulate(f, 4000, seed = 1, newdata = targets[1, ], conditional = FALSE)
  trends <- f$posterior$coefficients[averaged_draws(f), 1:2] %*% c(1, targets$w[[1]])
  variance <- cc_covariance(f, targets[1, ])[1, 1] + mean((trends - mean(trends))^2)
  expect_close(mean(fields[, "a", ]), mean(trends), 4 * sqrt(variance / 4000))
  expect_close(var(fields[, "a", ]) / variance, 1, 0.1)
})

test_that("the covariance is the posterior mean", {
  each <- lapply(fits, cc_covariance, targets)
  expect_equal(cc_covariance(f, targets), Reduce(`+`, each) / 4)
})

test_that("cross-validation scores the mixture", {
  designs <- list(list(), list(folds = 3, seed = 1), list(newdata = example_data(9, seed = 3)))
  for (design in designs) {
    validate <- function(f) rlang::exec(cc_cv, f, !!!design)
    mixed <- validate(f)
    own <- function(result) {
      rows <- result$predictions[result$predictions$variable == "a", ]
      rows[order(rows$row), ]
    }
    each <- lapply(fits, \(f) own(validate(f)))
    values <- own(mixed)
    means <- across(each, "predicted")
    sds <- across(each, "se")
    expect_equal(values$predicted, rowMeans(means))
    densities <- rowMeans(dnorm(values$observed, means, sds))
    expect_equal(mixed$scores$log_score[[1]], -mean(log(densities)))
    grid <- midpoints(-8, 8, 4000)
    crps <- function(k) {
      cdf <- colMeans(matrix(pnorm(rep(grid, each = 4), means[k, ], sds[k, ]), 4))
      16 * mean((cdf - (grid > values$observed[[k]]))^2)
    }
    expected <- mean(vapply(seq_along(values$row), crps, 0))
    expect_equal(mixed$scores$crps[[1]], expected, tolerance = 0.003)
  }
})

test_that("a censored fit is validated with new working data in each split", {
  censored <- fit_bayes(exponential(0.2) + cc_nugget(0.3), reported ~ 1, response_data(24),
    transform = "log", censored = "below", draws = 100
  )
  validate <- function(f) cc_cv(f, folds = 2, seed = 1)$predictions$predicted
  each <- sapply(fits_at_draws(censored), validate)
  expect_equal(validate(censored), rowMeans(each), tolerance = 1e-6)
})

test_that("a refit samples the posterior without the held-out values", {
  small <- fit_bayes(exponential(0.2) + cc_nugget(0.3), a ~ 1, data)
  changed <- update(small, data = transform(data, a = replace(a, 1:5, 3 * a[1:5])))
  validate <- function(f, refit) cc_cv(f, list(1:5, 6:7), refit = refit)$predictions$se[1:5]
  expect_equal(validate(small, TRUE), validate(changed, TRUE))
  expect_gt(min(validate(changed, FALSE) / validate(small, FALSE)), 1.05)
})

test_that("fits are compared by DIC, and with other methods by their scores alone", {
  apart <- update(f, model = exponential(1e-3, cor = 0) + cc_nugget(0.1))
  table <- cc_compare(apart, f)
  expect_identical(table$model, c("f", "apart"))
  expect_equal(table$DIC, c(glance(f)$DIC, glance(apart)$DIC))
  # Two variances and four coefficients are well determined.
  expect_close(table$df[[2]], 6, 1.5)
  expect_refused(cc_compare(f, fits[[1]]), "Only scores")
  expect_refused(cc_compare(f, update(apart, data = data[-1, ])), "different data")
  table <- cc_compare(f, plain = fits[[1]], folds = "loo")
  expect_equal(table$crps_a, c(cc_cv(f)$scores$crps[[1]], cc_cv(fits[[1]])$scores$crps[[1]]))
})

test_that("a plot has the credible band of each cross-covariance", {
  skip_if_not_installed("ggplot2")
  plot <- ggplot2::autoplot(f)
  band <- Find(\(layer) inherits(layer$geom, "GeomRibbon"), plot$layers)$data
  row <- band[band$var1 == "a" & band$var2 == "b", ][20, ]
  values <- vapply(fits, \(f) at_lag(cc_model(f), c(row$distance, 0))[1, 2], 0)
  expect_close(row[c("lower", "upper")], quantile(values, c(0.025, 0.975)), 1e-9)
  expect_close(row$estimate, mean(values), 1e-9)
  others <- list(
    list(),
    list(type = "variogram", directions = 4),
    list(what = "map"),
    list(what = "map", type = "variogram")
  )
  for (arguments in others) {
    built <- ggplot2::ggplot_build(rlang::exec(ggplot2::autoplot, f, !!!arguments))
    expect_gt(nrow(built$data[[2]]), 0)
  }
})
