# A Bayesian fit is cross-validated under each of its draws, and the mixture of those predictions is
# scored. `R/cv-responses.R` says what a part is.

#' Cross-validate a Bayesian fit on some splits, or on a test set
#' @inheritParams validate_fit_on
#' @noRd
validate_posterior_on <- function(f, splits, refit, level, scale, local, newdata, variables) {
  if (is.null(responses_on_scale(f, scale))) {
    check_latent_scores(f, refit = TRUE)
  }
  predict_from <- function(f, splits) posterior_parts(f, splits, scale, local, newdata, variables)
  if (!refit) {
    held_out <- predict_from(f, splits)
  } else {
    task <- start_task("Refitting")
    refits <- lapply(seq_along(splits$held), function(k) {
      task$report(sprintf("in split %d of %d", k, length(splits$held)))
      own <- resample_without(f, splits$held[[k]], k)
      one <- list(held = splits$held[k], repetition = 1L, fold = 1L)
      result <- suppressMessages(predict_from(own, one), "crosscov_message")
      result$parts[[1]]$split[] <- k
      list(part = result$parts[[1]], unsupported = result$unsupported, converged = own$converged)
    })
    warn_unconverged_splits(vapply(refits, `[[`, TRUE, "converged"))
    held_out <- c(describe_splits(splits, refit), list(
      parts = lapply(refits, `[[`, "part"),
      unsupported = sum(unlist(lapply(refits, `[[`, "unsupported")))
    ))
  }
  inform_unsupported(held_out$unsupported)
  score_parts(held_out$parts, splits, held_out, level)
}

#' What `predict_for_scores()` gives, with the `draws` in the `kriged` of each part
#' @noRd
posterior_parts <- function(f, splits, scale, local, newdata, variables) {
  is_latent <- is.null(responses_on_scale(f, scale))
  first <- NULL
  draws <- map_draws(averaged_draws(f), function(draw, task) {
    own <- fit_at_draw(f, draw, task)
    responses <- responses_or_fields(own, scale)
    result <- predict_for_scores(own, splits, FALSE, responses, scale, local, newdata, variables)
    first <<- first %||% result
    lapply(result$parts, function(part) {
      values <- match(seq_len(nrow(part$kriged$mean)), part$at)
      counts <- result[["counts"]][values]
      kriged_draw(part$kriged, part$responses, own$model, counts, result[["weight"]][values])
    })
  })
  for (k in seq_along(first$parts)) {
    first$parts[[k]]$kriged$draws <- lapply(draws, `[[`, k)
    if (is_latent) {
      first$parts[[k]]$observations$response <- NULL
    }
  }
  first
}

#' A Bayesian fit with all its data, and with the posterior that those outside `held` give
#'
#' @param number An integer: the number of the split, which has random numbers of its own.
#' @noRd
resample_without <- function(f, held, number) {
  if (lacks_trend_data(f$observations, held)) {
    stop_lacking_trend_data()
  }
  arguments <- f$arguments
  whole <- list(observations = f$observations, schema = f$schema, table = own_sites(f)$table)
  kept <- replace(whole, "observations", list(subset_observations(f$observations, -held)))
  bound <- suppressMessages(bind_model(arguments$model, kept), "crosscov_message")
  with_context_in_split(check_responses(bound$observations, f$schema))
  seed <- bitwXor(f$posterior$key[[1]], number)
  sampling <- new_sampling("bayes", arguments$prior, seed, arguments$control, bound$model)
  given <- start_values(NULL, bound$model)
  task <- start_task("Fitting")
  estimate <- sample_posterior(bound$model, bound$observations, f$estimator, given, sampling, task)
  replaced <- c("model", "status", "posterior", "converged")
  f[replaced] <- estimate[replaced]
  f$observations <- bind_model(estimate$model, whole)$observations
  f
}

#' The columns of `cc_compare()` for some fits of which at least one is Bayesian
#'
#' @param has_scores Logical: will the table have scores? They alone compare different methods.
#' @noRd
posterior_comparison <- function(fits, has_scores) {
  fits <- Map(check_fit, fits, names(fits))
  if (!has_scores && !all(vapply(fits, is_bayesian, TRUE))) {
    stop_crosscov(c(
      "Only scores can compare a Bayesian fit with one by another method.",
      i = "Give {.arg folds} or {.arg holdout}."
    ))
  }
  for (name in names(fits)[-1]) {
    pair <- lapply(fits[c(1, match(name, names(fits)))], replace, "method", "bayes")
    check_comparable(pair[[1]], pair[[2]], names(pair), stop_crosscov)
  }
  poor <- names(Filter(function(f) !f$converged, fits))
  if (length(poor) > 0) {
    warn_crosscov("{.arg {poor}} did not converge, so the comparison may mislead.")
  }
  none <- data.frame(df = NA_real_, logLik = NA_real_, DIC = NA_real_)
  do.call(rbind, lapply(fits, function(f) if (is_bayesian(f)) deviance_criterion(f) else none))
}
