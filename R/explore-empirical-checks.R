# This file checks the arguments of empirical estimates, and that the data have the sites that an
# estimator needs.

check_timeless <- function(time) {
  if (!is.null(time)) {
    stop_crosscov(c(
      "{.arg time} is given, but only lags in space are compared here.",
      i = "To treat the times as independent repeats, name the column with {.arg replicate}."
    ))
  }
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
