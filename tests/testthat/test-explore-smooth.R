smooth_of <- function(data, ...) {
  quietly(cc_smooth_covariance(cbind(a, b) ~ 1, data, xy, replicate = "year", ...))
}

# Sites by years, about the variable's mean.
anomalies <- function(data, name) {
  matrix(data[[name]] - mean(data[[name]], na.rm = TRUE), ncol = max(data$year))
}

plain_smooth <- function(values, weights) {
  weights %*% replace(values, is.na(values), 0) / weights %*% !is.na(values)
}

test_that("the estimate is equation (11) anywhere, with values missing", {
  data <- example_data(15, years = 20)
  data$b[c(3, 20, 21, 100)] <- NA
  targets <- random_sites(6, seed = 2) * 1.5
  weights <- exp(-plain_distances(targets, data[1:15, xy]) / 0.2)
  surfaces <- rbind(
    plain_smooth(anomalies(data, "a"), weights),
    plain_smooth(anomalies(data, "b"), weights)
  )
  expect_close(
    cc_covariance(smooth_of(data, bandwidth = 0.2), targets),
    tcrossprod(surfaces) / 20,
    1e-13
  )
})

test_that("a vanishing bandwidth gives the sample moments, and the nearest site that has a value", {
  data <- example_data(10, years = 6)
  values <- rbind(anomalies(data, "a"), anomalies(data, "b"))
  model <- smooth_of(data, bandwidth = 1e-9)
  expect_close(cc_covariance(model, data[1:10, xy]), tcrossprod(values) / 6, 1e-13)

  data$a[[1]] <- NA
  values <- anomalies(data, "a")
  values[1, 1] <- values[order(plain_distances(data[1:10, xy])[1, ])[[2]], 1]
  variance <- cc_covariance(smooth_of(data, bandwidth = 1e-9), data[1, xy])[1, 1]
  expect_close(variance, mean(values[1, ]^2), 1e-13)
})

test_that("the bandwidth is that of leaving out each replicate by brute force", {
  data <- example_data(25, years = 8)
  values <- lapply(c("a", "b"), function(name) {
    anomalies(data, name) / sqrt(mean(anomalies(data, name)^2))
  })
  error <- function(bandwidth) {
    weights <- exp(-plain_distances(data[1:25, xy]) / bandwidth) * (1 - diag(25))
    surfaces <- do.call(rbind, lapply(values, plain_smooth, weights))
    observed <- do.call(rbind, values)
    year_error <- function(t) {
      sum(((observed[, t] %o% observed[, t] - tcrossprod(surfaces[, -t]) / 7) * (1 - diag(50)))^2)
    }
    sum(vapply(1:8, year_error, 0)) / (8 * 50 * 49)
  }
  candidates <- c(0.01, 0.03, 0.06, 0.1, 0.2, 0.4, 2)
  expected <- vapply(candidates, error, 0)
  model <- smooth_of(data, bandwidth = candidates)
  expect_identical(cc_parameters(model)$smooth$bandwidth, candidates[[which.min(expected)]])
  fields <- unname(model$components[[1]]$options$fields)
  errors <- core_value(start_task("")$run(core_bandwidth_errors, fields, candidates))
  expect_close(diff(errors), diff(expected), 1e-12)
})

test_that("one replicate warns, and gives correlations of 1 or -1", {
  data <- example_data(30)
  expect_warning(
    model <- cc_smooth_covariance(cbind(a, b) ~ 1, data, xy),
    "rank 1",
    class = "crosscov_warning"
  )
  expect_close(abs(cov2cor(cc_covariance(model, random_sites(4, seed = 2)))), 1, 1e-12)
})

test_that("with a nugget it fits, predicts, cross-validates and simulates, also by Vecchia", {
  all <- example_data(30, years = 60)
  smooth <- smooth_of(all[all$year > 10, ])
  data <- all[all$year <= 10, ]
  f <- expect_no_warning(fit(smooth + cc_nugget(), cbind(b, a) ~ 1, data, xy, replicate = "year"))
  expect_true(f$converged)
  expect_gt(f$loglik, update(f, model = cc_nugget())$loglik + 50)
  expect_close(cc_cv(f)$scores$msse, 1, 0.15)

  targets <- cbind(random_sites(3, seed = 2), year = 1)
  first <- data[1:30, ]
  one <- update(f, model = cc_model(f), data = first)
  sigma <- cc_covariance(f, rbind(first[xy], targets[xy]))
  known <- c(1:30, 34:63)
  law <- plain_kriging(
    sigma,
    diag(2) %x% rep(1, 33),
    c(first$b, 1:3, first$a),
    known,
    c(31:33, 64:66)
  )
  expect_close(predict(one, targets)[c("b_pred", "a_pred")], law$mean, 1e-9)
  expect_close(predict(one, targets)[c("b_se", "a_se")], sqrt(diag(law$covariance)), 1e-9)
  near <- update(one, approx = cc_vecchia(70))
  expect_close(near$loglik, one$loglik, 1e-8)
  expect_close(quietly(predict(near, targets)), predict(one, targets), 1e-8)
  draws <- simulate(one, 4000, 1, targets)
  expect_close(
    (rowMeans(draws[, "b", ]) - law$mean[1:3]) / sqrt(diag(law$covariance))[1:3],
    0,
    4.5 / sqrt(4000)
  )

  path <- withr::local_tempfile()
  saveRDS(f, path)
  expect_identical(predict(readRDS(path), targets), predict(f, targets))
  expect_warning(
    update(f, data = all[all$year == 11, ]),
    "estimated from these data",
    class = "crosscov_warning"
  )
  expect_refused(cc_covariance(smooth, random_sites(3, 3), coords = c(xy, "z")), "coordinates")
  expect_refused(cc_lagged(smooth), "does not use")
})
