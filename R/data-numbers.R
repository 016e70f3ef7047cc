# Columns that should hold numbers.

is_text <- function(x) {
  is.character(x) || is.factor(x)
}

#' A column as finite doubles or `NA`
#'
#' @param name A string: the column or expression, for errors.
#' @noRd
as_numbers <- function(x, name) {
  if (is.atomic(x) && is.null(dim(x)) && all(is.na(x))) {
    return(rep(NA_real_, length(x)))
  }
  if (is_text(x)) {
    stop_text_column(x, name)
  }
  if (!is.numeric(x) || NCOL(x) != 1) {
    stop_crosscov("{.var {name}} must be a column of numbers, not {describe_value(x)}.")
  }
  x <- as.double(x)
  check_finite(x, name)
  x
}

check_finite <- function(x, name, rows = seq_along(x)) {
  bad <- rows[is.infinite(x)]
  if (length(bad) > 0) {
    stop_crosscov(c(
      "{.var {name}} is infinite (Inf) in {cli::qty(length(bad))}row{?s} {first_few(bad)}.",
      i = "Correct the values, or set them to NA."
    ))
  }
}

stop_text_column <- function(x, name, or_category = FALSE) {
  text <- as.character(x)
  unreadable <- which(!is.na(text) & is.na(suppressWarnings(as.numeric(text))))
  row <- c(unreadable, which(!is.na(text)))[[1]]
  stop_crosscov(c(
    "Column {.var {name}} holds {if (is.factor(x)) 'a factor' else 'text'} where numbers belong:
     row {row} is {.val {text[[row]]}}.",
    i = "Convert it to numbers. A decimal comma, a detection limit or a code for missing values
         makes a whole column text when a file is read.",
    i = if (or_category) {
      "If these are categories, put the column in {.code factor()} in the formula."
    }
  ))
}

#' Refuse a covariate that would become a factor only because its numbers were read as text
#' @noRd
check_not_misread <- function(x, name) {
  if (!is_text(x)) {
    return(invisible())
  }
  values <- trimws(unique(as.character(x[!is.na(x)])))
  is_numeric <- grepl("^[<>]? ?[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?$", values)
  is_coded <- is.factor(x) && all(grepl("^-?[0-9]+$", values))
  is_measured <- length(values) > 10 || any(grepl(",", values[is_numeric]))
  if (is_measured && !is_coded && mean(is_numeric) > 0.6) stop_text_column(x, name, TRUE)
}
