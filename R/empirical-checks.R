# Checks of the bins, and of the sites that an estimator needs.

check_timeless <- function(time) {
  if (!is.null(time)) {
    stop_crosscov(c(
      "{.arg time} is given, but only lags in space are compared here.",
      i = "To treat the times as independent repeats, name the column with {.arg replicate}."
    ))
  }
}

#' Limits of distance, from limits or from a number of bins
#' @noRd
as_breaks <- function(breaks, coordinates) {
  if (length(breaks) == 1) {
    return(equal_breaks(breaks, default_cutoff(coordinates)))
  }
  if (
    !is_finite_numbers(breaks) || as.double(breaks[[1]]) < 0 || is.unsorted(breaks, strictly = TRUE)
  ) {
    stop_crosscov("{.arg breaks} must be finite distances that increase from zero or more.")
  }
  as.double(breaks)
}

is_finite_numbers <- function(x) {
  is.numeric(x) && length(x) > 0 && all(is.finite(x))
}

equal_breaks <- function(count, cutoff) {
  if (!is_number(count) || !count %in% 1:10000) {
    stop_crosscov(c(
      "One value of {.arg breaks} is a number of bins up to 10,000, not {describe_value(count)}.",
      i = "For limits of distance give several, such as {.code seq(0, 100, by = 10)}."
    ))
  }
  cutoff / count * 0:count
}

#' gstat's third of the diagonal, whose five digits keep the lags of a grid off the breaks
#' @noRd
default_cutoff <- function(coordinates) {
  sides <- vapply(matrix_columns(coordinates), function(x) max(x) - min(x), 0)
  if (all(sides == 0)) {
    stop_crosscov("All the values are at one site, so there are no distances to bin.")
  }
  0.33333 * sqrt(sum(sides^2))
}

check_sectors <- function(directions, space) {
  if (is.null(directions)) {
    return(NULL)
  }
  if (!is_number(directions) || !directions %in% seq(2, 360, by = 2)) {
    stop_crosscov(c(
      "{.arg directions} must be an even number of sectors from 2 to 360, not
       {describe_value(directions)}.",
      i = "{.code directions = 8} gives 0, 45, ..., 315 degrees clockwise from north."
    ))
  }
  if (space$dimension == 3) {
    stop_crosscov(c(
      "Directions need sites in a plane or on a line, but these are in three dimensions.",
      i = if (space$is_geographic) "Use {.code distance = \"projected\"}.",
      i = if (!space$is_geographic) {
        "Give two {.arg coords}, with layers as {.arg replicate}."
      }
    ))
  }
  if (space$dimension == 1 && directions != 2) {
    stop_crosscov("A line has two directions: use {.code directions = 2}.")
  }
  as.integer(directions)
}

#' Refuse data that have no cross-variogram for some pair of variables
#' @noRd
check_shared_sites <- function(observations, schema) {
  check_samples(observations, schema)
  has <- matrix(FALSE, max(observations$sample), length(schema$variables))
  has[cbind(observations$sample, observations$variable)] <- TRUE
  apart <- which(crossprod(has) < 2 & upper.tri(diag(ncol(has))), arr.ind = TRUE)
  if (nrow(apart) > 0) {
    stop_crosscov(c(
      "A cross-variogram needs both variables in the same samples, but
       {.var {schema$variables[apart[1, ]]}} share fewer than two.",
      i = "Use {.code type = \"covariance\"} or {.code type = \"pseudo\"}, which take any sites."
    ))
  }
}

#' Refuse long data in which the order of the rows would decide which values form a sample
#' @noRd
check_samples <- function(observations, schema) {
  if (!is.null(schema$variable)) {
    tryCatch(check_pairing(observations), crosscov_error = function(error) {
      stop_crosscov(c(
        "Values are paired by site here, and repeated sites make the pairing ambiguous.",
        i = "Give wide data with one row for each sample, or average the repeats."
      ))
    })
  }
}

#' The pairs of variables `i <= j`, row by row, as a matrix of two columns
#' @noRd
upper_pairs <- function(p) {
  cbind(rep(seq_len(p), p:1), sequence(p:1, from = seq_len(p)))
}
