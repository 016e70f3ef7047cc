# This file predicts the values that the splits of a cross-validation hold out.

#' Predict what some splits hold out
#'
#' @param f A `cc_fit`.
#' @param splits A list from `make_splits()`.
#' @param solver A list from `kriging_solver()`.
#' @return A list as from `predict_test_set()`.
#' @noRd
predict_splits <- function(f, splits, solver, refit) {
  observations <- f$observations
  check_solver_memory(solver, observations, 3)
  held_out <- if (refit) {
    refit_splits(f, solver, splits$held)
  } else if (is.null(solver[["coefficients"]])) {
    predict_held_out(f$model, observations, solver, splits$held)
  } else {
    predict_held_out_locally(f, solver, splits$held)
  }
  held <- unlist(splits$held)
  sizes <- lengths(splits$held)
  columns <- list(repetition = rep(splits$repetition, sizes), fold = rep(splits$fold, sizes))
  columns$group <- rep(splits$groups, sizes)
  c(describe_splits(splits, refit), list(
    columns = c(columns, describe_values(subset_values(observations, held), f$schema)),
    error = held_out$error,
    variance = held_out$variance,
    weight = held_out$weight,
    unsupported = length(held_out$unsupported),
    counts = kept_counts(observations, splits$held)
  ))
}

describe_splits <- function(splits, refit) {
  list(
    design = paste0(splits$description, if (refit) ", refitted in each split"),
    distances = splits$distances
  )
}

subset_values <- function(observations, kept) {
  subset_observations(observations[c("row", "variable", "value", "offset")], kept)
}

#' The columns of `predictions` that say which value was held out
#' @noRd
describe_values <- function(observations, schema) {
  list(
    row = observations$row,
    variable = schema$variables[observations$variable],
    observed = observations$value + observations$offset
  )
}

#' For each held-out value, how many values of its replicate its split keeps
#' @noRd
kept_counts <- function(observations, held) {
  replicate <- observations$replicate[unlist(held)]
  removal <- group_rows(list(rep(seq_along(held), lengths(held)), replicate))
  replicate_counts(observations, replicate) - tabulate(removal)[removal]
}

#' The errors, variances and weights of held-out observations under a complete model
#'
#' @param solver A list from `kriging_solver()`.
#' @param held A list of integer vectors.
#' @param is_refitted Logical: was the model fitted to the values that the one split keeps?
#' @noRd
predict_held_out <- function(model, observations, solver, held, is_refitted = FALSE) {
  inform_approximate_kriging(solver, "Co-kriging")
  task <- start_task("Cross-validating")
  split <- rep(seq_along(held), lengths(held))
  reply <- task$run(
    core_cross_validate,
    encode_model(model),
    weigh(observations, solver[["weights"]]),
    solver,
    unlist(held),
    split,
    is_refitted
  )
  if (identical(reply$failure, "collinear")) {
    stop_unsolvable_split(model, observations, held)
  }
  held_out <- core_value(reply, observations$row, encode_model(model))
  check_own_trends(length(held_out$unsupported), model)
  weight <- weights_of(observations$replicate[unlist(held)], solver[["weights"]])
  list(
    error = held_out$error / sqrt(weight),
    variance = held_out$variance / weight,
    weight = held_out$weight * weight,
    unsupported = held_out$unsupported
  )
}

#' Explain why the core could not predict a split
#'
#' The core fails in the same way if a split leaves too few data for the trend and if the covariance
#' matrix is nearly singular. The rank of the design matrix tells the two apart.
#' @noRd
stop_unsolvable_split <- function(model, observations, held) {
  if (!is.null(Find(function(rows) lacks_trend_data(observations, rows), held))) {
    stop_lacking_trend_data()
  }
  found <- find_dependent_variables(observations, model$variables)
  stop_crosscov(class = "crosscov_singular", c(
    "The covariance matrix is too close to singular for cross-validation.",
    x = if (is.null(found)) "The other values determine those held out almost exactly.",
    describe_dependence(found)
  ))
}

lacks_trend_data <- function(observations, held) {
  design <- observations$design
  qr(design[-held, , drop = FALSE], tol = 1e-7)$rank < ncol(design)
}

stop_lacking_trend_data <- function() {
  stop_crosscov(c(
    "A split leaves too few data to estimate the trend.",
    i = "Hold out less, or merge the rare levels of a factor."
  ))
}
