# This file draws the cross-covariances of a Bayesian fit, with their credible bands.

#' The empirical estimates of a Bayesian fit, beside the posterior of its model
#'
#' @param f A `cc_bayes`.
#' @param estimate A result of `empirical_estimates()`.
#' @param simulate_estimate A function of a model of the latent fields and a seed. It gives the
#'   estimates from one simulation at the data's sites.
#' @param what A string: `"curves"` or `"map"`.
#' @noRd
posterior_beside_estimates <- function(f, estimate, simulate_estimate, what) {
  settings <- plot_settings(estimate)
  draws <- averaged_draws(f)
  model_of <- function(draw) without_responses(model_at_draw(f, draw))
  simulated <- if (needs_simulated_estimates(latent_fit(f), settings$type)) {
    with_band(estimate, map_draws(draws, \(draw, task) simulate_estimate(model_of(draw), draw)))
  }
  if (what == "map") {
    return(posterior_maps(f, estimate, simulated, settings))
  }
  # A variogram needs simulations only if the model has no curves that the dots could follow.
  if (needs_simulated_estimates(latent_fit(f), "variogram")) {
    caption <- "Model: the mean and 95% of the estimates from simulations at the data's sites"
    return(lag_panels(estimate, simulated, settings) + ggplot2::labs(caption = caption))
  }
  width <- 360 / (settings$directions %||% 1)
  curves <- map_draws(draws, function(draw, task) model_curves(model_of(draw), settings, width))
  plot <- lag_panels(estimate, with_band(curves[[1]], lapply(curves, `[[`, "estimate")), settings)
  caption <- c(
    "Line and band: the posterior mean and 95% credible band",
    if (!is.null(simulated)) "Dashes: the dots that the model expects, once a trend is removed"
  )
  plot +
    (if (!is.null(simulated)) expected_layer(simulated, settings)) +
    ggplot2::labs(caption = paste(caption, collapse = "\n"))
}

#' @param simulated `NULL`, or the estimates that the model expects, which then stand for it.
#' @noRd
posterior_maps <- function(f, estimate, simulated, settings) {
  if (is.null(simulated)) {
    surface <- posterior_surface(f, settings$type)
    caption <- "Model: the posterior mean"
  } else {
    surface <- estimate_surface(simulated)
    caption <- "Model: the mean estimate from simulations at the data's sites"
  }
  lag_maps(list(estimate = estimate_surface(estimate), model = surface), settings) +
    ggplot2::labs(caption = caption)
}

#' Give `rows` the mean of several `values` as their `estimate`, with `lower` and `upper` limits
#' @param values A list of numeric vectors, each with a value for every row.
#' @noRd
with_band <- function(rows, values) {
  values <- do.call(rbind, values)
  limits <- central_limits(values, 0.95)
  rows$estimate <- colMeans(values)
  rows$lower <- limits[, 1]
  rows$upper <- limits[, 2]
  rows
}

#' `model_surface()`, averaged over the posterior
#' @noRd
posterior_surface <- function(f, type) {
  function(lags) {
    of_draw <- function(model) do.call(cbind, model_surface(model, type)(lags))
    matrix_columns(posterior_mean(f, of_draw))
  }
}

#' The bands of some curves from `in_panels()`, or `NULL` if they have none
#' @noRd
band_layer <- function(curves) {
  if (!is.null(curves[["lower"]])) {
    curves$line <- paste(curves$direction, curves[["time_lag"]])
    mapping <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper, group = .data$line)
    is_single <- length(unique(curves$line[curves$distance > 0])) == 1
    ggplot2::geom_ribbon(
      mapping,
      curves[is_on_line(curves), ],
      colour = NA,
      fill = if (is_single) line_colours[[1]] else "grey50",
      alpha = if (is_single) 0.2 else 0.12
    )
  }
}

#' Dashed lines through the estimates that the model expects
#' @noRd
expected_layer <- function(expected, settings) {
  rows <- (if (is.null(settings$timing)) in_panels else in_time_panels)(expected, settings)
  rows$line <- paste(rows$direction, rows[["time_lag"]])
  mapping <- ggplot2::aes(group = .data$line)
  rows <- rows[is_on_line(rows), ]
  ggplot2::geom_path(mapping, rows, colour = "grey30", linetype = "dashed", linewidth = 0.4)
}
