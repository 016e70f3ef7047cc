# The trend of an intrinsic model must hold every polynomial up to its order, for each variable in
# each replicate. These functions add the terms that the formula lacks, after the formula's own.

#' Complete the trend of some data for a model, if it is intrinsic
#'
#' @param input A list from `read_observations()`.
#' @return `input`, whose schema has a `polynomial`: its `order` and `centre`, the added `terms`,
#'   which of the formula's coefficients are `arbitrary` because they are part of it, and the matrix
#'   `has_data` of replicates by variables.
#' @noRd
with_polynomial <- function(input, model) {
  if (!is_intrinsic(model)) {
    return(input)
  }
  observations <- input$observations
  schema <- input$schema
  if (has_averages(observations)) {
    stop_crosscov(c(
      "An intrinsic model takes values at points only, not averages over regions.",
      i = "Use a stationary model with a long range."
    ))
  }
  polynomial <- list(order = intrinsic_order(model), centre = colMeans(observations$coordinates))
  parts <- lapply(seq_along(schema$variables), missing_terms, observations, schema, polynomial)
  polynomial$terms <- do.call(rbind, lapply(parts, `[[`, "terms"))
  polynomial$arbitrary <- unlist(lapply(parts, `[[`, "arbitrary"))
  polynomial$has_data <- unname(table(observations$replicate, observations$variable) > 0)
  added <- polynomial_design(polynomial, observations)
  added[outer(observations$variable, polynomial$terms$variable, "!=")] <- 0
  input$observations$design <- cbind(observations$design, added)
  input$schema$polynomial <- polynomial
  input
}

#' The `terms` that one variable's formula lacks, and which of its coefficients are `arbitrary`
#' @noRd
missing_terms <- function(variable, observations, schema, polynomial) {
  own <- subset_observations(observations, observations$variable == variable)
  design <- own$design[, formula_owners(schema) == variable, drop = FALSE]
  check_polynomial_support(own, design, polynomial$order, schema, schema$variables[[variable]])
  count <- 1 + polynomial$order * ncol(own$coordinates)
  replicates <- sort(unique(own$replicate))
  terms <- expand.grid(monomial = seq_len(count), replicate = replicates, variable = variable)
  candidates <- polynomial_design(c(polynomial, list(terms = terms)), own)
  # Columns of length one let a single tolerance say which coefficients are zero.
  columns <- cbind(design, candidates)
  columns <- sweep(columns, 2, sqrt(colSums(columns^2)), "/")
  decomposition <- qr(columns, tol = 1e-8)
  spanned <- setdiff(decomposition$pivot[-seq_len(decomposition$rank)], seq_len(ncol(design)))
  shares <- qr.coef(decomposition, columns[, spanned, drop = FALSE])
  list(
    terms = terms[!(ncol(design) + seq_len(nrow(terms))) %in% spanned, ],
    arbitrary = rowSums(abs(shares[seq_len(ncol(design)), , drop = FALSE]), na.rm = TRUE) > 1e-6
  )
}

#' Refuse the observations of a variable if they have a known mean, or cannot determine a polynomial
#' @noRd
check_polynomial_support <- function(own, design, order, schema, name) {
  ones <- rep(1, nrow(design))
  if (ncol(design) == 0 || max(abs(qr.resid(qr(design, tol = 1e-10), ones))) > 1e-6) {
    stop_crosscov(c(
      "The trend of {.var {name}} has no intercept, but an intrinsic model cannot have a known
       mean.",
      i = "Keep the intercept in the formula, as in {.code ~ 1}."
    ))
  }
  for (rows in if (order == 1) split(seq_along(ones), own$replicate)) {
    spread <- svd(monomials(own$coordinates[rows, , drop = FALSE], 1)[, -1], 0, 0)$d
    if (length(rows) <= ncol(own$coordinates) || min(spread) <= 1e-7 * max(spread)) {
      stop_crosscov(class = "crosscov_collinear", c(
        "The sites of {.var {name}} cannot determine a linear trend: they are too few, or lie on one
         line or plane.",
        x = if (!is.null(schema$replicate)) {
          "This is so in the replicate {.val {schema$replicates[[own$replicate[[rows[[1]]]]]]}}."
        },
        i = "Use {.code order = 0}, or give only the coordinates along the line or plane."
      ))
    }
  }
}

#' The added columns of the design matrix, before the rows of other variables are set to zero
#'
#' The coordinates keep their units, so REML gives the value that it would with them in the formula.
#'
#' @param sites A list with `coordinates` and `replicate`: observations, or encoded targets.
#' @noRd
polynomial_design <- function(polynomial, sites) {
  terms <- polynomial$terms
  check_memory(
    5 * length(sites$replicate) * as.double(nrow(terms)),
    sprintf("An intrinsic model with %s polynomial terms", count_text(nrow(terms))),
    "Each replicate has its own. Use fewer replicates, or a stationary model."
  )
  basis <- monomials(sites$coordinates, polynomial$order, polynomial$centre)
  basis[, terms$monomial, drop = FALSE] * outer(sites$replicate, terms$replicate, "==")
}

#' The variable to which each of the formulas' coefficients belongs
#' @noRd
formula_owners <- function(schema) {
  rep(seq_along(schema$trends), lengths(lapply(schema$trends, `[[`, "names")))
}

#' Add the terms of a fit's polynomial, if it has one, to the design of some encoded targets
#' @noRd
with_polynomial_terms <- function(encoded, polynomial, places) {
  if (!is.null(polynomial)) {
    if (has_regions(places)) {
      stop_crosscov(c(
        "An intrinsic model predicts regions only from a single table of them.",
        i = "Give points and polygons to {.fn predict} in separate calls."
      ))
    }
    encoded$design <- cbind(encoded$design, polynomial_design(polynomial, encoded))
    encoded$owner <- c(encoded$owner, polynomial$terms$variable)
  }
  encoded
}

#' Whether the data determine the level of each variable in the replicate of each target
#'
#' @param replicate Integer: the replicate of each target, or `NA`.
#' @return A logical matrix, targets by variables, or `TRUE` if the model is not intrinsic.
#' @noRd
has_level <- function(replicate, schema) {
  has_data <- schema$polynomial$has_data
  if (is.null(has_data)) {
    return(TRUE)
  }
  is_known <- rbind(has_data, FALSE)[pmin(replicate, nrow(has_data) + 1), , drop = FALSE]
  if (!all(is_known, na.rm = TRUE)) {
    inform_once(
      "The result is NA where {.var {schema$replicate}} names a replicate without data on a
       variable, because an intrinsic model has no mean to fall back on."
    )
  }
  is_known
}

#' Which of a fit's coefficients depend on the anchors of an intrinsic model
#' @noRd
is_arbitrary <- function(schema) {
  polynomial <- schema$polynomial
  c(polynomial$arbitrary, rep(TRUE, NROW(polynomial$terms)))
}
