# This file draws covariances and variograms against the lag in space and in time.

#' `lag_panels()` with a colour for each time lag, and a column of panels for each direction
#' @noRd
time_panels <- function(estimates, curves, settings) {
  axis <- settings$space$time
  mapping <- ggplot2::aes(.data$x, .data$estimate, colour = .data$time_lag)
  path <- ggplot2::aes(group = interaction(.data$time_lag, .data$direction, drop = TRUE))
  plot <- ggplot2::ggplot(mapping = mapping) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey65", linewidth = 0.3)
  if (!is.null(curves)) {
    curves <- in_time_panels(curves, settings)
    plot <- plot +
      band_layer(curves) +
      ggplot2::geom_path(path, curves[is_on_line(curves), ], linewidth = 0.6)
  }
  if (!is.null(estimates)) {
    points <- in_time_panels(estimates, settings)
    plot <- plot +
      ggplot2::geom_point(ggplot2::aes(size = .data$pairs), points, shape = 16, alpha = 0.8) +
      ggplot2::scale_size("Pairs", range = c(1.1, 2.8), breaks = pair_breaks(points$pairs))
  }
  is_directed <- !is.null(settings$directions)
  facets <- if (is_directed) {
    ggplot2::facet_grid(ggplot2::vars(.data$panel), ggplot2::vars(.data$axis), scales = "free_y")
  } else {
    ggplot2::facet_wrap("panel", ncol = length(settings$variables), scales = "free_y")
  }
  plot +
    (if (!is.null(curves)) model_marks(curves[!is_on_line(curves), ])) +
    facets +
    ggplot2::scale_colour_viridis_d(paste0("Time lag", if (axis$is_dated) " (days)"), end = 0.85) +
    lag_frame(settings)
}

#' The rows of `in_panels()` at time lags from zero up
#'
#' A row at distance zero has no direction, so it is repeated in the panel of every direction.
#' @noRd
in_time_panels <- function(rows, settings) {
  rows <- in_panels(rows, settings)
  rows <- rows[rows$time_lag >= 0, ]
  lags <- settings$timing$lags
  rows$time_lag <- factor(match(rows$time_lag, lags), seq_along(lags), format_numbers(lags, 4))
  if (is.null(settings$directions)) {
    return(replace(rows, "direction", 0))
  }
  centre <- rows[is.na(rows$axis), ]
  copies <- centre[rep(seq_len(nrow(centre)), each = nlevels(rows$axis)), ]
  copies$axis[] <- levels(rows$axis)
  rbind(rows[!is.na(rows$axis), ], copies)
}

#' The time lags at which to draw a resolved model without estimates, or `NULL` if it has no time
#' @noRd
model_timing <- function(model, time_lags) {
  if (is.null(model$space$time)) {
    return(new_timing(time_lags, NULL, NULL))
  }
  ranges <- unlist(lapply(all_nodes(model$components), function(node) node$parameters$time_range))
  # A cycle is drawn over at most half its period, in which the correlation falls.
  shapes <- Filter(function(node) identical(node$options$along, "time"), nodes_of(model, "shape"))
  memory <- function(node) min(node$parameters$range, node$parameters$period / 4)
  ranges <- c(ranges, vapply(shapes, memory, 0))
  own <- Find(length, lapply(all_nodes(model$components), ask_family, "time_lags"))
  list(lags = check_time_lags(time_lags %||% own %||% (signif(max(ranges), 1) * c(0, 0.5, 1, 2))))
}

#' The distance that the model's velocity carries the field over the longest time lag
#' @noRd
model_drift <- function(model, timing) {
  speed <- function(node) sqrt(sum(node$parameters$velocity^2))
  max(0, vapply(nodes_of(model, "spacetime"), speed, 0) * max(0, timing$lags))
}
