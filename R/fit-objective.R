# This file gives the optimiser its objective function, which the Rust core evaluates.

#' The log-likelihood, or another method's criterion, as a function of the optimiser's coordinates
#'
#' The core's matrices are freed when the calling function returns.
#'
#' @param model A resolved `cc_model`.
#' @param observations A list from `read_observations()`.
#' @param estimator A list from `new_estimator()`, with a `solver` from `choose_solver()`.
#' @param task A list from `start_task()`.
#' @return A list of functions of the coordinates `x`:
#' * `evaluate(x, derivatives)`: the value and 0, 1 (gradient) or 2 (information) derivatives,
#'   and the `amplification` of rounding errors if that is large.
#' * `attempt(x, derivatives)`: the same, or `NULL` where the model is singular or not valid.
#' * `describe(x)`: the parameters' values, the limits of the search and the constraints.
#' * `set_neighbours(x)`: chooses Vecchia's neighbours for the model at `x`, and returns whether
#'   they changed.
#' * `starts(given)`: starting points that keep each of the `given` values that is not `NA`.
#' * `pilot()`: the objective on a small part of the data, or `NULL` if the data are small.
#' @noRd
open_objective <- function(model, observations, estimator, task, frame = parent.frame()) {
  handles <- list()
  release <- function() lapply(handles, core_release)
  do.call(on.exit, list(as.call(list(release)), add = TRUE), envir = frame)

  wrap <- function(handle, remote = NULL) {
    handles <<- c(handles, handle)
    neighbours_at <- NULL
    set_neighbours <- function(x) {
      neighbours_at <<- x
      core_value(core_focus(handle, x))
    }
    ask <- function(x, derivatives) {
      derivatives <- as.integer(derivatives)
      neighbours_at <<- neighbours_at %||% x
      sums <- if (!is.null(remote)) remote(x, derivatives, neighbours_at)
      if (!is.null(sums$failure)) {
        return(sums)
      }
      reply <- task$run(core_evaluate, handle, x, derivatives, sums$value)
      # A search may pass near singular models, so only its result deserves a warning.
      if (is.null(reply$failure)) {
        reply$value$amplification <- reply$amplification %||% sums$amplification
        reply$amplification <- NULL
      }
      reply
    }
    list(
      evaluate = function(x, derivatives) {
        core_value(ask(x, derivatives), observations$row, shared$model)
      },
      attempt = function(x, derivatives) {
        reply <- ask(x, derivatives)
        if (isTRUE(reply$failure %in% c("singular", "invalid", "collinear", "overfull"))) {
          return(NULL)
        }
        result <- core_value(reply)
        if (is.finite(result$loglik + sum(result$gradient) + sum(result$information))) result
      },
      describe = function(x) box_around(x, core_value(task$run(core_describe, handle, x))),
      set_neighbours = set_neighbours,
      starts = function(given) unique(core_value(core_starts(handle, given))),
      pilot = function() {
        pilot <- core_value(core_pilot(handle))
        if (!is.null(pilot)) wrap(pilot)
      },
      report = task$report
    )
  }
  if (estimator$method == "wls") {
    estimator$bins <- empirical_bins(observations, model, estimator)
  }
  if (estimator$method == "pairwise") {
    estimator$cutoff <- embed_distances(estimator$cutoff, model$space)
  }
  shared <- list(model = encode_model(model), observations = observations, estimator = estimator)
  check_objective_memory(shared$model, observations, estimator)
  handle <- core_value(task$run(core_objective, shared$model, observations, estimator))
  # The weights of a response law depend on all the data, so workers cannot sum parts separately.
  wrap(handle, if (!law_of(model)$has_weights) remote_sums(shared, task))
}

#' The objective of a fit, with the coordinates of its `estimate`
#' @noRd
reopen_objective <- function(f, task, frame = parent.frame()) {
  objective <- open_objective(free_estimates(f), f$observations, f$estimator, task, frame)
  c(objective, list(estimate = objective$starts(unname(coef(f, "covariance")))[[1]]))
}

#' The model of a fit, with `NA` again in place of its estimates
#' @noRd
free_estimates <- function(f) {
  set_values(f$model, replace(model_entries(f$model)$value, is_estimated(f), NA))
}
