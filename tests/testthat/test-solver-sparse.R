xy <- c("x", "y")

with_sparse <- function(sparse, code) {
  withr::with_options(list(crosscov.sparse = sparse), code)
}

# Both factors give the same numbers. Rounding tells that they were not the same factor.
expect_as_dense <- function(code, tolerance = 1e-9) {
  code <- rlang::enquo(code)
  results <- lapply(c(TRUE, FALSE), \(sparse) unlist(with_sparse(sparse, rlang::eval_tidy(code))))
  expect_close(results[[1]], results[[2]], tolerance)
  expect_false(identical(results[[1]], results[[2]]))
}

short_model <- function(range = 0.12, nugget = cc_nugget(c(0.3, 0.2), cor = 0.4)) {
  cc_compact(sd = c(a = 1, b = 2), range = range, power = c(4, 5), cor = 0.6) + nugget
}

# Three years, of which one has its own pattern, with repeated sites and known errors.
gappy_data <- function() {
  data <- example_data(300, short_model(), years = 3)
  data$a[seq(1, 300, 7)] <- NA
  data$error <- 0.1 + 0.2 * data$x
  again <- data[2:4, ]
  again[c("a", "b")] <- list(again$a + 0.3, again$b - 0.1)
  rbind(data, again)
}

test_that("the sparse likelihood and co-kriging equal the formulas in plain R", {
  withr::local_options(crosscov.sparse = TRUE)
  data <- example_data(150, short_model())
  known <- c(1:140, 151:290)
  design <- kronecker(diag(2), cbind(1, data$w))
  sigma <- joint_covariance(short_model(), data)
  z <- c(data$a, data$b)
  f <- fit(short_model(), cbind(a, b) ~ w, data[1:140, ], xy)
  expect_identical(f$solver$name, "sparse")
  expect_close(f$loglik, plain_gls(sigma[known, known], design[known, ], z[known])$ml, 1e-9)
  law <- predict(f, data[141:150, ])
  plain <- plain_kriging(sigma, design, z, known, -known)
  expect_close(law[c("a_pred", "b_pred")], plain$mean, 1e-10)
  expect_close(law[c("a_se", "b_se")], sqrt(diag(plain$covariance)), 1e-10)
})

test_that("likelihood, gradient and information equal the dense ones", {
  data <- gappy_data()
  shift <- rbind(0, c(0.1, -0.05))
  models <- list(
    short_model(),
    cc_lagged(cc_anisotropic(short_model(0.2), 0.4, 30), shift),
    cc_compact("flexible", 1:2, c(0.05, 0.2), 0, 3, 0) + cc_nugget(0.2),
    cc_varying(cc_tapered(cc_lagged(example_model(), shift), 0.15), ~w, sd_slopes = 0.3),
    cc_independent(list(cc_shape("spherical", 0.1), cc_shape("spherical", 3)), 1:2) + cc_nugget(0.2)
  )
  for (model in models) {
    input <- read_observations(cbind(a, b) ~ w, data, xy, NULL, "year", "auto", model)
    input$schema$error_sd <- c("error", NA)
    bound <- bind_model(model, input)
    evaluate <- function(method) {
      estimator <- list(method = method)
      open_objective(bound$model, bound$observations, estimator, start_task(""))$evaluate(NULL, 2)
    }
    expect_as_dense(lapply(c("ml", "reml"), evaluate), 1e-7)
  }
})

test_that("the likelihood equals the dense one in one and three dimensions", {
  for (d in c(1, 3)) {
    case <- conformance_data(400, 2, d)
    model <- short_model(0.05 * d)
    expect_as_dense(
      attributes(cc_loglik(model, case$formula, case$data, case$coords, gradient = TRUE)),
      1e-6
    )
  }
})

test_that("co-kriging of points and blocks equals the dense one", {
  model <- cc_lagged(short_model(), rbind(0, c(0.1, -0.05)))
  f <- fit(model, cbind(a, b) ~ w, gappy_data(), xy, replicate = "year")
  # Some targets are out of every value's reach, and the fourth year has no data.
  targets <- transform(1.5 * random_sites(400, seed = 2), w = x, year = 1:4)
  expect_as_dense(predict(f, targets, covariance = TRUE))
  expect_as_dense(quietly(predict(f, targets[1:20, ], block = c(0.3, 0.2))))
  expect_as_dense(predict(f, rbind(targets[1, ], c(9, 9, 1, 2))))
})

