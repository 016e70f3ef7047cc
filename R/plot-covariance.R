#' Plot empirical and model cross-covariances
#'
#' Draws a panel for each pair of variables: dots for the estimates, with a size that grows with
#' their pairs, and lines for a model. The ggplot2 package is needed.
#'
#' The panel in row \eqn{i} and column \eqn{j} shows \eqn{C_{ij}(h)}, the covariance of variable
#' \eqn{i} at \eqn{s + h} with variable \eqn{j} at \eqn{s}. By direction, opposite sectors share a
#' colour, the one in the legend lying right of zero, so an asymmetric cross-covariance looks
#' lopsided. An open circle marks a value of the model that no line joins: the one at distance zero,
#' which includes the nugget, or that of a curve with only one bin. With time lags, each lag has a
#' colour, variable \eqn{i} is the later one, and each direction has its own panels.
#'
#' Beside estimates, a model is averaged over the directions that each bin pools. Estimated
#' covariances lie below a true model by about the variance of the estimated trend; variograms are
#' free of this if the trend is constant. So for covariances about a trend (up to 5,000 values in a
#' replicate), and for a nonstationary model, the plot of a fit shows the mean estimate from 50
#' simulations at the data's sites, and says so.
#'
#' A [Bayesian fit][cc_bayes] is drawn as its posterior mean, with a 95% credible band at each lag.
#' Where the model has no curve to compare with the dots, the band holds 95% of the simulated
#' estimates.
#'
#' A fit with a transform is shown on the latent scale. With a family or censored values, the data
#' and the simulations are both put on a rough one, such as `log(count + 0.5)`. With
#' [cc_intrinsic()], `type` is `"variogram"`.
#'
#' @param x,object A result of [cc_empirical()], a `cc_fit`, or a complete, stationary `cc_model`.
#' @param model `NULL`, or a complete, stationary `cc_model` or a `cc_fit` to draw with the
#'   estimates.
#' @param what A string: `"curves"`, `"map"` for a map over the lags in a plane, or `"surfaces"` for
#'   maps of [cc_surfaces()]. A fit with [cc_varying()] shows those if no other argument is given.
#' @param type,breaks,robust,time_lags As in [cc_empirical()]. The time lags of a model alone are by
#'   default multiples of its range in time.
#' @param directions `NULL`, or an even integer: the number of directions. By default 12 for the map
#'   of a fit, 8 for an anisotropic model, 4 for a lagged one, and otherwise all are pooled.
#' @param cutoff A number: the longest distance. By default, where the correlations fall to 0.05.
#' @param dimension An integer: the number of coordinates. By default that of the fit or of the
#'   model's parameters, or else 2.
#' @param ... For `plot()`, arguments of `autoplot()`. Otherwise empty.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @family exploration
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' plot(f, type = "variogram")
#'
#' base <- cc_matern(sd = c(a = 1, b = 2), range = 1, smoothness = c(0.5, 1.5), cor = 0.6)
#' plot(cc_lagged(base, rbind(c(0, 0), c(1, 0))))
#' @export
plot.cc_empirical <- function(x, ...) {
  show_plot(autoplot.cc_empirical(x, ...))
}

#' @rdname plot.cc_empirical
#' @export
plot.cc_fit <- function(x, ...) {
  show_plot(autoplot.cc_fit(x, ...))
}

#' @rdname plot.cc_empirical
#' @export
plot.cc_model <- function(x, ...) {
  show_plot(autoplot.cc_model(x, ...))
}

#' @rdname plot.cc_empirical
#' @exportS3Method ggplot2::autoplot
# nolint start: object_name_linter.
autoplot.cc_empirical <- function(object, model = NULL, what = "curves", ...) {
  check_no_dots(...)
  what <- check_picture(what)
  settings <- plot_settings(object)
  if (!is.null(model)) {
    model <- model_beside(model_or_fit(model), settings)
  }
  if (what == "map") {
    layers <- list(
      estimate = estimate_surface(object),
      model = if (!is.null(model)) model_surface(model, settings$type)
    )
    return(lag_maps(layers, settings))
  }
  width <- 360 / (settings$directions %||% 1)
  lag_panels(object, if (!is.null(model)) model_curves(model, settings, width), settings)
}
# nolint end

