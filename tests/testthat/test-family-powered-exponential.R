sites <- random_sites(8)
between <- function(model) cc_covariance(model, sites)

test_that("the powered exponential has its reference bounds", {
  model <- cc_powered_exponential(1, c(1, 1 / 2), c(0.5, 0.8), 1, 1 / 1.5, 0.9)
  expect_close(c(stated_bound(model, 1), stated_bound(model, 3)), c(0.58877, 0.56035), 5e-6)
  for (d in c(1, 3)) {
    exponential <- cc_powered_exponential(1, c(1, 1 / 2), 1, 1, 1 / 1.6, 1)
    matern <- cc_matern("full", 1, c(1, 1 / 2), 0.5, 1, 1 / 1.6)
    # The condition is only sufficient: here it gives the square of the exact bound.
    expect_close(stated_bound(exponential, d), stated_bound(matern, d)^2, 1e-7)
  }
  exponential <- cc_powered_exponential(1:2, c(1, 1 / 2), 1, 0.7, 1 / 1.6, 1)
  matern <- cc_matern("full", 1:2, c(1, 1 / 2), 0.5, 0.7, 1 / 1.6)
  expect_close(between(exponential), between(matern), 1e-14)
  for (powers in list(c(1, 1, 1.2), c(0.5, 0.8, 0.79), c(1, 0.9, 1.44))) {
    model <- cc_powered_exponential(1, 1, powers[1:2], 1, 1, powers[[3]])
    expect_identical(stated_bound(model, 2), 0)
  }
  expect_refused(between(cc_powered_exponential(1, 1, 1.5, 0, 1, 1.5)), "at most 1 for the bound")
})

test_that("with powers fixed at 1, a fit of the powered exponential finds the correlation", {
  truth <- cc_separable(cc_shape("exponential", 0.2), c(a = 1, b = 2), 0.7)
  for (seed in c(1, 5, 6)) {
    data <- example_data(40, truth, years = 10, seed = seed)
    f <- fit(cc_powered_exponential(power = 1), cbind(a, b) ~ 0, data, xy, replicate = "year")
    expect_true(f$converged)
    expect_gte(f$loglik, update(f, model = cc_separable("exponential"))$loglik)
  }
})

test_that("the powered exponential equals RandomFields", {
  skip_if_not_installed("RandomFields")
  model <- cc_powered_exponential(1:2, c(1, 0.5), c(0.5, 0.8), 0.5, 0.7, 0.9)
  peer <- RandomFields::RMbistable(
    alpha = c(0.5, 0.9, 0.8),
    s = c(1, 0.7, 0.5),
    cdiag = c(1, 4),
    rho = 0.5
  )
  expect_close(between(model), RandomFields::RFcovmatrix(peer, as.matrix(sites)), 1e-12)

  peer <- RandomFields::RMbistable(
    alpha = c(1, 1, 1),
    s = 1 / c(1, 1.6, 2),
    cdiag = c(1, 1),
    rhored = 1
  )
  bound <- stated_bound(cc_powered_exponential(1, c(1, 1 / 2), 1, 1, 1 / 1.6, 1), 2)
  expect_close(bound, RandomFields::RFcovmatrix(peer, as.matrix(sites))[1, 9], 1e-7)
})
