data <- example_data()
targets <- random_targets()

test_that("a problem too large for memory is refused before anything is allocated", {
  withr::local_options(crosscov.memory = 8e9)
  many <- cbind(random_sites(5e4), a = sin(1:5e4), b = cos(1:5e4), w = 1:5e4)
  pattern <- "needs about [0-9,.]+ GB of memory, but 8 GB is available"
  expect_data_refused(
    many,
    paste0("100,000 values ", pattern, ".*(fewer sites|cc_vecchia)"),
    approx = "exact"
  )
  expect_refused(cc_covariance(example_model(), many[xy]), "needs about 80 GB")
  expect_refused(simulate(example_model(), newdata = many[xy], method = "cholesky"), pattern)
  expect_refused(simulate(fit_example(data), newdata = many, method = "cholesky"), pattern)
  expect_refused(simulate(fit_example(data), nsim = 1e9, newdata = targets), pattern)
})

test_that("a fit that outgrows the limit is refused by every verb that factorises it", {
  f <- fit_example(data)
  withr::local_options(crosscov.memory = 1e5)
  expect_newdata_refused(f, targets, "GB of memory")
  expect_refused(cc_cv(f), "GB of memory")
  expect_refused(cc_compare(f, folds = 3), "GB of memory")
})

test_that("the limit is by default what the system has", {
  expect_refused(cc_covariance(example_model(), cbind(1:1e6)), "needs about 32,000 GB")
})

test_that("many targets are predicted within a limit that their covariances would exceed", {
  f <- fit_example(data)
  many <- random_targets(2e4)
  withr::local_options(crosscov.memory = 8 * 120 * 2e4)
  rows <- c(1, 9999, 2e4)
  expect_close(predicted(f, many)[rows, ], predicted(f, many[rows, ]), 1e-12)
})

test_that("a huge design matrix is refused before it is built, in data and in newdata", {
  data <- cbind(random_sites(3000), a = sin(1:3000), g = factor(1:500), h = factor(1:3))
  model <- cc_separable(cc_shape("exponential", 0.2), sd = 1) + cc_nugget(0.3)
  f <- fit(model, a ~ g, droplevels(data[data$g %in% 1:20, ]), coords = xy)
  withr::local_options(crosscov.memory = 1e7)
  expect_memory <- function(code, pattern) expect_error(code, pattern, class = "crosscov_memory")
  expect_memory(fit(model, a ~ g, data, coords = xy), "500 terms in 3,000 rows")
  expect_memory(cc_loglik(model, a ~ g * h, data, coords = xy), "1,500 terms")
  expect_memory(cc_empirical(a ~ g, data, coords = xy), "500 terms")
  expect_memory(predict(f, data[rep(1:20, 1000), ]), "20,000 sites.*20 terms")
  expect_memory(simulate(f, newdata = data[rep(1:20, 1000), ]), "20,000 sites.*20 terms")
  for (formula in list(~1, ~ h * x, ~ poly(x, 3):h + y, ~ I(x > 0.5) + as.character(h))) {
    frame <- model.frame(formula, data)
    expect_equal(design_width(terms(frame), frame), ncol(model.matrix(formula, frame)))
  }
})

test_that("large neighbourhoods, many pairs and the sums of a wide trend are refused too", {
  data <- cbind(random_sites(2000), a = sin(1:2000), g = factor(1:100))
  model <- cc_separable(cc_shape("exponential", 0.2), sd = 1) + cc_nugget(0.3)
  f <- fit(model, a ~ 1, data, coords = xy, approx = cc_vecchia(5))
  withr::local_options(crosscov.memory = 1e7)
  expect_memory <- function(code, pattern) expect_error(code, pattern, class = "crosscov_memory")
  expect_memory(predict(f, data[1, ], max_distance = 0.4), "fewer sites, neighbours")
  expect_memory(update(f, model = open_model(), method = "pairwise", cutoff = 2), "pairs")
  expect_memory(update(f, formula = a ~ g), "This criterion")
})
