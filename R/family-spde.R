#' The triangular system of stochastic differential equations
#'
#' The first variable drives the second. With independent white noises \eqn{W_i} and the operators
#' \eqn{H_{ij} = b_{ij} (\mathrm{range}^{-2} - \Delta)^{\alpha_{ij} / 2}}{
#' H_ij = b_ij (range^-2 - Laplacian)^(alpha_ij / 2)}, the variables solve \eqn{H_{11} Z_1 = W_1}
#' and \eqn{H_{21} Z_1 + H_{22} Z_2 = W_2}. So the second has a part that it shares with the first
#' and a part of its own, each a Matérn field \eqn{M} (see [cc_shape()]) with its own smoothness:
#' \deqn{C_{11} = \sigma_1^2 M(\nu_1), \quad
#'   C_{12} = \sigma_1 \sigma_2 \beta M((\nu_1 + \nu_s) / 2), \quad
#'   C_{22} = \sigma_2^2 (R^2 M(\nu_s) + (1 - R^2) M(\nu_2)).}{
#'   C_11 = sd_1^2 M(nu_1),  C_12 = sd_1 sd_2 cor M((nu_1 + nu_s) / 2),
#'   C_22 = sd_2^2 (R^2 M(nu_s) + (1 - R^2) M(nu_2)).}
#' \eqn{R} is `cor` over the bound of the parsimonious [cc_matern()] for \eqn{\nu_1} and
#' \eqn{\nu_s}, and the model is valid exactly when \eqn{|R| \le 1}.
#'
#' In \eqn{d} dimensions, \eqn{\alpha_{11} = \nu_1 + d/2}, \eqn{\alpha_{22} = \nu_2 + d/2} and
#' \eqn{\alpha_{21} = \alpha_{22} + \nu_1 - \nu_s}, and \eqn{b_{21}} has the sign opposite to `cor`.
#' The covariances are exact: no mesh is involved.
#'
#' @param range A number: the range of every operator.
#' @param smoothness Numeric: \eqn{\nu_1} of the first variable, and \eqn{\nu_2} of the second's own
#'   part.
#' @param shared_smoothness A number: \eqn{\nu_s}, of the second variable's shared part.
#' @inheritParams cc_matern
#' @return A `cc_model` for two variables, whose order matters.
#' @references Hu, X., Steinsland, I., Simpson, D., Martino, S. and Rue, H. (2013). Spatial
#'   modelling of temperature and humidity using systems of stochastic partial differential
#'   equations. arXiv:1307.1402.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 7.1.
#' @family models
#' @examples
#' model <- cc_spde(sd = 1, range = 1, smoothness = c(1, 0.5), cor = 0.6, shared_smoothness = 2)
#' cc_covariance(model, cbind(c(0, 1), 0))
#' @export
cc_spde <- function(sd = NA, range = NA, smoothness = NA, cor = NA, shared_smoothness = NA, ...) {
  check_no_dots(...)
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE, single = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE),
    cor = as_correlation(cor),
    shared_smoothness = as_parameter(shared_smoothness, positive = TRUE, single = TRUE)
  )
  new_component("spde", parameters)
}

family_spde <- list(
  title = function(node) "triangular SPDE",
  example = function(...) cc_spde(),
  layout = c(
    sd = "variable",
    range = "plain",
    smoothness = "variable",
    cor = "pair",
    shared_smoothness = "plain"
  ),
  variables = function(node) c(`cc_spde()` = 2L),
  prepare = function(node, context) record_variable_order(node, context$variables)
)
