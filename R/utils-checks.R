# These functions check simple arguments, such as flags, counts and choices, and raise an error that
# names the argument.

#' Refuse whatever arrived in `...`, so that a misspelt argument is never ignored
#' @noRd
check_no_dots <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  check_names(...names() %||% "", setdiff(names(formals(sys.function(sys.parent()))), "..."))
  stop_crosscov("An argument is given twice.")
}

#' Refuse names that are not among the `known` ones, and suggest the closest
#'
#' @param given,known Character vectors.
#' @param what A string: the noun that the error uses for one of the names.
#' @noRd
check_names <- function(given, known, what = "argument") {
  if (!is.null(given) && !is.character(given)) {
    stop_crosscov("Each {what} must be given by its name, not as {describe_value(given)}.")
  }
  unknown <- setdiff(given, known)
  if (length(unknown) == 0) {
    return(invisible())
  }
  name <- valid_text(unknown[[1]])
  if (is.na(name) || name == "") {
    stop_crosscov(c("There is an unnamed {what} too many.", i = "Name it: {.arg {known}}."))
  }
  gaps <- utils::adist(name, known, ignore.case = TRUE)
  close <- known[gaps <= min(3, nchar(name) / 2) & gaps == min(gaps, Inf)]
  stop_crosscov(c(
    "There is no {what} {.arg {name}}.",
    i = if (length(close) > 0) "Did you mean {.arg {close[[1]]}}?",
    i = if (length(close) == 0 && length(known) > 0) "The choices are {first_few(known, 20)}."
  ))
}

#' Replace entries of a list of defaults by the values that were given under the same names
#'
#' @param defaults,given Named lists.
#' @inheritParams check_names
#' @noRd
override <- function(defaults, given, what = "argument") {
  check_names(rlang::names2(given), names(defaults), what)
  check_once(names(given), what)
  defaults[names(given)] <- given
  defaults
}

check_once <- function(names, what = "argument") {
  if (anyDuplicated(names)) {
    stop_crosscov("The {what} {.arg {names[[anyDuplicated(names)]]}} is given twice.")
  }
}

check_supplied <- function(x, arg = rlang::caller_arg(x)) {
  if (missing(x)) stop_crosscov("{.arg {arg}} is missing, and has no default.")
}

check_choice <- function(x, choices, arg = rlang::caller_arg(x)) {
  if (identical(x, choices)) {
    return(choices[[1]])
  }
  if (!rlang::is_string(x) || !x %in% choices) {
    stop_crosscov("{.arg {arg}} must be {.or {.val {choices}}}, not {describe_value(x)}.")
  }
  x
}

check_flag <- function(x, arg = rlang::caller_arg(x)) {
  if (!rlang::is_bool(x)) {
    stop_crosscov("{.arg {arg}} must be TRUE or FALSE, not {describe_value(x)}.")
  }
  x
}

is_number <- function(x) {
  is.numeric(x) && !is.object(x) && length(x) == 1 && is.finite(x)
}

check_count <- function(x, least = 1, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x != round(x) || x < least || x > .Machine$integer.max) {
    stop_crosscov("{.arg {arg}} must be a whole number from {least} up, not {describe_value(x)}.")
  }
  as.integer(x)
}

check_digits <- function(digits) {
  min(check_count(digits), 22L)
}

check_proportion <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x <= 0 || x >= 1) {
    stop_crosscov("{.arg {arg}} must be a number between 0 and 1, not {describe_value(x)}.")
  }
  as.vector(x)
}

check_installed <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop_crosscov(c(
      "The {package} package is needed {purpose}.",
      i = "Install it with {.code install.packages(\"{package}\")}."
    ))
  }
}

describe_value <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && length(x) == 1 && !is.object(x)) {
    deparse1(as.vector(x))
  } else {
    sprintf("an object of class <%s> and length %d", class(x)[[1]], length(x))
  }
}

#' Replace invalid bytes in text by codes such as `<e9>`, because R's string functions fail on them
#' @noRd
valid_text <- function(text) {
  is_invalid <- !validEnc(text)
  text[is_invalid] <- iconv(text[is_invalid], "UTF-8", "UTF-8", sub = "byte")
  text
}

is_finite_numbers <- function(x) {
  is.numeric(x) && length(x) > 0 && all(is.finite(x))
}
