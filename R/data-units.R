# These functions convert columns that carry a unit, from the units package or from terra, to the
# units that the same columns had in the fit.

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
share_unit <- function(data, coords, space, arg) {
  given <- column_units(data)
  given <- given[names(given) %in% coords]
  if (length(given) == 0) {
    return(data)
  }
  unit <- c(if (identical(coords, space$coords)) coordinate_unit(space), given)[[1]]
  convert_units(data, stats::setNames(rep(unit, length(coords)), coords), arg)
}

#' The unit of the coordinates of a space, from its columns or its CRS. It is empty if unknown.
#' @noRd
coordinate_unit <- function(space) {
  if (!is.null(space$crs) && !space$is_geographic) {
    return(crs_unit(space$crs))
  }
  unname(utils::head(space$units[names(space$units) %in% space$coords], 1))
}

#' The factor that converts a difference, such as an error or a length, from one unit to another
#'
#' @param from,to Strings.
#' @param subject A string: what has the unit `from`, for errors.
#' @noRd
unit_ratio <- function(from, to, subject) {
  with_context(context = "{subject} is in {from}, but is needed in {to}.", {
    ends <- units::set_units(c(0, 1), from, mode = "standard")
    diff(as.double(units::set_units(ends, to, mode = "standard")))
  })
}

#' Attach terra's unit of each layer to its column, where the fit had a unit for that column
#'
#' @param labels Character: terra's unit of each layer, which is free text.
#' @noRd
with_layer_units <- function(table, labels, space) {
  for (k in which(names(table) %in% names(space$units) & nzchar(labels))) {
    table[[k]] <- tryCatch(
      units::set_units(table[[k]], labels[[k]], mode = "standard"),
      error = function(error) {
        warn_once(
          "crosscov_unit",
          "The unit {.val {labels[[k]]}} of the layer {.var {names(table)[[k]]}} is not known, so
           its values are taken to be in {space$units[[names(table)[[k]]]]}."
        )
        table[[k]]
      }
    )
  }
  table
}
