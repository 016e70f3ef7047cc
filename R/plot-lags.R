# This file draws covariances and variograms against the lag, as a matrix of curves or as maps.

#' Estimates and curves in a panel for each ordered pair of variables
#'
#' @param estimates,curves `NULL`, or data frames like a result of `cc_empirical()`.
#' @param settings A list like the attribute of such a result.
#' @noRd
lag_panels <- function(estimates, curves, settings) {
  if (!is.null(settings$timing)) {
    return(time_panels(estimates, curves, settings))
  }
  is_directed <- !is.null(settings$directions)
  plot <- ggplot2::ggplot(mapping = ggplot2::aes(.data$x, .data$estimate)) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey65", linewidth = 0.3) +
    if (is_directed) ggplot2::geom_vline(xintercept = 0, colour = "grey65", linewidth = 0.3)
  if (!is.null(curves)) {
    plot <- plot + band_layer(in_panels(curves, settings))
  }
  if (!is.null(estimates)) {
    plot <- plot +
      estimate_layers(in_panels(estimates, settings), is_directed, is_joined = is.null(curves))
  }
  if (!is.null(curves)) {
    plot <- plot + curve_layers(in_panels(curves, settings), is_directed)
  }
  plot +
    ggplot2::facet_wrap(
      "panel",
      ncol = length(settings$variables),
      scales = "free_y",
      drop = FALSE
    ) +
    lag_frame(settings)
}

#' The axis titles and the theme of panels of lags
#' @noRd
lag_frame <- function(settings) {
  title <- estimator_titles[[settings$type]]
  list(
    ggplot2::labs(
      x = with_unit(if (is.null(settings$directions)) "Distance" else "Lag", settings$space),
      y = if (settings$robust) paste(title, "(robust)") else title
    ),
    plot_theme(),
    ggplot2::theme(legend.position = "bottom", panel.spacing = ggplot2::unit(1, "lines"))
  )
}

estimate_layers <- function(points, is_directed, is_joined) {
  size <- ggplot2::scale_size("Pairs", range = c(1.1, 2.8), breaks = pair_breaks(points$pairs))
  dots <- function(data, ...) ggplot2::geom_point(data = data, shape = 16, ...)
  plain <- ggplot2::aes(size = .data$pairs)
  if (!is_directed) {
    return(list(dots(points, mapping = plain, colour = "grey20"), size))
  }
  directed <- points[!is.na(points$axis), ]
  list(
    if (is_joined) {
      line <- ggplot2::aes(colour = .data$axis, group = .data$direction)
      ggplot2::geom_path(line, directed, linewidth = 0.3, alpha = 0.6)
    },
    dots(directed, mapping = ggplot2::aes(size = .data$pairs, colour = .data$axis), alpha = 0.8),
    dots(points[is.na(points$axis), ], mapping = plain, colour = "grey20"),
    size,
    if (is_joined) axis_colours(points$axis)
  )
}

pair_breaks <- function(pairs) {
  breaks <- breaks_within(range(pairs))
  if (length(breaks) == 0) max(pairs) else breaks[unique(c(1, length(breaks)))]
}

curve_layers <- function(curves, is_directed) {
  is_line <- is_on_line(curves)
  lines <- curves[is_line, ]
  marks <- curves[!is_line, ]
  if (!is_directed) {
    return(list(
      ggplot2::geom_path(data = lines, colour = line_colours[[1]], linewidth = 0.7),
      model_marks(marks, colour = line_colours[[1]])
    ))
  }
  along <- ggplot2::aes(colour = .data$axis, group = .data$direction)
  list(
    ggplot2::geom_path(along, lines, linewidth = 0.6),
    axis_colours(lines$axis),
    model_marks(marks[marks$distance == 0, ], colour = "grey20"),
    model_marks(marks[marks$distance > 0, ], mapping = along)
  )
}

#' Which values of a model are joined by lines, and not drawn as single marks
#'
#' The value at distance zero stands alone because of the nugget, and a line needs two points.
#' @noRd
is_on_line <- function(curves) {
  line <- paste(curves$panel, curves$direction, curves[["time_lag"]])
  is_apart <- curves$distance > 0
  is_apart & line %in% line[is_apart][duplicated(line[is_apart])]
}

model_marks <- function(marks, ...) {
  ggplot2::geom_point(data = marks, shape = 1, size = 2.4, ...)
}

# Okabe and Ito's colours, which colour-blind readers can tell apart.
line_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

axis_colours <- function(axis) {
  count <- nlevels(axis)
  colours <- if (count <= 6) {
    line_colours[seq_len(count)]
  } else {
    grDevices::hcl.colors(count, "Dark 3")
  }
  ggplot2::scale_colour_manual("Direction", values = colours, drop = FALSE)
}

