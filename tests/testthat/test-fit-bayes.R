data <- example_data(25)
distances <- plain_distances(as.matrix(data[c("x", "y")]))

for (sampler in c("independence", "hamiltonian")) {
  test_that(paste("the", sampler, "sampler agrees with quadrature"), {
    prior <- list(
      "separable:range" = cc_prior("lognormal", meanlog = -1.5, sdlog = 0.7),
      "nugget:sd" = cc_prior("exponential", rate = 2)
    )
    model <- exponential(sd = 1) + cc_nugget()
    control <- list(sampler = sampler)
    f <- fit_bayes(model, a ~ w, data, prior = prior, draws = 2000, control = control)
    expect_identical(f$posterior$sampler, sampler)

    grid <- expand.grid(log_range = midpoints(-4.5, 1.5, 30), nugget = midpoints(0, 1.6, 40))
    fits <- Map(grid$log_range, grid$nugget, f = function(log_range, nugget) {
      plain_gls(exp(-distances / exp(log_range)) + diag(nugget^2, 25), cbind(1, data$w), data$a)
    })
    part <- function(read) vapply(fits, read, 0)
    weights <- exp(part(\(x) x$reml)) * dnorm(grid$log_range, -1.5, 0.7) * dexp(grid$nugget, 2)
    weights <- weights / sum(weights)
    expect_follows(log(f$posterior$parameters[, 1]), grid_cdf(grid$log_range, weights))
    expect_follows(f$posterior$parameters[, 2], grid_cdf(grid$nugget, weights))
    slope_sds <- part(\(x) sqrt(x$covariance[2, 2]))
    slope <- function(b) sum(weights * pnorm(b, part(\(x) x$beta[[2]]), slope_sds))
    expect_follows(f$posterior$coefficients[, 2], Vectorize(slope))
    # The trend's own error lowers the mean log-likelihood by a half for each coefficient.
    expect_close(glance(f)$logLik, sum(weights * part(\(x) x$ml)) - 1, 0.1)
  })

  test_that(paste("the", sampler, "sampler gives separate modes their probabilities"), {
    # With the other loading of its column fixed, a loading's sign is hard to tell from few data.
    model <- cc_lmc(list(cc_shape("exponential", 0.01)), loadings = rbind(1e-2, NA)) +
      cc_nugget(c(1, 0.1))
    prior <- list("lmc:loadings" = cc_prior("normal", mean = 0.3, sd = 2))
    control <- list(sampler = sampler)
    f <- fit_bayes(model, cbind(a, b) ~ 0, data, prior = prior, draws = 1000, control = control)
    loadings <- midpoints(-5, 5, 200)
    loglik <- function(loading) {
      sigma <- tcrossprod(c(1e-2, loading)) %x% exp(-distances / 0.01) +
        diag(c(1, 0.01)) %x% diag(25)
      plain_gls(sigma, matrix(0, 50, 0), c(data$a, data$b))$ml
    }
    cdf <- grid_cdf(loadings, exp(vapply(loadings, loglik, 0)) * dnorm(loadings, 0.3, 2))
    expect_true(cdf(0) > 0.2 && cdf(0) < 0.8)
    expect_follows(f$posterior$parameters[, 1], cdf)
    expect_output(print(f), "separate modes.*share of the draws")
    # The median could lie in the valley, so the fit's model is a probable draw.
    expect_gt(abs(cc_parameters(f)$lmc$loadings[[2]]), 1)
  })
}

