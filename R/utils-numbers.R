# These functions read columns that should hold numbers, and refuse text and infinite values with an
# error that names the rows.

# Products of numbers larger than this can overflow. In data, such numbers are codes for missing
# values and not measurements.
largest_number <- 1e100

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
  if (is_text(x) && !all(is.na(x))) {
    stop_text_column(x, name)
  }
  if (!is.numeric(x) || length(x) != NROW(x)) {
    stop_crosscov("{.var {name}} must be a column of numbers, not {describe_value(x)}.")
  }
  x <- as.double(x)
  check_finite(x, name)
  x
}

check_finite <- function(x, name, rows = seq_along(x)) {
  if (max(x, 0, na.rm = TRUE) <= largest_number && min(x, 0, na.rm = TRUE) >= -largest_number) {
    return(invisible())
  }
  bad <- rows[is.infinite(x)]
  if (length(bad) > 0) {
    stop_at_rows(rows = bad, c(
      "{.var {name}} is infinite (Inf) in {where}.",
      i = "Correct the values, or set them to NA."
    ))
  }
  huge <- which(abs(x) > largest_number)
  if (length(huge) > 0) {
    stop_at_rows(rows = rows[[huge[[1]]]], c(
      "{.var {name}} is {x[[huge[[1]]]]} in {where}, too large to compute with.",
      i = "If this is a code for a missing value, set it to NA."
    ))
  }
}

#' Refuse an expression, such as `log(w)`, that is NaN in some rows
#'
#' @param rows Integer: the rows in which an expression is NaN although its columns have values.
#' @noRd
check_defined <- function(rows, name) {
  if (length(rows) > 0) {
    stop_at_rows(rows = rows, c(
      "{.var {name}} is undefined (NaN) in {where}.",
      i = "Correct the values, or set them to NA."
    ))
  }
}

#' Raise the error for a text column where numbers belong, quoting its most telling entry
#' @noRd
stop_text_column <- function(x, name, or_category = FALSE) {
  text <- as.character(x)
  is_unreadable <- !is.na(text) & is.na(suppressWarnings(as.numeric(text)))
  row <- order(is.na(text), !nzchar(text), !is_unreadable)[[1]]
  text <- text[[row]]
  stop_at_rows(rows = (row - 1) %% NROW(x) + 1, c(
    "Column {.var {name}} holds {if (is.factor(x)) 'a factor' else 'text'} where numbers belong:
     {where} is {.val {text}}.",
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
  is_numeric <- looks_numeric(values)
  is_gap <- grepl("^(n[./]?[ad][.]?|nan|null|bdl|[-.?*]*)$", values, ignore.case = TRUE)
  is_marked <- is_gap | (is_numeric & grepl("[,<>]", values))
  is_coded <- is.factor(x) && all(grepl("^-?[0-9]+$", values[nzchar(values)]))
  is_misread <- if (length(values) > 10) {
    mean(is_numeric) > 0.6
  } else {
    any(is_numeric) && any(is_marked & nzchar(values)) && all(is_numeric | is_gap)
  }
  if (is_misread && !is_coded) stop_text_column(x, name, TRUE)
}

#' Blame a failed calculation on the first of its columns that holds text, if there is one
#'
#' @param columns Character: columns of `table`.
#' @noRd
check_no_text <- function(table, columns) {
  for (name in columns) {
    if (is_text(table[[name]]) && !all(is.na(table[[name]]))) stop_text_column(table[[name]], name)
  }
}

#' Evaluate an expression on the columns of a table, and return its value or its error object
#'
#' An error is raised here only if the expression fails because a column holds text, or if its value
#' depends on the integer codes of a factor whose labels are numbers.
#'
#' @param inputs Character: the columns of `table` that it uses.
#' @param rows Logical or integer: the rows in which to evaluate it.
#' @noRd
try_calculation <- function(expression, table, inputs, env, rows = seq_len(nrow(table))) {
  columns <- take_rows(table[inputs], rows)
  evaluate <- function() {
    tryCatch(suppressWarnings(eval(expression, columns, env)), error = identity)
  }
  value <- evaluate()
  if (inherits(value, "error") || (is.atomic(value) && all(is.na(value)))) {
    check_no_text(table, inputs)
  }
  # If the result changes when the factor is replaced by its labels, it was computed from the codes.
  coded <- Filter(function(name) is_factor_of_numbers(table[[name]]), inputs)
  if (is.numeric(value) && length(coded) > 0) {
    columns[coded] <- lapply(columns[coded], as.character)
    if (!identical(value, evaluate())) check_no_text(table, coded)
  }
  value
}

is_factor_of_numbers <- function(x) {
  is.factor(x) && isTRUE(mean(looks_numeric(levels(x))) > 0.6)
}

looks_numeric <- function(text) {
  grepl("^[<>]? ?[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?$", trimws(text))
}
