#' Bayesian fits
#'
#' @description
#' `fit(method = "bayes")` draws the covariance parameters from their posterior distribution.
#' Predictions and intervals then allow for not knowing them, which matters with fewer than about
#' a hundred sites. It needs no tuning, and has default priors: see [cc_prior()].
#'
#' It works for every model, solver and response that has a likelihood, and costs some thousands of
#' evaluations of that. `vignette("bayes")` shows when that is worth it.
#'
#' @section What uses the posterior:
#' | function | result |
#' |---|---|
#' | `coef()`, `vcov()`, `confint()` | posterior medians, covariances and quantiles |
#' | `summary()`, `tidy()`, `glance()` | the same, with the diagnostics |
#' | [predict()][predict.cc_fit], `augment()`, [cc_cv()] | the mixture over the posterior |
#' | [simulate()][simulate.cc_fit] | each field has its own draw of the parameters |
#' | [cc_covariance()] | the posterior mean |
#' | [plot()][plot.cc_fit] | the posterior mean, with a 95% credible band |
#' | [cc_compare()] | DIC, and scores from [cc_cv()] |
#' | `posterior::as_draws()`, `as.array()` | the draws, for the posterior and bayesplot packages |
#'
#' Averages take 100 evenly spaced draws, and so cost 100 times as much as after another fit. That
#' gives a standard error to about 1%. `options(crosscov.draws)` sets another number. [cc_cv()]
#' takes the posterior from all the data, unless `refit = TRUE` samples it again in each split.
#'
#' Everything else, such as [cc_model()] and `fitted()`, takes one model: that of the medians. If
#' the medians do not form a valid model, or there are separate modes, it is the most probable draw.
#' No likelihood was maximised, so [logLik()], [AIC()] and [anova()] refuse the fit.
#'
#' @section Settings:
#' `control` takes these entries, besides those for the search from which the sampler starts.
#'
#' * `draws`: how many are kept in all, 1,000. They are thinned from longer chains.
#' * `chains`: the number of Markov chains, 4.
#' * `sampler`: `"auto"`, `"independence"` or `"hamiltonian"`.
#'
#' One `seed` gives the same draws on any number of threads.
#'
#' @section Diagnostics:
#' The chains run until each parameter's effective sample size is 40% of `draws` and its R-hat is
#' near 1, or until a limit on the work. The *effective sample size* is the number of independent
#' draws that would be as informative, for the centre (bulk) or for the ends of an interval (tail).
#' *R-hat* exceeds 1 if the chains disagree. The fit warns if the first is below 20% of `draws`, or
#' the second above 1.05.
#'
#' Shifts, angles and signs often give a posterior with separate modes. The chains jump between
#' those that the search finds, and the printout gives the share of each. A median can then lie
#' between two modes, so look at the draws. The fit warns of a mode that the chains missed.
#'
#' @section Method:
#' The trend and the field are integrated out by the restricted likelihood. That is exact for
#' Gaussian data and an exact solver. Otherwise the printout names the approximation: Vecchia's,
#' with the neighbours that suit the best model; expectation propagation; or, for the trend of
#' [cc_student()], Laplace's.
#'
#' A mixture of t distributions is first fitted to the posterior by adaptive importance sampling. If
#' it fits well, as it does for up to about 15 parameters, an independence sampler proposes from it.
#' Otherwise the No-U-Turn sampler follows the gradient, which takes about ten times as long.
#'
#' @param object,x A result of `fit(method = "bayes")`.
#' @inheritParams cc_fit-methods
#' @param level A number: the posterior probability of an interval.
#' @param ... For `tidy()`, `conf.int` and `conf.level` as in [cc_fit-tidiers]. Otherwise empty.
#' @return As for other fits, with these differences.
#' * `tidy()` has the posterior standard deviation as `std.error`, and `rhat`, `ess_bulk` and
#'   `ess_tail` in place of tests.
#' * `glance()` has `nobs`, the effective number of parameters `df`, the posterior mean `logLik`,
#'   `DIC`, `method`, `draws`, the worst `rhat` and `ess`, and `converged`.
#' * `summary()` also has the table `priors`.
#' * `as.array()` gives iterations by chains by parameters, and `as_draws()` a `draws_array`.
#' @references Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021).
#'   Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
#'   MCMC. *Bayesian Analysis* 16, 667-718.
#' @examples
#' few <- pacific_northwest[seq(1, 157, by = 5), ]
#' f <- fit(cc_separable("exponential") + cc_nugget(), cbind(pressure, temperature) ~ 1, few,
#'   coords = c("lon", "lat"), method = "bayes", seed = 1, control = list(draws = 400),
#'   prior = list("separable:range" = cc_prior("lognormal", meanlog = 5, sdlog = 1))
#' )
#' f
#' confint(f, "separable:range")
#' predict(f, data.frame(lon = -122, lat = 46), interval = TRUE)
#' @name cc_bayes
NULL

