data <- random_sites(60)
data$a <- sin(3 * data$x) + data$y^2
targets <- random_targets()
gaussian <- function(range) cc_separable(cc_shape("gaussian", range), sd = 1)

# The messages of the warnings that some code gives.
warnings_of <- function(code) {
  capture_warnings(suppressMessages(code))
}

test_that("the core's estimate is near the norm of the inverse of the correlation matrix", {
  for (range in c(0.4, 0.5, 0.6)) {
    model <- cc_separable(cc_shape("gaussian", range), sd = 1e4)
    input <- read_observations(a ~ 1, data, xy, NULL, NULL, "auto")
    bound <- bind_model(model, input)
    estimate <- function(solver) {
      estimator <- list(method = "ml", solver = solver)
      objective <- open_objective(bound$model, bound$observations, estimator, start_task(""))
      objective$evaluate(NULL, 0)$amplification
    }
    norm <- 1 / min(svd(exp(-as.matrix(dist(data[xy]) / range)^2))$d)
    for (solver in list(list(name = "exact"), list(name = "vecchia", neighbours = 59L))) {
      expect_gt(estimate(solver), norm / 10)
      expect_lt(estimate(solver), norm * 1.1)
    }
  }
})

test_that("every verb and solver warns once when its solution has lost its digits", {
  expect_warned <- function(code) {
    messages <- warnings_of(code)
    expect_length(messages, 1)
    expect_match(messages, "nearly singular.*Add `cc_nugget")
  }
  model <- gaussian(0.75)
  expect_warned(f <- fit(model, a ~ 1, data, coords = xy))
  expect_warned(cc_loglik(model, a ~ 1, data, coords = xy, gradient = TRUE))
  expect_warned(cc_loglik(model, a ~ 1, data, coords = xy, approx = cc_vecchia(55)))
  expect_warned(predict(f, targets))
  expect_warned(predict(f, targets, block = 0.1))
  expect_warned(predict(f, targets, neighbours = 55))
  expect_warned(simulate(f, newdata = targets))
  expect_warned(cc_cv(f))
  expect_warned(cc_cv(f, 3, refit = TRUE))

  data[2, xy] <- data[1, xy] + 2e-8
  compact <- cc_separable(cc_shape("wendland", 0.3, smoothness = 1, power = 4), sd = 1)
  withr::local_options(crosscov.sparse = TRUE)
  expect_warned(cc_loglik(compact, a ~ 1, data, coords = xy))
})

test_that("a sound solution gives no warning, whatever the search met on its way", {
  expect_no_warning(predict(fit(gaussian(0.3), a ~ 1, data, coords = xy), targets))
  data$a <- data$a + withr::with_seed(1, rnorm(60, sd = 0.01))
  expect_no_warning(fit(cc_separable("gaussian") + cc_nugget(), a ~ 1, data, coords = xy))
})

test_that("a model that has a nugget is not told to add one", {
  loglik <- function(sd) cc_loglik(gaussian(3) + cc_nugget(sd), a ~ 1, data, coords = xy)
  expect_refused(loglik(0), "singular.*nugget has an `sd` of 0")
  expect_refused(loglik(1e-9), "singular.*nugget is too small")
  f <- fit(gaussian(3) + cc_nugget(1e-9), a ~ 1, data[1:5, ], coords = xy)
  expect_refused(predict(f, targets, data = data), "nugget is too small")
  expect_refused(simulate(f, newdata = targets, data = data), "nugget is too small")
})

test_that("least squares says so if a nugget of 0 leaves it no trend", {
  data <- random_sites(200)
  data$a <- sin(3 * data$x) + data$y^2
  model <- cc_separable("gaussian") + cc_nugget()
  expect_refused(fit(model, a ~ 1, data, coords = xy, method = "wls"), "estimated the nugget as 0")
})
