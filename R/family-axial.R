#' Axially symmetric fields on the globe
#'
#' For global data whose variance and direction of dependence change with latitude \eqn{L} but not
#' with longitude. Each variable mixes one Matérn field \eqn{Y} of variance one, on the chords of
#' the globe, with its slopes to the north and to the east:
#' \deqn{Z_i = E_i(L) Y + \cos L \, (A_i(L) Y_\mathrm{north} + B_i(L) Y_\mathrm{east}).}{
#'   Z_i = E_i(L) Y + cos(L) (A_i(L) Y_north + B_i(L) Y_east).}
#' The slopes are scaled to variance one, so \eqn{Z_i} has the variance
#' \eqn{E_i^2 + \cos^2 L \, (A_i^2 + B_i^2)}{E_i^2 + cos(L)^2 (A_i^2 + B_i^2)}, and has a value at
#' the poles. The weights are sums of Legendre polynomials in \eqn{\sin L}{sin(L)}. The model is
#' valid for any weights.
#'
#' With an eastward slope the model is *longitudinally irreversible*: the covariance with a site to
#' the east differs from that with its mirror image to the west. The slopes have one degree of
#' smoothness less than \eqn{Y}. In terms of the derivatives by latitude and longitude in radians,
#' \eqn{Y_\mathrm{north} = c \, \partial Y / \partial L}{Y_north = c dY/dL} and
#' \eqn{\cos L \, Y_\mathrm{east} = c \, \partial Y / \partial l}{cos(L) Y_east = c dY/dl}, where
#' \eqn{c = \sqrt{2 (\nu - 1)} \, \mathrm{range} / 6371}{c = sqrt(2 (nu - 1)) range / 6371}.
#'
#' One field ties the variables tightly, so add a nugget and [cc_matern()] or another `cc_axial()`.
#' The sites must be longitude and latitude. `distance = "auto"` then takes chords.
#'
#' @param level,north,east The coefficients of \eqn{E}, \eqn{A} and \eqn{B}, in the units of the
#'   variables: a matrix with a row for each variable and a column for each degree from zero, or a
#'   vector of constants. `NA` alone estimates all the coefficients.
#' @param range A number: the range of \eqn{Y}, in km.
#' @param smoothness A number above 1: the smoothness \eqn{\nu} of \eqn{Y}.
#' @param degree An integer: the highest degree of the polynomials. By default that of the widest
#'   matrix, or else 1.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 5.3.
#' @family models
#' @examples
#' model <- cc_axial(level = c(a = 1, b = 0.8), north = 0, east = c(0, 1), 3000, 2.5)
#' # The covariance of `a` here with `b` is not the same to the east as to the west
#' cc_covariance(model, cbind(lon = 0, lat = 30), cbind(lon = c(-20, 20), lat = 30))[1, 3:4]
#'
#' cc_axial(degree = 2) + cc_matern() + cc_nugget()
#' @export
cc_axial <- function(
  level = NA,
  north = NA,
  east = NA,
  range = NA,
  smoothness = NA,
  ...,
  degree = NULL
) {
  check_no_dots(...)
  weights <- list(
    level = as_parameter(level),
    north = as_parameter(north),
    east = as_parameter(east)
  )
  widths <- unlist(lapply(weights, ncol))
  degree <- check_count(degree %||% if (is.null(widths)) 1 else max(widths) - 1, 0, "degree")
  if (degree > highest_degree || any(widths > degree + 1)) {
    stop_crosscov(
      "{.arg degree} must be at most {highest_degree}, and a matrix of coefficients has at most one
       column more than that."
    )
  }
  parameters <- list(
    range = as_parameter(range, positive = TRUE, single = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE, single = TRUE)
  )
  new_component("axial", c(weights, parameters), list(type = "matern", degree = degree))
}

highest_degree <- 30

family_axial <- list(
  title = function(node) {
    sprintf("axially symmetric Mat\u00e9rn of degree %d", check_count(node$options$degree, 0))
  },
  example = function(...) cc_axial(),
  layout = c(level = "rows", north = "rows", east = "rows", range = "plain", smoothness = "plain"),
  traits = c("spherical", "global", "nonstationary", "varying_correlation"),
  prepare = function(node, context) {
    if (!context$space$distance %in% global_distances) {
      stop_crosscov(c(
        "{.fn cc_axial} needs sites on the globe, and not {context$space$distance} distance.",
        i = 'Give longitude and latitude, with {.code distance = "chordal"}.'
      ))
    }
    for (name in c("level", "north", "east")) {
      node$parameters[[name]] <- expand_series(
        node$parameters[[name]],
        length(context$variables),
        node$options$degree
      )
    }
    node
  },
  covariates = function(node, table, coordinates, arg) {
    direction <- coordinates / core_limits()$earth_radius
    cbind(direction, legendre(direction[, 3], node$options$degree)[, -1, drop = FALSE])
  }
)

#' Expand the coefficients of a Legendre series to a matrix of variables by degrees
#' @noRd
expand_series <- function(value, p, degree) {
  higher <- if (!is.matrix(value) && length(value) == 1 && is.na(value)) NA_real_ else 0
  value <- if (length(value) == 1 && !is.matrix(value)) matrix(value, p) else as.matrix(value)
  value <- cbind(value, matrix(higher, p, degree + 1 - ncol(value)))
  colnames(value) <- 0:degree
  value
}

#' The Legendre polynomials at `x`, with a column for each degree from zero
#' @noRd
legendre <- function(x, degree) {
  values <- matrix(1, length(x), degree + 1)
  for (k in seq_len(degree)) {
    values[, k + 1] <- ((2 * k - 1) * x * values[, k] - (k - 1) * values[, max(k - 1, 1)]) / k
  }
  values
}
