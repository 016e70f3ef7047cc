test_that("conditional draws have the law that predict() gives", {
  f <- fit(example_model(), cbind(a, b) ~ w, example_data(15), c("x", "y"))
  targets <- cbind(random_sites(6, seed = 2), w = -2:3)
  for (type in c("observation", "signal")) {
    law <- predict(f, targets, type, covariance = TRUE)
    draws <- simulate(f, 20000, 1, targets, type = type)
    se <- as.matrix(law[c("a_se", "b_se")])
    expect_close((rowMeans(draws, dims = 2) - law[c("a_pred", "b_pred")]) / se, 0, 4 / sqrt(20000))
    expect_close(apply(draws, 1:2, sd) / se, 1, 4 / sqrt(40000))
    cross <- diag(cov(t(draws[, "a", ]), t(draws[, "b", ])))
    expect_close((cross - law$cov_a_b) / (se[, 1] * se[, 2]), 0, 4 * sqrt(2 / 20000))
  }
})

test_that("free draws from a fit are the model's draws about the trend", {
  data <- example_data(15)
  f <- fit(example_model(), cbind(a, b) ~ w, data, c("x", "y"))
  free <- simulate(f, 2, 7, data, conditional = FALSE)
  expect_close(free - c(fitted(f)), simulate(example_model(), 2, 7, data, c("x", "y")), 1e-12)
})

test_that("a singular model is drawn exactly", {
  model <- cc_separable(cc_shape("gaussian", 0.5), sd = c(1, 3), cor = -1)
  sites <- expand.grid(x = 1:12 / 12, y = 1:12 / 12)
  draws <- simulate(model, 5000, 1, sites)
  expect_close(draws[, 2, ], -3 * draws[, 1, ], 1e-4)
  expect_close(
    tcrossprod(draws[, 1, ]) / 5000,
    exp(-4 * plain_distances(sites)^2),
    5 * sqrt(2 / 5000)
  )
})

test_that("draws are an array with coordinates, and more draws extend fewer", {
  sites <- random_sites(4)
  one <- simulate(example_model(), seed = 1, newdata = sites)
  expect_equal(dim(one), c(4, 2, 1))
  expect_equal(attr(one, "coords"), as.matrix(sites))
  expect_close(simulate(example_model(), 300, 1, sites)[,, 1], one, 1e-14)
  expect_gt(min(abs(simulate(example_model(), 1, 2, sites) - one)), 0)
})
