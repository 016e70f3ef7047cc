# Two variables at 150 stations, most of them read three times, always take the latent solver.
stations <- local({
  data <- example_data(450)
  data[c("x", "y")] <- data[rep(1:150, 3), c("x", "y")]
  draws <- simulate(example_model(), seed = 1, newdata = data[c("x", "y")])[, , 1]
  transform(data, a = draws[, 1] + w, b = replace(draws[, 2], 1:40, NA))
})
exact <- fixed_fit(data = stations)
near <- update(exact, approx = cc_vecchia())
targets <- random_targets(60)

test_that("with all neighbours the latent likelihood and its gradient are exact", {
  data <- stations[c(1:15, 151:165, 301:315, 41:45), ]
  data$year <- rep_len(1:2, nrow(data))
  data$error <- data$x / 4
  data <- rbind(data, transform(data, a = -a, b = b + x))
  signal <- cc_matern(sd = c(a = 1, b = 2), range = 0.3, smoothness = c(0.7, 1.2), cor = 0.5)
  model <- signal + cc_nugget(c(0.3, 0.5), cor = -0.4)
  for (arguments in list(
    list(model, method = "reml"),
    list(model, error_sd = c("error", NA)),
    list(cc_student(model, df = 5), replicate = "year")
  )) {
    by <- function(approx) {
      common <- list(formula = cbind(a, b) ~ w, data = data)
      settings <- list(coords = c("x", "y"), approx = approx, gradient = TRUE)
      loglik <- quietly(do.call(cc_loglik, c(arguments, common, settings)))
      c(loglik, attr(loglik, "gradient"))
    }
    expect_equal(by(cc_vecchia(60)), by("exact"), tolerance = 1e-6)
  }
})

test_that("a fit of repeated readings finds the exact estimates and their errors", {
  free <- lapply(list(near, exact), update, model = cc_matern() + cc_nugget(cor = NA))
  expect_true(free[[1]]$approximation$is_latent)
  errors <- lapply(free, function(f) sqrt(diag(vcov(f, "covariance"))))
  lost <- free[[2]]$loglik - cc_loglik(free[[1]], cbind(a, b) ~ w, stations, c("x", "y"))
  expect_lt(lost, 0.5)
  expect_close(stats::median(errors[[1]] / errors[[2]]), 1, 0.05)
  expect_close(free[[1]]$loglik, cc_loglik(free[[1]], cbind(a, b) ~ w, stations, c("x", "y"),
    approx = cc_vecchia()), 1e-8)
  expect_output(print(free[[1]]), "Accuracy: +log-likelihood off by about 0")
})

test_that("predictions have the exact covariances, also with collocated values and at the data", {
  for (arguments in list(
    list(targets, covariance = TRUE),
    list(cbind(targets, b = 1), collocated = "b", type = "signal"),
    list(stations[1:50, c("x", "y", "w")], type = "signal")
  )) {
    laws <- lapply(list(near, exact), function(f) quietly(do.call(predict, c(list(f), arguments))))
    expect_lt(prediction_gaps(laws[[1]], laws[[2]])[["distance"]], 0.05)
    spreads <- grep("_se$|^cov_", names(laws[[1]]))
    expect_equal(laws[[1]][spreads], laws[[2]][spreads], tolerance = 0.01)
  }
})

test_that("data without a nugget are honoured", {
  model <- cc_matern(sd = c(a = 1, b = 2), range = 0.1, smoothness = c(0.5, 1.5), cor = 0.5)
  data <- example_data(200, model)
  f <- quietly(fixed_fit(model = model, data = data, approx = cc_vecchia(30)))
  law <- quietly(predict(f, data))
  expect_close(c(law$a_pred - data$a, law$b_pred - data$b, law$a_se, law$b_se), 0, 1e-8)
  draws <- quietly(simulate(f, 2, seed = 1, newdata = data))
  expect_close(draws[, "b", ] - data$b, 0, 1e-8)
})

test_that("a block that holds hundreds of data has the exact mean and error", {
  model <- cc_matern(sd = c(a = 1), range = 0.1, smoothness = 1) + cc_nugget(1)
  sites <- random_sites(1500)
  data <- cbind(sites, a = simulate(model, seed = 1, newdata = sites)[, 1, 1])
  centres <- data.frame(x = c(0.3, 0.5, 0.9), y = c(0.3, 0.5, 0.9))
  laws <- lapply(list(cc_vecchia(), "exact"), function(approx) {
    f <- fit(model, a ~ x, data, c("x", "y"), approx = approx)
    quietly(predict(f, centres, block = 0.5, block_points = 400))
  })
  expect_lt(prediction_gaps(laws[[1]], laws[[2]])[["distance"]], 0.1)
  expect_close(laws[[1]]$a_se / laws[[2]]$a_se, 1, 0.02)
})

