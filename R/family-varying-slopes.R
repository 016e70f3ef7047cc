# These functions prepare the formulas of `cc_varying()`. They set up each formula's terms from the
# data, and arrange its slopes in a matrix.

#' What the rows of each parameter's slopes stand for: `"variable"`, `"field"` or `"pair"`
#' @noRd
slope_owners <- function(node, parameters) {
  has_fields <- identical(varying_target(node$children)$family, "lmc")
  owners <- rep(if (has_fields) "field" else "variable", length(parameters))
  owners[parameters %in% c("sd", "loadings")] <- "variable"
  replace(owners, parameters == "cor", "pair")
}

#' Set up the terms of one formula in a node, and expand its slopes to a matrix with names
#'
#' @param name A string: one of `varying_parameters`.
#' @noRd
prepare_slopes <- function(node, name, context) {
  arg <- slopes_name(name)
  slopes <- node$parameters[[arg]]
  if (name == "anisotropy") {
    check_directions(context$space, "cc_varying")
  }
  node$options$bases[[name]] <- node$options$bases[[name]] %||%
    learn_basis(node$options$formulas[[name]], name, context$table, anyNA(slopes))
  terms <- names(node$options$bases[[name]]$centre)
  target <- varying_target(node$children)
  loadings <- if (identical(target$family, "lmc")) {
    expand_parameter(
      family_lmc$prepare(target, context)$parameters$loadings,
      "rows",
      "loadings",
      context$variables
    )
  }
  owner <- slope_owners(node, name)
  rows <- slope_rows(owner, context$variables, ncol(loadings))
  parts <- switch(
    name,
    anisotropy = c("a:", "b:"),
    loadings = paste0(seq_len(ncol(loadings)), ":"),
    ""
  )
  columns <- paste0(rep(parts, each = length(terms)), terms)
  if (!is.matrix(slopes)) {
    slopes <- matrix(slopes, length(rows), length(columns))
    if (name == "loadings") {
      slopes[loadings[, rep(seq_along(parts), each = length(terms))] %in% 0] <- 0
    }
  }
  slopes <- name_slope_columns(slopes, columns, arg)
  node$parameters[[arg]] <- if (owner == "variable") slopes else name_slope_rows(slopes, rows, arg)
  node
}

slope_rows <- function(owner, variables, rank) {
  if (owner == "pair" && length(variables) < 2) {
    stop_crosscov("A {.arg cor} that varies needs two variables or more.")
  }
  switch(
    owner,
    variable = variables,
    field = paste0("field", seq_len(rank)),
    pair = c(utils::combn(variables, 2, paste, collapse = ","))
  )
}

name_slope_columns <- function(slopes, columns, arg) {
  if (ncol(slopes) != length(columns)) {
    stop_crosscov("{.arg {arg}} must have a column for each of {.var {columns}}.")
  }
  if (setequal(colnames(slopes), columns)) {
    slopes <- slopes[, columns, drop = FALSE]
  }
  colnames(slopes) <- columns
  slopes
}

name_slope_rows <- function(slopes, rows, arg) {
  if (nrow(slopes) != length(rows) || !identical(rownames(slopes) %||% rows, rows)) {
    stop_crosscov("{.arg {arg}} must have a row for each of {.val {rows}}, in that order.")
  }
  rownames(slopes) <- rows
  slopes
}

#' Set up the terms of a formula from the data
#'
#' The result is a list of the `trend`, and of the `centre` that is subtracted from each column of
#' its design matrix that has a slope.
#'
#' @param is_estimated Logical: is any slope to be estimated? Only then are the columns centred.
#' @param constructor A string: the function that took the formula, for errors.
#' @noRd
learn_basis <- function(formula, name, table, is_estimated, constructor = "cc_varying") {
  if (is.null(table)) {
    stop_crosscov("The formula of {.fn {constructor}} needs data.")
  }
  every <- rep(TRUE, nrow(table))
  trend <- learn_trend(formula, table, every, every)
  design <- trend_design(trend, table, "data", is_training = TRUE)$design
  check_design_finite(design, numeric(nrow(design)))
  # Only the anisotropy needs an intercept. For other parameters, the wrapped model supplies it.
  is_term <- trend$assign > 0
  is_used <- is_term | name == "anisotropy"
  if (!any(is_used) || !is.null(attr(trend$terms, "offset"))) {
    stop_crosscov("The formula of {.fn {constructor}} needs a covariate, and takes no offset.")
  }
  if (is_estimated) {
    check_estimable(stats::na.omit(cbind(1, design[, is_term, drop = FALSE])), name)
  }
  centre <- colMeans(design, na.rm = TRUE) * (is_estimated & is_term)
  list(trend = trend, centre = centre[is_used])
}

#' Give a node one term for each of the bases `names` that it has not learnt from data
#'
#' Its validity does not depend on the terms, so it can then be checked without data.
#' @noRd
with_placeholder_bases <- function(node, names) {
  for (name in setdiff(names, names(node$options$bases))) {
    node$options$bases[[name]] <- list(centre = c(term = 0))
    node$parameters[[slopes_name(name)]] <- NA_real_
  }
  node
}

evaluate_basis <- function(basis, table, arg) {
  design <- trend_design(basis$trend, table, arg)$design
  sweep(design[, names(basis$centre), drop = FALSE], 2, basis$centre)
}
