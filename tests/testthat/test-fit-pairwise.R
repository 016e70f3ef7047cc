test_that("the criterion is the sum of the close pairs' normal densities", {
  model <- cc_lagged(example_model(), rbind(c(0, 0), c(0.1, 0))) + cc_nugget(0.3, cor = 0.5)
  data <- example_data(14, years = 2)
  z <- c(data$a, data$b)
  sigma <- joint_covariance(model, data)
  sites <- rbind(data, data)
  is_close <- plain_distances(sites[1:2]) <= 0.4 & outer(sites$year, sites$year, "==")
  pairs <- which(is_close & lower.tri(sigma), arr.ind = TRUE)
  densities <- apply(pairs, 1, function(k) plain_gls(sigma[k, k], matrix(0, 2, 0), z[k])$ml)

  bound <- bind_model(
    model,
    read_observations(cbind(a, b) ~ 0, data, c("x", "y"), NULL, "year", "auto")
  )
  objective <- open_objective(
    bound$model,
    bound$observations,
    new_estimator("pairwise", cutoff = 0.4, breaks = NULL),
    start_task("")
  )
  expect_close(objective$evaluate(NULL, 0)$loglik, mean(densities) * length(z) / 2, 1e-9)
})

test_that("sandwich errors match the spread of the estimates", {
  truth <- cc_separable(cc_shape("exponential", 0.1), c(a = 1, b = 2), 0.5)
  all <- example_data(40, truth, years = 600)
  fits <- lapply(split(all, all$year %% 100), function(data) {
    fit(
      cc_separable("exponential"),
      cbind(a, b) ~ 0,
      data,
      c("x", "y"),
      replicate = "year",
      method = "pairwise",
      cutoff = 0.25
    )
  })
  estimates <- sapply(fits, coef, "covariance")
  spread <- apply(estimates, 1, sd)
  expect_close((rowMeans(estimates) - c(0.1, 1, 2, 0.5)) / spread, 0, 0.4)
  errors <- sapply(fits[1:4], function(f) sqrt(diag(vcov(f, "covariance"))))
  expect_close(log(rowMeans(errors) / spread), 0, log(1.35))
})

test_that("a pairwise fit predicts, but does not pass for a likelihood", {
  f <- fit(
    cc_matern() + cc_nugget(),
    cbind(a, b) ~ w,
    example_data(),
    c("x", "y"),
    method = "pairwise"
  )
  exact <- update(f, model = cc_model(f), method = "ml")
  expect_equal(coef(f), coef(exact))
  expect_equal(predict(f), predict(exact))
  expect_output(print(f), "pairwise composite likelihood")
  for (verb in list(logLik, AIC, BIC, cc_compare)) {
    expect_refused(verb(f), "no likelihood")
  }
  expect_refused(anova(f, exact), "no likelihood")
  expect_refused(update(f, method = "ml", cutoff = 1), "pairwise")
})

test_that("the trend of large data is estimated with Vecchia's approximation", {
  near <- fixed_fit(data = example_data(100), approx = cc_vecchia(5))
  pairwise <- update(near, method = "pairwise")
  expect_equal(c(coef(pairwise), vcov(pairwise)), c(coef(near), vcov(near)))
  expect_gt(max(abs(coef(pairwise) - coef(update(near, approx = "exact")))), 1e-4)
})
