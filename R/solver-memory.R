# This file checks that there is enough memory for a solver, before the core allocates it.

#' Check that a solver can hold the data and its matrices
#'
#' @param settings A list from `choose_solver()` or `kriging_solver()`.
#' @param observations A list from `read_observations()`.
#' @param matrices A number: how many square matrices the job needs of a dense solver.
#' @noRd
check_solver_memory <- function(settings, observations, matrices) {
  solver <- as_solver(settings)
  size <- largest_replicate(observations)
  check_memory(
    data_doubles(observations) + solver$reserved(size, matrices),
    sprintf(solver$subject, count_text(size)),
    solver$advice
  )
}

#' Refuse a fit if the derivatives of its criterion and the data do not fit in memory together
#'
#' @param model A list from `encode_model()`.
#' @inheritParams open_objective
#' @noRd
check_objective_memory <- function(model, observations, estimator) {
  count <- length(observations$value)
  # The derivatives are by the free parameters, or by all parameters if the model is complete.
  layers <- 1 + if (anyNA(model$values)) sum(is.na(model$values)) else length(model$values)
  sums <- if (estimator$method == "pairwise") {
    count * (20 + 16 * layers)
  } else if (is_additive(estimator)) {
    # Each of up to 128 tasks sums the products of the trend's terms.
    tasks <- min(128, count / 512 + model$variables * max(observations$replicate))
    (tasks + 1) * layers * (1 + ncol(observations$design))^2
  }
  if (!is.null(sums)) {
    check_memory(
      data_doubles(observations) + sums,
      sprintf("This criterion for %s values", count_text(count)),
      "Use fewer values, or fewer terms in the trend."
    )
  }
}
