xy <- c("x", "y")
separable <- cc_separable(cc_shape("exponential", 0.2), sd = c(a = 1, b = 2), cor = 0.8)
lagged <- cc_lagged(separable, rbind(c(0, 0), c(0.15, 0)))
two_scales <- cc_independent(
  list(cc_shape("gaussian", 0.12), cc_shape("gaussian", 0.5)),
  sd = c(a = 1, b = 1)
)

by_year <- function(test, data, ..., formula = cbind(a, b) ~ 1) {
  test(formula, data, xy, replicate = "year", ...)
}

# Each year's mean of a[k] * b[l] over the pairs of sites marked in a matrix.
yearly_covariance <- function(a, b, is_paired) {
  years <- function(x) matrix(x - mean(x), nrow(is_paired))
  colSums(years(a) * (is_paired %*% years(b))) / sum(is_paired)
}

test_that("one symmetry contrast is a t test", {
  data <- example_data(25, lagged, years = 12)
  sites <- data[1:25, ]
  is_paired <- plain_distances(sites[xy]) < 0.3 & outer(sites$y, sites$y, ">")
  plain <- t.test(with(
    data,
    yearly_covariance(a, b, is_paired) - yearly_covariance(b, a, is_paired)
  ))
  ours <- by_year(cc_test_symmetry, data, breaks = c(0, 0.3), directions = 2)
  expect_s3_class(ours, "htest")
  expect_close(ours[c("statistic", "p.value")], c(plain$statistic^2, plain$p.value), 1e-10)
})

test_that("the separability statistic equals the delta method with a numerical Jacobian", {
  data <- example_data(25, years = 15)
  distances <- plain_distances(data[1:25, xy])
  a <- data$a / sd(data$a)
  b <- data$b / sd(data$b)
  moments <- function(is_paired) {
    mapply(yearly_covariance, list(a, a, b), list(a, b, b), list(is_paired))
  }
  g <- cbind(moments(distances == 0), moments(distances > 0 & distances < 0.3))
  contrast <- function(g) g[5:6] * (g[[1]] + g[[3]]) - g[2:3] * (g[[4]] + g[[6]])
  centre <- colMeans(g)
  jacobian <- apply(diag(6), 2, function(step) {
    (contrast(centre + step) - contrast(centre - step)) / 2
  })
  squared <- 15 * mahalanobis(contrast(centre), 0, jacobian %*% cov(g) %*% t(jacobian))
  ours <- by_year(cc_test_separability, data, breaks = c(0, 0.3), nugget = FALSE)
  expect_close(ours[c("statistic", "parameter")], c(squared * 13 / (2 * 14), 2, 13), 1e-9)
})

test_that("contrasts reject what is false and keep what is true", {
  p_value <- function(test, model, ...) {
    by_year(test, example_data(80, model, years = 100), ...)$p.value
  }
  noisy <- separable + cc_nugget(c(1, 0.1))
  expect_gt(p_value(cc_test_symmetry, noisy), 0.05)
  expect_lt(p_value(cc_test_symmetry, lagged), 1e-4)
  expect_gt(p_value(cc_test_separability, noisy), 0.05)
  expect_lt(p_value(cc_test_separability, noisy, nugget = FALSE), 1e-4)
  expect_lt(p_value(cc_test_separability, two_scales + cc_nugget(0.1)), 1e-3)
})

test_that("contrasts ignore the order of rows and variables, and units, and count their gaps", {
  data <- example_data(30, years = 12)[-(5:9), ]
  other <- transform(data[rev(seq_len(nrow(data))), ], b = 1e5 * b + 1e7, x = 1e3 * x, y = 1e3 * y)
  for (test in list(cc_test_symmetry, cc_test_separability)) {
    expect_close(
      by_year(test, other, formula = cbind(b, a) ~ 1)$p.value,
      by_year(test, data)$p.value,
      1e-9
    )
  }
  data$a[1:2] <- NA
  expect_message(by_year(cc_test_symmetry, data), "Left out 2 values", class = "crosscov_message")
})

