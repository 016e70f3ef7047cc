#' The registry of families
#'
#' Each entry is a list of:
#' * `title(node)`: a string for printing.
#' * `layout`: the arrangement of each parameter (see `expand_parameter()`).
#' * `prepare(node, context)`, optional: the node with whatever depends on the variables or on the
#'   space filled in. `context` has `variables`, `space`, and whichever there are of `table` (the
#'   rows in use) and `observations`.
#' * `covariates(node, table, coordinates, arg)`, optional: a matrix of what the covariance
#'   depends on at each site, besides its coordinates.
#' * `variables(node)`, optional: the number of variables, if more than the parameters' lengths
#'   tells it.
#' @noRd
families <- function() {
  list(
    anisotropic = family_anisotropic,
    compact = family_compact,
    independent = family_independent,
    lagged = family_lagged,
    latent = family_latent,
    lmc = family_lmc,
    matern = family_matern,
    nugget = family_nugget,
    separable = family_separable,
    shape = family_shape,
    tapered = family_tapered,
    varying = family_varying
  )
}

family_of <- function(node) {
  families()[[node$family]] %||%
    stop_crosscov(c(
      "This version of crosscov has no family {.val {node$family}}.",
      i = "Update crosscov."
    ))
}