test_that("a map has no steps between survey lines", {
  withr::local_seed(1)
  design <- survey_designs[["survey lines"]](1500)
  case <- realise_design(design)
  across <- data.frame(x = 0.5, y = seq(0.45, 0.55, 0.002))
  steps <- lapply(list(cc_vecchia(), "exact"), function(approx) {
    diff(quietly(predict(case$with_data(fit, design$model, approx = approx), across))$a_pred)
  })
  expect_close(steps[[1]], steps[[2]], 0.002)
})

test_that("conditional draws agree with predictions, at points and for a region", {
  cells <- cbind(expand.grid(x = 1:8 / 10, y = 1:8 / 10), w = 0)
  expect_message(draws <- simulate(near, 4000, 1, cells), "Drawing from all the data")
  law <- predict(exact, cells)
  z <- (draws[, "b", ] - law$b_pred) / law$b_se
  expect_close(rowMeans(z), 0, 0.1)
  expect_close(mean(z^2), 1, 0.02)
  signal <- quietly(simulate(near, 4000, 1, cells, type = "signal"))
  block <- quietly(predict(exact, data.frame(x = 0, y = 0, w = 0), block = cells[c("x", "y")]))
  expect_close(stats::sd(colMeans(signal[, "a", ])) / block$a_se, 1, 0.05)
  expect_close(quietly(simulate(near, 3, 1, cells)), draws[, , 1:3], 1e-12)
})

test_that("free draws of dipping and zonal structures have the right local variance", {
  withr::local_seed(3)
  holes <- drill_holes(800)
  sites <- rbind(holes, inside_box(holes))
  model <- dipping_and_zonal() + cc_nugget(0.2)
  sigma <- cc_covariance(model, sites)
  known <- seq_len(800)
  weights <- solve(sigma[known, known], sigma[known, -known])
  variances <- diag(sigma)[-known] - colSums(weights * sigma[known, -known])
  z <- quietly(simulate(model, 200, 1, sites, method = cc_vecchia(30)))[, 1, ]
  expect_close(mean((z[-known, ] - crossprod(weights, z[known, ]))^2 / variances), 1, 0.05)
})

test_that("sequential draws of a very smooth field keep its variance", {
  model <- cc_separable(cc_shape("gaussian", 0.2), 1)
  draws <- quietly(simulate(model, 100, 1, random_sites(2000), method = cc_vecchia(90)))
  expect_close(mean(draws^2), 1, 0.15)
})

test_that("cross-validation estimates the trend again, and uses correlated errors", {
  withr::local_seed(1)
  noise <- cbind(random_sites(200), g = factor(rep(1:50, 4)), a = rnorm(200))
  model <- cc_matern(sd = 0.1, range = 0.2, smoothness = 0.5) + cc_nugget(1)
  rmse <- vapply(list(cc_vecchia(), "exact"), FUN.VALUE = 0, function(approx) {
    quietly(cc_cv(fit(model, a ~ g, noise, c("x", "y"), approx = approx)))$scores$rmse
  })
  expect_equal(rmse[[1]], rmse[[2]], tolerance = 1e-3)

  model <- cc_matern(sd = c(1, 2), range = 0.2, smoothness = 1, cor = 0.5) + cc_nugget(0.5, 0.8)
  random <- list(5, seed = 1)
  for (arguments in list(random, c(random, variables = "a"), list(variables = "a"))) {
    held <- lapply(list(near, exact), function(f) {
      quietly(do.call(cc_cv, c(list(update(f, model = model)), arguments)))$predictions
    })
    expect_close((held[[1]]$predicted - held[[2]]$predicted) / held[[2]]$se, 0, 0.15)
    expect_close(held[[1]]$se / held[[2]]$se, 1, 0.01)
  }
})

test_that("a replicate without data gets the trend and the whole variance", {
  data <- example_data(100, years = 2)
  f <- fixed_fit(data = data, replicate = "year", approx = cc_vecchia())
  later <- cbind(targets, year = 3)
  laws <- lapply(list(f, update(f, approx = "exact")), function(f) quietly(predict(f, later)))
  expect_equal(laws[[1]], laws[[2]], tolerance = 0.01)
})

test_that("many small folds are validated correctly when the values have little or no noise", {
  signal <- cc_matern(sd = c(a = 1, b = 2), range = 0.2, smoothness = c(0.5, 1), cor = 0.6)
  data <- example_data(150, signal)
  folds <- split(order(data$x), rep(1:30, each = 5))
  for (model in list(signal, signal + cc_nugget(0.003))) {
    exact <- fit(model, cbind(a, b) ~ 1, data, coords = c("x", "y"))
    expected <- cc_cv(exact, folds)$predictions
    near <- suppressMessages(cc_cv(update(exact, approx = cc_vecchia()), folds))$predictions
    expect_close((near$predicted - expected$predicted) / expected$se, 0, 0.1)
    expect_close(near$se / expected$se, 1, 0.03)
  }
})
