#' Vector fields without divergence or without curl
#'
#' For a wind, a current or a magnetic field: the variables are the components of a vector, in the
#' order of the coordinates. A curl-free field is the gradient of a potential. A divergence-free one
#' is the rotated gradient in two dimensions, and the curl of three potentials in three. Every
#' prediction of the signal, and every draw of it, obeys the constraint. By Helmholtz's theorem the
#' sum of the two models describes any isotropic flow, and their `sd` say how it divides.
#'
#' Let the potential have the correlation \eqn{\rho(r)}, let \eqn{\phi(r)} be \eqn{\rho'(r) / r}
#' scaled to 1 at zero, and let \eqn{e} be the direction of the lag. In \eqn{d} dimensions,
#' \deqn{C_{\mathrm{curl}}(h) = \sigma^2 (\phi I + r \phi' e e^T), \quad C_{\mathrm{div}}(h) =
#'   \sigma^2 (\phi I + r \phi' (I - e e^T) / (d - 1)).}{
#'   C_curl(h) = sd^2 (phi I + r phi' e e'),
#'   C_div(h) = sd^2 (phi I + r phi' (I - e e') / (d - 1)).}
#' Both are always valid. For a Matérn potential, \eqn{\phi} is the Matérn with one degree of
#' smoothness less, which is the smoothness of the field.
#'
#' The components must share one unit, and so must the coordinates. For longitude and latitude they
#' are east and north in the plane of the projection, whose north is the true one only on its
#' central meridian. Lags, anisotropy, tapers and varying parameters would break the constraint, and
#' are refused. Add [cc_nugget()] for real data.
#'
#' @param type A string: the shape of the potential, `"matern"` or `"gaussian"` (see [cc_shape()]).
#' @param sd A number: the standard deviation of every component. `NA` estimates.
#' @param range A number: the range of the potential.
#' @param smoothness A number above 1: the smoothness of a Matérn potential.
#' @inheritParams cc_matern
#' @return A `cc_model`. Without data its variables are `u`, `v` and, in three dimensions, `w`.
#' @references Narcowich, F. J. and Ward, J. D. (1994). Generalized Hermite interpolation via
#'   matrix-valued conditionally positive definite functions. *Mathematics of Computation* 63,
#'   661-687.
#'
#'   Scheuerer, M. and Schlather, M. (2012). Covariance models for divergence-free and curl-free
#'   random vector fields. *Stochastic Models* 28(3), 433-451.
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:12, y = 1:12)
#' truth <- cc_divergence_free(sd = 1, range = 2, smoothness = 2.5) + cc_nugget(0.1)
#' wind <- cbind(sites, simulate(truth, seed = 1, newdata = sites)[, , 1])
#' fit(cc_divergence_free() + cc_curl_free() + cc_nugget(), cbind(u, v) ~ 0, wind, c("x", "y"))
#' @export
cc_divergence_free <- function(type = "matern", sd = NA, range = NA, smoothness = NA, ...) {
  check_no_dots(...)
  new_potential("divergence_free", type, sd, range, smoothness)
}

#' @rdname cc_divergence_free
#' @export
cc_curl_free <- function(type = "matern", sd = NA, range = NA, smoothness = NA, ...) {
  check_no_dots(...)
  new_potential("curl_free", type, sd, range, smoothness)
}

