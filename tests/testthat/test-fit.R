fit_northwest <- function(model, ...) {
  fit(
    model + cc_nugget(),
    cbind(pressure, temperature) ~ 0,
    pacific_northwest,
    c("lon", "lat"),
    ...
  )
}

test_that("the Pacific Northwest fits reach the published likelihoods", {
  models <- list(cc_independent(), cc_matern(), cc_matern("full", excess_smoothness = NA))
  fits <- lapply(models, fit_northwest, distance = "chordal")
  published <- c(-1276.746, -1265.737, -1265.415)
  for (k in 1:3) {
    expect_true(fits[[k]]$converged)
    expect_gte(fits[[k]]$loglik, published[[k]] - 0.015)
  }
  estimates <- unlist(cc_parameters(fits[[2]])$matern)[c(1:5, 7)]
  expect_close(estimates / c(259.2, 2.638, 96.0, 1.561, 0.587, -0.510), 1, 0.01)
  expect_identical(cc_parameters(fits[[2]])$nugget$sd[["temperature"]], 0)
  expect_close(
    cc_loglik(cc_model(fits[[3]]), cbind(pressure, temperature) ~ 0, pacific_northwest),
    fits[[3]]$loglik,
    1e-8
  )
})

test_that("the Midwest fit reaches the likelihood found in plain R", {
  stations <- read.csv(shared_file("midwest_stations_jja_1974_1997.csv"))
  f <- fit(
    cc_matern() + cc_nugget(),
    cbind(temp_resid_c, precip_cuberoot_resid) ~ 0,
    stations,
    coords = c("lon", "lat"),
    replicate = "year"
  )
  expect_gte(f$loglik, 7355.172)
  expect_close(coef(f, "covariance")[1:6] / c(0.940, 0.194, 1174, 0.733, 0.232, -0.477), 1, 0.003)
})

test_that("REML equals a general optimiser on the plain formula", {
  data <- example_data(50)
  f <- fit(cc_separable("exponential"), b ~ w, data, c("x", "y"), method = "reml")
  distances <- plain_distances(data[c("x", "y")])
  reml <- function(x) {
    plain_gls(exp(2 * x[[2]] - distances / exp(x[[1]])), cbind(1, data$w), data$b)$reml
  }
  plain <- optim(c(-1, 0), reml, control = list(fnscale = -1, reltol = 1e-12), hessian = TRUE)
  expect_close(f$loglik, plain$value, 1e-5)
  expect_close(log(coef(f, "covariance")), plain$par, 0.01)
  errors <- sqrt(diag(vcov(f, "covariance"))) / coef(f, "covariance")
  expect_close(errors / sqrt(diag(solve(-plain$hessian))), 1, 0.02)
})

test_that("fixed entries stay, and are matched by name", {
  f <- fit(
    cc_matern(sd = c(b = 2.5, a = NA), smoothness = 1) + cc_nugget(),
    cbind(a, b) ~ 1,
    example_data(),
    c("x", "y")
  )
  expect_identical(cc_parameters(f)$matern$sd[["b"]], 2.5)
  expect_named(
    coef(f, "covariance"),
    c("matern:sd[a]", "matern:range", "matern:cor[a,b]", "nugget:sd[a]", "nugget:sd[b]")
  )
  expect_equal(attr(logLik(f), "df"), 7)
})

test_that("a fixed correlation holds the smoothness on its bound", {
  data <- example_data(
    60,
    cc_matern(sd = c(a = 1, b = 1), range = 0.2, smoothness = c(0.3, 2), cor = 0.6),
    years = 10
  )
  fit_with <- function(nu) {
    fit(
      cc_matern(sd = 1, range = 0.2, smoothness = c(0.3, nu), cor = 0.68),
      cbind(a, b) ~ 0,
      data,
      c("x", "y"),
      replicate = "year"
    )
  }
  largest <- uniroot(
    function(nu) 2 * sqrt(0.3 * nu) / (0.3 + nu) - 0.68,
    c(0.3, 5),
    tol = 1e-12
  )$root
  along <- optimise(function(nu) fit_with(nu)$loglik, c(0.3, largest), maximum = TRUE, tol = 1e-7)
  f <- fit_with(NA)
  expect_true(f$converged)
  expect_lte(coef(f, "covariance"), largest)
  expect_close(f$loglik, along$objective, 1e-3)
  expect_refused(
    fit(cc_matern(cor = 1), cbind(a, b) ~ 0, data, c("x", "y"), replicate = "year"),
    "cannot be honoured"
  )
})

test_that("a pattern of fixed correlations is honoured, or refused by name", {
  case <- conformance_data(40, 4, 2)
  pattern <- matrix(NA, 4, 4)
  pattern[cbind(c(1, 2, 3), c(2, 3, 4))] <- pattern[cbind(c(2, 3, 4), c(1, 2, 3))] <- c(
    0.9,
    -0.5,
    0
  )
  fit_with <- function(cor) {
    fit(cc_separable("exponential", cor = cor), case$formula, case$data, case$coords)
  }
  cor <- cc_parameters(fit_with(pattern))$separable$cor
  expect_identical(cor[!is.na(pattern)], pattern[!is.na(pattern)])
  expect_gte(min(eigen(cor)$values), -1e-12)
  pattern[1, 4] <- pattern[4, 1] <- 0.1
  expect_refused(fit_with(pattern), "separable:cor\\[a,d\\].*cycle")
})

test_that("starting values are used in every form", {
  f <- fit_northwest(cc_separable("exponential"))
  for (start in list(f, cc_model(f), cc_parameters(f), coef(f, "covariance"))) {
    again <- update(f, start = start)
    expect_lte(again$iterations, 2)
    expect_close(again$loglik, f$loglik, 1e-5)
  }
  expect_refused(update(f, start = c(range = 1)), "starting value")
})

test_that("a fit that stops early warns and says so", {
  expect_warning(
    f <- fit_northwest(cc_matern(), control = list(iter.max = 1)),
    "did not converge",
    class = "crosscov_warning"
  )
  expect_false(f$converged)
  expect_output(print(f), "DID NOT CONVERGE")
})

test_that("threads do not change a fit", {
  fits <- lapply(1:2, function(threads) {
    withr::with_options(list(crosscov.threads = threads), fit_northwest(cc_matern()))
  })
  expect_close(fits[[1]]$loglik, fits[[2]]$loglik, 1e-6)
})
