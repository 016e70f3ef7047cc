# These functions find the time column of space-time data, and read it as numbers in a fixed unit.

#' Describe the time axis of some data, which becomes the element `time` of their space
#'
#' @param table A data frame.
#' @param time `NULL`, or the name of a column.
#' @param model A `cc_model`, or `NULL` if there is no model to say whether a time is needed.
#' @return `NULL` if there is no time. Otherwise a list of the `column` and `is_dated`, which is
#'   true for dates, date-times and durations. Those are counted in days.
#' @noRd
new_time_axis <- function(table, time, model, arg) {
  if (!is.null(model) && !has_trait(model, "temporal")) {
    return(check_no_time(time))
  }
  remembered <- model$space$time
  time <- time %||% remembered$column
  if (is.null(time)) {
    if (!is.null(model)) {
      stop_crosscov("The model depends on time: name the time column with {.arg time}.")
    }
    return(NULL)
  }
  time <- check_column_name(table, time, arg, "time")
  list(column = time, is_dated = remembered$is_dated %||% is_dated(table[[time]]))
}

#' The time of each row as a number, or `NULL` if the space has none
#' @noRd
read_times <- function(table, space, arg) {
  if (is.null(space$time)) {
    return(NULL)
  }
  column <- space$time$column
  check_columns(table, column, arg)
  x <- table[[column]]
  if (is_text(x) && !all(is.na(x))) {
    stop_crosscov(c(
      "The time {.var {column}} is text.",
      i = "Convert it with {.fn as.Date}, {.fn as.POSIXct} or {.fn as.numeric}."
    ))
  }
  if (is_dated(x) != space$time$is_dated && !all(is.na(x))) {
    stop_crosscov(
      "{.var {column}} in {.arg {arg}} holds {time_kind(is_dated(x))}, but the model's times are
       {time_kind(space$time$is_dated)}."
    )
  }
  if (inherits(x, "difftime")) {
    x <- as.double(x, units = "days")
  } else if (is_dated(x)) {
    x <- as.double(x) / if (inherits(x, "POSIXct")) 86400 else 1
  }
  as_numbers(x, column)
}

#' Whether each row has a time, or `TRUE` if none is needed
#' @noRd
has_time <- function(times) {
  if (is.null(times)) TRUE else !is.na(times)
}

#' Find the coordinate columns of a table of sites, without mistaking its time column for one
#' @noRd
coords_beside_time <- function(data, coords, time, space, arg) {
  time <- time %||% space$time$column
  is_table <- (is.data.frame(data) || is.matrix(data)) && !is_spatial(data)
  if (!is.null(coords) || !is_table || !rlang::is_string(time) || !time %in% colnames(data)) {
    return(coords)
  }
  table <- as_table(data, arg)
  find_coords(table[!names(table) %in% time], space, TRUE, arg)
}

#' Refuse the argument `time` for a model that has no temporal component
#' @noRd
check_no_time <- function(time) {
  if (!is.null(time)) {
    stop_crosscov(c(
      "{.arg time} is given, but no component of the model depends on time.",
      i = "To treat the times as independent repeats, name the column with {.arg replicate}.",
      i = "To model them, use {.fn cc_dynamic}, {.fn cc_spacetime} or a {.fn cc_shape} along time."
    ))
  }
}

time_kind <- function(is_dated) {
  if (is_dated) "dates, which count in days" else "plain numbers"
}

#' Convert the time column of a table to dates or date-times, so that it is comparable with `like`
#'
#' @param column A string: the time column, or `NULL` if there is none.
#' @param like The other times, or `NULL`.
#' @noRd
align_times <- function(table, column, like) {
  x <- if (!is.null(column)) table[[column]]
  if (is_dated(x) && is_dated(like) && is_calendar(x) != is_calendar(like)) {
    stop_crosscov(
      "{.var {column}} is a <{class(x)[[1]]}> here but a <{class(like)[[1]]}> in the data, and a
       duration cannot be placed in the calendar."
    )
  }
  if (is_calendar(x) && is_calendar(like)) {
    table[[column]] <- align_calendar(x, like)
  }
  table
}