is_bayesian <- function(f) {
  inherits(f, "cc_bayes")
}

#' Check the arguments of `fit()` that steer a sampler
#'
#' @inheritParams fit.cc_model
#' @return `NULL` for any method but `"bayes"`. Otherwise a list of the `priors` from
#'   `match_priors()`, the `control` of the search, the `sampler`, the number of `chains`, their
#'   `length`, and the `key` of their random numbers.
#' @noRd
new_sampling <- function(method, prior, seed, control, model) {
  given <- c(names(Filter(length, list(prior = prior, seed = seed))), sampler_settings(control))
  if (method != "bayes") {
    if (length(given) > 0) stop_crosscov('{.arg {given}} {?is/are} for {.code method = "bayes"}.')
    return(NULL)
  }
  if (!anyNA(model_entries(model)$value)) {
    stop_crosscov(c(
      "The model is complete, so it has no parameter to sample.",
      i = "Set one to NA, or leave {.arg method} out: every fit allows for the trend's error."
    ))
  }
  settings <- override(sampler_defaults, as.list(control)[names(control) %in% given], "setting")
  chains <- check_count(settings$chains, arg = "chains")
  draws <- check_count(settings$draws, least = 25 * chains, arg = "draws")
  parameters <- length(model_entries(model)$value)
  check_memory(100 * (parameters + 10) * draws, "The chains", "Ask for fewer `draws`.")
  list(
    priors = match_priors(prior, model),
    control = check_search_control(control),
    sampler = check_choice(settings$sampler, c("auto", "independence", "hamiltonian"), "sampler"),
    chains = chains,
    length = as.integer(ceiling(draws / chains)),
    key = random_key(seed)
  )
}

sampler_defaults <- list(draws = 1000, chains = 4, sampler = "auto")

#' The names in `control` that are for the sampler
#' @noRd
sampler_settings <- function(control) {
  intersect(names(control), names(sampler_defaults))
}

check_search_control <- function(control) {
  check_control(without_sampler_settings(control), names(sampler_defaults))
}

without_sampler_settings <- function(control) {
  if (is.list(control)) control[!rlang::names2(control) %in% names(sampler_defaults)] else control
}

