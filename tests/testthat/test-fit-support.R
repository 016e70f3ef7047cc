# A field on a fine grid. Variable `a` is kept at some of its nodes, and `b` is averaged over cells.
fusion_data <- function(seed = 1, cells = 6, stations = 50) {
  truth <- cc_separable(cc_shape("exponential", range = 0.15), sd = c(a = 1, b = 2), cor = 0.8)
  steps <- (seq_len(8 * cells) - 0.5) / (8 * cells)
  fine <- expand.grid(x = steps, y = steps)
  field <- simulate(truth, seed = seed, newdata = fine)[, , 1]
  centres <- lapply(fine, function(x) (ceiling(x * cells) - 0.5) / cells)
  chosen <- withr::with_seed(seed, sample(nrow(fine), stations))
  list(
    stations = cbind(fine, a = field[, "a"])[chosen, ],
    grid = cbind(aggregate(list(b = field[, "b"]), centres, mean), side = 1 / cells),
    field = cbind(fine, field)
  )
}

fuse <- function(data, model, formula = list(a ~ 1, b ~ 1), ...) {
  fit(model, formula, data[1:2], coords = c("x", "y"), support = c("side", "side"), ...)
}

test_that("a fit from automatic starts finds the variance at points from averages", {
  data <- fusion_data()
  expect_message(f <- fuse(data, cc_separable("exponential")), "Averaging each region")
  expect_true(f$converged)
  expect_output(print(f), "Support: +averages in 36 of the values")
  as_points <- update(f, support = NULL)
  sd_of <- function(f) cc_parameters(f)$separable$sd[["b"]]
  expect_lt(abs(sd_of(f) - sd(data$field$b)), abs(sd_of(as_points) - sd(data$field$b)))
  expect_gt(logLik(f), logLik(as_points))
  # No other resolution has a noticeably higher likelihood at its own maximum.
  finer <- suppressMessages(update(f, block_points = 144, start = f))
  expect_close(logLik(finer), logLik(f), 0.1)
  expect_equal(nrow(cc_compare(f, as_points)), 2)

  skip_if_not_installed("ggplot2")
  expect_match(ggplot2::autoplot(f)$labels$caption, "simulations")
})

test_that("the points follow the range, and regions far larger than it get a warning", {
  data <- fusion_data()
  model <- function(range) {
    cc_separable(cc_shape("exponential", range = range), sd = c(a = 1, b = 2), cor = 0.8)
  }
  points_for <- function(model) nrow(suppressMessages(fuse(data, model))$observations$nodes[[86]])
  expect_lt(points_for(model(1) + cc_nugget(1)), points_for(model(0.05)))
  expect_warning(
    suppressMessages(fuse(data, model(0.01), block_points = 9)),
    class = "crosscov_inaccurate"
  )
})

test_that("Vecchia's approximation of averages is close to the exact answer", {
  data <- fusion_data(cells = 10, stations = 150)
  model <- cc_matern(sd = c(a = 1, b = 2), range = 0.15, smoothness = c(0.5, 1), cor = 0.7)
  targets <- random_sites(100, seed = 2)
  for (model in list(model, model + cc_nugget(c(0.3, 0.2)))) {
    suppressMessages({
      exact <- fuse(data, model, block_points = 16)
      near <- update(exact, approx = cc_vecchia(60))
      predicted <- predict(near, targets)
      validated <- cc_cv(near)$predictions
    })
    expect_close(logLik(near), logLik(exact), 0.5)
    expected <- predict(exact, targets)
    expect_close((predicted$a_pred - expected$a_pred) / expected$a_se, 0, 0.1)
    expect_close(predicted[c("a_se", "b_se")] / expected[c("a_se", "b_se")], 1, 0.03)
    expected <- cc_cv(exact)$predictions
    expect_close((validated$predicted - expected$predicted) / expected$se, 0, 0.1)
    expect_close(validated$se / expected$se, 1, 0.03)
  }
})

test_that("counts over regions have the likelihood that importance sampling gives", {
  data <- transform(box_data(8), count = c(0, 3, 1, 7, 2, 0, 4, 1))
  model <- cc_separable(cc_shape("gaussian", range = 0.3), sd = 1)
  covariance <- gaussian_intervals(data$x, data$dx, 0.3) * gaussian_intervals(data$y, data$dy, 0.3)
  draws <- crossprod(chol(covariance), withr::with_seed(1, matrix(rnorm(8 * 2e5), 8)))
  expected <- log(mean(exp(colSums(dpois(data$count, exp(draws), log = TRUE)))))
  for (approx in list("exact", cc_vecchia())) {
    messages <- capture_messages(
      f <- fit(model, count ~ 0, data, c("x", "y"),
        approx = approx, family = poisson(), support = c("dx", "dy")
      )
    )
    expect_match(messages, "latent field that is averaged", all = FALSE)
    expect_close(logLik(f), expected, 0.1)
  }
})
