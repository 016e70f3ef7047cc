#' Damped diffusion in space and time
#'
#' For quantities that spread out and decay while random forcing renews them, such as anomalies of
#' temperature or a pollutant in still water. Each variable obeys
#' \deqn{\tau_i \, \partial Z_i / \partial t + Z_i - \lambda^2 \nabla^2 Z_i = F_i,}{
#'   tau_i dZ_i/dt + Z_i - lambda^2 Laplacian(Z_i) = F_i,}
#' where the forcings \eqn{F_i} are correlated with each other, and independent from one moment to
#' the next. Large patterns last for about the time \eqn{\tau_i}, and small ones fade sooner. A
#' variable with a longer \eqn{\tau_i} responds more slowly, and so follows the others.
#'
#' At each instant the field is the parsimonious [cc_matern()]. For \eqn{Z_i} at the distance
#' \eqn{r} from \eqn{Z_j} and later by \eqn{u \ge 0}, in \eqn{d} dimensions,
#' \deqn{C_{ij} = \frac{\sigma_i \sigma_j \rho_{ij}}{\Gamma(\nu)} \int_0^\infty
#'   \frac{w^{\nu + d/2 - 1}}{(w + v)^{d/2}} \exp\left(-w - v - \frac{r^2}{4 \lambda^2 (w + v)}
#'   \right) dw,}{C_ij = sd_i sd_j cor_ij / Gamma(nu) * integral of w^(nu + d/2 - 1) (w + v)^(-d/2)
#'   exp(-w - v - r^2 / (4 lambda^2 (w + v))) dw,}
#' with \eqn{v = u / \tau_i} and \eqn{\nu = (\nu_i + \nu_j) / 2}. It is valid if `cor`, divided by
#' its bounds, is a correlation matrix. The bound of a pair is that of the parsimonious Matérn times
#' \eqn{2 \sqrt{\tau_i \tau_j} / (\tau_i + \tau_j)}{2 sqrt(tau_i tau_j) / (tau_i + tau_j)}.
#'
#' Forcing that is also independent from place to place would give an infinite variance in the
#' plane. So the forcing is as smooth as the `smoothness` \eqn{\nu_i} of the field requires.
#'
#' # On the globe
#' With `distance = "great_circle"` the field diffuses over the surface of the sphere, and any
#' smoothness is valid. At the angle \eqn{\theta}, and with \eqn{\lambda} in radians, the covariance
#' is then proportional to
#' \deqn{\sum_{n \ge 0} (2n + 1) A_n^{-\nu - 1} e^{-A_n v} P_n(\cos \theta), \quad
#'   A_n = 1 + \lambda^2 n (n + 1),}{sum of (2n + 1) A_n^(-nu - 1) exp(-A_n v) P_n(cos theta),
#'   A_n = 1 + lambda^2 n (n + 1),}
#' where \eqn{P_n} is Legendre's polynomial. The whole series is summed, so it suits any range. Its
#' sums at a lag of zero take the place of the Matérn's bound. With `"chordal"`, the field diffuses
#' through the globe in three dimensions.
#'
#' @inheritSection cc_spacetime Time
#' @param range A number: the diffusion length \eqn{\lambda}, which the variables share. A
#'   diffusivity \eqn{D} gives \eqn{\lambda^2 = D \tau}.
#' @param smoothness Numeric: the \eqn{\nu_i}, as in [cc_matern()].
#' @param time_range Numeric: the relaxation times \eqn{\tau_i}, in the unit of time.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references The model is after North, Wang and Genton (2011), as reviewed in: Genton, M. G. and
#'   Kleiber, W. (2015). Cross-covariance functions for multivariate geostatistics. *Statistical
#'   Science* 30(2), 147-163, section 7.3.
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:3, y = 1:3, day = 1:10)
#' truth <- cc_diffusion(
#'   sd = c(air = 2, soil = 1), range = 2, smoothness = 1, cor = 0.7, time_range = c(2, 8)
#' )
#' data <- cbind(sites, simulate(truth, seed = 1, newdata = sites, time = "day")[, , 1])
#'
#' f <- fit(cc_diffusion(smoothness = 1), cbind(air, soil) ~ 1, data, c("x", "y"), time = "day")
#' cc_parameters(f)$diffusion$time_range
#' predict(f, data.frame(x = 2, y = 2, day = 11:13))
#' @export
cc_diffusion <- function(sd = NA, range = NA, smoothness = NA, cor = NA, time_range = NA, ...) {
  check_no_dots(...)
  new_component("diffusion", list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE, single = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE),
    cor = as_correlation(cor),
    time_range = as_parameter(time_range, positive = TRUE)
  ))
}

family_diffusion <- list(
  title = function(node) "damped diffusion",
  example = function(...) cc_diffusion(),
  layout = c(
    sd = "variable",
    range = "plain",
    smoothness = "variable",
    cor = "pair",
    time_range = "variable"
  ),
  varies = "cor",
  traits = c("temporal", "spherical"),
  prepare = function(node, context) check_time_range_estimable(node, context)
)
