# The search for the highest maximum. bench/studies/convergence.R measures it over all families.

test_that("restarts find a higher maximum, where the first optimisations end on a lower one", {
  data <- withr::with_seed(6, cbind(random_sites(30), a = rnorm(30), b = rnorm(30)))
  fit_noise <- function(...) fit(cc_spde() + cc_nugget(), cbind(a, b) ~ 0, data, c("x", "y"), ...)
  withr::local_seed(1)
  stream <- .Random.seed
  f <- fit_noise()
  expect_identical(.Random.seed, stream)
  expect_true(f$converged)
  expect_gt(logLik(f) - logLik(fit_noise(control = list(restarts = 0))), 0.3)
  sigma <- cc_covariance(f, data[c("x", "y")])
  expect_close(logLik(f), plain_gls(sigma, matrix(0, 60, 0), c(data$a, data$b))$ml, 1e-8)
  withr::local_seed(2, .rng_kind = "L'Ecuyer-CMRG")
  expect_identical(coef(fit_noise(), "covariance"), coef(f, "covariance"))
})

test_that("correlations that end on a singular matrix converge, between sites and between areas", {
  sd <- c(a = 1, b = 1, c = 1, d = 1)
  fit_four <- function(truth, model, sites, ...) {
    data <- cbind(sites, simulate(truth + cc_nugget(0.5), seed = 2, newdata = sites)[, , 1])
    f <- fit(model + cc_nugget(), cbind(a, b, c, d) ~ 0, data, names(sites), ...)
    expect_true(f$converged)
    expect_lt(min(eigen(cc_parameters(f)[[1]]$cor)$values), 1e-3)
    expect_gt(logLik(f), logLik(update(f, start = truth + cc_nugget(0.5))) - 0.1)
  }
  exponential <- cc_shape("exponential", 0.2)
  fit_four(cc_separable(exponential, sd, 0.99), cc_separable("exponential"), random_sites(40))
  adjacency <- lattice_adjacency(6, 6)
  fit_four(cc_car(adjacency, sd, 0.9, 0.99), cc_car(adjacency), data.frame(area = 1:36))
})

test_that("R CMD check and OpenMP's limit cap the threads, unless the user sets them", {
  withr::local_envvar(`_R_CHECK_LIMIT_CORES_` = NA, `_R_CHECK_PACKAGE_NAME_` = NA)
  withr::local_envvar(OMP_THREAD_LIMIT = NA, OMP_NUM_THREADS = NA)
  expect_gt(thread_limit(), 2)
  expect_equal(withr::with_envvar(c(`_R_CHECK_LIMIT_CORES_` = "TRUE"), thread_limit()), 2)
  expect_equal(withr::with_envvar(c(`_R_CHECK_PACKAGE_NAME_` = "crosscov"), thread_limit()), 2)
  withr::local_envvar(OMP_THREAD_LIMIT = "1")
  expect_equal(thread_count(), 1)
  expect_equal(withr::with_options(list(crosscov.threads = 3), thread_count()), 3)
})

test_that("the scoring steps for many parameters reach the maximum that nlminb() finds", {
  data <- example_data(60)
  model <- cc_matern() + cc_nugget()
  f <- fit_example(data, model = model)
  objective <- reopen_objective(f, start_task(""))
  x <- objective$starts(rep(NA_real_, length(objective$estimate)))[[1]]
  penalised <- penalised_loglik(objective, 0)
  expect_lt(penalised(x)$value, f$loglik - 1)
  run_scoring(penalised, objective$describe(x), 100, 1e-8)
  expect_close(penalised()$value, f$loglik, 1e-3)
})
