#' The multivariate Spartan model
#'
#' Each variable has a correlation that dips below zero and oscillates as it fades, with a range and
#' a wavelength of its own. Use it for patchy or banded fields, whose variogram overshoots its sill.
#'
#' A variable with the `range` \eqn{\xi} and the `rigidity` \eqn{\eta} has the shape `"spartan"` of
#' [cc_shape()]. Its correlation fades over the distance \eqn{2 \xi / \sqrt{2 + \eta}}{
#' 2 range / sqrt(2 + rigidity)}, and has the wavelength \eqn{4 \pi \xi / \sqrt{2 - \eta}}{
#' 4 pi range / sqrt(2 - rigidity)}. A rigidity of 2 gives the exponential shape, and one near -2 a
#' wave that hardly fades. With the complex numbers
#' \eqn{a_i = (\sqrt{2 + \eta_i} + \mathrm{i} \sqrt{2 - \eta_i}) / (2 \xi_i)}{
#' a_i = (sqrt(2 + rigidity_i) + i sqrt(2 - rigidity_i)) / (2 range_i)}, and \eqn{b_j} the conjugate
#' of \eqn{a_j},
#' \deqn{C_{ij}(h) = \sigma_i \sigma_j \beta_{ij} \frac{S_{ij}(|h|)}{S_{ij}(0)}, \quad
#'   S_{ij}(r) = \mathrm{Re} \frac{e^{-a_i r} - e^{-b_j r}}{r (b_j^2 - a_i^2)}.}{
#'   C_ij(h) = sd_i sd_j cor_ij S_ij(|h|) / S_ij(0),
#'   S_ij(r) = Re[(exp(-a_i r) - exp(-b_j r)) / (r (b_j^2 - a_i^2))].}
#' This is the form for three dimensions, which is used in one and two as well. The model is after
#' Hristopulos and Porcu (2014).
#'
#' @section Validity:
#' The model is valid in up to three dimensions if \eqn{-2 < \eta_i \le 2} and
#' \eqn{\beta_{ij} \sqrt{S_{ii}(0) S_{jj}(0)} / S_{ij}(0)}{cor_ij sqrt(S_ii(0) S_jj(0)) / S_ij(0)}
#' is a correlation matrix. So variables with unlike wavelengths cannot be strongly correlated. For
#' a rigidity above 2, which does not oscillate, use [cc_lmc()] with the shape `"spartan"`.
#'
#' @param range Numeric: the length \eqn{\xi} of each variable.
#' @param rigidity Numeric: the \eqn{\eta} of each variable, above -2 and at most 2.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Hristopulos, D. T. and Porcu, E. (2014). Multivariate Spartan spatial random field
#'   models. *Probabilistic Engineering Mechanics* 37, 84-92.
#' @family models
#' @examples
#' truth <- cc_spartan(sd = c(a = 1, b = 2), range = c(1, 1.2), rigidity = -1.5, cor = 0.6)
#' sites <- expand.grid(x = 1:10, y = 1:10)
#' data <- cbind(sites, simulate(truth, seed = 1, newdata = sites)[, , 1])
#' fit(cc_spartan(), cbind(a, b) ~ 1, data, c("x", "y"))
#' @export
cc_spartan <- function(sd = NA, range = NA, rigidity = NA, cor = NA, ...) {
  check_no_dots(...)
  limit <- core_limits()$oscillating_rigidity
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    rigidity = as_parameter(rigidity, -limit, limit),
    cor = as_correlation(cor)
  )
  new_component("spartan", parameters)
}

family_spartan <- list(
  title = function(node) "Spartan",
  example = function(...) cc_spartan(),
  layout = c(sd = "variable", range = "variable", rigidity = "variable", cor = "pair"),
  varies = "cor"
)
