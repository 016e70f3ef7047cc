# These functions group and count the observations that `read_observations()` returns, by site and
# by replicate.

#' Number the observations so that those at the same site share a number
#'
#' A region is another site than the point at its centre. With `by_replicate`, observations
#' must also be in the same replicate and at the same time.
#' @noRd
site_numbers <- function(observations, by_replicate = FALSE) {
  group_rows(c(
    matrix_columns(observations$coordinates),
    observations[intersect("region", names(observations))],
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

#' Whether some of the observations or targets are averages over regions
#' @noRd
has_averages <- function(observations) {
  any(lengths(observations[["nodes"]]) > 0)
}

#' The most points at which the field enters the values of one replicate
#'
#' A value at a point counts once, and an average counts each of its nodes.
#' @noRd
largest_node_count <- function(observations) {
  if (!has_averages(observations)) {
    return(largest_replicate(observations))
  }
  max(rowsum(pmax(vapply(observations$nodes, NROW, 0L), 1), observations$replicate))
}
