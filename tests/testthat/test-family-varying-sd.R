test_that("a formula scales rows and columns, and only the nugget inside", {
  sites <- cbind(random_sites(9), w = 1:9 / 5)
  model <- cc_varying(example_model(), ~w, sd_slopes = c(0.5, -1)) + cc_nugget(0.1)
  scale <- exp(c(0.5 * sites$w, -sites$w))
  expected <- cc_covariance(example_model(), sites[1:2]) * outer(scale, scale) + diag(0.01, 18)
  expect_close(cc_covariance(model, sites, coords = c("x", "y")), expected, 1e-12)
})

test_that("slopes are recovered whatever the covariate's origin, and new sites need it", {
  truth <- cc_varying(example_model(), ~w, sd_slopes = c(0.5, -0.3))
  data <- transform(example_data(40, truth, years = 30), height = 5e6 + 100 * w)
  f <- fit(
    cc_varying(cc_matern() + cc_nugget(), ~height),
    cbind(a, b) ~ 0,
    data,
    c("x", "y"),
    replicate = "year"
  )
  expect_close(100 * cc_parameters(f)$varying$sd_slopes, c(0.5, -0.3), 0.08)
  expect_refused(predict(f, data[c("x", "y", "year")]), "height")
  expect_equal(
    is.na(predict(f, transform(data[1:2, ], height = c(NA, 5e6)))$a_pred),
    c(TRUE, FALSE)
  )
})

test_that("empirical standard deviations are the sites' own, and are interpolated between them", {
  data <- example_data(15, years = 8)
  f <- fit(
    cc_varying(cc_matern(), "empirical"),
    cbind(a, b) ~ 0,
    data,
    c("x", "y"),
    replicate = "year"
  )
  sd_at <- function(sites) sqrt(diag(cc_covariance(cc_model(f), sites)))
  own <- c(apply(matrix(data$a, 15), 1, sd), apply(matrix(data$b, 15), 1, sd))
  expect_close(sd_at(data[1:15, ]), own, 1e-12)
  expect_equal(attr(logLik(f), "df"), 4 + 30)

  new <- data.frame(x = 0.4, y = 0.6)
  weights <- c(plain_distances(data[1:15, 1:2], new))^-4
  expect_close(sd_at(new), exp(weights %*% matrix(log(own), 15) / sum(weights)), 1e-12)
  expect_refused(update(f, data = data[1:30, ]), "3 replicates")
})