#' @rdname plot.cc_empirical
#' @exportS3Method ggplot2::autoplot
# nolint start: object_name_linter.
autoplot.cc_fit <- function(
  object,
  type = "covariance",
  breaks = NULL,
  directions = NULL,
  robust = FALSE,
  what = "curves",
  ...,
  time_lags = NULL
) {
  check_no_dots(...)
  object <- check_fit(object)
  check_has_distances(object$model, "A plot of covariances")
  is_plain_call <- all(
    missing(type),
    missing(breaks),
    missing(directions),
    missing(robust),
    missing(what),
    missing(time_lags)
  )
  if (identical(what, "surfaces") || (is_plain_call && has_mappable_surfaces(object))) {
    return(autoplot.cc_surfaces(cc_surfaces(object)))
  }
  what <- check_picture(what)
  type <- plot_type(object$model, type, missing(type))
  if (missing(directions)) {
    directions <- if (what == "map") 12 else default_directions(object$model)
  }
  timing <- new_timing(time_lags, NULL, object$observations$time)
  fit_beside_estimates(object, type, breaks, directions, robust, what, timing)
}
# nolint end

#' The kind of estimate to plot for a model. An intrinsic model has only variograms.
#'
#' @param is_default Logical: did the user leave `type` out?
#' @noRd
plot_type <- function(model, type, is_default) {
  type <- check_choice(type, names(estimator_titles))
  if (is_default && is_intrinsic(model)) {
    return("variogram")
  }
  if (type != "variogram") {
    check_not_intrinsic(model, if (type == "pseudo") "pseudo-variogram" else type)
  }
  type
}

#' Whether the empirical estimates of a fit cannot be compared with its model's own curves
#' @noRd
needs_simulated_estimates <- function(f, type) {
  is_biased <- identical(type, "covariance") && ncol(f$observations$design) > 0
  is_small <- largest_replicate(f$observations) <= large_size
  !has_variogram(f$model) || (is_biased && is_small) || is_propagated(f) ||
    has_averages(f$observations)
}

fit_beside_estimates <- function(object, type, breaks, directions, robust, what, timing) {
  breaks <- breaks %||% if (is.null(directions)) 15 else 8
  estimate_from <- function(values) {
    observations <- replace(object$observations, "value", list(values))
    empirical_estimates(observations, object$schema, type, breaks, directions, robust, timing)
  }
  observations <- object$observations
  roughen <- rough_scale(object)
  estimate <- estimate_from(roughen())
  if (is_bayesian(object)) {
    simulate_estimate <- function(model, seed) {
      estimate_from(roughen(c(simulate_observations(model, observations, 1, seed))))$estimate
    }
    return(posterior_beside_estimates(object, estimate, simulate_estimate, what))
  }
  object <- latent_fit(object)
  if (!needs_simulated_estimates(object, type)) {
    return(autoplot.cc_empirical(estimate, object$model, what))
  }
  draws <- matrix_columns(simulate_observations(object$model, observations, 50, seed = 1))
  expected <- estimate
  expected$estimate <- Reduce(`+`, lapply(draws, \(x) estimate_from(roughen(x))$estimate)) / 50
  settings <- plot_settings(estimate)
  plot <- if (what == "map") {
    lag_maps(lapply(list(estimate = estimate, model = expected), estimate_surface), settings)
  } else {
    lag_panels(estimate, expected, settings)
  }
  plot + ggplot2::labs(caption = "Model: the mean estimate from 50 simulations at the data's sites")
}

