sites <- random_sites(8)
between <- function(model) cc_covariance(model, sites)

test_that("the Cauchy model has its formula and its reference bound", {
  expect_close(stated_bound(cc_cauchy(1, c(1, 2), 1, c(0.5, 1.5), 1), 2), 0.89458436, 1e-7)
  model <- cc_cauchy(1:2, c(0.5, 2), 1.5, c(0.5, 1.5), -0.4)
  theta <- outer(c(0.5, 2)^1.5, c(0.5, 2)^1.5, "+") / 2
  expected <- rbind(c(1, -0.8), c(-0.8, 4)) * (1 + 5^1.5 / theta)^-rbind(c(0.5, 1), c(1, 1.5))
  expect_close(at_lag(model, 3:4), expected, 1e-14)

  separable <- cc_separable(cc_shape("cauchy", 0.3, power = 1.2, tail = 0.7), 1:2, 1)
  expect_close(between(cc_cauchy(1:2, 0.3, 1.2, 0.7, 1)), between(separable), 1e-14)
})
