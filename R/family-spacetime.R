#' Space-time models
#'
#' A Matérn covariance \eqn{M} (see [cc_shape()]) over space, time and a latent space in which each
#' variable has a position \eqn{\xi_i}. For \eqn{Z_i} at \eqn{(s + h, t + u)} and \eqn{Z_j} at
#' \eqn{(s, t)},
#' \deqn{C_{ij}(h, u) = \sigma_i \sigma_j R_{ij} w^{-\gamma / 2} Y^{-\tau}
#'   M\left(\frac{|h - V u|}{\mathrm{range} \, Y^{\beta / 2}}; \nu\right),}{
#'   C_ij(h, u) = sd_i sd_j R_ij w^(-gamma / 2) Y^(-tau) M(|h - V u| / (range Y^(beta / 2)); nu),}
#' \deqn{Y = 1 + \left(\frac{|u - (t_i - t_j)|}{b \, w^{\gamma / 2}}\right)^\kappa, \quad
#'   w = 1 + |\xi_i - \xi_j - c u|.}{
#'   Y = 1 + (|u - (t_i - t_j)| / (b w^(gamma / 2)))^kappa,   w = 1 + |xi_i - xi_j - c u|.}
#' In \eqn{d} dimensions it is valid if \eqn{R} is a correlation matrix, \eqn{0 < \kappa \le 2},
#' \eqn{\beta} and \eqn{\gamma} lie in \eqn{[0, 1]}, and \eqn{\beta d \le 2 \tau}. The delays and
#' the velocities are free. `cor` is \eqn{R_{ij} w^{-\gamma / 2}} at \eqn{u = 0}: without delays,
#' the correlation at one site and time.
#'
#' | Model | Arguments |
#' |---|---|
#' | Equation (13) of the paper | `time_exponent` equal to `interaction` times \eqn{d / 2} |
#' | Gneiting's model times a correlation matrix | `position = 0` |
#' | Separable in space, time and the variables | `position = 0, interaction = 0` |
#' | Equation (14): one variable follows another | `delay = NA` |
#' | Equation (15): the field moves | `velocity = NA`, `latent_velocity = NA` |
#' | The space-time LMC | a sum of separable ones |
#'
#' A purely spatial component in a sum is the same at all times, like a lasting effect of each site.
#' For seasons and for the stations' own offsets, add a periodic [cc_product] and [cc_random()].
#' [cc_lagged()], [cc_anisotropic()] and [cc_tapered()] act on space.
#'
#' # Time
#' Name the column with `time` in [fit()][fit.cc_model]. Numbers keep their own unit. A `Date`, a
#' `POSIXct` and a `difftime` count in days, so one may stand for another in `newdata`. Predictions
#' are at the times of `newdata`: later ones are forecasts. [cc_cv()] holds out times with
#' `by = "time"`, and [cc_empirical()] takes time lags.
#'
#' [cc_vecchia()] and local co-kriging measure nearness in coordinates that move with the field, and
#' in which the time and the distance over which the correlation halves count the same.
#'
#' @param range,smoothness Numbers: the range and the smoothness \eqn{\nu} in space, which the
#'   variables share.
#' @param time_range A number: \eqn{b}, in the unit of time.
#' @param time_power A number: \eqn{\kappa}, the smoothness in time.
#' @param interaction A number: \eqn{\beta}. The larger it is, the longer large-scale patterns
#'   persist compared with small-scale ones.
#' @param position The \eqn{\xi_i}, as in [cc_latent()].
#' @param time_exponent A number: \eqn{\tau}. A small one gives a long memory.
#' @param latent_interaction A number: \eqn{\gamma}.
#' @param delay Numeric: the \eqn{t_i}, the time by which each variable follows. Only differences
#'   matter, so one value, or `NA`, is the delay of every other variable behind the first.
#' @param velocity Numeric: \eqn{V}, with an entry for each coordinate, in distance per unit of
#'   time: km to the east and to the north for longitude and latitude. It needs a plane, and not
#'   chords.
#' @param latent_velocity Numeric: \eqn{c}, with an entry for each column of `position`.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Gneiting, T. (2002). Nonseparable, stationary covariance functions for space-time
#'   data. *Journal of the American Statistical Association* 97, 590-600.
#'
#'   Apanasovich, T. V. and Genton, M. G. (2010). Cross-covariance functions for multivariate random
#'   fields based on latent dimensions. *Biometrika* 97, 15-30.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equations (13) to (15).
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:4, y = 1:3, day = 1:12)
#' truth <- cc_spacetime(
#'   sd = c(a = 1, b = 1), range = 2, smoothness = 1, cor = 0.7, time_range = 3, time_power = 1.5,
#'   interaction = 0.5, position = 0, velocity = c(0.8, 0)
#' )
#' data <- cbind(sites, simulate(truth, seed = 1, newdata = sites, time = "day")[, , 1])
#'
#' f <- fit(cc_spacetime(position = 0, velocity = NA), cbind(a, b) ~ 1, data, c("x", "y"),
#'   time = "day", control = list(restarts = 0) # a shorter search, for the example's sake
#' )
#' cc_parameters(f)$spacetime$velocity
#' predict(f, data.frame(x = 3, y = 2, day = 13:15))
#' @export
cc_spacetime <- function(
  sd = NA,
  range = NA,
  smoothness = NA,
  cor = NA,
  time_range = NA,
  time_power = NA,
  interaction = NA,
  position = NA,
  ...,
  time_exponent = 1,
  latent_interaction = 1,
  delay = 0,
  velocity = 0,
  latent_velocity = 0
) {
  check_no_dots(...)
  power_limit <- core_limits()$greatest_power
  interaction_limit <- core_limits()$greatest_interaction
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE, single = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE, single = TRUE),
    cor = as_correlation(cor),
    time_range = as_parameter(time_range, positive = TRUE, single = TRUE),
    time_power = as_parameter(time_power, greatest = power_limit, positive = TRUE, single = TRUE),
    interaction = as_parameter(interaction, 0, interaction_limit, single = TRUE),
    time_exponent = as_parameter(time_exponent, least = 0, single = TRUE),
    position = as_parameter(position),
    latent_interaction = as_parameter(latent_interaction, 0, interaction_limit, single = TRUE),
    delay = as_parameter(delay),
    velocity = c(as_parameter(velocity)),
    latent_velocity = unname(c(as_parameter(latent_velocity)))
  )
  if (all(parameters$latent_velocity %in% 0)) {
    parameters$latent_velocity <- NULL
  }
  new_component("spacetime", parameters)
}

