# This file says when the Kalman filter solves a dynamic model, and what that costs. The core takes
# the filter by itself wherever it is the cheaper exact method.

# Beyond this many operations for each value, Vecchia's approximation is much faster.
most_filter_work <- 2e6

#' The settings of the Kalman filter for some data, or `NULL` if another solver is better
#'
#' @param model A resolved `cc_model`.
#' @param may_approximate Logical: may Vecchia's approximation take the place of a costly filter?
#' @return A list of the `name`, and of the `operations` and the `doubles` for each value.
#' @noRd
filter_settings <- function(model, observations, may_approximate) {
  if (is.null(observations$time)) {
    return(NULL)
  }
  largest <- which(observations$replicate == which.max(tabulate(observations$replicate)))
  cost <- filter_cost(model, subset_observations(observations, largest))
  if (is.null(cost)) {
    return(NULL)
  }
  is_costly <- cost$operations > most_filter_work * length(largest) ||
    8 * cost$doubles > memory_limit() / 2
  gives_way <- may_approximate && length(largest) > large_size && is_costly
  if (is_areal(model) || (cost$is_least && !gives_way)) {
    c(name = "filter", lapply(cost[c("operations", "doubles")], `/`, length(largest)))
  }
}

#' The cost of filtering some values, or `NULL` if the filter cannot solve the model
#'
#' @param values A list of their `coordinates`, `covariates`, `time` and `variable`.
#' @return A list of `operations`, `doubles`, and whether that `is_least` among the exact solvers.
#' @noRd
filter_cost <- function(model, values) {
  core_value(start_task("Choosing a solver")$run(core_filter_cost, encode_model(model), values))
}

filter_solver <- function(settings) {
  seconds <- function(size) size * (1e-6 + 1e-10 * settings$operations)
  new_solver(
    "exact, by a Kalman filter",
    doubles = function(size) size * settings$doubles,
    reserved = function(size, matrices) size * settings$doubles,
    subject = "The Kalman filter for %s values",
    advice = "Use fewer stations, areas or times. For stations, use `approx = cc_vecchia()`.",
    evaluation_seconds = function(size) 4 * seconds(size),
    kriging_seconds = function(size, values) c(seconds(values), 2 * seconds(size))
  )
}

#' Whether to draw by running a dynamic model forwards in time, which is exact
#'
#' @inheritParams draw_values
#' @noRd
draws_by_filter <- function(model, observations, encoded, request) {
  is_wanted <- !is.null(encoded$time) && request$method %in% c("auto", "cholesky") &&
    !has_averages(encoded) &&
    (is.null(observations) || request$solver$name == "filter")
  if (!is_wanted) {
    return(FALSE)
  }
  places <- rbind(
    cbind(encoded$coordinates, encoded$covariates),
    cbind(observations$coordinates, observations$covariates)
  )
  series <- length(model$variables) * max(group_rows(matrix_columns(places)))
  first <- c(subset_observations(encoded[c("coordinates", "covariates", "time")], 1), variable = 1L)
  (series <= largest_factor || request$method == "cholesky") && !is.null(filter_cost(model, first))
}