#' Prepare estimates or curves for plotting
#'
#' This adds the other order of each pair of variables. It gives each row a `panel`, an `axis` (a
#' direction together with its opposite) and a signed lag `x`.
#' @noRd
in_panels <- function(rows, settings) {
  rows <- as.data.frame(rows)
  rows$direction <- if (is.null(settings$directions)) NA_real_ else rows$direction
  mirrored <- rows[rows$var1 != rows$var2, ]
  mirrored[c("var1", "var2")] <- mirrored[c("var2", "var1")]
  mirrored$direction <- (mirrored$direction + 180) %% 360
  mirrored$time_lag <- if (!is.null(settings$timing)) -mirrored$time_lag
  rows <- rbind(rows, mirrored)

  sectors <- settings$directions %||% 2
  sector <- round(rows$direction * sectors / 360) %% sectors
  angles <- (seq_len(sectors / 2) - 1) * 360 / sectors
  labels <- if (settings$space$dimension == 1) {
    settings$space$coords
  } else {
    paste0(signif(angles, 4), "\u00b0")
  }
  rows$axis <- factor(sector %% (sectors / 2) + 1, seq_along(angles), labels)
  rows$x <- ifelse(!is.na(sector) & sector >= sectors / 2, -1, 1) * rows$distance
  variables <- settings$variables
  p <- length(variables)
  titles <- pair_titles(rep(variables, each = p), rep(variables, p))
  rows$panel <- factor(
    p * (match(rows$var1, variables) - 1) + match(rows$var2, variables),
    seq_len(p^2),
    titles
  )
  rows[order(rows$distance), ]
}

pair_titles <- function(first, second) {
  make.unique(ifelse(first == second, first, paste(first, "\u00d7", second)), sep = " ")
}

with_unit <- function(label, space, unit = "km") {
  if (space$distance == "euclidean") label else sprintf("%s (%s)", label, unit)
}

#' Maps over the lags in a disc, for each pair of variables
#'
#' @param layers A named list of `NULL` or functions of a matrix of lags, which give a list with the
#'   values of each pair of variables.
#' @noRd
lag_maps <- function(layers, settings) {
  space <- settings$space
  if (!is.null(settings$timing)) {
    stop_crosscov('A map of lags has no room for time lags. Use {.code what = "curves"}.')
  }
  if (space$dimension != 2) {
    stop_crosscov(
      "A map of lags needs two dimensions, not {space$dimension}. Use {.code what = \"curves\"}."
    )
  }
  layers <- Filter(Negate(is.null), layers)
  axis <- max(settings$breaks) * (-90:90) / 90
  lags <- as.matrix(expand.grid(axis, axis))
  colnames(lags) <- with_unit(paste("Lag", axis_names(space)), space)
  is_beyond <- rowSums(lags^2) > max(axis)^2
  values <- lapply(layers, function(layer) lapply(layer(lags), replace, is_beyond, NA))

  pairs <- upper_pairs(length(settings$variables))
  titles <- pair_titles(settings$variables[pairs[, 1]], settings$variables[pairs[, 2]])
  panels <- expand.grid(scale = titles, layer = names(layers), stringsAsFactors = FALSE)
  panels$title <- if (length(layers) == 1) {
    panels$scale
  } else {
    paste0(panels$scale, ": ", panels$layer)
  }
  panels[c("palette", "reversed")] <- list("Viridis", FALSE)
  # The panels come three pairs to a row, each with the model below its estimate.
  order <- order((match(panels$scale, titles) - 1) %/% 3)
  values <- unlist(values, recursive = FALSE, use.names = FALSE)
  map_panels(
    lags,
    values[order],
    panels[order, ],
    max(length(layers), min(length(titles), 3)),
    FALSE
  ) +
    ggplot2::labs(subtitle = estimator_titles[[settings$type]])
}

model_surface <- function(model, type) {
  function(lags) {
    values <- as_estimator(model, type, lag_covariances(model, lags))
    pairs <- upper_pairs(length(model$variables))
    Map(function(i, j) values[, i, j], pairs[, 1], pairs[, 2])
  }
}

estimate_surface <- function(estimate) {
  settings <- attr(estimate, "settings")
  sectors <- settings$directions %||%
    stop_crosscov(c(
      "A map needs estimates by direction.",
      i = "Use {.code cc_empirical(directions = 12)}."
    ))
  cell <- function(distance, direction) {
    ring <- findInterval(distance, settings$breaks, left.open = TRUE, rightmost.closed = TRUE)
    ring * sectors + round(direction * sectors / 360) %% sectors
  }
  function(lags) {
    pixels <- cell(sqrt(rowSums(lags^2)), atan2(lags[, 1], lags[, 2]) * 180 / pi)
    pairs <- upper_pairs(length(settings$variables))
    of_pair <- function(first, second) {
      own <- estimate[estimate$var1 == first & estimate$var2 == second, ]
      # On a grid the mean distance can equal the upper break, and round above it.
      own$estimate[match(pixels, cell(own$distance * (1 - 1e-12), own$direction))]
    }
    Map(of_pair, settings$variables[pairs[, 1]], settings$variables[pairs[, 2]])
  }
}
