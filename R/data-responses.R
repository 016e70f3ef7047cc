# These functions read the response variables from the left-hand sides of the formulas.

#' Check the argument `formula`, and return it as a list of formulas that can be saved
#'
#' @param formula A formula or a list of them.
#' @param columns Character: the columns of the data.
#' @noRd
as_formulas <- function(formula, columns) {
  check_supplied(formula)
  formulas <- if (is.list(formula) && !is.object(formula)) formula else list(formula)
  is_two_sided <- function(x) inherits(x, "formula") && length(x) == 3
  if (length(formulas) == 0 || !all(vapply(formulas, is_two_sided, TRUE))) {
    stop_crosscov(
      "{.arg formula} must be a formula such as {.code cbind(a, b) ~ 1}, or a list of formulas."
    )
  }
  lapply(formulas, detach_formula, columns)
}

#' The variables that some formulas define
#'
#' @param labels `NULL` for wide data; for long data, the variable of each row.
#' @param takes_classes Logical: may a variable be logical, or a factor?
#' @return A named list with, for each variable, its `formula`, its `expression`, its `values` in
#'   every row, and `applies` (logical: the rows that belong to it, which in wide data are all).
#' @noRd
read_responses <- function(formulas, table, labels, takes_classes = FALSE) {
  responses <- unlist(
    unname(Map(formula_responses, formulas, rlang::names2(formulas), list(table), takes_classes)),
    recursive = FALSE
  )
  if (!is.null(labels)) {
    responses <- split_responses(responses, labels)
  }
  check_distinct_responses(responses)
}

check_distinct_responses <- function(responses) {
  repeated <- unique(names(responses)[duplicated(names(responses))])
  if (length(repeated) > 0) {
    stop_crosscov(c(
      "The variable {.var {repeated}} is given more than once.",
      i = "Give each its own name, as in {.code cbind(a = x, b = x)}."
    ))
  }
  responses
}

formula_responses <- function(formula, tag, table, takes_classes) {
  left <- formula[[2]]
  expressions <- cbind_arguments(left)
  if (length(expressions) == 0 || any(vapply(expressions, rlang::is_missing, TRUE))) {
    stop_crosscov("{.code cbind()} in the formula has an empty place where a variable belongs.")
  }
  tags <- if (length(expressions) == 1 && tag != "") tag else rlang::names2(expressions)
  describe <- function(expression, tag) {
    typed <- if (is.name(expression)) as.character(expression) else deparse1(expression)
    columns <- evaluate_response(expression, typed, table, environment(formula), takes_classes)
    if (length(columns) == 1) {
      names(columns) <- if (tag == "") typed else tag
    }
    lapply(columns, function(values) {
      list(
        formula = formula,
        expression = expression,
        values = values,
        applies = rep(TRUE, nrow(table))
      )
    })
  }
  unlist(unname(Map(describe, expressions, tags)), recursive = FALSE)
}

#' List the expressions inside `cbind()`
#'
#' They are evaluated one by one, because `cbind()` itself would turn a factor into its codes.
#' @noRd
cbind_arguments <- function(code) {
  if (!rlang::is_call(code, "cbind")) {
    return(list(code))
  }
  do.call(c, lapply(as.list(code)[-1], cbind_arguments), quote = TRUE)
}

#' Evaluate one response expression, which the user wrote as the string `typed`
#'
#' @inheritParams read_responses
#' @return A list of columns: one, unless the expression is a matrix.
#' @noRd
evaluate_response <- function(expression, typed, table, env, takes_classes = FALSE) {
  inputs <- used_columns(expression, table, env, "data")
  value <- try_calculation(expression, table, inputs, env)
  if (inherits(value, "Surv")) {
    stop_crosscov(c(
      "{.code {typed}} describes censored values in a form that crosscov does not read.",
      i = "Give a column of numbers, and name a column that marks the limits in {.arg censored}."
    ))
  }
  if (takes_classes && is_classes(value, nrow(table))) {
    return(list(check_classes(value, expression, typed)))
  }
  if (!is.numeric(value)) {
    check_no_text(table, inputs)
  }
  if (inherits(value, "error")) {
    with_context(stop(value), "Could not evaluate {.code {typed}}.")
  }
  if (NROW(value) != nrow(table)) {
    stop_crosscov(
      "{.var {typed}} has {NROW(value)} value{?s}, but the data have {nrow(table)} row{?s}."
    )
  }
  if (is.matrix(value) && ncol(value) > 1) {
    names <- colnames(value) %||% paste0(typed, seq_len(ncol(value)))
    return(Map(as_numbers, stats::setNames(matrix_columns(value), names), names))
  }
  value <- as_numbers(value, typed)
  if (length(inputs) > 0) {
    check_defined(which(is.nan(value) & has_values(table, inputs)), typed)
  }
  list(value)
}

#' Refuse a column of numbers that was read as a factor, unless the formula itself makes the factor
#' @noRd
check_classes <- function(value, expression, typed) {
  if (is.name(expression) && is_factor_of_numbers(value)) {
    stop_text_column(value, typed, or_category = TRUE)
  }
  value
}

is_classes <- function(value, rows) {
  (is.logical(value) || is.factor(value)) && is.null(dim(value)) && length(value) == rows &&
    !all(is.na(value))
}

#' Split the response of long data into one variable for each label
#' @noRd
split_responses <- function(responses, labels) {
  levels <- label_levels(labels)
  if (length(responses) > 1 && !setequal(names(responses), levels)) {
    stop_crosscov(c(
      "With {.arg variable}, the formula must have one response, as in {.code value ~ 1}.",
      i = "For a trend each, give a list of formulas named {.val {levels}}."
    ))
  }
  labels <- label_text(labels)
  lapply(stats::setNames(levels, levels), function(level) {
    response <- responses[[if (length(responses) == 1) 1 else level]]
    response$applies <- labels %in% level
    response$values[!response$applies] <- NA
    response
  })
}
