# This file makes each solver an object with methods. A fit saves only a solver's settings, as a
# plain list with its `name`. `as_solver()` is the one place that tells the names apart, and adds
# the methods that fitting, prediction, simulation and validation call.

#' The methods of a solver
#'
#' @param settings A list from `choose_solver()` or `kriging_solver()`. `NULL` is the dense solver.
#' @return A list from `new_solver()`.
#' @noRd
as_solver <- function(settings) {
  constructor <- switch(
    settings$name %||% "exact",
    exact = dense_solver,
    sparse = sparse_solver,
    areal = precision_solver,
    filter = filter_solver,
    vecchia = vecchia_solver,
    low_rank = low_rank_solver,
    local = local_solver,
    pairs = function(settings) new_solver("pairs of values only"),
    stop_crosscov(c("There is no solver {.val {settings$name}}.", i = "Update crosscov."))
  )
  constructor(settings)
}

#' A solver. Its defaults are those of an exact method with a sparse factor.
#'
#' In every method, `size` is the number of values in a replicate. Costs are rough: see
#' `new_cost()`.
#'
#' @param label A string for printing.
#' @param doubles A function of `size`: about how many floating-point values the solver holds.
#' @param reserved A function of `size` and the number of square `matrices` that a job needs. It
#'   gives the number of floating-point values for which R checks the memory before the job starts.
#'   The core checks sparse factors itself.
#' @param subject,advice Strings: the subject and the advice of the error if memory is short.
#' @param evaluation_seconds A function of `size`: the cost of the likelihood with its derivatives.
#' @param kriging_seconds A function of `size` and the number of `values` to predict. It gives the
#'   cost of the predictions, and then that of the preparation.
#' @param neighbours `NULL` for an exact method, or how many values each one is conditioned on.
#' @param is_approximate Logical: does it condition on all the data, but not exactly?
#' @param kriging_label A string: how an approximation co-kriges, to follow the word "by".
#' @param is_additive Logical: is the likelihood a sum that workers can share?
#' @param is_dense Logical: does co-kriging hold a dense factor of the data?
#' @noRd
new_solver <- function(
  label,
  doubles = function(size) 300 * size,
  reserved = function(size, matrices) 0,
  subject = "Working with %s values",
  advice = "Use fewer values, or fewer terms in the trend.",
  evaluation_seconds = function(size) 5e-5 * size,
  kriging_seconds = function(size, values) c(1e-4 * values, 2e-5 * size),
  neighbours = NULL,
  is_approximate = FALSE,
  kriging_label = NULL,
  is_additive = FALSE,
  is_dense = FALSE
) {
  as.list(environment())
}

dense_solver <- function(settings) {
  new_solver(
    "exact",
    doubles = function(size) size^2,
    reserved = function(size, matrices) matrices * size^2,
    subject = "The exact solution for %s values",
    advice = paste(
      "Fit with `approx = cc_vecchia()`, or name independent repeats of the field with",
      "`replicate`."
    ),
    evaluation_seconds = function(size) 3 * factor_seconds(size),
    kriging_seconds = function(size, values) c(3e-11 * size^2 * values, factor_seconds(size)),
    is_dense = TRUE
  )
}

sparse_solver <- function(settings) {
  new_solver("exact, with compact support")
}

precision_solver <- function(settings) {
  new_solver(
    "exact, with a sparse precision matrix",
    kriging_seconds = function(size, values) c(1e-7 * values, 2e-5 * size)
  )
}

vecchia_solver <- function(settings) {
  plural <- if (settings$neighbours != 1) "s" else ""
  label <- sprintf("Vecchia's approximation with %d neighbour%s", settings$neighbours, plural)
  new_solver(
    label,
    doubles = function(size) (50 + 5 * settings$neighbours) * size,
    reserved = function(size, matrices) size * settings$neighbours / 2,
    subject = paste(label, "for %s values"),
    advice = "Use fewer neighbours, or fewer terms in the trend.",
    evaluation_seconds = function(size) 2 * size * neighbourhood_seconds(settings$neighbours),
    kriging_seconds = function(size, values) {
      8 * neighbourhood_seconds(settings$neighbours) * c(values, 1.5 * size)
    },
    neighbours = settings$neighbours,
    is_approximate = TRUE,
    kriging_label = "Vecchia's approximation of the signal",
    is_additive = TRUE
  )
}

local_solver <- function(settings) {
  neighbours <- sum(settings$neighbours)
  new_solver(
    "local co-kriging",
    doubles = function(size) 50 * size,
    kriging_seconds = function(size, values) {
      each <- neighbourhood_seconds(min(neighbours, size, core_limits()$largest_neighbourhood))
      c(each * values / length(settings$neighbours), 1e-6 * size)
    },
    neighbours = neighbours
  )
}
