# About how many seconds one core needs. These only decide whether a job is worth sending away, so a
# factor of three does no harm.

#' One evaluation of a fit's criterion, with its derivatives
#'
#' @param observations A list from `read_observations()`.
#' @param estimator A list from `new_estimator()`.
#' @noRd
evaluation_seconds <- function(observations, estimator) {
  sizes <- as.double(tabulate(observations$replicate))
  work <- if (is_likelihood(estimator$method)) {
    # Replicates at the same sites share a factorisation.
    3e-11 * sum(unique(sizes)^3) + 2e-8 * sum(unique(sizes)^2)
  } else {
    1e-5 * sum(sizes)
  }
  1e-3 + work
}

fit_seconds <- function(observations, estimator) {
  0.1 + 30 * evaluation_seconds(observations, estimator)
}

#' How many floating-point values a fit holds
#' @noRd
fit_doubles <- function(observations, estimator) {
  size <- as.double(max(tabulate(observations$replicate)))
  if (is_likelihood(estimator$method)) 3 * size^2 else 100 * size
}
