#' Dynamic models: a spatial model that evolves in time
#'
#' For stations or areas that report at regular times, such as days or years. At each step, every
#' variable keeps a share \eqn{\phi_i} of its last value and gains a new spatial field \eqn{W_i}:
#' \deqn{Z_i(s, t) = \phi_i Z_i(s, t - 1) + W_i(s, t).}{
#'   Z_i(s, t) = phi_i Z_i(s, t - 1) + W_i(s, t).}
#' The new fields, or innovations, are independent from step to step and have the cross-covariance
#' \eqn{Q} of `model`. If \eqn{Z_i} is \eqn{u \ge 0} steps later than \eqn{Z_j},
#' \deqn{C_{ij}(h, u) = Q_{ij}(h) \, \phi_i^u / (1 - \phi_i \phi_j).}{
#'   C_ij(h, u) = Q_ij(h) phi_i^u / (1 - phi_i phi_j).}
#' This is valid for any `model`, exactly when every \eqn{\phi_i} lies between -1 and 1. The `sd` of
#' `model` is that of the innovations: the field itself has the standard deviation
#' \eqn{\mathrm{sd} / \sqrt{1 - \phi^2}}{sd / sqrt(1 - phi^2)}.
#'
#' A purely spatial component or a [cc_random()] in a sum is the same at all times, as a lasting
#' effect of each station is. Two dynamic components give a short and a long memory. A nugget is new
#' at each time, whether it is inside `model` or not. For irregular times, or a field that drifts,
#' use [cc_spacetime()].
#'
#' # Time
#' Name the column with `time` in [fit()][fit.cc_model]. Any two times must be a whole number of
#' steps apart, in `newdata` too. Single values and whole times may be missing. Dates count in days,
#' so hourly data need `step = 1 / 24`, and months are best given as whole numbers. Predictions at
#' later times are forecasts. Plots round a time lag to whole steps.
#'
#' # Cost
#' A Kalman filter gives the exact likelihood, predictions and draws in a time that is proportional
#' to the number of times. It grows with the cube of the number of series, which is stations times
#' variables, times the number of components other than nuggets. That suits up to about a thousand
#' series. Large data get [cc_vecchia()] instead if they have more series, if their sites change
#' from one time to the next, or if another component depends on time, such as a seasonal cycle.
#' Put a fixed cycle in the trend to keep the filter. Areas always take the filter.
#'
#' @param model A `cc_model` that does not depend on time, such as [cc_matern()] or [cc_car()].
#' @param persistence Numeric: the \eqn{\phi_i}, each variable's correlation with its own value one
#'   step before. `NA` estimates.
#' @param step A positive number: the time of one step, in the unit of the time column.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references After Gelfand, A. E., Banerjee, S. and Gamerman, D. (2005). Spatial process modelling
#'   for univariate and multivariate dynamic spatial data. *Environmetrics* 16, 465-479.
#' @family models
#' @examples
#' stations <- expand.grid(x = 1:4, y = 1:3, day = 1:60)
#' innovations <- cc_separable(cc_shape("exponential", 2), sd = c(a = 1, b = 1), cor = 0.6)
#' truth <- cc_dynamic(innovations, persistence = c(0.9, 0.5)) + cc_nugget(0.3)
#' data <- cbind(stations, simulate(truth, seed = 1, newdata = stations, time = "day")[, , 1])
#'
#' model <- cc_dynamic(cc_separable("exponential")) + cc_nugget()
#' f <- fit(model, cbind(a, b) ~ 1, data, c("x", "y"), time = "day")
#' cc_parameters(f)$dynamic
#' predict(f, data.frame(x = 2.5, y = 2, day = 61:63))
#' @export
cc_dynamic <- function(model, persistence = NA, ..., step = 1) {
  check_no_dots(...)
  if (has_trait(check_model(model), "temporal")) {
    stop_crosscov(c(
      "{.arg model} describes what is new at each step, so it must not depend on time itself.",
      i = "Add it beside {.fn cc_dynamic} instead."
    ))
  }
  if (all(vapply(model$components, function(node) node$family == "nugget", TRUE))) {
    stop_crosscov("{.arg model} is only measurement error, which does not carry over in time.")
  }
  parameters <- list(persistence = as_parameter(persistence, -1, 1))
  new_wrapper("dynamic", model, parameters, list(step = check_step(step)))
}

check_step <- function(step) {
  if (!is_number(step) || inherits(step, "difftime") || step <= 0) {
    stop_crosscov(c(
      "{.arg step} must be one positive number, not {describe_value(step)}.",
      i = "Dates count in days."
    ))
  }
  as.double(step)
}

family_dynamic <- list(
  title = function(node) {
    step <- check_step(node$options$step)
    sprintf(
      "dynamic (%s%s)",
      describe_sum(node$children),
      if (step == 1) "" else paste("; step", format_numbers(step, 4))
    )
  },
  wrap = function(model) cc_dynamic(model),
  layout = c(persistence = "variable"),
  traits = c("temporal", "spherical"),
  arrays = function(node) node$options["step"],
  time_lags = function(node) node$options$step * c(0, 1, 2, 4),
  prepare = function(node, context) {
    times <- context$observations$time
    if (anyNA(node$parameters$persistence) && length(unique(times)) == 1) {
      stop_crosscov("All the values are from one time, so {.arg persistence} cannot be estimated.")
    }
    node$options$origin <- if (length(times) > 0) min(times)
    node
  },
  check_times = function(node, times, arg) {
    origin <- node$options$origin %||% times[1]
    steps <- (times - origin) / node$options$step
    between <- steps[abs(steps - round(steps)) > 1e-4]
    if (length(between) > 0) {
      stop_crosscov(c(
        "{.fn cc_dynamic} moves in whole steps of {format_numbers(node$options$step, 4)}, but a time
         in {.arg {arg}} lies {format_numbers(abs(between[[1]]), 7)} steps from another.",
        i = "Set {.arg step}, such as {.code step = 1 / 24} for hours, or round the times.",
        i = "For irregular times, use {.fn cc_spacetime}."
      ))
    }
  }
)
