# This file draws sites as an image, as dots or as polygons. Each `*_marks()` function returns a
# list of `table` (what ggplot2 draws, with `x` and `y`), `source` (the site of each row, or NA),
# `extent` (the `x` and `y` to show) and the ggplot2 `layer`.

#' An image of the full grid on which some sites lie, or `NULL` if they are scattered
#' @noRd
grid_marks <- function(coordinates) {
  axes <- lapply(matrix_columns(coordinates), grid_axis)
  if (any(lengths(axes) == 0)) {
    return(NULL)
  }
  counts <- lengths(lapply(axes, `[[`, "centres"))
  if (prod(counts) > 10 * nrow(coordinates)) {
    return(NULL)
  }
  list(
    table = expand.grid(x = axes[[1]]$centres, y = axes[[2]]$centres),
    source = match(seq_len(prod(counts)), 1 + axes[[1]]$index + counts[[1]] * axes[[2]]$index),
    extent = list(x = axes[[1]]$edges, y = axes[[2]]$edges),
    layer = ggplot2::geom_raster(ggplot2::aes(fill = .data$colour))
  )
}

#' The evenly spaced axis on which all the values of `x` lie, or `NULL` if there is none
#' @noRd
grid_axis <- function(x) {
  span <- diff(range(x))
  gaps <- diff(sort(x))
  steps <- round(span / stats::median(gaps[gaps > 1e-9 * span]))
  index <- (x - min(x)) / span * steps
  if (span > 0 && steps < 10 * length(x) && max(abs(index - round(index))) < 0.05) {
    list(
      centres = seq(min(x), max(x), length.out = steps + 1),
      index = round(index),
      edges = range(x) + c(-0.5, 0.5) * span / steps
    )
  }
}

dot_marks <- function(coordinates) {
  table <- data.frame(x = coordinates[, 1], y = coordinates[, 2])
  # A rim keeps the palest dots visible, until there are so many that rims would hide them.
  layer <- ggplot2::geom_point(
    ggplot2::aes(fill = .data$colour),
    function(marks) marks[!is.na(marks$value), ],
    size = min(3, max(0.5, 28 / sqrt(nrow(table)))),
    shape = 21,
    stroke = 0.2,
    colour = if (nrow(table) <= 1000) "grey35" else "transparent"
  )
  list(table = table, source = seq_len(nrow(table)), extent = table, layer = layer)
}

polygon_marks <- function(polygons) {
  rings <- lapply(polygons, polygon_rings)
  site <- rep(seq_along(rings), lengths(rings))
  rings <- unlist(rings, recursive = FALSE)
  ring <- rep(seq_along(rings), vapply(rings, nrow, 0L))
  corners <- do.call(rbind, rings)
  table <- data.frame(x = corners[, 1], y = corners[, 2], site = site[ring], ring = ring)
  fill <- ggplot2::aes(fill = .data$colour, group = .data$site, subgroup = .data$ring)
  layer <- if (length(polygons) <= 500) {
    ggplot2::geom_polygon(fill, colour = "grey35", linewidth = 0.15)
  } else {
    # An outline in the fill's colour closes the seams between small polygons.
    fill$colour <- fill$fill
    ggplot2::geom_polygon(fill, linewidth = 0.1)
  }
  list(table = table, source = table$site, extent = table, layer = layer)
}
