# This file estimates the costs of fitting, co-kriging and simulation, in seconds on one core. They
# only decide whether a job is worth sending to workers, so an error by a factor of three does no
# harm.

factor_seconds <- function(order) {
  1e-11 * order^3 + 5e-9 * order^2
}

#' The seconds needed to find a neighbourhood that holds `values` values, and to solve its system
#' @noRd
neighbourhood_seconds <- function(values) {
  2e-7 * values + 2e-9 * values^2 + 3e-11 * values^3
}

#' The seconds needed for one evaluation of a fit's criterion, with its derivatives
#'
#' @param observations A list from `read_observations()`.
#' @param estimator A list from `new_estimator()`.
#' @noRd
evaluation_seconds <- function(observations, estimator) {
  # Replicates at the same sites share their factorisations.
  sizes <- as.double(unique(tabulate(observations$replicate)))
  work <- if (is_likelihood(estimator$method)) {
    sum(as_solver(estimator$solver)$evaluation_seconds(sizes))
  } else {
    1e-5 * length(observations$value)
  }
  1e-3 + work
}

#' How many floating-point values a solver holds for the largest replicate
#' @noRd
solver_doubles <- function(solver, observations) {
  as_solver(solver)$doubles(as.double(largest_replicate(observations)))
}

#' Whether a criterion is a sum over the observations, which threads and workers can share
#' @noRd
is_additive <- function(estimator) {
  is_likelihood(estimator$method) && as_solver(estimator$solver)$is_additive
}

fit_cost <- function(fits, observations, estimator) {
  seconds <- fits * (0.1 + 30 * evaluation_seconds(observations, estimator))
  new_cost(seconds, doubles = 3 * solver_doubles(estimator$solver, observations))
}

#' @param values A number: how many values are predicted, which is variables times targets.
#' @param solver A list from `kriging_solver()`.
#' @noRd
kriging_cost <- function(values, solver, observations) {
  size <- as.double(largest_replicate(observations))
  seconds <- as_solver(solver)$kriging_seconds(size, values)
  new_cost(seconds[[1]], seconds[[2]], solver_doubles(solver, observations))
}

#' @param values A number: how many values one draw has, which is variables times sites.
#' @param request A list from `new_request()`, whose method is not `"auto"`.
#' @noRd
drawing_cost <- function(values, request, observations) {
  values <- as.double(values)
  cost <- switch(
    request$method,
    cholesky = new_cost(3e-11 * values^2 + 2e-8 * values, factor_seconds(values), values^2),
    circulant = new_cost(1e-7 * values, 3e-7 * values, 20 * values),
    new_cost(1e-7 * values, 1e-5 * values, 100 * values)
  )
  cost$seconds <- cost$seconds * request$nsim
  if (!is.null(observations)) {
    kriging <- kriging_cost(values, request$solver, observations)
    cost$setup <- cost$setup + kriging$setup
    cost$doubles <- cost$doubles + kriging$doubles
  }
  cost
}
