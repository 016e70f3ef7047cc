# These functions group and count the observations that `read_observations()` returns, by site and
# by replicate.

#' Number the observations so that those at the same site share a number
#'
#' With `by_replicate`, they must also be in the same replicate and at the same time.
#' @noRd
site_numbers <- function(observations, by_replicate = FALSE) {
  group_rows(c(
    matrix_columns(observations$coordinates),
    if (by_replicate) occasion_columns(observations)
  ))
}

#' The replicate of each observation, and its time if it has one
#' @noRd
occasion_columns <- function(observations) {
  observations[intersect(c("replicate", "time"), names(observations))]
}

#' The number of observed values in the largest replicate
#' @noRd
largest_replicate <- function(observations) {
  max(tabulate(observations$replicate))
}

#' How many observed values lie in each of some replicates
#'
#' @param observations A list from `read_observations()`, or `NULL`.
#' @noRd
replicate_counts <- function(observations, replicate) {
  tabulate(observations$replicate %||% integer(), max(1, replicate, na.rm = TRUE))[replicate]
}
