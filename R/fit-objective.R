# This file gives the optimiser its objective function, which the Rust core evaluates.

#' The log-likelihood, or another method's criterion, as a function of the optimiser's coordinates
#'
#' The core's matrices are freed when the calling function returns.
#'
#' @param model A resolved `cc_model`.
#' @param observations A list from `read_observations()`.
#' @param estimator A list from `new_estimator()`, with a `solver` from `choose_solver()`. If it
#'   has a `focus`, the approximation stays the one for those values of the free parameters.
#' @param task A list from `start_task()`.
#' @return A list of functions of the coordinates `x`:
#' * `evaluate(x, derivatives)`: the value and 0, 1 (gradient) or 2 (information) derivatives,
#'   the `amplification` of rounding errors if that is large, and any `approximation`.
#' * `attempt(x, derivatives)`: the same, or `NULL` where the model is singular or not valid.
#' * `describe(x)`: the parameters' values, the limits of the search and the constraints.
#' * `set_neighbours(x)`: takes the nearest values as Vecchia's neighbours, for the model at `x`.
#' * `refine_neighbours(x)`: chooses the approximation for its accuracy at `x`, and returns it. From
#'   then on `set_neighbours()` does nothing.
#' * `starts(given)`: starting points that keep each of the `given` values that is not `NA`.
#' * `settle(x)`: for an iterative law, a list as from `find_working_data()`.
#' * `priors(request)`: the prior of each free parameter, and draws from them.
#' * `sample(request)`: the core's draws from the posterior. The estimator must have a `focus`.
#' * `pilot()`: the objective on a small part of the data, or `NULL` if the data are small.
#' @noRd
open_objective <- function(model, observations, estimator, task, frame = parent.frame()) {
  handles <- list()
  release <- function() lapply(handles, core_release)
  do.call(on.exit, list(as.call(list(release)), add = TRUE), envir = frame)

  log_jacobian <- sum(observations$log_jacobian)
  wrap <- function(handle, remote = NULL, focus = NULL) {
    handles <<- c(handles, handle)
    starts <- function(given) unique(core_value(core_starts(handle, given)))
    neighbours <- track_neighbours(handle, estimator, task, if (!is.null(focus)) starts(focus)[[1]])
    ask <- function(x, derivatives) {
      derivatives <- as.integer(derivatives)
      chosen <- neighbours$current(x)
      is_shared <- !is.null(remote) && !chosen$approximation$is_latent
      sums <- if (is_shared) remote(x, derivatives, chosen)
      if (!is.null(sums$failure)) {
        return(sums)
      }
      reply <- task$run(core_evaluate, handle, x, derivatives, sums$value)
      # A search may pass near singular models, so only its result deserves a warning.
      if (is.null(reply$failure)) {
        reply$value$amplification <- reply$amplification %||% sums$amplification
        reply$value$approximation <- chosen$approximation
        reply$amplification <- NULL
        reply$value$loglik <- reply$value$loglik + log_jacobian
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
      settle = function(x) {
        approximation <- neighbours$current(x)$approximation
        result <- core_value(task$run(core_settle, handle, x), observations$row, shared$model)
        result$approximation <- approximation
        replace(result, "loglik", result$loglik + log_jacobian)
      },
      priors = function(request) core_value(task$run(core_priors, handle, request)),
      sample = function(request) {
        neighbours$current(focus)
        core_value(task$run(core_sample, handle, request))
      },
      set_neighbours = neighbours$set,
      refine_neighbours = neighbours$refine,
      is_approximate = neighbours$is_approximate,
      starts = starts,
      pilot = function() {
        pilot <- core_value(core_pilot(handle))
        if (!is.null(pilot)) wrap(pilot)
      },
      report = task$report
    )
  }
  if (estimator$method == "wls") {
    estimator$bins <- empirical_bins(observations, model, estimator)
    model <- with_anchors(model, NULL)
  }
  if (estimator$method == "pairwise") {
    estimator$cutoff <- embed_distances(estimator$cutoff, model$space)
  }
  shared <- list(model = encode_model(model), observations = observations, estimator = estimator)
  check_objective_memory(shared$model, observations, estimator)
  handle <- core_value(task$run(core_objective, shared$model, observations, estimator))
  # The weights of a response law depend on all the data, so workers cannot sum parts separately.
  wrap(handle, if (!law_of(model)$has_weights) remote_sums(shared, task), estimator$focus)
}

#' Keep track of the point for which the core has chosen the neighbours of an objective
#'
#' @param focus Coordinates for which the neighbours are chosen once and for all, or `NULL`.
#' @return A list of `is_approximate`, and of the functions `set(x)`, `refine(x)` and `current(x)`.
#'   The last gives the point `x` of the choice, whether it `is_final`, and the `approximation`. If
#'   there is no choice yet, it makes one, which for a complete model is final.
#' @noRd
track_neighbours <- function(handle, estimator, task, focus) {
  has_neighbours <- !is.null(as_solver(estimator$solver)$neighbours)
  is_approximate <- is_likelihood(estimator$method) && has_neighbours
  chosen <- NULL
  choose <- function(x, is_final) {
    if (is_approximate && (is.null(focus) || is.null(chosen))) {
      chosen <<- list(x = focus %||% x, is_final = is_final || !is.null(focus))
      reply <- task$run(core_choose_neighbours, handle, chosen$x, chosen$is_final)
      chosen$approximation <<- core_value(reply)
    }
    chosen
  }
  list(
    is_approximate = is_approximate,
    set = function(x) if (!isTRUE(chosen$is_final)) choose(x, FALSE),
    refine = function(x) choose(x, TRUE)$approximation,
    current = function(x) chosen %||% choose(x, is.null(x))
  )
}

#' The objective of a fit, with the coordinates of its `estimate`
#' @noRd
reopen_objective <- function(f, task, frame = parent.frame()) {
  estimator <- focused_estimator(f)
  objective <- open_objective(free_estimates(f), f$observations, estimator, task, frame)
  c(objective, list(estimate = objective$starts(estimator$focus)[[1]]))
}

#' The estimator of a fit, with the neighbours of its estimates. Its likelihood is smooth.
#' @noRd
focused_estimator <- function(f) {
  c(f$estimator, list(focus = unname(coef(f, "covariance"))))
}

#' The model of a fit, with `NA` again in place of its estimates
#' @noRd
free_estimates <- function(f) {
  set_values(f$model, replace(model_entries(f$model)$value, is_estimated(f), NA))
}
