# These functions choose the weighted points, called *nodes*, that represent a box, an interval or a
# polygon in the data.
#
# Nodes at the middles of equal pieces lie closer together than random points of the region do, so
# they overstate its variance. They are therefore moved out until they have the region's own second
# moment. With 4 by 4 nodes in a square and an exponential shape, this cuts the error to a seventh.
#
# A *resolution* is the number of nodes along each axis of a region with one, two, three and four
# axes.

#' The nodes of some rows of places
#'
#' @param places A list from `with_sizes()`.
#' @param rows Increasing integers: rows that are regions.
#' @return A list. Each node has the position of its `region` among the `rows`, its `weight`, its
#'   `coordinates` in the CRS of `space`, and its `delay`: its time less that of the row.
#' @noRd
region_nodes <- function(places, rows, resolution, space) {
  parts <- parts_of(places)
  source <- places$part_of_row[rows] %||% rep(1L, length(rows))
  starts <- cumsum(c(0, vapply(parts, function(part) nrow(part$table), 0L)))
  nodes <- lapply(unique(source), function(k) {
    own <- which(source == k)
    found <- part_nodes(with_latitude(parts[[k]], space), rows[own] - starts[[k]], resolution)
    bare <- list(table = list2DF(nrow = length(found$region)), coordinates = found$coordinates)
    bare$source_crs <- parts[[k]]$source_crs
    found$coordinates <- locate(bare, space)$coordinates
    replace(found, "region", list(own[found$region]))
  })
  nodes <- join_nodes(nodes)
  if (anyNA(nodes$coordinates)) {
    lost <- unique(nodes$region[!stats::complete.cases(nodes$coordinates)])
    stop_at_rows("The region in {where} reaches beyond the CRS of the fit.", rows[lost])
  }
  nodes
}

join_nodes <- function(sets) {
  join <- function(name) {
    pieces <- lapply(sets, `[[`, name)
    if (is.matrix(pieces[[1]])) do.call(rbind, pieces) else unlist(pieces, use.names = FALSE)
  }
  nodes <- lapply(rlang::set_names(names(sets[[1]])), join)
  subset_observations(nodes, order(nodes$region))
}

#' Does the work of `region_nodes()` for one table, in its own coordinates
#' @noRd
part_nodes <- function(places, rows, resolution) {
  size <- places$size[rows, , drop = FALSE]
  is_polygon <- is_polygon_row(places)[rows]
  kinds <- group_rows(c(list(is_polygon), matrix_columns(size > 0)))
  nodes <- join_nodes(lapply(split(seq_along(rows), kinds), function(own) {
    along <- resolution[[places$axes_averaged[[rows[[own[[1]]]]]]]]
    centres <- if (is_polygon[[own[[1]]]]) {
      polygon_nodes(places, rows[own], along^2)
    } else {
      coordinates <- places$coordinates[rows[own], , drop = FALSE]
      list(region = seq_along(own), weight = rep(1, length(own)), coordinates = coordinates)
    }
    centres$region <- own[centres$region]
    spread_over_boxes(centres, size, along)
  }))
  colnames(nodes$coordinates) <- colnames(places$coordinates)
  nodes$weight <- nodes$weight * area_weights(nodes$coordinates, places, "support")
  nodes$weight <- nodes$weight / rowsum(nodes$weight, nodes$region)[nodes$region]
  nodes
}

#' Replace each of some nodes by a box of nodes around it
#'
#' @param size A matrix: the sides of each region's box. The same sides are positive in all.
#' @param along An integer: the number of nodes along each such side.
#' @noRd
spread_over_boxes <- function(nodes, size, along) {
  steps <- if (along > 1) (seq_len(along) - (along + 1) / 2) / sqrt(along^2 - 1) else 0
  unit <- lapply(size[nodes$region[[1]], ] > 0, function(is_long) if (is_long) steps else 0)
  unit <- unname(as.matrix(expand.grid(unit)))
  count <- length(nodes$region)
  nodes <- subset_observations(nodes, rep(seq_len(count), each = nrow(unit)))
  offsets <- size[nodes$region, , drop = FALSE] *
    unit[rep(seq_len(nrow(unit)), count), , drop = FALSE]
  nodes$coordinates <- nodes$coordinates + offsets[, -ncol(offsets), drop = FALSE]
  nodes$delay <- offsets[, ncol(offsets)]
  nodes
}

