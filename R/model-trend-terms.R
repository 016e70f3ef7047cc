# These functions check the terms of a trend for input from which `model.frame()` would silently
# compute wrong numbers, either in the fit or at new sites.

#' Refuse covariates that are infinite, or whose numbers were read as text
#'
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
#' @param usable,observed Logical: the rows in which the term is evaluated, and the rows that have
#'   an observed response. An undefined value is an error only in the latter.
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

#' Refuse a term, such as `data$w`, that is not computed from the rows it is given
#'
#' Such a term could not be evaluated at new sites. It is detected by reordering the rows, which
#' must reorder its values in the same way.
#'
#' @param value The term in the rows of `table`.
#' @noRd
check_follows_rows <- function(value, expression, table, env) {
  moved <- c(seq_len(nrow(table))[-1], 1)
  again <- try_calculation(expression, table, names(table), env, moved)
  follows <- is.atomic(value) &&
    NROW(value) == nrow(table) &&
    isTRUE(all.equal(c(term_cells(value)[moved, ]), c(term_cells(again)), tolerance = 1e-6))
  if (!follows) {
    stop_crosscov(c(
      "The term {.code {deparse1(expression)}} does not follow the rows of the data, so it could not
       be computed at new sites.",
      i = "Make it a column, and name the column alone: {.code w}, not {.code data$w}."
    ))
  }
}

#' Refuse lme4's `(1 | g)`, which R would evaluate as a logical "or"
#' @noRd
check_no_random_effect <- function(expression, table, env) {
  if (!rlang::is_call(expression, c("|", "||"))) {
    return(invisible())
  }
  left <- tryCatch(suppressWarnings(eval(expression[[2]], table, env)), error = function(e) NULL)
  if (length(left) != nrow(table) || !all(left %in% c(0, 1, NA))) {
    stop_crosscov(c(
      "{.code ({deparse1(expression)})} is a random effect, which a trend cannot hold.",
      i = "For a random intercept, add {.code cc_random(~{deparse1(expression[[3]])})} to the
           model.",
      i = "For a fixed intercept in each group, write {.code factor({deparse1(expression[[3]])})}.",
      i = "If the groups are independent repeats of the field, name them with {.arg replicate}."
    ))
  }
}

#' The values of a term as a matrix of numbers or text, in which they can be compared
#' @noRd
term_cells <- function(x) {
  if (is.numeric(x)) matrix(as.double(x), NROW(x)) else matrix(paste(x), NROW(x))
}

#' Make the terms of a trend give each row the same value, whichever other rows come with it
#'
#' R does this for `scale(w)` and `poly(w, 2)`, but `I(w - mean(w))` would take the mean of
#' `newdata`, or of each chunk of a raster. Such summaries are replaced by their values in the data.
#' Where that is not enough, as for `rank(w)`, the term is tied to the fit's own data: its values
#' are stored in `trend$tied`, where `with_tied_columns()` looks them up.
#'
#' @param trend A list from `learn_trend()`.
#' @param table The data frame from which it was learnt.
#' @noRd
fix_summaries <- function(trend, table) {
  trend$tied <- list()
  code <- attr(trend$terms, "predvars")
  env <- environment(trend$terms)
  for (k in which(vapply(as.list(code), is.call, TRUE))) {
    table[names(trend$borrowed)] <- trend$borrowed
    rows <- take_rows(table[trend$columns], has_values(table, trend$columns))
    if (!is_rowwise(code[[k]], rows, env)) {
      fixed <- with_fixed_summaries(code[[k]], rows, env)
      if (!is_rowwise(fixed, rows, env)) {
        label <- deparse1(attr(trend$terms, "variables")[[k]])
        trend$tied[[label]] <- list(
          inputs = rows[intersect(free_names(code[[k]]), names(rows))],
          value = with_context(eval(code[[k]], rows, env), "Could not evaluate {.code {label}}.")
        )
        fixed <- as.name(label)
      }
      attr(trend$terms, "predvars")[[k]] <- fixed
    }
  }
  trend
}

#' Whether a term's value in a row is independent of the other rows, judged on a few subsets
#' @noRd
is_rowwise <- function(code, table, env) {
  inputs <- intersect(free_names(code), names(table))
  evaluate <- function(rows) {
    columns <- take_rows(table[inputs], rows)
    tryCatch(term_cells(suppressWarnings(eval(code, columns, env))), error = function(error) NULL)
  }
  whole <- evaluate(seq_len(nrow(table)))
  if (NROW(whole) != nrow(table)) {
    return(FALSE)
  }
  # The subsets are taken from the extremes and the quantiles of each column, where a summary such
  # as the mean differs most from that of all rows.
  parts <- lapply(table[inputs], function(x) {
    ranked <- order(if (is.matrix(x)) x[, 1] else x, method = "radix")
    picks <- ranked[unique(round(seq(1, length(ranked), length.out = 12)))]
    c(lapply(picks[c(1, length(picks))], rep, 2), split(picks, seq_along(picks) > 6), list(picks))
  })
  agrees <- function(rows) {
    part <- evaluate(rows)
    # A term that fails on a subset will give an error in prediction too, and not a wrong number.
    is.null(part) || isTRUE(all.equal(c(part), c(whole[rows, ]), tolerance = 1e-9))
  }
  all(vapply(unlist(parts, recursive = FALSE), agrees, TRUE))
}

#' A call in which every summary of the columns, such as `mean(w)`, is replaced by its value
#' @noRd
with_fixed_summaries <- function(code, table, env) {
  if (!is.call(code) || !any(free_names(code) %in% names(table))) {
    return(code)
  }
  value <- tryCatch(suppressWarnings(eval(code, table, env)), error = function(error) NULL)
  if (!is.null(value) && is.atomic(value) && NROW(value) != nrow(table)) {
    return(value)
  }
  for (k in which(vapply(as.list(code), is.call, TRUE))) {
    code[[k]] <- with_fixed_summaries(code[[k]], table, env)
  }
  if (is.null(value)) code else stats::makepredictcall(value, code)
}

#' A table with a column for each term, such as `rank(w)`, that is tied to the fit's own data
#'
#' Such a term has a value only in rows whose covariates also occur in those data.
#' @noRd
with_tied_columns <- function(trend, table, arg) {
  row_keys <- function(inputs) {
    cells <- lapply(unname(inputs), function(x) matrix(label_text(x), NROW(x)))
    do.call(paste, c(matrix_columns(do.call(cbind, cells)), sep = "\r"))
  }
  for (label in names(trend$tied)) {
    term <- trend$tied[[label]]
    rows <- match(row_keys(table[names(term$inputs)]), row_keys(term$inputs))
    if (anyNA(rows)) {
      stop_crosscov(c(
        "The term {.code {label}} depends on the other rows, so it would mean something else in
         {.arg {arg}} than in the fit.",
        i = "Compute it as a column of both, and name that column in the formula."
      ))
    }
    table[[label]] <- subset_observations(term["value"], rows)$value
  }
  table
}
