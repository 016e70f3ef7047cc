# Checks of the terms of a trend, for input from which `model.frame()` would make wrong numbers.

#' @param code A call to `list()` that holds the terms.
#' @param columns Character: the columns of `table` that they use.
#' @noRd
check_covariates <- function(code, table, columns) {
  without_identity <- function(term) if (rlang::is_call(term, "I", n = 1)) term[[2]] else term
  bare <- as.character(Filter(is.name, lapply(as.list(code)[-1], without_identity)))
  for (name in columns) {
    x <- table[[name]]
    if (is.numeric(x)) {
      check_finite(x, name, rep_len(seq_len(NROW(x)), length(x)))
    }
    if (name %in% bare) check_not_misread(x, name)
  }
}

#' Refuse a term, such as `log(w)`, whose column is text or whose value is undefined
#'
#' @param usable,observed Logical: the rows in which it is evaluated, and those that count.
#' @noRd
check_calculation <- function(expression, table, usable, observed, env) {
  inputs <- intersect(free_names(expression), names(table))
  if (rlang::is_call(expression, c("offset", "cbind"))) {
    check_no_text(table, intersect(inputs, as.character(expression)))
  }
  value <- try_calculation(expression, table, inputs, env, usable)
  if (!inherits(value, "error")) {
    check_follows_rows(value, expression, table[usable, inputs, drop = FALSE], env)
  }
  if (rlang::is_bare_double(value, n = sum(usable))) {
    check_defined(which(usable)[is.nan(value) & observed[usable]], deparse1(expression))
  }
}

#' Refuse a term, such as `data$w`, that would keep its values when the rows change
#'
#' @param value The term in the rows of `table`.
#' @noRd
check_follows_rows <- function(value, expression, table, env) {
  moved <- c(seq_len(nrow(table))[-1], 1)
  again <- try_calculation(expression, table, names(table), env, moved)
  cells <- function(x) {
    if (is.numeric(x)) matrix(as.double(x), NROW(x)) else matrix(paste(x), NROW(x))
  }
  follows <- is.atomic(value) &&
    NROW(value) == nrow(table) &&
    isTRUE(all.equal(c(cells(value)[moved, ]), c(cells(again)), tolerance = 1e-6))
  if (!follows) {
    stop_crosscov(c(
      "The term {.code {deparse1(expression)}} does not follow the rows of the data, so it could not
       be computed at new sites.",
      i = "Make it a column, and name the column alone: {.code w}, not {.code data$w}."
    ))
  }
}