#' About `count` nodes in each of some polygons. A polygon that recurs is divided once.
#' @noRd
polygon_nodes <- function(places, rows, count) {
  keys <- polygon_keys(places$polygons[rows])
  divided <- lapply(rows[!duplicated(keys)], function(row) {
    divide_polygon(places$polygons[[row]], count, !is.null(places$latitude), row)
  })[keys]
  table <- do.call(rbind, divided)
  list(
    region = rep(seq_along(rows), vapply(divided, nrow, 0L)),
    weight = table[, 1],
    coordinates = table[, 2:3, drop = FALSE]
  )
}

#' Number some geometries in the order of their first appearance, so that equal ones share a number
#' @noRd
polygon_keys <- function(geometry) {
  hashes <- vapply(geometry, rlang::hash, "")
  match(hashes, unique(hashes))
}

#' Cut a polygon into about `count` pieces of equal area
#'
#' A fine set of points is cut into strips, and each strip across.
#'
#' @return A matrix with the share of the area and the two coordinates of each piece.
#' @noRd
divide_polygon <- function(polygon, count, is_geographic, row) {
  points <- fill_polygon(polygon, 16 * count, is_geographic, row)
  whole <- polygon_moments(polygon)
  sides <- c(diff(range(points[, 1])), diff(range(points[, 2]))) + 1e-9 * sqrt(whole$spread)
  strips <- min(max(round(sqrt(count * sides[[1]] / sides[[2]])), 1), count)
  across <- round(count / strips)
  position <- (seq_len(nrow(points)) - 0.5) / nrow(points)
  points <- points[order(points[, 1]), , drop = FALSE]
  points <- points[order(floor(position * strips), points[, 2]), , drop = FALSE]
  sums <- rowsum(cbind(1, points), floor(position * strips * across))
  share <- sums[, 1] / nrow(points)
  offsets <- sums[, 2:3, drop = FALSE] / sums[, 1] - rep(colMeans(points), each = length(share))
  stretch <- if (length(share) > 1) sqrt(whole$spread / sum(share * offsets^2)) else 0
  unname(cbind(share, stretch * offsets + rep(whole$centroid, each = length(share))))
}

#' The `centroid` of a polygon, and its `spread`: the mean squared distance from the centroid
#'
#' Both follow from sums over the edges, by Green's theorem.
#' @noRd
polygon_moments <- function(polygon) {
  parts <- polygon_parts(polygon)
  origin <- polygon_middle(polygon)
  of_ring <- function(ring, is_outline) {
    ring <- ring - rep(origin, each = nrow(ring))
    from <- ring[-nrow(ring), , drop = FALSE]
    to <- ring[-1, , drop = FALSE]
    cross <- from[, 1] * to[, 2] - to[, 1] * from[, 2]
    squares <- rowSums(from^2 + from * to + to^2)
    sums <- colSums(cross * cbind(1 / 2, (from + to) / 6, squares / 12))
    sums * sign(sums[[1]]) * if (is_outline) 1 else -1
  }
  rings <- unlist(parts, recursive = FALSE)
  sums <- unname(Reduce(`+`, Map(of_ring, rings, sequence(lengths(parts)) == 1)))
  centroid <- sums[2:3] / sums[[1]]
  list(centroid = origin + centroid, spread = sums[[4]] / sums[[1]] - sum(centroid^2))
}

#' The true area that each of some evenly spaced points stands for, up to a common factor
#'
#' @param arg A string: the argument that gave the sizes, for errors.
#' @noRd
area_weights <- function(coordinates, places, arg) {
  if (is.null(places$latitude)) {
    return(1)
  }
  latitude <- coordinates[, places$latitude] * degrees_per_unit(places$source_crs)
  if (any(abs(latitude) > 90)) {
    stop_crosscov(c(
      "A block reaches beyond a pole.",
      i = "With longitude and latitude, {.arg {arg}} is in degrees."
    ))
  }
  cospi(latitude / 180)
}

#' Number the regions of some places so that equal ones share a number, with 0 for a point
#'
#' Only regions with the same centre need different numbers.
#' @noRd
region_numbers <- function(places) {
  parts <- parts_of(places)
  of_part <- function(part) {
    shape <- if (is.null(part$polygons)) 0 else polygon_keys(part$polygons) * is_polygon_row(part)
    group_rows(c(list(rep_len(shape, nrow(part$size))), matrix_columns(part$size)))
  }
  numbers <- unlist(lapply(parts, of_part))
  group_rows(list(numbers, places$part_of_row %||% numbers)) * (places$axes_averaged > 0)
}