test_that("the bootstrap's statistic is the likelihood ratio of its models, and it finds a shift", {
  smooth <- cc_shape("matern", 0.1, smoothness = 1.5)
  signal <- cc_separable(smooth, sd = c(a = 1, b = 2), cor = 0.9)
  data <- example_data(50, cc_lagged(signal, rbind(c(0, 0), c(0.15, 0))) + cc_nugget(0.1))
  model <- cc_separable(smooth) + cc_nugget(0.1)
  ours <- cc_test_symmetry(cbind(a, b) ~ 1, data, xy, model = model, nsim = 4, seed = 1)
  loglik <- vapply(ours$models, cc_loglik, 0, cbind(a, b) ~ 1, data, xy)
  expect_close(ours$statistic, 2 * diff(loglik), 1e-6)
  expect_close(loglik[[1]], logLik(fit(model, cbind(a, b) ~ 1, data, xy)), 1e-3)
  expect_equal(ours$p.value, 0.2)
  expect_true(all(ours$draws > 0))
})

test_that("the bootstrap draws from the REML estimate of the null", {
  data <- example_data(30, separable + cc_nugget(0.2))
  model <- cc_separable(cc_shape("matern", smoothness = 1.5)) + cc_nugget(0.2)
  test <- function(data, model) {
    cc_test_symmetry(cbind(a, b) ~ x + y, data, xy, model = model, nsim = 1, seed = 1)
  }
  first_draw <- function(method) {
    f <- fit(model, cbind(a, b) ~ x + y, data, xy, method = method)
    values <- simulate_observations(f$model, f$observations, 1, random_key(1)[[1]])
    data[c("a", "b")] <- matrix(values, 30)
    test(data, model)$statistic
  }
  draw <- test(data, model)$draws
  expect_close(draw, first_draw("reml"), 0.01)
  expect_gt(abs(draw - first_draw("ml")), 0.05)
})

test_that("the bootstrap takes different sites, and its seed leaves R's stream alone", {
  data <- example_data(80, two_scales + cc_nugget(0.1))
  data$a[1:40] <- data$b[41:80] <- NA
  withr::local_seed(1)
  before <- .Random.seed
  test <- function(data) cc_test_separability(cbind(a, b) ~ 1, data, xy, nsim = 4, seed = 2)
  ours <- test(data)
  expect_identical(.Random.seed, before)
  expect_equal(ours$p.value, 0.2)
  expect_close(test(data[80:1, ])$draws, ours$draws, 0.01)
})

test_that("draws in place of observations have the model's covariance", {
  data <- example_data(4, years = 2)
  data$b[[2]] <- NA
  bound <- bind_model(
    lagged + cc_nugget(0.5),
    read_observations(cbind(a, b) ~ 1, data, xy, NULL, "year", "auto")
  )
  draws <- simulate_observations(bound$model, bound$observations, 40000, seed = 1)
  expect_close(cov(t(draws)), joint_covariance(bound$model, data)[-10, -10], 0.1)
})

test_that("unsuitable data and options are refused", {
  data <- example_data(20, years = 10)
  expect_refused(by_year(cc_test_symmetry, data, formula = a ~ 1), "only one")
  expect_refused(by_year(cc_test_symmetry, data, directions = 12), "more than \\d+ replicates")
  expect_refused(by_year(cc_test_symmetry, data, nsim = 9), "`nsim` does not apply")
  expect_refused(by_year(cc_test_symmetry, data, model = lagged), "symmetric hypothesis")
  expect_refused(by_year(cc_test_separability, data, breaks = c(0, 0.3)), "Too few bins")
  expect_refused(by_year(cc_test_separability, data, nuget = FALSE), "Did you mean")
  expect_refused(by_year(cc_test_symmetry, transform(data, b = 2 * a)), "copy each other")
  data$a[c(TRUE, FALSE)] <- data$b[c(FALSE, TRUE)] <- NA
  expect_refused(by_year(cc_test_separability, data), "bootstrap")
})
