#' Independent variables
#'
#' Each variable is its own field, \eqn{C_{ii}(h) = \sigma_i^2 \rho_i(h)}, and tells nothing about
#' the others. This is the baseline against which to judge a joint model.
#'
#' @param shapes A [cc_shape()] or its family name, or a list or character vector with one for each
#'   variable. A single shape is recycled, and each copy gets its own estimates.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @family models
#' @examples
#' cc_independent(list("exponential", cc_shape("matern", smoothness = 1.5)))
#' @export
cc_independent <- function(shapes = "matern", sd = NA, ...) {
  check_no_dots(...)
  new_component(
    "independent",
    list(sd = as_parameter(sd, least = 0)),
    children = shape_nodes(shapes)
  )
}

family_independent <- list(
  title = function(node) paste("independent", describe_shapes(node)),
  example = function(...) cc_independent(),
  traits = "spherical",
  layout = c(sd = "variable"),
  varies = function(node) varying_geometry(node$children),
  variables = function(node) if (length(node$children) > 1) c(shapes = length(node$children)),
  prepare = function(node, context) {
    order <- match_variables(names(node$children), context$variables, "shapes")
    node$children <- stats::setNames(
      rep_len(node$children, length(order))[order],
      context$variables
    )
    node
  }
)