#' A geopotential and its geostrophic wind
#'
#' Three variables in a plane, in this order: a potential \eqn{\Phi}, such as geopotential or
#' pressure, and the wind that blows along its contours,
#' \deqn{(U, V) = c (-\partial \Phi / \partial y, \partial \Phi / \partial x).}{
#'   (U, V) = c (-dPhi/dy, dPhi/dx).}
#' So observations of the potential improve predictions of the wind, and the other way round,
#' although the two are uncorrelated at one site.
#'
#' With \eqn{\rho} the correlation of the potential and \eqn{D = -\rho'(r) / r},
#' \eqn{C_{\Phi U}(h) = -c \sigma^2 D h_y} and \eqn{C_{\Phi V}(h) = c \sigma^2 D h_x}. The wind is
#' [cc_divergence_free()] with the variance \eqn{c^2 \sigma^2 D(0)}, and what is said there about
#' units and directions holds here too. The model is always valid.
#'
#' @param sd A number: the standard deviation of the potential. `NA` estimates.
#' @param coupling A number: \eqn{c}. For geopotential it is one over the Coriolis parameter, which
#'   is negative south of the equator, in the units of the data. With longitude and latitude the
#'   derivatives are per km.
#' @inheritParams cc_divergence_free
#' @return A `cc_model`. Without data its variables are `potential`, `u` and `v`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 7.3.
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:9, y = 1:9)
#' truth <- cc_geostrophic(sd = 1, range = 2, smoothness = 2.5, coupling = -3) + cc_nugget(0.1)
#' weather <- cbind(sites, simulate(truth, seed = 1, newdata = sites)[, , 1])
#' fit(cc_geostrophic() + cc_nugget(), cbind(potential, u, v) ~ 0, weather, c("x", "y"))
#' @export
cc_geostrophic <- function(
  type = "matern",
  sd = NA,
  range = NA,
  smoothness = NA,
  coupling = NA,
  ...
) {
  check_no_dots(...)
  coupling <- as_parameter(coupling, single = TRUE)
  new_potential("geostrophic", type, sd, range, smoothness, list(coupling = coupling))
}

potential_types <- c("matern", "gaussian")

new_potential <- function(family, type, sd, range, smoothness, more = list()) {
  type <- check_choice(type, potential_types)
  parameters <- list(
    sd = as_parameter(sd, least = 0, single = TRUE),
    range = as_parameter(range, positive = TRUE, single = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE, single = TRUE)
  )
  if (type == "gaussian") {
    if (!is.na(parameters$smoothness)) {
      stop_crosscov("{.arg smoothness} does not apply to a Gaussian potential.")
    }
    parameters$smoothness <- NULL
  }
  new_component(family, c(parameters, more), list(type = type))
}

#' The registry's entry for a field that derives from a potential
#'
#' @param family,title Strings.
#' @param scalars Character: the variables that come before the components of the vector.
#' @param dimensions Integer: the numbers of coordinates that it can have.
#' @param more A named list: its further parameters.
#' @noRd
potential_family <- function(
  family,
  title,
  scalars = character(),
  dimensions = 2:3,
  more = list()
) {
  default_names <- function(dimension) c(scalars, c("u", "v", "w")[seq_len(dimension)])
  list(
    title = function(node) {
      type <- check_choice(node$options$type, potential_types)
      paste(title, if (type == "matern") "Mat\u00e9rn" else type)
    },
    example = function(...) new_potential(family, "matern", NA, NA, NA, more),
    layout = c(sd = "plain", range = "plain", smoothness = "plain", coupling = "plain"),
    traits = c("constrained", "anisotropic", if (length(scalars) > 0) "asymmetric"),
    names = function(node, dimension) node$options$variables %||% default_names(dimension),
    prepare = function(node, context) {
      constructor <- paste0("cc_", family)
      check_directions(context$space, constructor)
      dimension <- context$space$dimension
      if (!dimension %in% dimensions) {
        stop_crosscov("{.fn {constructor}} needs {.or {dimensions}} coordinates, not {dimension}.")
      }
      if (length(context$variables) != length(scalars) + dimension) {
        stop_crosscov(
          "With {dimension} coordinates {.fn {constructor}} needs variables like
           {.var {default_names(dimension)}}, not {.var {context$variables}}."
        )
      }
      record_variable_order(node, context$variables)
    }
  )
}

family_divergence_free <- potential_family("divergence_free", "divergence-free")
family_curl_free <- potential_family("curl_free", "curl-free")
family_geostrophic <- potential_family(
  "geostrophic",
  "geostrophic",
  "potential",
  dimensions = 2,
  more = list(coupling = NA_real_)
)
