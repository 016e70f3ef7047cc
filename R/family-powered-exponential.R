#' The bivariate powered exponential model
#'
#' Two rough variables, each with its own range and roughness:
#' \deqn{C_{ij}(h) = \sigma_i \sigma_j \beta_{ij} \exp(-y_{ij}), \quad
#'   y_{ij} = (|h| / \mathrm{range}_{ij})^{\kappa_{ij}}.}{
#'   C_ij(h) = sd_i sd_j cor_ij exp(-y_ij),  y_ij = (|h| / range_ij)^kappa_ij.}
#' It is valid if \eqn{\beta_{12}^2 \le T_{11} T_{22} / T_{12}^2} at every distance, where
#' \eqn{T = \kappa y e^{-y} q}. On a line \eqn{q = \kappa y + 1 - \kappa}, and otherwise
#' \eqn{q = \kappa^2 y^2 + \kappa (4 - 3 \kappa) y + (1 - \kappa)(3 - \kappa)}.
#'
#' The condition is sufficient, and holds for marginal powers up to 1. It allows no correlation if
#' `cross_power` is below either `power`. If a `power` is fixed at 1, a `cross_power` of `NA` is set
#' to 1, because a slightly larger value would allow no correlation. For smoother variables use
#' [cc_matern()], or [cc_convolution()], whose Gaussian kernels give a power of 2.
#'
#' @param range Numeric: the range of each variable.
#' @param power Numeric, in (0, 1]: \eqn{\kappa} of each variable.
#' @param cross_range A number: the range between the two variables.
#' @param cross_power A number in (0, 2]: \eqn{\kappa} between the two variables.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Moreva, O. and Schlather, M. Bivariate covariance functions of Pólya type.
#'   arXiv:1609.06561.
#' @family models
#' @examples
#' model <- cc_powered_exponential(
#'   sd = 1, range = c(1, 0.5), power = c(0.5, 0.8), cor = 0.5, cross_range = 0.7, cross_power = 0.9
#' )
#' cc_covariance(model, cbind(c(0, 1), 0))
#' @export
cc_powered_exponential <- function(
  sd = NA,
  range = NA,
  power = NA,
  cor = NA,
  cross_range = NA,
  cross_power = NA,
  ...
) {
  check_no_dots(...)
  greatest <- core_limits()$greatest_power
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    power = as_parameter(power, greatest = greatest, positive = TRUE),
    cor = as_correlation(cor),
    cross_range = as_parameter(cross_range, positive = TRUE, single = TRUE),
    cross_power = as_parameter(cross_power, greatest = greatest, positive = TRUE, single = TRUE)
  )
  new_component("powered_exponential", parameters)
}

family_powered_exponential <- list(
  title = function(node) "bivariate powered exponential",
  example = function(...) cc_powered_exponential(),
  traits = "spherical",
  layout = c(
    sd = "variable",
    range = "variable",
    power = "variable",
    cor = "pair",
    cross_range = "plain",
    cross_power = "plain"
  ),
  variables = function(node) c(`cc_powered_exponential()` = 2L),
  varies = "cor"
)
