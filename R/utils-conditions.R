# These functions raise the package's errors, warnings and messages. A message is a cli template.
# Names that come from the user are interpolated into it, and are never parsed as part of it.

#' Raise a `crosscov_error`
#'
#' @param message Character: the cause, then bullets such as `i = "what to do about it"`.
#' @param class Character: further classes.
#' @param .envir The environment in which to interpolate.
#' @noRd
stop_crosscov <- function(message, class = NULL, .envir = parent.frame()) {
  rlang::abort(interpolate(message, .envir), c(class, "crosscov_error"), call = user_call())
}

warn_crosscov <- function(message, class = NULL, .envir = parent.frame()) {
  rlang::warn(interpolate(message, .envir), c(class, "crosscov_warning"))
}

inform_crosscov <- function(message, .envir = parent.frame()) {
  rlang::inform(interpolate(message, .envir), "crosscov_message")
}

#' Warn, unless the user's present call has already given a warning of this `class`
#'
#' A raster is read in chunks, for example, and each chunk would repeat what the first has reported.
#' @noRd
warn_once <- function(class, message, .envir = parent.frame()) {
  if (is_first_in_call(class)) warn_crosscov(message, class, .envir)
}

#' Give a message, unless the user's present call has already given it
#' @noRd
inform_once <- function(message, .envir = parent.frame()) {
  if (is_first_in_call(message[[1]])) inform_crosscov(message, .envir = .envir)
}

#' Whether the user's current call meets `class` for the first time. This also records the meeting.
#' @noRd
is_first_in_call <- function(class) {
  frame <- user_call()
  frame$.reported <- c(frame$.reported, class)
  sum(frame$.reported == class) == 1
}

#' Evaluate code without its messages and warnings, because a later step will repeat them
#' @noRd
without_reports <- function(code) {
  frame <- user_call()
  reported <- frame$.reported
  on.exit(frame$.reported <- reported)
  suppressWarnings(suppressMessages(code, "crosscov_message"), "crosscov_warning")
}

interpolate <- function(message, envir) {
  templates <- gsub("\\s+", " ", message)
  vapply(
    templates,
    function(text) cli::format_inline(text, .envir = envir),
    "",
    USE.NAMES = FALSE
  ) |>
    stats::setNames(names(message))
}

#' The frame of the call through which the user entered the package
#'
#' Errors are reported against this call, and state that should last for one call is kept in it.
#' @noRd
user_call <- function() {
  parents <- sys.parents()
  frame <- sys.nframe()
  entry <- frame
  while (frame > 0 && parents[[frame]] < frame) {
    if (identical(environment(sys.function(frame)), topenv())) {
      entry <- frame
    }
    frame <- parents[[frame]]
  }
  # rlang names a method's frame after the call to its generic, and an operator has no such frame.
  if (identical(sys.frame(entry)$.Generic, "+")) sys.call(entry) else sys.frame(entry)
}

#' Evaluate another package's code, and give its errors this package's class and a context
#'
#' @param context A string: a cli template that says what was being done.
#' @noRd
with_context <- function(code, context, .envir = parent.frame()) {
  tryCatch(code, error = function(error) {
    if (inherits(error, "crosscov_error")) {
      stop(error)
    }
    reason <- list2env(list(reason = conditionMessage(error)), parent = .envir)
    stop_crosscov(c(context, x = "{reason}"), .envir = reason)
  })
}

count_text <- function(count) {
  format(count, big.mark = ",", scientific = FALSE, trim = TRUE)
}

#' The first few items, as text
#' @noRd
first_few <- function(items, count = 5) {
  shown <- paste(utils::head(items, count), collapse = ", ")
  if (length(items) > count) paste0(shown, " and ", length(items) - count, " more") else shown
}

#' Rows as text, such as "row 3" or "cells 4, 9"
#' @noRd
describe_rows <- function(rows, noun = "row") {
  paste0(noun, if (length(rows) > 1) "s", " ", first_few(sprintf("%.0f", rows)))
}

#' Raise an error about some rows of a table
#'
#' @param message Character, as for `stop_crosscov()`. In it, `{where}` stands for the rows.
#' @param rows Integer: the rows.
#' @param noun A string: what the user calls a row.
#' @noRd
stop_at_rows <- function(message, rows, noun = "row", .envir = parent.frame()) {
  where <- rlang::env(.envir, where = describe_rows(rows, noun))
  rlang::abort(
    interpolate(message, where),
    c("crosscov_rows", "crosscov_error"),
    renumber = function(numbers, noun) stop_at_rows(message, numbers[rows], noun, .envir),
    call = user_call()
  )
}

#' Evaluate code on a subset of the user's rows, so that errors give row numbers of the whole input
#'
#' @param numbers Numeric: the number that each row of the part has in the whole input.
#' @inheritParams stop_at_rows
#' @noRd
with_row_numbers <- function(code, numbers, noun = "row") {
  withCallingHandlers(code, crosscov_rows = function(error) error$renumber(numbers, noun))
}

#' Format each number separately to `digits` significant digits, because parameters differ in size
#' @noRd
format_numbers <- function(x, digits) {
  vapply(x, format, "", digits = digits, scientific = 2, USE.NAMES = FALSE)
}
