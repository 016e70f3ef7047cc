# These functions fill a polygon with evenly spread points, over which block kriging averages.

#' The rings of an sf polygon or multipolygon, as matrices of two columns
#'
#' @return A list with a list of rings for each part, its outline first and then its holes.
#' @noRd
polygon_parts <- function(polygon) {
  parts <- if (inherits(polygon, "POLYGON")) list(unclass(polygon)) else unclass(polygon)
  lapply(Filter(length, parts), lapply, function(ring) ring[, 1:2, drop = FALSE])
}

polygon_rings <- function(polygon) {
  as.list(unlist(polygon_parts(polygon), recursive = FALSE))
}

#' The middle of a polygon's bounding box, or `NA` if it is empty
#' @noRd
polygon_middle <- function(polygon) {
  corners <- do.call(rbind, polygon_rings(polygon))
  if (is.null(corners)) c(NA, NA) else c(mean(range(corners[, 1])), mean(range(corners[, 2])))
}

ring_area <- function(ring) {
  x <- ring[, 1] - ring[[1, 1]]
  y <- ring[, 2] - ring[[1, 2]]
  abs(sum(x[-1] * y[-length(y)] - y[-1] * x[-length(x)])) / 2
}

#' About `count` points inside a polygon, each of which represents an equal part of its area
#'
#' @param row An integer: the polygon's row, for errors.
#' @return A numeric matrix of two columns.
#' @noRd
fill_polygon <- function(polygon, count, is_geographic, row) {
  if (inherits(polygon, "POINT")) {
    return(matrix(unclass(polygon)[1:2], 1))
  }
  parts <- polygon_parts(polygon)
  rings <- unlist(parts, recursive = FALSE)
  is_outline <- sequence(lengths(parts)) == 1
  area <- sum(ifelse(is_outline, 1, -1) * vapply(rings, ring_area, 0))
  from <- do.call(rbind, lapply(rings, function(ring) ring[-nrow(ring), , drop = FALSE]))
  to <- do.call(rbind, lapply(rings, function(ring) ring[-1, , drop = FALSE]))
  reach <- abs(to[, 1] - from[, 1])
  if (is_geographic && any(reach > 180 & reach < 360)) {
    stop_crosscov(c(
      "The polygon in row {row} has an edge of over 180 degrees, which could go either way round.",
      i = "Cut it at the date line with {.fn sf::st_wrap_dateline}, or project it."
    ))
  }
  extent <- c(diff(range(from[, 1])), diff(range(from[, 2])))
  if (area <= 1e-12 * prod(extent)) {
    stop_crosscov(c(
      "The polygon in row {row} has no area to average over.",
      i = "Repair it with {.fn sf::st_make_valid}, or leave it out."
    ))
  }
  edges <- list(from = from, to = to)
  step <- sqrt(prod(extent) / round(count * prod(extent) / area))
  # A grid would hit a shape that is narrower than its step in some parts and miss it in others.
  mean_width <- 2 * area / sum(sqrt(rowSums((to - from)^2)))
  points <- if (mean_width >= step) grid_inside(edges, step)
  if (NROW(points) > 0) points else spread_inside(edges, count)
}

#' The parts of some horizontal lines that lie inside closed rings
#'
#' A line is inside between its first and second crossing, its third and fourth, and so on.
#'
#' @param edges A list of the numeric matrices `from` and `to`.
#' @param y Numeric: the heights of the lines, increasing.
#' @return A list of `line`, `left` and `right`, ordered by line and then from the left.
#' @noRd
chords_inside <- function(edges, y) {
  from <- edges$from
  to <- edges$to
  below <- function(ends) findInterval(ends(from[, 2], to[, 2]), y, left.open = TRUE)
  counts <- below(pmax) - below(pmin)
  edge <- rep(seq_along(counts), counts)
  line <- sequence(counts, below(pmin) + 1)
  along <- (y[line] - from[edge, 2]) / (to[edge, 2] - from[edge, 2])
  x <- from[edge, 1] + along * (to[edge, 1] - from[edge, 1])
  pairs <- matrix(order(line, x), nrow = 2)
  list(line = line[pairs[1, ]], left = x[pairs[1, ]], right = x[pairs[2, ]])
}

#' The centres of the square grid cells that lie inside a polygon
#'
#' The grid starts at the lower left corner of the bounding box, so these are the points that gstat
#' uses.
#' @noRd
grid_inside <- function(edges, step) {
  first <- apply(edges$from, 2, min) + step / 2
  y <- first[[2]] + step * seq(0, diff(range(edges$from[, 2])) / step)
  chords <- chords_inside(edges, y)
  # A centre on an edge counts as inside, whichever way it was rounded.
  left <- ceiling((chords$left - first[[1]]) / step - 1e-9)
  counts <- floor((chords$right - first[[1]]) / step + 1e-9) - left + 1
  columns <- rep(left, counts) + sequence(counts) - 1
  cbind(first[[1]] + step * columns, y[rep(chords$line, counts)])
}

#' Spread `count` points over a polygon that is too narrow for a grid
#'
#' Their heights divide the area into equal parts. Their positions across the polygon follow a
#' golden-ratio sequence.
#' @noRd
spread_inside <- function(edges, count) {
  widths <- function(chords, lines) {
    vapply(split(chords$right - chords$left, factor(chords$line, seq_len(lines))), sum, 0)
  }
  corners <- edges$from[, 2]
  breaks <- sort(unique(c(corners, seq(min(corners), max(corners), length.out = 4 * count))))
  middles <- breaks[-1] - diff(breaks) / 2
  areas <- c(0, cumsum(widths(chords_inside(edges, middles), length(middles)) * diff(breaks)))
  wanted <- (seq_len(count) - 0.5) / count * max(areas)
  y <- stats::approx(areas, breaks, wanted, ties = "ordered")$y

  chords <- chords_inside(edges, y)
  width <- widths(chords, count)
  across <- (0.5 + (seq_len(count) - 1) * (sqrt(5) - 1) / 2) %% 1
  # Each point's position is measured along all the chords, laid end to end.
  position <- cumsum(width) - width * across
  starts <- c(0, cumsum(chords$right - chords$left))
  chord <- findInterval(position, starts, all.inside = TRUE)
  unname(cbind(chords$left[chord] + position - starts[chord], y[chords$line[chord]]))
}
