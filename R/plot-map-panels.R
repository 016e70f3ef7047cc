# This file draws maps in facets. ggplot2 allows only one colour scale in a plot, so the colours are
# computed here and each panel draws its own colour bar.

#' Draw several fields at the same sites
#'
#' @param coordinates A numeric matrix of one or two named columns.
#' @param values A list of numeric vectors, one for each panel.
#' @param panels A data frame of `title`, `scale` (panels with the same one share their limits),
#'   `palette` and `reversed`.
#' @param columns An integer: the panels in a row.
#' @param polygons `NULL`, or an `sfc` with a polygon to fill for each site.
#' @noRd
map_panels <- function(coordinates, values, panels, columns, is_geographic, polygons = NULL) {
  placed <- stats::complete.cases(coordinates)
  coordinates <- coordinates[placed, , drop = FALSE]
  values <- lapply(values, function(x) replace(x, is.infinite(x), NA)[placed])
  if (all(is.na(unlist(values)))) {
    stop_crosscov("There is no value to map.")
  }
  if (is.null(polygons)) {
    check_one_value_a_site(coordinates, values[[1]])
  }
  panel <- factor(panels$title, panels$title)
  if (ncol(coordinates) == 1) {
    return(curve_panels(coordinates, values, panel, panels$scale, columns))
  }

  marks <- if (is.null(polygons)) {
    grid_marks(coordinates) %||% dot_marks(coordinates)
  } else {
    polygon_marks(polygons[placed])
  }
  frame <- map_frame(marks$extent, is_geographic)
  parts <- lapply(seq_along(values), function(k) {
    scale <- colour_scale(unlist(values[panels$scale == panels$scale[[k]]]), panels[k, ])
    value <- values[[k]][marks$source]
    filled <- data.frame(marks$table, value = value, colour = scale$colour(value))
    lapply(c(list(marks = filled), colour_bar(scale, frame)), cbind, panel = panel[k])
  })
  part <- function(name) do.call(rbind, lapply(parts, `[[`, name))
  bar <- ggplot2::aes(
    fill = .data$colour,
    colour = .data$colour,
    width = .data$width,
    height = .data$height
  )
  ggplot2::ggplot(part("marks"), ggplot2::aes(.data$x, .data$y)) +
    marks$layer +
    ggplot2::layer("tile", "identity", part("bar"), bar, "identity", check.aes = FALSE) +
    ggplot2::geom_text(ggplot2::aes(label = .data$label), part("labels"), hjust = 0, size = 2.8) +
    ggplot2::facet_wrap("panel", ncol = columns) +
    map_style(frame, if (is_geographic) c("Longitude", "Latitude") else colnames(coordinates))
}

check_one_value_a_site <- function(coordinates, values) {
  known <- !is.na(values)
  site <- group_rows(matrix_columns(coordinates[known, , drop = FALSE]))
  if (length(site) > 1.5 * max(site, 0)) {
    warn_crosscov(
      "Many sites occur more than once and hide each other. Map one replicate at a time."
    )
  }
}

#' The extent of a map, padded so that it is not too narrow or too flat to read
#' @noRd
map_frame <- function(sites, is_geographic) {
  ratio <- if (is_geographic) 1 / cos(min(abs(mean(range(sites$y))), 80) * pi / 180) else 1
  spans <- c(diff(range(sites$x)), diff(range(sites$y)) * ratio)
  spans <- if (max(spans) == 0) c(1, 1) else pmax(spans, max(spans) * c(0.6, 0.3))
  around <- function(x, span) mean(range(x)) + c(-0.5, 0.5) * span
  list(x = around(sites$x, spans[[1]]), y = around(sites$y, spans[[2]] / ratio), ratio = ratio)
}

value_limits <- function(values) {
  limits <- if (all(is.na(values))) c(0, 1) else range(values, na.rm = TRUE)
  if (diff(limits) <= 1e-8 * max(abs(limits))) {
    limits <- limits + c(-1, 1) * (abs(limits[[1]]) / 100 + all(limits == 0))
  }
  limits
}

