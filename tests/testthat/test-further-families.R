sites <- random_sites(8)
between <- function(model) cc_covariance(model, sites)

# The bound on `cor` that the error of a model at a correlation of 1 states.
stated_bound <- function(model, dimension) {
  error <- expect_refused(at_lag(model, numeric(dimension)), "must be between")
  as.numeric(sub(".* and ([0-9.e-]+) .*", "\\1", conditionMessage(error)))
}

test_that("the Cauchy model has its formula and its reference bound", {
  expect_close(stated_bound(cc_cauchy(1, c(1, 2), 1, c(0.5, 1.5), 1), 2), 0.89458436, 1e-7)
  model <- cc_cauchy(1:2, c(0.5, 2), 1.5, c(0.5, 1.5), -0.4)
  theta <- outer(c(0.5, 2)^1.5, c(0.5, 2)^1.5, "+") / 2
  expected <- rbind(c(1, -0.8), c(-0.8, 4)) * (1 + 5^1.5 / theta)^-rbind(c(0.5, 1), c(1, 1.5))
  expect_close(at_lag(model, 3:4), expected, 1e-14)

  separable <- cc_separable(cc_shape("cauchy", 0.3, power = 1.2, tail = 0.7), 1:2, 1)
  expect_close(between(cc_cauchy(1:2, 0.3, 1.2, 0.7, 1)), between(separable), 1e-14)
})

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

test_that("the SPDE model is the solution of its system", {
  alpha <- c(first = 2, cross = 1.2, second = 1.6)
  b <- c(first = 0.5, cross = 0.7, second = 0.3)
  kappa <- 2.5
  solution <- function(m, r) {
    gamma(m - 1) / (gamma(m) * 4 * pi * kappa^(2 * m - 2)) * plain_matern(kappa * r, m - 1)
  }
  gap <- alpha[["second"]] - alpha[["cross"]]
  gain <- -b[["cross"]] / (b[["first"]] * b[["second"]])
  expected <- function(r) {
    cross <- gain / b[["first"]] * solution(alpha[["first"]] + gap / 2, r)
    second <- solution(alpha[["second"]], r) /
      b[["second"]]^2 +
      gain^2 * solution(alpha[["first"]] + gap, r)
    rbind(
      c(solution(alpha[["first"]], r) / b[["first"]]^2, cross),
      c(cross, second),
      deparse.level = 0
    )
  }
  model <- cc_spde(
    sqrt(diag(expected(0))),
    1 / kappa,
    unname(alpha[-2]) - 1,
    cov2cor(expected(0))[[2]],
    1 + gap
  )
  expect_close(at_lag(model, c(0.3, 0.4)), expected(0.5), 1e-14)
})

test_that("the SPDE model reduces to a triangular LMC and to independence", {
  shapes <- lapply(c(1.3, 0.6), function(nu) cc_shape("matern", 0.3, smoothness = nu))
  lmc <- cc_lmc(shapes, rbind(c(1, 0), c(1.2, 1.6)))
  expect_close(between(cc_spde(1:2, 0.3, c(1.3, 0.6), 0.6, 1.3)), between(lmc), 1e-13)
  expect_close(
    between(cc_spde(1:2, 0.3, c(1.3, 0.6), 0, 3)),
    between(cc_independent(shapes, 1:2)),
    1e-13
  )
  f <- fit(cc_spde() + cc_nugget(), cbind(a, b) ~ 1, example_data(30), xy)
  expect_refused(fit(cc_model(f), cbind(b, a) ~ 1, example_data(30), xy), "in that order")
})
