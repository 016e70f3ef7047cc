test_that("a lagged model is its base at shifted sites, with the nugget unshifted", {
  sites <- random_sites(10)
  base <- example_model() + cc_nugget(0.5, cor = 0.5)
  sigma <- cc_covariance(cc_lagged(base, rbind(c(0.1, 0), c(0.3, -0.1))), sites)
  z <- plain_distances(sweep(sites, 2, c(0.1, 0), "+"), sweep(sites, 2, c(0.3, -0.1), "+")) / 0.2
  expect_close(sigma[1:10, 11:20], 1.2 * plain_matern(z, 1.05) + diag(0.125, 10), 1e-12)
  expect_close(sigma[11:20, 11:20], cc_covariance(base, sites)[11:20, 11:20], 1e-14)
})

test_that("a shift of two or three cells is found at the paper's size, with its sign", {
  skip_on_cran()
  cells <- expand.grid(x = 42.7 * 1:31, y = 42.7 * 1:20)
  base <- cc_matern(
    sd = c(a = 1.61, b = 0.19),
    range = 367.1,
    smoothness = c(1.33, 0.54),
    cor = -0.49
  )
  for (shift in list(c(2, 0), c(-1.7, 2.4))) {
    draws <- simulate(cc_lagged(base, rbind(0, 42.7 * shift)), 24, 1, cells)
    data <- do.call(rbind, lapply(1:24, function(year) cbind(cells, year, draws[, , year])))
    f <- fit(cc_lagged(cc_matern()), cbind(a, b) ~ 0, data, c("x", "y"), replicate = "year")
    expect_true(f$converged)
    expect_close(cc_parameters(f)$lagged$shift / 42.7, rbind(0, shift), 0.1)
  }
})

test_that("a lag that makes no sense is refused", {
  expect_refused(cc_lagged(cc_varying(cc_matern(), ~w)), "stationary")
  expect_refused(
    fit(cc_lagged(cc_matern()), pressure ~ 1, pacific_northwest, distance = "chordal"),
    "projected"
  )
  expect_refused(cc_covariance(cc_lagged(example_model(), c(0, 1)), random_sites(2)), "2 columns")
})
