#' The separable model
#'
#' All variables share one shape: \eqn{C_{ij}(h) = \sigma_i \sigma_j r_{ij} \rho(h)}. It is valid
#' exactly when \eqn{r} is a correlation matrix. A sum of separable models is the nested linear
#' model of coregionalisation of gstat and the textbooks.
#'
#' @param shape A [cc_shape()] or its family name.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equation (5).
#' @family models
#' @examples
#' cc_separable(cc_shape("exponential", range = 100), sd = c(1, 2), cor = -0.6)
#' cc_separable("spherical") + cc_separable("spherical") + cc_nugget(cor = NA)
#' @export
cc_separable <- function(shape = "matern", sd = NA, cor = NA, ...) {
  check_no_dots(...)
  new_component(
    "separable",
    list(sd = as_parameter(sd, least = 0), cor = as_correlation(cor)),
    children = shape_nodes(shape, single = TRUE)
  )
}

family_separable <- list(
  title = function(node) paste("separable", describe_shapes(node)),
  example = function(...) cc_separable(),
  traits = "spherical",
  layout = c(sd = "variable", cor = "pair"),
  varies = function(node) c(varying_geometry(node$children), "cor")
)