test_that("every family gives valid draws, from priors that can be printed", {
  for (models in conformance_models()) {
    model <- models[[1]]
    size <- conformance_cases(model)[1, ]
    case <- conformance_data(12, size$p, size$d, model)
    bound <- bind_case(model, case)
    values <- model_entries(bound$model)$value
    if (!anyNA(values)) next
    task <- start_task("")
    objective <- open_objective(bound$model, bound$observations, list(method = "ml"), task)
    estimate <- objective$describe(objective$starts(values[is.na(values)])[[1]])$value
    found <- objective$priors(list(priors = match_priors(NULL, bound$model), estimate = estimate))
    expect_identical(nrow(found$draws), 1000L, label = format(model))
    priors <- lapply(Filter(length, found$priors), do.call, what = new_prior)
    expect_true(all(is.finite(unlist(lapply(priors, `[[`, "parameters")))))
    expect_match(vapply(priors, format, ""), "^(normal|lognormal|exponential|beta|uniform)")
    is_valid <- apply(found$draws[1:20, , drop = FALSE], 1, function(draw) {
      complete <- set_values(bound$model, replace(values, is.na(values), draw))
      is.null(core_validate(encode_model(complete))$failure)
    })
    expect_true(all(is_valid), label = format(model))
  }
})

test_that("a fixed correlation keeps every draw within its bound", {
  model <- cc_matern(sd = c(1, 2), range = 0.2, smoothness = c(0.5, NA), cor = 0.9) + cc_nugget(0.3)
  smoothness <- fit_bayes(model, cbind(a, b) ~ 1, data)$posterior$parameters
  expect_gte(min(sqrt(0.5 * smoothness) / ((0.5 + smoothness) / 2)), 0.9)
})

test_that("Vecchia's approximation is announced, and with every neighbour is exact", {
  exact <- fit_bayes(exponential() + cc_nugget(0.3), a ~ 1, data)
  approximate <- update(exact, approx = cc_vecchia(24))
  for (draw in c(1, 100, 200)) {
    loglik <- cc_loglik(model_at_draw(approximate, draw), a ~ 1, data, c("x", "y"))
    expect_close(approximate$posterior$loglik[[draw]], loglik, 1e-6)
  }
  expect_output(print(approximate), "Likelihood: +approximate, by Vecchia's")
  expect_false("Likelihood" %in% names(summary(exact)$header))
})

test_that("a seed gives the same draws on any number of threads, and leaves R's stream alone", {
  censored <- transform(data, low = a < -0.5, a = pmax(a, -0.5))
  fits <- list(
    \() fit_bayes(exponential() + cc_nugget(), a ~ 1, data),
    \() fit_bayes(exponential(0.2) + cc_nugget(0.3), a ~ 1, censored, censored = "low"),
    \() fit_bayes(exponential(), a ~ 1, data, control = list(sampler = "hamiltonian", chains = 2))
  )
  withr::local_seed(5)
  before <- .Random.seed
  for (make in fits) {
    by_threads <- lapply(c(1, 3), \(k) withr::with_options(list(crosscov.threads = k), make()))
    expect_identical(as.array(by_threads[[1]]), as.array(by_threads[[2]]))
  }
  expect_identical(.Random.seed, before)
  expect_false(identical(as.array(update(by_threads[[1]], seed = 2)), as.array(by_threads[[1]])))
})

f <- fit_bayes(exponential(cor = 0.5) + cc_nugget(0.3), cbind(a, b) ~ w, data, draws = 400)
draws <- apply(as.array(f), 3, c)

test_that("the summaries are those of the draws", {
  terms <- c("separable:range", "separable:sd[a]", "separable:sd[b]")
  expect_equal(c(coef(f), coef(f, "covariance")), apply(draws, 2, median))
  expect_equal(vcov(f), cov(draws[, 1:4]))
  expect_equal(vcov(f, "covariance"), cov(draws[, -(1:4)]))
  expect_close(confint(f, terms, 0.8), t(apply(draws[, terms], 2, quantile, c(0.1, 0.9))), 1e-12)
  table <- tidy(f, conf.int = TRUE)
  expect_equal(table$std.error, unname(apply(draws, 2, sd)))
  expect_equal(table$conf.high, unname(apply(draws, 2, quantile, 0.975)))
  expect_identical(cc_parameters(f)$separable$range, median(draws[, "separable:range"]))
  expect_equal(augment(f)$.fitted_a, coef(f)[[1]] + coef(f)[[2]] * data$w)
  expect_output(print(f), "400 draws from 4 chains.*Priors.*separable:range.*lognormal")
  expect_output(print(summary(f)), "R-hat +Bulk ESS +Tail ESS")
})