#' @rdname plot.cc_empirical
#' @exportS3Method ggplot2::autoplot
# nolint start: object_name_linter.
autoplot.cc_model <- function(
  object,
  type = "covariance",
  cutoff = NULL,
  directions = NULL,
  what = "curves",
  dimension = NULL,
  ...,
  time_lags = NULL
) {
  check_no_dots(...)
  what <- check_picture(what)
  type <- plot_type(check_model(object), type, missing(type))
  model <- standalone_model(check_model(object), dimension, "curve apart from a fit's sites", type)
  if (!is.null(cutoff) && !(is_number(cutoff) && cutoff > 0)) {
    stop_crosscov("{.arg cutoff} must be a positive distance, not {describe_value(cutoff)}.")
  }
  timing <- model_timing(model, time_lags)
  reach <- 1.2 * effective_range(model) + model_shift(model) + model_drift(model, timing)
  settings <- list(
    type = type,
    robust = FALSE,
    breaks = c(0, cutoff %||% reach),
    directions = check_sectors(
      if (missing(directions)) default_directions(model) else directions,
      model$space
    ),
    variables = model$variables,
    space = model$space,
    timing = timing
  )
  if (what == "map") {
    return(lag_maps(list(model = model_surface(model, settings$type)), settings))
  }
  lag_panels(NULL, model_curves(model, settings, width = 0), settings)
}
# nolint end

check_picture <- function(what) {
  check_installed("ggplot2", "to draw plots")
  check_choice(what, c("curves", "map"))
}

plot_settings <- function(x) {
  if (is.null(attr(x, "settings")) || nrow(x) == 0) {
    stop_crosscov("There is nothing to plot: the result has lost its rows or its attributes.")
  }
  attr(x, "settings")
}

default_directions <- function(model) {
  if (is_directional(model) && model$space$dimension < 3) {
    if (has_trait(model, "anisotropic")) 8 else 2 * model$space$dimension
  }
}

#' Resolve a model for the variables and the space of some estimates
#' @noRd
model_beside <- function(model, settings) {
  type <- plot_type(model, settings$type, is_default = FALSE)
  check_stationary(model, "curve apart from its own fit, which plot() can draw", type)
  if (has_trait(model, "temporal") && is.null(settings$timing)) {
    stop_crosscov("The model depends on time, so the estimates need a {.arg time} too.")
  }
  measure <- c("distance", "dimension")
  if (
    !is.null(model$space) &&
      !identical(
        lapply(model$space[measure], as.character),
        lapply(settings$space[measure], as.character)
      )
  ) {
    stop_crosscov(c(
      "The model and the estimates measure distance differently.",
      x = "The model's is {describe_space(model$space)}.",
      x = "The estimates' is {describe_space(settings$space)}.",
      i = "Give both the same {.arg coords} and {.arg distance}."
    ))
  }
  check_complete(resolve_model(model, settings$variables, settings$space))
}

#' Evaluate a model at many distances, as a data frame like a result of `cc_empirical()`
#'
#' @param width A number: the degrees over which each direction is averaged.
#' @noRd
model_curves <- function(model, settings, width) {
  over_time_lags(settings$timing, function(lag) curves_at(model, settings, width, lag))
}

curves_at <- function(model, settings, width, time_lag) {
  distances <- max(settings$breaks) * c(0, 1e-9, 1:150 / 150)
  pairs <- upper_pairs(length(model$variables))
  sectors <- settings$directions
  curves <- lapply(
    if (is.null(sectors)) NA else (seq_len(sectors) - 1) * 360 / sectors,
    function(direction) {
      headings <- sector_directions(model$space$dimension, direction, width)
      values <- lag_expectations(model, settings$type, distances, headings, time_lag)
      index <- cbind(
        seq_along(distances),
        pairs[rep(seq_len(nrow(pairs)), each = length(distances)), ]
      )
      data.frame(
        var1 = model$variables[index[, 2]],
        var2 = model$variables[index[, 3]],
        distance = distances,
        direction = ifelse(distances == 0, NA, direction),
        estimate = values[index]
      )
    }
  )
  curves <- do.call(rbind, curves)
  is_origin <- curves$distance == 0
  curves[!is_origin | (settings$type == "covariance" & !duplicated(curves[1:3])), ]
}
