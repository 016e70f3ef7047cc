#' Latent dimensions
#'
#' Each variable sits at a point \eqn{\xi_i} of a latent space, and variables that lie close there
#' are strongly correlated. With \eqn{w = 1 + |\xi_i - \xi_j|},
#' \deqn{C_{ij}(h) = \sigma_i \sigma_j s_i s_j w^{-e} \rho(|h| / w^{\beta / 2}).}{
#'   C_ij(h) = sd_i sd_j s_i s_j w^(-e) rho(|h| / w^(beta / 2)).}
#'
#' The model is valid for \eqn{0 \le \beta \le 1} and \eqn{\beta d \le 2e}, with any shape that is
#' not compact. So with \eqn{e = 1}, \eqn{\beta} is at most 2/3 in three dimensions, which includes
#' chordal distance.
#'
#' `cc_latent(sign = 1)` is equation (9) of Genton and Kleiber (2015), which allows only positive
#' correlation. `cc_latent("gaussian", interaction = 1) + cc_independent()` is the second latent
#' model of their section 6.1.
#'
#' @param shape A [cc_shape()] or its family name.
#' @param position The \eqn{\xi_i}: a vector, for one latent dimension, or a matrix with a row for
#'   each variable. `NA` alone puts the first variable at the origin and estimates all the distances
#'   between variables.
#' @param interaction A number: \eqn{\beta}. Zero makes the model separable.
#' @param sign The \eqn{s_i}, each 1 or -1. `NA` takes a sign from the data's correlation with the
#'   first variable. A single -1 makes the first variable negatively correlated with all the others.
#' @param exponent A number: \eqn{e}.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Apanasovich, T. V. and Genton, M. G. (2010). Cross-covariance functions for
#'   multivariate random fields based on latent dimensions. *Biometrika* 97, 15-30.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equation (9).
#' @family models
#' @examples
#' cc_latent() + cc_nugget()
#' cc_latent("matern", position = c(0, 0.5), interaction = 1, sign = c(1, -1))
#' @export
cc_latent <- function(
  shape = "exponential",
  sd = NA,
  position = NA,
  interaction = NA,
  sign = NA,
  ...,
  exponent = 1
) {
  check_no_dots(...)
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    position = as_parameter(position),
    interaction = as_parameter(interaction, 0, core_limits()$greatest_interaction, single = TRUE),
    exponent = as_parameter(exponent, least = 0, single = TRUE),
    sign = as_parameter(sign)
  )
  if (!all(parameters$sign %in% c(-1, 1, NA))) {
    stop_crosscov("{.arg sign} must be 1, -1 or NA.")
  }
  new_component("latent", parameters, children = shape_nodes(shape, single = TRUE))
}

family_latent <- list(
  title = function(node) sprintf("latent dimensions (%s)", describe_shapes(node)),
  example = function(...) cc_latent(),
  layout = c(
    sd = "variable",
    position = "rows",
    interaction = "plain",
    exponent = "plain",
    sign = "variable"
  ),
  prepare = function(node, context) {
    p <- length(context$variables)
    if (p == 1) {
      node$parameters <- node$parameters["sd"]
      return(node)
    }
    node$parameters$position <- expand_positions(node$parameters$position, context$variables)
    if (identical(node$parameters$sign, -1)) {
      node$parameters$sign <- c(1, rep(-1, p - 1))
    }
    node
  }
)

#' Expand positions to a matrix of variables by latent axes
#' @noRd
expand_positions <- function(position, variables) {
  p <- length(variables)
  if (identical(position, NA_real_)) {
    position <- ifelse(lower.tri(matrix(0, p, p - 1)), NA_real_, 0)
  }
  position <- if (length(position) == 1) matrix(position, p) else as.matrix(position)
  anchor_columns(expand_parameter(position, "rows", "position", variables))
}