test_that("the diagnostics are those of the posterior package, which opens the draws", {
  skip_if_not_installed("posterior")
  theirs <- posterior::summarise_draws(f, "rhat", "ess_bulk", "ess_tail")
  expect_identical(theirs$variable, tidy(f)$term)
  expect_close(as.matrix(tidy(f)[names(theirs)[-1]]) / as.matrix(theirs[-1]), 1, 1e-6)
  expect_identical(dim(posterior::as_draws(f)), c(100L, 4L, 7L))
  skip_if_not_installed("bayesplot")
  expect_close(bayesplot::mcmc_intervals_data(f)$m, tidy(f)$estimate, 1e-12)
})

test_that("a poor sample gives a warning that says what is wrong", {
  expect_no_warning(check_sample(f$posterior))
  poor <- function(...) check_sample(modifyList(f$posterior, list(...)))
  expect_warning(poor(diagnostics = list(rhat = rep(1.2, 7))), "R-hat reaches 1.20")
  expect_warning(poor(diagnostics = list(ess_tail = rep(30, 7))), "falls to 30")
  expect_warning(poor(modes = list(expected = c(0.6, 0.4), sampled = 1:0)), "missed a .*40%")
  expect_warning(poor(divergent = 0.1), "10% of the trajectories")

  # Without a nugget, the long ranges that smooth data ask for are singular.
  smooth <- transform(data, a = x + y)
  found <- capture_warnings(fit_bayes(cc_separable("gaussian", sd = 1), a ~ 1, smooth, draws = 100))
  expect_match(found, "could not be computed", all = FALSE)
})

test_that("a long wait is announced", {
  withr::local_options(crosscov.threads = 1)
  of_size <- function(n) inform_slow_sampling(list(name = "exact"), list(replicate = rep(1L, n)))
  expect_message(of_size(5000), "may take .* minutes")
  expect_no_message(of_size(500))
})

test_that("update() keeps the priors and the seed, and drops them for another method", {
  prior <- list("separable:range" = cc_prior("uniform", min = 0.1, max = 0.11))
  narrow <- update(f, a ~ 1, model = exponential(sd = 1), prior = prior)
  expect_identical(as.array(update(narrow)), as.array(narrow))
  expect_close(confint(narrow, "separable:range"), 0.105, 0.005)
  plain <- fit_at_xy(exponential(sd = 1), a ~ 1, data)
  expect_identical(coef(update(narrow, method = "ml")), coef(plain))
})

test_that("what does not suit a posterior is refused with the reason", {
  for (verb in list(logLik, AIC, BIC, anova)) {
    expect_refused(verb(f), "Bayesian fit maximises no likelihood")
  }
  expect_refused(confint(f, method = "profile"), "posterior quantiles")
  expect_refused(update(f, model = cc_model(f)), "no parameter to sample")
  expect_refused(update(f, control = list(draws = 10)), "`draws` must be .* from 100")
  expect_refused(update(f, control = list(draw = 200)), "Did you mean `draws`")
  expect_refused(update(f, control = list(draws = 2e9)), "memory")
  expect_refused(update(f, control = list(sampler = "gibbs")), "`sampler` must be")
  expect_refused(update(f, seed = "a"), "`seed` must be")
  expect_refused(fit_example(data, seed = 1), "`seed` is for")
  expect_refused(fit_example(data, control = list(chains = 2)), "`chains` is for")
  student <- cc_student(cc_matern(), 5)
  expect_refused(update(f, model = student, error_sd = c("x", "x")), "needs the likelihood")
  f$posterior$parameters <- NULL
  expect_refused(coef(f), "damaged")
})
