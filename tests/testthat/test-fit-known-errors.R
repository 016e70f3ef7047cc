data <- example_data(20, years = 2)
data$sa <- seq(0, 1, length.out = 40)
data$sb <- 0.5
fit_known <- function(data, error_sd = c("sa", "sb"), model = example_model()) {
  fit(model, cbind(a, b) ~ 1, data, c("x", "y"), replicate = "year", error_sd = error_sd)
}

test_that("known errors add to the data's diagonal, in the likelihood and in prediction", {
  target <- transform(data[3, ], x = 0.5, sa = 0, sb = 0)
  all <- rbind(data, target)
  sigma <- joint_covariance(example_model(), all) + diag(c(all$sa, all$sb)^2)
  design <- diag(2) %x% rep(1, 41)
  z <- c(all$a, all$b)
  known <- setdiff(1:82, c(41, 82))
  f <- fit_known(data, c(b = "sb", a = "sa"))
  expect_close(logLik(f), plain_gls(sigma[known, known], design[known, ], z[known])$ml, 1e-9)
  law <- plain_kriging(sigma, design, z, known, c(41, 82))
  expected <- rbind(law$mean, sqrt(diag(law$covariance)))
  expect_close(predict(f, target)[-(1:2)], expected, 1e-10)
  expect_close(predict(fit_known(data[1:9, ]), target, data = data)[-(1:2)], expected, 1e-10)

  for (rows in list(1:2, 2:38)) {
    held <- cc_cv(f, list(rows))$predictions
    law <- plain_kriging(sigma, design, z, setdiff(known, c(rows, 41 + rows)), c(rows, 41 + rows))
    expect_close(held[c("predicted", "se")], c(law$mean, sqrt(diag(law$covariance))), 1e-9)
  }
})

test_that("every method leaves the nugget what the known errors do not explain", {
  truth <- cc_separable(cc_shape("exponential", 0.2), c(a = 1, b = 1), 0.5) + cc_nugget(0.4)
  data <- example_data(100, truth, years = 40)
  data$s <- rep_len(c(0.2, 1), 100)
  data$a <- data$a + data$s * withr::with_seed(1, rnorm(4000))
  f <- fit_known(data, c("s", NA), cc_separable("exponential") + cc_nugget())
  for (method in c("ml", "pairwise", "wls")) {
    expect_close(cc_parameters(update(f, method = method))$nugget$sd, 0.4, 0.15)
  }
})

test_that("values with known errors may share a site, and bad errors are named", {
  exact <- cc_separable(cc_shape("exponential", 0.2), 1, 0.5)
  expect_warning(twice <- fit_known(data[c(1:9, 9), ], model = exact), "entered twice")
  expect_equal(nobs(twice), 20)
  expect_refused(fit_known(data, "sa"), "each variable")
  expect_refused(fit_known(data, c("sa", "absent")), "absent")
  expect_refused(fit_known(transform(data, sb = c(NA, sb[-1]))), "`sb` is NA or negative in row 1")
})