family_spacetime <- list(
  title = function(node) {
    has <- function(name) !all(node$parameters[[name]] %in% 0)
    features <- c(
      if (has("delay")) "delay",
      if (has("velocity") || has("latent_velocity")) "transport"
    )
    features <- paste(features, collapse = " and ")
    paste0("space-time Mat\u00e9rn", if (nzchar(features)) " with ", features)
  },
  example = function(...) cc_spacetime(),
  layout = c(
    sd = "variable",
    range = "plain",
    smoothness = "plain",
    cor = "pair",
    time_range = "plain",
    time_power = "plain",
    interaction = "plain",
    time_exponent = "plain",
    position = "rows",
    latent_interaction = "plain",
    delay = "variable",
    velocity = "plain",
    latent_velocity = "plain"
  ),
  varies = "cor",
  traits = function(node) c("temporal", if (!all(node$parameters$velocity %in% 0)) "asymmetric"),
  dimension = function(node) {
    if (length(node$parameters$velocity) > 1) length(node$parameters$velocity)
  },
  prepare = function(node, context) {
    check_time_range_estimable(node, context)
    node$parameters$delay <- expand_delays(node$parameters$delay, context$variables)
    node$parameters$velocity <- expand_velocity(node$parameters$velocity, context$space)
    node$parameters <- expand_latent_space(node$parameters, context$variables)
    node
  }
)

check_time_range_estimable <- function(node, context) {
  if (anyNA(node$parameters$time_range) && length(unique(context$observations$time)) == 1) {
    stop_crosscov("All the values are from one time, so {.arg time_range} cannot be estimated.")
  }
  node
}

expand_delays <- function(delay, variables) {
  if (length(variables) == 1 && !all(delay %in% c(0, NA))) {
    stop_crosscov("A {.arg delay} needs two variables or more.")
  }
  if (length(delay) == 1 && is.null(names(delay))) {
    delay <- c(0, rep(delay, length(variables) - 1))
  }
  delay <- expand_parameter(delay, "variable", "delay", variables)
  if (all(is.na(delay))) replace(delay, 1, 0) else delay
}

#' Expand a velocity to one entry for each axis. On a sphere, a velocity of zero becomes `NULL`.
#' @noRd
expand_velocity <- function(velocity, space) {
  if (is.null(velocity) || (all(velocity %in% 0) && space$distance %in% global_distances)) {
    return(NULL)
  }
  check_directions(space, "cc_spacetime", "velocity")
  axes <- axis_names(space)
  if (length(velocity) != length(axes) && !(length(velocity) == 1 && velocity %in% c(0, NA))) {
    stop_crosscov("{.arg velocity} must have an entry for each of {.var {axes}}.")
  }
  if (setequal(names(velocity), axes)) {
    velocity <- velocity[axes]
  }
  stats::setNames(rep_len(velocity, length(axes)), axes)
}

expand_latent_space <- function(parameters, variables) {
  speeds <- parameters$latent_velocity
  if (length(variables) == 1 && is.null(speeds)) {
    return(parameters[setdiff(names(parameters), c("position", "latent_interaction"))])
  }
  if (length(variables) == 1) {
    parameters$position <- matrix(0, 1, length(speeds))
  } else if (isTRUE(parameters$latent_interaction == 0)) {
    parameters$position[is.na(parameters$position)] <- 0
  }
  parameters$position <- expand_positions(parameters$position, variables)
  axes <- ncol(parameters$position)
  if (identical(speeds, NA_real_)) {
    parameters$latent_velocity <- rep(NA_real_, axes)
  } else if (!length(speeds) %in% c(0, axes)) {
    stop_crosscov("{.arg latent_velocity} must have {axes} entr{?y/ies}, as a position does.")
  }
  parameters
}
