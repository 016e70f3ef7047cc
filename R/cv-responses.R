# This file cross-validates a fit on the scale of its data. The latent fields are predicted first,
# and the predictive distributions of the responses are then scored.
#
# A *part* is a list for some held-out values: their `observations`, the `responses` with their
# parameters, the latent fields as `kriged`, the row of `kriged` that each value is `at`, and the
# `split` of each such row.

#' Cross-validate a fit on some splits, or on a test set
#'
#' @param splits A list from `make_splits()`, or `NULL` for the test set `newdata`.
#' @param local A list of the arguments `neighbours`, `max_distance` and `trend`.
#' @inheritParams cc_cv
#' @noRd
validate_fit_on <- function(
  f,
  splits,
  refit,
  level,
  scale,
  local = list(),
  newdata = NULL,
  variables = NULL
) {
  if (is_bayesian(f)) {
    return(validate_posterior_on(f, splits, refit, level, scale, local, newdata, variables))
  }
  responses <- responses_on_scale(f, scale)
  if (is.null(responses)) {
    check_latent_scores(f, refit)
  }
  held_out <- predict_for_scores(f, splits, refit, responses, scale, local, newdata, variables)
  inform_unsupported(held_out$unsupported)
  if (is.null(responses)) {
    new_cc_cv(latent_fit(f), held_out, level)
  } else {
    score_parts(held_out$parts, splits, held_out, level)
  }
}

#' Predict what some splits hold out, or a test set
#'
#' @param responses A list from `responses_on_scale()`, or `NULL`.
#' @return A list as from `predict_splits()`. If there are `responses`, it has their `parts`.
#' @noRd
predict_for_scores <- function(f, splits, refit, responses, scale, local, newdata, variables) {
  latent <- latent_fit(f)
  solver <- rlang::exec(kriging_solver, latent, !!!local)
  is_latent <- is.null(responses) || scale == "latent"
  if (is.null(splits)) {
    held_out <- predict_test_set(latent, newdata, variables, solver)
    parts <- list(c(held_out$latent, list(responses = responses)))
  } else if (is_latent || (!refit && can_keep_working_data(f, splits$held))) {
    held_out <- predict_splits(latent, splits, solver, refit)
    parts <- if (!is.null(responses)) list(part_of_splits(f, splits$held, held_out, responses))
  } else {
    parts <- validate_each_split(f, splits$held, solver, refit, scale)
    held_out <- c(
      describe_splits(splits, refit),
      unsupported = sum(unlist(lapply(parts, `[[`, "unsupported")))
    )
  }
  c(held_out, list(parts = parts))
}

#' Refuse to score latent fields that were not observed, or whose scale differs between the splits
#' @noRd
check_latent_scores <- function(f, refit) {
  if (is_propagated(f) || (refit && has_responses(f$model))) {
    stop_crosscov(c(
      if (is_propagated(f)) {
        "The latent fields of this fit were not observed, so their predictions cannot be scored."
      } else {
        "Each refit or draw has its own Box-Cox power, so there is no one latent scale."
      },
      i = "Leave {.arg scale} out."
    ))
  }
}

#' Whether the splits can share the fit's working data, and with them one factorisation
#'
#' An approximate working value depends a little on its neighbours. That does no harm if each split
#' holds out few values. A composition or a factor needs its latent fields jointly, which the shared
#' factorisation does not give.
#' @noRd
can_keep_working_data <- function(f, held) {
  is_fine <- length(held) > 50 && max(lengths(held)) <= length(f$observations$value) / 50
  !any(vapply(f$schema$responses, is_group, TRUE)) && (is_fine || !is_propagated(f))
}

#' Make a part from the `error` and `variance` of the working values that some splits hold out
#' @noRd
part_of_splits <- function(f, held, held_out, responses) {
  chosen <- unlist(held)
  observations <- subset_observations(f$observations, chosen)
  working <- f[["working"]]
  mean <- (working$value[chosen] %||% observations$value) + observations$offset - held_out$error
  count <- length(chosen)
  p <- length(f$schema$variables)
  kriged <- list(mean = matrix(NA_real_, count, p), covariance = array(NA_real_, c(count, p, p)))
  cells <- cbind(seq_len(count), observations$variable, observations$variable)
  kriged$mean[cells[, 1:2, drop = FALSE]] <- mean
  kriged$covariance[cells] <- held_out$variance - (working$noise[chosen] %||% 0)
  list(
    observations = observations,
    responses = responses,
    kriged = kriged,
    at = seq_len(count),
    split = rep(seq_along(held), lengths(held))
  )
}

