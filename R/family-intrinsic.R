#' Intrinsic models: power, linear and thin-plate variograms
#'
#' For fields whose variogram keeps rising across the whole survey, as that of terrain, a water
#' table or a pollutant near its source often does. A stationary model of such data has a range and
#' a standard deviation that grow together without limit. An intrinsic model has no range, no sill
#' and no mean: it describes only the differences between values.
#'
#' At `order = 0`, with \eqn{\alpha_{ij}} the mean of two variables' powers, the semivariograms and
#' cross-semivariograms are
#' \deqn{\gamma_{ij}(h) = \sigma_i \sigma_j \beta_{ij} |h|^{\alpha_{ij}}.}{
#'   gamma_ij(h) = sd_i sd_j cor_ij |h|^power_ij.}
#' `power = 1` is the linear variogram, and a greater power gives a smoother field. If the power
#' nears its limit of 2, take `order = 1`, which also ignores any linear trend. The same formula
#' then gives a sixth of the covariances of the second differences
#' \eqn{Z(s + h) - 2 Z(s) + Z(s - h)}, and the power may be up to 4.
#'
#' With `order = 1`, `power = 2` and a nugget, the prediction in a plane is the thin-plate spline,
#' and the fit chooses its smoothing. On a line, `power = 3` gives the cubic smoothing spline.
#'
#' # Validity
#' In \eqn{d} dimensions, let \eqn{H = \alpha / 2} and
#' \eqn{u = a \Gamma(H + d/2) / \Gamma(-H)}{u = a Gamma(H + d/2) / Gamma(-H)}, where \eqn{a} is -1
#' at order 0 and \eqn{3 / (4^H - 4)} at order 1. The model is valid exactly when
#' \eqn{\beta_{ij} u_{ij} / \sqrt{u_{ii} u_{jj}}}{cor_ij u_ij / sqrt(u_ii u_jj)} is a correlation
#' matrix. With equal powers, `cor` can be any correlation matrix.
#'
#' It can be added to any covariance function, and [cc_anisotropic()] can wrap it.
#'
#' # What an intrinsic model does not determine
#' The data cannot separate the field from a constant or, at order 1, from a linear trend. So the
#' formula needs its intercept, and the fit adds the rest of this polynomial for each variable in
#' each replicate. Hundreds of replicates therefore make it slow.
#'
#' * The default `method` is `"reml"`, and order 0 also takes `"wls"`. Its AIC can be compared with
#'   that of any REML fit with the same trend, which at order 1 must name the coordinates in both
#'   formulas. Otherwise use [cc_cv()].
#' * The intercept and any other coefficient of the polynomial are `NA`. Those of covariates are
#'   estimated as usual. [fitted()] and [residuals()] take the polynomial from least squares.
#' * There are no covariances or spectra, and plots show variograms.
#' * Unconditional draws have their least-squares polynomial over the sites removed. Those from a
#'   fit then get its fitted trend.
#' * A replicate without data on a variable has no prediction of it.
#' * The data must be values at points, although blocks can be predicted.
#' * Local co-kriging takes one replicate, and every neighbourhood must support its own trend.
#'
#' @param power Numeric: the power of each variable, above 0 and below `2 * (order + 1)`.
#' @param sd Numeric: the root of each variable's semivariogram at a distance of 1, in the units of
#'   the coordinates, or in km for longitude and latitude.
#' @param cor A number or a matrix: the correlations between the variables' differences.
#' @param order 0 or 1: the degree of the polynomial that the model leaves open.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references The model is after Künsch, H. R., Papritz, A. and Bassi, F. (1997). Generalized
#'   cross-covariances and their estimation. *Mathematical Geology* 29(6), 779-799.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163.
#' @family models
#' @examples
#' summer <- subset(colorado, year == 1990)
#' f <- fit(cc_intrinsic() + cc_nugget(), cbind(tmin, tmax) ~ elevation, summer,
#'   coords = c("lon", "lat")
#' )
#' f
#'
#' # A thin-plate spline of each variable, which borrows from the other
#' spline <- update(f, model = cc_intrinsic(power = 2, order = 1) + cc_nugget())
#' predict(spline, data.frame(lon = -104.99, lat = 39.74, elevation = 1609))
#' @export
cc_intrinsic <- function(power = NA, sd = NA, cor = NA, order = 0, ...) {
  check_no_dots(...)
  if (!is_number(order) || !order %in% 0:1) {
    stop_crosscov("{.arg order} must be 0 or 1, not {describe_value(order)}.")
  }
  power <- as_parameter(power, positive = TRUE)
  end <- core_limits()$greatest_power * (order + 1)
  if (any(power >= end, na.rm = TRUE)) {
    stop_crosscov(class = "crosscov_invalid", c(
      "At order {order}, {.arg power} must be below {end}, not {max(power, na.rm = TRUE)}.",
      i = if (order == 0) "For a smoother field, use {.code order = 1}."
    ))
  }
  parameters <- list(power = power, sd = as_parameter(sd, least = 0), cor = as_correlation(cor))
  new_component("intrinsic", parameters, list(order = as.double(order)))
}

family_intrinsic <- list(
  title = function(node) c("intrinsic", "intrinsic of order 1")[[node$options$order + 1]],
  example = function(...) cc_intrinsic(),
  traits = "intrinsic",
  layout = c(power = "variable", sd = "variable", cor = "pair"),
  prepare = function(node, context) anchor_node(node, context$observations$coordinates),
  covariates = function(node, table, coordinates, arg) coordinates,
  arrays = function(node) c(node$options["order"], node$options$anchors),
  caveat = function(node, f) intrinsic_caveat(f)
)

intrinsic_caveat <- function(f) {
  order <- intrinsic_order(f$model)
  entries <- model_entries(f$model)
  is_power <- startsWith(entries$component, "intrinsic") & entries$parameter == "power"
  is_too_smooth <- order == 0 && any(is_power & f$status != "fixed" & entries$value > 1.9)
  list(
    label = "Intrinsic",
    text = sprintf(
      "the data do not determine the %s, so its coefficients are NA",
      c("mean", "linear trend")[[order + 1]]
    ),
    announce = function(text) {
      if (is_too_smooth) {
        inform_crosscov(c(
          "A {.arg power} is near its limit of 2, so the field may be too smooth for order 0.",
          i = "Try {.code cc_intrinsic(order = 1)}."
        ))
      }
    }
  )
}
