# This file handles the time lags of empirical estimates.

#' @inheritParams cc_empirical
#' @param times Numeric: the time of each observation, or `NULL`.
#' @return `NULL`, or a list of the `lags` and their `tolerance`.
#' @noRd
new_timing <- function(time_lags, time_tolerance, times) {
  if (is.null(times)) {
    if (!is.null(time_lags) || !is.null(time_tolerance)) {
      stop_crosscov("Time lags need data with a {.arg time}.")
    }
    return(NULL)
  }
  gaps <- diff(sort(unique(times)))
  step <- if (length(gaps) > 0) signif(stats::median(gaps), 6) else 1
  tolerance <- time_tolerance %||% (step / 2)
  if (!is_number(tolerance) || tolerance <= 0) {
    stop_crosscov("{.arg time_tolerance} must be a positive number.")
  }
  list(lags = check_time_lags(time_lags %||% (step * 0:3)), tolerance = tolerance)
}

check_time_lags <- function(time_lags) {
  if (!is_finite_numbers(time_lags) || any(time_lags < 0) || length(time_lags) > 1000) {
    stop_crosscov("{.arg time_lags} must be up to 1,000 finite numbers from zero up.")
  }
  sort(unique(as.double(time_lags)))
}

#' Call `table(lag)` for each time lag of either sign, and stack the results with a column
#' `time_lag`
#'
#' @param timing A list from `new_timing()`, or `NULL` for just the rows at no lag.
#' @noRd
over_time_lags <- function(timing, table) {
  if (is.null(timing)) {
    return(table(0))
  }
  tables <- lapply(sort(unique(c(timing$lags, -timing$lags))), function(lag) {
    rows <- table(lag)
    rows$time_lag <- rep(lag, nrow(rows))
    rows
  })
  do.call(rbind, tables)
}