#' Make a part for each split, from the values that it keeps alone
#' @noRd
validate_each_split <- function(f, held, solver, refit, scale) {
  check_solver_memory(solver, f$observations, 3)
  for (rows in held) {
    if (lacks_trend_data(f$observations, rows)) stop_lacking_trend_data()
  }
  shared <- list(
    f = f[names(f) != "data"],
    solver = solver,
    refit = refit,
    table = own_sites(f)$table
  )
  if (any(vapply(f$schema$responses, is_group, TRUE))) {
    shared$targets <- read_targets(latent_fit(f), NULL)[c("rows", "encoded", "offset")]
  }
  shared$scale <- scale
  workers <- if (refit) find_workers(fit_cost(length(held), f$observations, f$estimator))
  task <- start_task(if (refit) "Refitting" else "Cross-validating")
  parts <- map_tasks(workers, held, validate_split, shared, task, "split")
  warn_unconverged_splits(vapply(parts, `[[`, TRUE, "converged"))
  Map(function(part, k) replace(part, "split", list(rep(k, max(part$at)))), parts, seq_along(parts))
}

validate_split <- function(held, shared, task) {
  f <- shared$f
  whole <- list(observations = f$observations, schema = f$schema, table = shared$table)
  kept <- replace(whole, "observations", list(subset_observations(f$observations, -held)))
  estimate <- estimate_on_kept(f, kept, shared, task)
  solver <- shared$solver
  trend <- intersect(intersect(trend_parts, names(solver)), names(estimate))
  solver[trend] <- estimate[trend]
  f[c("model", "solver")] <- list(estimate$model, solver)
  if (shared$refit) {
    f$observations <- bind_model(estimate$model, whole)$observations
  }
  # A held-out value is only subtracted from its prediction again, so any working value will do.
  f$working <- if (!is.null(estimate$working)) {
    list(
      value = replace(f$observations$value, -held, estimate$working$value),
      noise = replace(0 * f$observations$value, -held, estimate$working$noise)
    )
  }
  responses <- suppressMessages(responses_on_scale(f, shared$scale), "crosscov_message")
  latent <- latent_fit(f)
  if (is.null(shared$targets)) {
    held_out <- predict_held_out(latent$model, latent$observations, solver, list(held), TRUE)
    part <- part_of_splits(f, list(held), held_out, responses)
    part$unsupported <- length(held_out$unsupported)
  } else {
    latent$observations <- subset_observations(latent$observations, -held)
    observations <- subset_observations(f$observations, held)
    part <- c(krige_rows(latent, shared$targets, observations), list(responses = responses))
  }
  c(part, list(converged = estimate$converged))
}

#' The model, the trend and any working data of a split, as from `estimate_model()`
#'
#' @param kept A list as from `read_observations()`, for the values that the split keeps.
#' @noRd
estimate_on_kept <- function(f, kept, shared, task) {
  if (!shared$refit && !has_responses(f$model) && is.null(shared$solver[["coefficients"]])) {
    return(list(model = f$model, converged = TRUE))
  }
  model <- if (shared$refit) f$arguments$model else f$model
  bound <- suppressMessages(bind_model(model, kept), "crosscov_message")
  with_context_in_split(check_responses(bound$observations, f$schema))
  control <- check_control(f$arguments$control)
  estimator <- if (shared$refit) f$estimator else likelihood_estimator(f)
  estimate_model(
    bound$model,
    bound$observations,
    estimator,
    start_values(NULL, bound$model),
    control,
    task
  )
}

with_context_in_split <- function(code) {
  withCallingHandlers(code, crosscov_error = function(error) {
    rlang::abort("A split leaves too little data.", class(error)[1:2], parent = error, call = NULL)
  })
}

#' Co-krige all the latent fields jointly in the rows of some held-out `observations`
#'
#' @param targets A list as from `read_targets()`, for the fit's own rows.
#' @return A part, without its `responses` and `split`.
#' @noRd
krige_rows <- function(f, targets, observations) {
  rows <- sort(unique(observations$row))
  encoded <- some_targets(targets$encoded, match(rows, targets$rows))
  kriged <- run_kriging(core_predict, f, encoded, function(rows) list(TRUE))
  p <- length(f$schema$variables)
  kriged$mean <- matrix(kriged$mean, ncol = p) + targets$offset[rows, , drop = FALSE]
  dim(kriged$covariance) <- c(length(rows), p, p)
  at <- match(observations$row, rows)
  cells <- cbind(at, observations$variable, observations$variable)
  kriged$covariance[cells] <- kriged$covariance[cells] + (observations$error_variance %||% 0)
  list(observations = observations, kriged = kriged, at = at, unsupported = kriged$unsupported)
}
