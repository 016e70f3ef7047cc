# A Bayesian fit keeps its draws as plain matrices, in the list `posterior`. This file makes that
# list, judges it, and turns single draws into fits that co-kriging and simulation can use.

#' Arrange what the core's sampler returns
#'
#' @param sample,priors The lists from an objective's functions of these names.
#' @param labels Character: the names of the free parameters.
#' @param sampling A list from `new_sampling()`.
#' @return A list of:
#' * `parameters` and `coefficients`: matrices with a row for each draw, chain after chain.
#' * `loglik`: the log-likelihood of each draw, at its best trend.
#' * `diagnostics`: a data frame with a row for each column of those matrices.
#' * `modes`: the `values` at each separate mode, and its `expected` and its `sampled` share.
#' * `priors`: a `cc_prior` for each parameter. `prior_limits` has the ends of their central 95%.
#' * `chains`, `key`, `sampler`, `thinning`, the share of `divergent` trajectories, and the numbers
#'   of `evaluations` and of `failures` of the likelihood.
#' @noRd
new_posterior <- function(sample, priors, labels, sampling) {
  is_sampled <- lengths(priors$priors) > 0
  sampled <- function(x) `colnames<-`(x[, is_sampled, drop = FALSE], labels[is_sampled])
  sample$modes$values <- sampled(sample$modes$values)
  # Fixed correlations may leave so few valid models that no draw from the priors is one.
  prior_draws <- if (nrow(priors$draws) > 0) priors$draws else NA * sample$values
  is_diagnosed <- c(is_sampled, rep(TRUE, ncol(sample$coefficients)))
  used <- stats::setNames(priors$priors, labels)[is_sampled]
  c(
    list(
      parameters = sampled(sample$values),
      diagnostics = list2DF(lapply(sample$diagnostics, `[`, is_diagnosed)),
      priors = lapply(used, do.call, what = new_prior),
      prior_limits = central_limits(sampled(prior_draws), 0.95)
    ),
    sample[c("coefficients", "loglik", "modes")],
    sampling[c("chains", "key")],
    sample[c("sampler", "thinning", "divergent", "evaluations", "failures")]
  )
}

#' The ends of the central interval of each column, as a matrix with a row for each
#' @noRd
central_limits <- function(draws, level) {
  tails <- (1 + c(-1, 1) * level) / 2
  limits <- function(k) stats::quantile(draws[, k], tails, names = FALSE, na.rm = TRUE)
  t(vapply(seq_len(ncol(draws)), limits, c(0, 0)))
}

#' Refuse a Bayesian fit whose draws do not belong to it
#' @noRd
validate_posterior <- function(f) {
  posterior <- f[["posterior"]]
  is_whole <- is_record(posterior) &&
    is.matrix(posterior$parameters) &&
    identical(colnames(posterior$parameters), names(f$status)[is_estimated(f)]) &&
    identical(dim(posterior$coefficients), c(nrow(posterior$parameters), length(f$coefficients)))
  if (!is_whole) {
    stop_damaged("its draws cannot be read", "cc_fit")
  }
}

#' The rows of the diagnostics that are too poor to rely on
#' @noRd
poorly_sampled <- function(posterior) {
  table <- posterior$diagnostics
  size <- pmin(table$ess_bulk, table$ess_tail, na.rm = TRUE)
  is_good <- table$rhat <= 1.05 & size >= nrow(posterior$parameters) / 5
  which(!is_good %in% TRUE)
}

#' Warn of whatever makes a sample unreliable
#' @noRd
check_sample <- function(posterior) {
  poor <- posterior$diagnostics[poorly_sampled(posterior), ]
  modes <- posterior$modes
  missed <- modes$expected[modes$expected > 0.1 & modes$sampled < 0.005]
  failed <- posterior$failures / posterior$evaluations
  problems <- c(
    x = if (nrow(poor) > 0) {
      "The chains mixed poorly for {first_few(poor$term)}: R-hat reaches
       {sprintf('%.2f', max(poor$rhat))}, and the effective sample size falls to
       {round(min(poor$ess_bulk, poor$ess_tail, Inf, na.rm = TRUE))}."
    },
    x = if (length(missed) > 0) {
      "The chains missed a separate mode, which may hold {percent_text(sum(missed))} of the
       probability."
    },
    x = if (posterior$divergent > 0.02) {
      "{percent_text(posterior$divergent)} of the trajectories diverged, so a narrow part of the
       posterior may be missing."
    },
    x = if (failed > 0.05) {
      "The likelihood could not be computed for {percent_text(failed)} of the models that were
       tried, so the draws leave such models out. The usual cause is a smooth model with no nugget."
    }
  )
  if (length(problems) > 0) {
    warn_crosscov(class = "crosscov_poor_sample", c(
      "The draws may not represent the posterior.",
      problems,
      i = "Fix a parameter that the data hardly determine, narrow its prior with {.fn cc_prior}, or
           raise {.code control$draws}."
    ))
  }
}

percent_text <- function(share) {
  sprintf("%.0f%%", 100 * share)
}

#' The numbers of the evenly spaced draws over which results are averaged
#' @noRd
averaged_draws <- function(f) {
  total <- nrow(f$posterior$parameters)
  wanted <- check_count(getOption("crosscov.draws", 100), arg = "options(crosscov.draws)")
  count <- min(wanted, total)
  ceiling((seq_len(count) - 0.5) * total / count)
}

#' The complete model of one draw
#' @noRd
model_at_draw <- function(f, draw) {
  values <- model_entries(f$model)$value
  set_values(f$model, replace(values, is_estimated(f), f$posterior$parameters[draw, ]))
}

#' The fit of the complete model of one draw, as an ordinary `cc_fit`
#'
#' As after `with_data()`, it has a trend only if its law needs one. Co-kriging integrates it out.
#' @noRd
fit_at_draw <- function(f, draw, task) {
  f$model <- model_at_draw(f, draw)
  state <- law_state(f$model, f$observations, f$estimator, task)
  f[c("posterior", "working", trend_parts)] <- NULL
  kept <- intersect(c("working", trend_parts), names(state))
  f[kept] <- state[kept]
  f$method <- f$estimator$method
  f$arguments$control <- without_sampler_settings(f$arguments$control)
  class(f) <- "cc_fit"
  f
}

#' Call a function on some draws, with a progress bar, and return the results in a list
#'
#' Only the first call gives its messages, because the others would repeat them.
#'
#' @param compute A function of the number of a draw and of a task from `start_task()`.
#' @param is_quiet Logical: should the first call be quiet too?
#' @noRd
map_draws <- function(draws, compute, is_quiet = FALSE) {
  task <- start_task("Averaging over the posterior")
  lapply(seq_along(draws), function(k) {
    task$report(progress = (k - 1) / length(draws))
    if (k == 1 && !is_quiet) {
      return(compute(draws[[k]], task))
    }
    suppressMessages(compute(draws[[k]], task), "crosscov_message")
  })
}

#' The posterior mean of a function of the model of the latent fields
#' @noRd
posterior_mean <- function(f, compute) {
  draws <- averaged_draws(f)
  total <- 0
  map_draws(draws, function(draw, task) {
    total <<- total + compute(without_responses(model_at_draw(f, draw)))
    NULL
  })
  total / length(draws)
}