colour_scale <- function(values, panel) {
  limits <- value_limits(values)
  # A reversed palette starts near white, which looks like a masked cell, so its start is cut off.
  count <- if (panel$reversed) 280 else 256
  palette <- utils::tail(grDevices::hcl.colors(count, panel$palette, rev = panel$reversed), 256)
  list(limits = limits, colour = function(x) {
    replace(palette[1 + round(255 * (x - limits[[1]]) / diff(limits))], is.na(x), "transparent")
  })
}

#' The tiles and labels of a colour bar, to the right of the map
#' @noRd
colour_bar <- function(scale, frame) {
  width <- diff(frame$x)
  height <- function(value) {
    frame$y[[1]] + diff(frame$y) * (0.05 + 0.9 * (value - scale$limits[[1]]) / diff(scale$limits))
  }
  steps <- seq(scale$limits[[1]], scale$limits[[2]], length.out = 64)
  breaks <- breaks_within(scale$limits)
  list(
    bar = data.frame(
      x = frame$x[[2]] + 0.09 * width,
      y = height(steps),
      width = 0.035 * width,
      height = diff(height(steps[1:2])),
      colour = scale$colour(steps)
    ),
    labels = data.frame(
      x = frame$x[[2]] + 0.125 * width,
      y = height(breaks),
      label = format(breaks, trim = TRUE)
    )
  )
}

breaks_within <- function(limits, count = 5) {
  breaks <- pretty(limits, count)
  breaks[breaks >= limits[[1]] & breaks <= limits[[2]]]
}

full_digits <- function(x) {
  format(x, digits = 12, trim = TRUE, scientific = 8)
}

map_style <- function(frame, titles) {
  # Long labels, such as metres from the equator, need more room between them.
  is_long <- max(nchar(full_digits(breaks_within(frame$x)))) > 4
  across <- breaks_within(frame$x, if (is_long) 3 else 5)
  list(
    ggplot2::scale_fill_identity(),
    ggplot2::scale_colour_identity(),
    ggplot2::scale_x_continuous(titles[[1]], breaks = across, labels = full_digits),
    ggplot2::scale_y_continuous(titles[[2]], breaks = breaks_within(frame$y), labels = full_digits),
    ggplot2::coord_fixed(
      frame$ratio,
      frame$x + c(-0.03, 0.24) * diff(frame$x),
      frame$y + c(-0.04, 0.04) * diff(frame$y),
      expand = FALSE,
      clip = "off"
    ),
    plot_theme(),
    ggplot2::theme(
      panel.grid = ggplot2::element_blank(),
      panel.spacing.x = ggplot2::unit(14, "pt"),
      plot.margin = ggplot2::margin(6, 14, 6, 6),
      axis.ticks = ggplot2::element_line(colour = "grey60")
    )
  )
}

plot_theme <- function() {
  ggplot2::theme_minimal(base_size = 11) +
    ggplot2::theme(
      strip.text = ggplot2::element_text(face = "bold", hjust = 0, size = 10),
      panel.grid.minor = ggplot2::element_blank(),
      plot.background = ggplot2::element_rect(fill = "white", colour = NA)
    )
}

curve_panels <- function(coordinates, values, panel, scale, columns) {
  limits <- lapply(scale, function(own) value_limits(unlist(values[scale == own])))
  frame <- data.frame(x = coordinates[[1]], value = unlist(limits), panel = rep(panel, each = 2))
  curves <- data.frame(
    x = coordinates[, 1],
    value = unlist(values),
    panel = rep(panel, lengths(values))
  )
  ggplot2::ggplot(curves, ggplot2::aes(.data$x, .data$value)) +
    ggplot2::geom_line(na.rm = TRUE) +
    ggplot2::geom_blank(data = frame) +
    ggplot2::facet_wrap("panel", ncol = columns, scales = "free_y") +
    ggplot2::labs(x = colnames(coordinates), y = NULL) +
    plot_theme()
}