test_that("cross-validation equals the dense one, for few and many held-out values", {
  f <- fit(short_model(), cbind(a, b) ~ w, gappy_data(), xy, replicate = "year")
  validated <- function(...) cc_cv(f, ..., seed = 1)$predictions[c("predicted", "se")]
  expect_as_dense(validated())
  expect_as_dense(validated(folds = 30))
  expect_as_dense(validated(folds = 2))
  expect_as_dense(validated(holdout = 0.6, variables = "b"))
  expect_as_dense(validated(folds = list(1:300)))
})

test_that("a fit reaches the dense maximum, and Vecchia's approximation still applies", {
  data <- example_data(250, short_model())
  fitted <- function(...) fit(cc_compact(power = 4) + cc_nugget(), cbind(a, b) ~ w, data, xy, ...)
  expect_as_dense(fitted(method = "reml")$loglik, 1e-4)
  near <- fitted(approx = cc_vecchia(40))
  expect_identical(near$solver$name, "vecchia")
  expect_close(near$loglik, cc_loglik(cc_model(near), cbind(a, b) ~ w, data, xy), 0.5)
})

test_that("only models that vanish beyond a distance take the sparse solver", {
  data <- example_data(20)
  solver <- function(model, ...) fit(model, cbind(a, b) ~ 1, data, xy, ...)$solver$name
  expect_identical(solver(short_model(), approx = "exact"), "sparse")
  expect_identical(solver(cc_tapered(example_model(), 0.3)), "sparse")
  expect_identical(solver(short_model() + example_model()), "exact")

  spherical <- cc_separable(cc_shape("spherical", 0.02), 1, 0.5) + cc_nugget(0.1)
  expect_identical(solver(spherical), "sparse")
  data <- conformance_data(3000, 2, 2)$data
  expect_identical(quietly(solver(spherical)), "vecchia")
  expect_identical(solver(spherical, approx = "exact"), "sparse")
})

test_that("large data need no dense matrix, and the threads change nothing", {
  # A dense matrix would take 1.2 GB.
  withr::local_options(crosscov.memory = 1e8)
  case <- conformance_data(6000, 2, 2)
  results <- lapply(1:2, function(threads) {
    withr::local_options(crosscov.threads = threads)
    expect_no_message(f <- fit(short_model(0.02), case$formula, case$data, xy))
    slopes <- cc_loglik(short_model(0.02), case$formula, case$data, xy, gradient = TRUE)
    list(attributes(slopes), predict(f, random_sites(300, seed = 2)), cc_cv(f)$scores$crps)
  })
  expect_close(results[[1]], results[[2]], 1e-6)
})

test_that("a support too long for the memory is an error, or the search steps back", {
  case <- conformance_data(6000, 2, 2)
  withr::local_options(crosscov.memory = 1e8)
  for (range in c(0.1, 5)) {
    expect_error(
      fit(short_model(range), case$formula, case$data, xy),
      "GB of memory.*Shorten",
      class = "crosscov_memory"
    )
  }
  data <- example_data(300, short_model(2))
  withr::local_options(crosscov.memory = 3e6)
  expect_warning(
    f <- fit(short_model(NA), cbind(a, b) ~ 1, data, xy, start = c(`compact:range` = 0.03)),
    "did not converge"
  )
  expect_gt(cc_parameters(f)$compact$range, 0.03)
})

test_that("a singular matrix and a bad option are clear errors", {
  data <- example_data(100)
  twins <- cc_compact(sd = 1:2, range = 0.1, power = 4, cor = 1)
  loglik <- function() cc_loglik(twins, cbind(a, b) ~ 1, data, xy)
  expect_error(with_sparse(TRUE, loglik()), "row \\d+", class = "crosscov_singular")
  expect_refused(with_sparse("yes", loglik()), "crosscov.sparse")
})
