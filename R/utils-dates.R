# These functions make dates, date-times and durations comparable with those that a fit was given.

is_dated <- function(x) {
  inherits(x, c("Date", "POSIXct", "difftime"))
}

is_calendar <- function(x) {
  inherits(x, c("Date", "POSIXt"))
}

#' Convert dates to date-times, or date-times to dates, to match the class of `like`
#'
#' R takes a date to be midnight in UTC. However, date-times that all fall on local midnight are
#' really days. They are therefore matched to the dates that they have in their own time zone.
#' @noRd
align_calendar <- function(x, like) {
  is_date <- inherits(x, "Date")
  if (is_date == inherits(like, "Date")) {
    return(x)
  }
  instants <- stats::na.omit(unique(as.POSIXct(if (is_date) like else x)))
  zone <- c(attr(as.POSIXct(if (is_date) like else x), "tzone"), "")[[1]]
  time_in <- function(zone) format(instants, "%H:%M:%S", tz = zone)
  if (!all(time_in(zone) == "00:00:00")) {
    is_ambiguous <- any(time_in(zone) != time_in("UTC") & time_in("UTC") != "00:00:00")
    if (is_ambiguous && is_first_in_call("time zone")) {
      inform_crosscov(
        "Dates are compared with date-times here, and each date is taken as its midnight in UTC."
      )
    }
    zone <- "UTC"
  }
  if (is_date) {
    as.POSIXct(format(x), tz = zone, format = "%Y-%m-%d") + 86400 * (as.double(x) %% 1)
  } else {
    fraction <- if (zone == "UTC") (as.double(x) / 86400) %% 1 else 0
    as.Date(format(x, "%Y-%m-%d", tz = zone)) + fraction
  }
}

#' Express a time covariate of new data in the unit and time zone that it had in the fit
#'
#' A different class is refused, because R counts dates in days and date-times in seconds.
#'
#' @param like The same column of the fit's data, with no rows.
#' @noRd
as_time_like <- function(x, like, name, arg) {
  kind <- intersect(class(like), c("Date", "POSIXct", "difftime"))
  if (!inherits(x, kind)) {
    stop_crosscov(c(
      "{.var {name}} was a <{kind}> in the fit, but in {.arg {arg}} it is a <{class(x)[[1]]}>.",
      i = "Convert it with {.fn as.{kind}}."
    ))
  }
  if (kind == "difftime") {
    units(x) <- units(like)
  } else if (kind == "POSIXct") {
    attr(x, "tzone") <- attr(like, "tzone")
  }
  x
}
