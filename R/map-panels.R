# Maps in facets. ggplot2 allows one colour scale a plot, so each panel draws its own bar.

#' Draw several fields at the same sites
#'
#' @param coordinates A numeric matrix of one or two named columns.
#' @param values A list of numeric vectors, one for each panel.
#' @param panels A data frame of `title`, `scale` (panels with the same one share their limits),
#'   `palette` and `reversed`.
#' @param columns An integer: the panels in a row.
#' @noRd
map_panels <- function(coordinates, values, panels, columns, is_geographic) {
  placed <- stats::complete.cases(coordinates)
  coordinates <- coordinates[placed, , drop = FALSE]
  values <- lapply(values, `[`, placed)
  if (all(is.na(unlist(values)))) {
    stop_crosscov("There is no value to map.")
  }
  check_one_value_a_site(coordinates, values[[1]])
  panel <- factor(panels$title, panels$title)
  if (ncol(coordinates) == 1) {
    return(curve_panels(coordinates, values, panel, columns))
  }

  grid <- regular_grid(coordinates)
  sites <- grid$cells %||% data.frame(x = coordinates[, 1], y = coordinates[, 2])
  if (!is.null(grid)) {
    values <- lapply(values, `[`, grid$source)
  }
  frame <- map_frame(sites, is_geographic)
  parts <- lapply(seq_along(values), function(k) {
    scale <- colour_scale(unlist(values[panels$scale == panels$scale[[k]]]), panels[k, ])
    marks <- data.frame(sites, value = values[[k]], colour = scale$colour(values[[k]]))
    lapply(c(list(marks = marks), colour_bar(scale, frame)), cbind, panel = panel[k])
  })
  part <- function(name) do.call(rbind, lapply(parts, `[[`, name))
  marks <- if (is.null(grid)) {
    size <- min(3, max(0.4, 35 / sqrt(nrow(sites))))
    ggplot2::geom_point(ggplot2::aes(colour = .data$colour), size = size, shape = 16, na.rm = TRUE)
  } else {
    ggplot2::geom_raster(ggplot2::aes(fill = .data$colour))
  }
  bar <- ggplot2::aes(
    fill = .data$colour,
    colour = .data$colour,
    width = .data$width,
    height = .data$height
  )
  ggplot2::ggplot(part("marks"), ggplot2::aes(.data$x, .data$y)) +
    marks +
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

#' The full grid on which some sites lie, or `NULL` if they are scattered
#'
#' @return A list of `cells` (a data frame of `x` and `y`) and `source` (the site in each, or `NA`).
#' @noRd
regular_grid <- function(coordinates) {
  axes <- lapply(matrix_columns(coordinates), function(x) {
    levels <- sort(unique(x))
    count <- if (length(levels) > 1) round(diff(range(x)) / stats::median(diff(levels))) + 1 else 1
    position <- (x - min(x)) / diff(range(x)) * (count - 1)
    if (count > 1 && max(abs(position - round(position))) < 0.05) {
      list(x = x, count = count, index = round(position))
    }
  })
  if (any(lengths(axes) == 0) || axes[[1]]$count * axes[[2]]$count > 5 * nrow(coordinates)) {
    return(NULL)
  }
  steps <- lapply(axes, function(axis) seq(min(axis$x), max(axis$x), length.out = axis$count))
  cells <- expand.grid(x = steps[[1]], y = steps[[2]])
  list(
    cells = cells,
    source = match(seq_len(nrow(cells)), 1 + axes[[1]]$index + axes[[1]]$count * axes[[2]]$index)
  )
}

#' The extent of a map, padded to a shape that can be read
#' @noRd
map_frame <- function(sites, is_geographic) {
  ratio <- if (is_geographic) 1 / cos(min(abs(mean(range(sites$y))), 80) * pi / 180) else 1
  spans <- c(diff(range(sites$x)), diff(range(sites$y)) * ratio)
  spans <- if (max(spans) == 0) c(1, 1) else pmax(spans, max(spans) * c(0.6, 0.3))
  around <- function(x, span) mean(range(x)) + c(-0.5, 0.5) * span
  list(x = around(sites$x, spans[[1]]), y = around(sites$y, spans[[2]] / ratio), ratio = ratio)
}

colour_scale <- function(values, panel) {
  limits <- if (all(is.na(values))) c(0, 1) else range(values, na.rm = TRUE)
  if (diff(limits) <= 1e-8 * max(abs(limits))) {
    limits <- limits + c(-1, 1) * (abs(limits[[1]]) / 100 + all(limits == 0))
  }
  palette <- grDevices::hcl.colors(256, panel$palette, rev = panel$reversed)
  list(limits = limits, colour = function(x) {
    palette[1 + round(255 * (x - limits[[1]]) / diff(limits))]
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
      x = frame$x[[2]] + 0.07 * width,
      y = height(steps),
      width = 0.035 * width,
      height = diff(height(steps[1:2])),
      colour = scale$colour(steps)
    ),
    labels = data.frame(
      x = frame$x[[2]] + 0.105 * width,
      y = height(breaks),
      label = format(breaks, trim = TRUE)
    )
  )
}

breaks_within <- function(limits) {
  breaks <- pretty(limits)
  breaks[breaks >= limits[[1]] & breaks <= limits[[2]]]
}

map_style <- function(frame, titles) {
  list(
    ggplot2::scale_fill_identity(na.value = "transparent"),
    ggplot2::scale_colour_identity(),
    ggplot2::scale_x_continuous(titles[[1]], breaks = breaks_within(frame$x)),
    ggplot2::scale_y_continuous(titles[[2]], breaks = breaks_within(frame$y)),
    ggplot2::coord_fixed(
      frame$ratio,
      frame$x + c(-0.03, 0.22) * diff(frame$x),
      frame$y + c(-0.04, 0.04) * diff(frame$y),
      expand = FALSE,
      clip = "off"
    ),
    plot_theme(),
    ggplot2::theme(
      panel.grid = ggplot2::element_blank(),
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

curve_panels <- function(coordinates, values, panel, columns) {
  curves <- data.frame(
    x = coordinates[, 1],
    value = unlist(values),
    panel = rep(panel, lengths(values))
  )
  ggplot2::ggplot(curves, ggplot2::aes(.data$x, .data$value)) +
    ggplot2::geom_line(na.rm = TRUE) +
    ggplot2::facet_wrap("panel", ncol = columns, scales = "free_y") +
    ggplot2::labs(x = colnames(coordinates), y = NULL) +
    plot_theme()
}
