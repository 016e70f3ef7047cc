#' The linear model of coregionalisation
#'
#' The variables are linear combinations of independent latent fields:
#' \eqn{C_{ij}(h) = \sum_k A_{ik} A_{jk} \rho_k(h)}. It is valid for any loadings \eqn{A}.
#'
#' By default \eqn{A} is lower triangular, so the order of the variables matters. A variable is as
#' rough as the roughest field on which it loads: put the smoothest variable first. With fewer
#' fields than variables, add [cc_nugget()].
#'
#' @param shapes A [cc_shape()] or its family name, or a list or character vector with one for each
#'   latent field. A single shape is recycled, and each copy gets its own estimates.
#' @param loadings `NA` for a lower triangular matrix to estimate, or a matrix with a row for each
#'   variable and a column for each field, in which `NA` estimates an entry.
#' @param rank An integer: the number of latent fields. By default it comes from `loadings` or
#'   `shapes`, or else is the number of variables.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Goulard, M. and Voltz, M. (1992). Linear coregionalization model: tools for
#'   estimation and choice of cross-variogram matrix. *Mathematical Geology* 24(3), 269-286.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equation (7).
#' @family models
#' @examples
#' cc_lmc(c("gaussian", "exponential"))
#' cc_lmc(rank = 1) + cc_nugget()
#' @export
cc_lmc <- function(shapes = "matern", loadings = NA, rank = NULL, ...) {
  check_no_dots(...)
  children <- unname(shape_nodes(shapes))
  loadings <- as_parameter(loadings)
  if (!is.matrix(loadings) && !identical(loadings, NA_real_)) {
    stop_crosscov("{.arg loadings} must be NA, or a matrix with a row for each variable.")
  }
  ranks <- c(
    rank = if (!is.null(rank)) check_count(rank),
    loadings = ncol(loadings),
    shapes = if (length(children) > 1) length(children)
  )
  if (length(unique(ranks)) > 1) {
    stop_crosscov("{.arg {names(ranks)}} disagree on the number of latent fields: {ranks}.")
  }
  options <- if (length(ranks) > 0) list(rank = ranks[[1]]) else list()
  new_component("lmc", list(loadings = loadings), options, children)
}

family_lmc <- list(
  title = function(node) sprintf("LMC (%s)", describe_shapes(node)),
  example = function(...) cc_lmc(),
  traits = "spherical",
  layout = c(loadings = "rows"),
  varies = function(node) c(varying_geometry(node$children), "loadings"),
  prepare = function(node, context) {
    p <- length(context$variables)
    rank <- check_count(node$options$rank %||% p, arg = "rank")
    if (!is.matrix(node$parameters$loadings)) {
      if (rank > p) {
        stop_crosscov(c(
          "A triangular LMC of {p} variable{?s} cannot have {rank} latent fields.",
          i = "Lower {.arg rank}, or give {.arg loadings} as a matrix."
        ))
      }
      node$parameters$loadings <- ifelse(upper.tri(matrix(0, p, rank)), 0, NA_real_)
    }
    if (ncol(node$parameters$loadings) != rank) {
      stop_damaged("the loadings of its LMC do not have a column for each field")
    }
    node$options$rank <- rank
    node$children <- stats::setNames(rep_len(node$children, rank), seq_len(rank))
    node
  }
)