#' Sample the posterior of a resolved model
#'
#' @param estimator A list from `new_estimator()` for REML, with its solver.
#' @param given Numeric: a starting value, or `NA`, for every entry of the model.
#' @param sampling A list from `new_sampling()`.
#' @return A list as from `estimate_model()`, for the `central_model()` and the medians of the
#'   trend. It also has the `posterior`, from `new_posterior()`.
#' @noRd
sample_posterior <- function(model, observations, estimator, given, sampling, task) {
  # Each thread evaluates a likelihood of its own.
  check_solver_memory(estimator$solver, observations, 2 * thread_count())
  inform_slow_sampling(estimator$solver, observations)
  entries <- model_entries(model)
  free <- is.na(entries$value)
  best <- with_accurate_solver(estimator, observations, task, function(estimator, earlier) {
    start <- if (is.null(earlier)) given else model_entries(earlier$model)$value
    best_model(model, observations, estimator, start[free], sampling$control, task)
  })
  estimator$solver <- best$solver
  estimate <- model_entries(best$model)$value[free]
  objective <- open_objective(model, observations, c(estimator, list(focus = estimate)), task)
  task$report("by sampling")
  request <- c(sampling, list(estimate = estimate))
  priors <- objective$priors(request)
  sample <- objective$sample(request)
  posterior <- new_posterior(sample, priors, entries$label[free], sampling)

  status <- stats::setNames(rep("fixed", length(free)), entries$label)
  status[free] <- ifelse(lengths(priors$priors) > 0, "estimated", "chosen")
  model <- central_model(model, sample)
  coefficients <- sample$coefficients
  c(
    list(
      model = model,
      status = status,
      loglik = NA_real_,
      coefficients = column_medians(coefficients),
      coefficient_covariance = stats::cov(coefficients),
      converged = length(poorly_sampled(posterior)) == 0,
      iterations = posterior$thinning * sampling$length,
      message = "sampled",
      posterior = posterior
    ),
    best[intersect(c("solver", "approximation"), names(best))],
    law_state(model, observations, estimator, task)[c("working", "weights")] |> Filter(f = length)
  )
}

#' Say beforehand if some thousands of likelihoods will take more than a quarter of an hour
#' @noRd
inform_slow_sampling <- function(solver, observations) {
  # The solver's cost includes derivatives, which take two thirds of it.
  seconds <- as_solver(solver)$evaluation_seconds(largest_replicate(observations)) / 3
  minutes <- 5000 * seconds / thread_count() / 60
  if (minutes > 15) {
    inform_once(c(
      "Sampling may take {count_text(signif(minutes, 1))} minutes or more.",
      i = 'With so many data, {.code method = "reml"} usually predicts almost the same.'
    ))
  }
}

#' The model of greatest likelihood, where the sampler starts and neighbours are chosen
#'
#' Priors remove most of the maxima that restarts would find, so those are made only for a family
#' that is known to have several.
#' @noRd
best_model <- function(model, observations, estimator, given, control, task) {
  objective <- open_objective(model, observations, estimator, task)
  box <- objective$describe(objective$starts(given)[[1]])
  if (!any(box$is_multimodal)) {
    control[c("starts", "restarts")] <- list(1L, 0L)
  }
  control$tolerance <- max(control$tolerance, coarse_tolerance)
  optimum <- maximise(objective, given, control)
  values <- model_entries(model)$value
  list(
    model = set_values(model, replace(values, is.na(values), objective$describe(optimum$x)$value)),
    loglik = optimum$loglik,
    approximation = optimum$result$approximation
  )
}

#' What co-kriging needs to know under a complete model whose law is not Gaussian
#'
#' @return A list of the trend with any `working` data or `weights`, or `NULL` for a Gaussian law.
#' @noRd
law_state <- function(model, observations, estimator, task) {
  law <- law_of(model)
  if (law$is_iterative) {
    find_working_data(model, observations, estimator, task)
  } else if (law$has_weights) {
    estimate_trend(model, observations, estimator$solver, task)
  }
}

#' The complete model that stands for a posterior wherever one model is needed
#'
#' @param sample The core's list of draws.
#' @noRd
central_model <- function(model, sample) {
  values <- model_entries(model)$value
  complete <- function(free) set_values(model, replace(values, is.na(values), free))
  medians <- complete(column_medians(sample$values))
  if (nrow(sample$modes$values) == 1 && is.null(core_validate(encode_model(medians))$failure)) {
    return(medians)
  }
  complete(sample$values[which.max(sample$log_density), ])
}

column_medians <- function(x) {
  vapply(seq_len(ncol(x)), function(k) stats::median(x[, k]), 0)
}

#' Turn a `cc_fit` that holds a posterior into a `cc_bayes`, and warn if the sample is poor
#' @noRd
as_bayesian <- function(f) {
  colnames(f$posterior$coefficients) <- names(f$coefficients)
  f$posterior$diagnostics$term <- c(colnames(f$posterior$parameters), names(f$coefficients))
  f$method <- "bayes"
  class(f) <- c("cc_bayes", class(f))
  check_sample(f$posterior)
  f
}
