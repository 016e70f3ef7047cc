sites <- random_sites(8)
between <- function(model) cc_covariance(model, sites)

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
