#' The multivariate Cauchy model
#'
#' For long-range dependence: correlations fall like a power of the distance, and not
#' exponentially. With \eqn{\theta_i = \mathrm{range}_i^\kappa}{theta_i = range_i^kappa}, and
#' \eqn{\theta_{ij}} and \eqn{\gamma_{ij}} the means over two variables,
#' \deqn{C_{ij}(h) = \sigma_i \sigma_j \beta_{ij} (1 + |h|^\kappa / \theta_{ij})^{-\gamma_{ij}}.}{
#'   C_ij(h) = sd_i sd_j cor_ij (1 + |h|^kappa / theta_ij)^(-gamma_ij).}
#' With \eqn{u_{ij} = \theta_{ij}^{\gamma_{ij}} / \Gamma(\gamma_{ij})}, it is valid in any dimension
#' if \eqn{\beta_{ij} u_{ij} / \sqrt{u_{ii} u_{jj}}} is a correlation matrix. The condition is
#' sufficient. [cc_varying()] can let the ranges and the tails vary, and takes the same means over
#' two sites.
#'
#' A variable has long-range dependence in \eqn{d} dimensions if \eqn{\kappa \gamma_i \le d}. Where
#' data have none, its range and its tail grow together, and only their ratio is well estimated.
#'
#' @param range Numeric: the range of each variable.
#' @param power A number in (0, 2]: \eqn{\kappa}, the smoothness at short distances, which the
#'   variables share.
#' @param tail Numeric: \eqn{\gamma} of each variable. The smaller it is, the more slowly the
#'   correlation falls.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Gneiting, T. and Schlather, M. (2004). Stochastic models that separate fractal
#'   dimension and the Hurst effect. *SIAM Review* 46(2), 269-282.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 7.1.
#' @family models
#' @examples
#' model <- cc_cauchy(sd = 1, range = c(1, 2), power = 1, tail = c(0.5, 1.5), cor = 0.6)
#' cc_covariance(model, cbind(c(0, 10)))
#' cc_varying(cc_cauchy(), range = ~elevation) + cc_nugget()
#' @export
cc_cauchy <- function(sd = NA, range = NA, power = NA, tail = NA, cor = NA, ...) {
  check_no_dots(...)
  greatest <- core_limits()$greatest_power
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    power = as_parameter(power, greatest = greatest, positive = TRUE, single = TRUE),
    tail = as_parameter(tail, positive = TRUE),
    cor = as_correlation(cor)
  )
  new_component("cauchy", parameters)
}

family_cauchy <- list(
  title = function(node) "multivariate Cauchy",
  example = function(...) cc_cauchy(),
  traits = "spherical",
  layout = c(sd = "variable", range = "variable", power = "plain", tail = "variable", cor = "pair"),
  varies = c("range", "tail", "cor")
)
