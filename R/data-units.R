# Columns with a unit: those of the units package, and times. All are read in the fit's units.

#' The unit of each column that has one, as a named character vector, or `NULL`
#' @noRd
column_units <- function(data) {
  columns <- if (is.data.frame(data)) Filter(function(x) inherits(x, "units"), as.list(data))
  if (length(columns) > 0) {
    check_installed("units", "for columns with units")
    vapply(columns, function(column) as.character(units(column)), "")
  }
}

#' Convert the columns that have units
#'
#' @param wanted `NULL`, or a character vector of units named by column.
#' @noRd
convert_units <- function(data, wanted, arg) {
  given <- column_units(data)
  for (name in intersect(names(given), names(wanted))) {
    if (given[[name]] != wanted[[name]]) {
      data[[name]] <- with_context(
        units::set_units(data[[name]], wanted[[name]], mode = "standard"),
        "In {.arg {arg}}, {.var {name}} is in {given[[name]]}, but is needed in {wanted[[name]]}."
      )
    }
  }
  data
}

#' Give all the coordinates that have a unit the same one: the fit's, or else that of the first
#' @noRd
share_unit <- function(data, coords, remembered, arg) {
  known <- c(remembered, column_units(data))
  unit <- utils::head(known[names(known) %in% coords], 1)
  if (length(unit) == 0) {
    return(data)
  }
  convert_units(data, stats::setNames(rep(unit, length(coords)), coords), arg)
}

is_time <- function(x) {
  inherits(x, c("Date", "POSIXct", "difftime"))
}

#' A time in the unit of another: R counts dates in days, and date-times in seconds
#'
#' @param like The column that the fit saw, with no rows.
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
