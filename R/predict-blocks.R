# This file implements block co-kriging. It chooses the points that represent each block, and
# predicts their weighted average.

#' Describe the support of the predictions: the points and weights that represent a block
#'
#' @inheritParams predict.cc_fit
#' @param places A list from `read_places()`.
#' @param output A list from `new_output()`.
#' @return `NULL` for prediction at points. Otherwise a list of `count` (about how many points a
#'   block has), `is_area` (whether weights follow true area) and, except for polygons, `offsets`
#'   and `weights`.
#' @noRd
new_support <- function(block, block_points, places, collocated, output) {
  has_polygons <- !is.null(places$polygons)
  is_point <- !has_polygons && isFALSE(block %||% FALSE)
  is_table <- inherits(block, c("data.frame", "matrix"))
  check_block_points(block_points, applies = !is_point && !is_table)
  if (is_point) {
    return(NULL)
  }
  check_block_request(collocated, output)
  if (has_polygons) {
    polygon_support(block, block_points %||% 500)
  } else if (is_table) {
    offset_support(block, places)
  } else {
    rectangle_support(if (isTRUE(block)) cell_size(places) else block, block_points, places)
  }
}

#' Decide whether the targets are averages of the kind that a fit's own data are
#'
#' That is so for the data themselves, for rows that have the fit's columns of sizes, and for points
#' mixed with polygons. Each is predicted as a new value would be, with its nugget.
#'
#' @inheritParams with_sizes_of_fit
#' @return `NULL` if they are not. Otherwise a function that gives places their sizes.
#' @noRd
sizing_of_targets <- function(f, places, block, are_data) {
  sized <- function(places) with_sizes_of_fit(f, places, are_data)
  if (!is.null(places$parts) || length(unique(is_polygon_row(places))) > 1) {
    if (!is.null(block)) {
      stop_crosscov("{.arg block} needs a single table of points or of polygons as {.arg newdata}.")
    }
    return(sized)
  }
  if (is.null(block) && !is.null(f$schema$support)) {
    if (are_data || any(sized(places)$size > 0)) sized
  }
}

check_block_points <- function(block_points, applies) {
  if (!is.null(block_points)) {
    check_count(block_points)
    if (!applies) {
      stop_crosscov("{.arg block_points} applies only to polygons and to a {.arg block} size.")
    }
  }
}

check_block_request <- function(collocated, output) {
  if (length(collocated) > 0) {
    stop_crosscov(c(
      "{.arg collocated} cannot be combined with blocks: its values belong to points, and the model
       has no measurement error for the value of a whole block.",
      i = "Add the values to the observations, and give them all as {.arg data}."
    ))
  }
  if (!all(is.na(output$rate))) {
    stop_crosscov(c(
      '{.code scale = "original"} cannot be combined with blocks: the average of a logarithm does
       not determine the average on the original scale.',
      i = 'Fit with {.code transform = "log"}, or draw points in each block with {.fn simulate},
           apply {.fn exp} and average.'
    ))
  }
}

polygon_support <- function(block, count) {
  if (!is.null(block) && !isTRUE(block)) {
    stop_crosscov(c("Polygons are their own blocks.", i = "Leave {.arg block} out."))
  }
  inform_crosscov("Averaging each polygon over about {count} point{?s}.")
  list(count = count, is_area = TRUE)
}

cell_size <- function(places) {
  if (is.null(places$cell)) {
    stop_crosscov(c(
      "{.code block = TRUE} needs a raster with equal cells along its axes.",
      i = "Give the size of the blocks, as in {.code block = c(40, 40)}."
    ))
  }
  places$cell
}

rectangle_support <- function(size, count, places) {
  axes <- colnames(places$coordinates)
  is_size <- is.numeric(size) && !is.object(size) && length(size) %in% c(1, length(axes))
  if (!is_size || !all(is.finite(size) & size >= 0)) {
    stop_crosscov(
      "{.arg block} must be a table of offsets, or a size of 0 or more for each of {.var {axes}},
       not {describe_value(size)}."
    )
  }
  size <- rep_len(size, length(axes))[match_axes(names(size), axes)]
  along <- if (is.null(count)) 4 else max(1, round(count^(1 / max(1, sum(size > 0)))))
  check_memory(10 * along^sum(size > 0), "This block", "Lower `block_points`.")
  rules <- lapply(size, function(side) gauss_legendre(if (side > 0) along else 1, side))
  combine <- function(name) expand.grid(lapply(rules, `[[`, name))
  weights <- Reduce(`*`, combine("weights"))
  inform_crosscov(
    "Averaging each block of {paste(signif(size, 4), collapse = ' by ')}
     {if (is.null(places$latitude)) 'over' else 'degrees over'} {length(weights)} point{?s}."
  )
  offsets <- unname(as.matrix(combine("nodes")))
  list(count = length(weights), is_area = TRUE, offsets = offsets, weights = weights)
}

#' The Gauss-Legendre rule of `count` nodes for the mean over an interval centred on zero
#'
#' The nodes are the roots of a Legendre polynomial, which Newton's method finds from their
#' asymptotic positions. That takes `count^2` steps, where an eigen-decomposition takes `count^3`.
#' @noRd
gauss_legendre <- function(count, width) {
  # The rule is symmetric, so half of it is enough.
  half <- seq_len(ceiling(count / 2))
  x <- (1 - (count - 1) / (8 * count^3)) * cospi((half - 0.25) / (count + 0.5))
  slope <- x
  open <- half
  while (length(open) > 0) {
    polynomial <- legendre_with_slope(count, x[open])
    step <- polynomial$value / polynomial$slope
    slope[open] <- polynomial$slope
    x[open] <- x[open] - step
    open <- open[abs(step) > 1e-14]
  }
  weights <- 1 / ((1 - x^2) * slope^2)
  mirror <- rev(seq_len(count %/% 2))
  list(nodes = c(x, -x[mirror]) * width / 2, weights = c(weights, weights[mirror]))
}

#' The `value` and `slope` of a Legendre polynomial inside (-1, 1), by Bonnet's recursion
#' @noRd
legendre_with_slope <- function(degree, x) {
  previous <- 0
  value <- 1
  for (k in seq_len(degree)) {
    following <- (2 - 1 / k) * x * value - (1 - 1 / k) * previous
    previous <- value
    value <- following
  }
  list(value = value, slope = degree * (previous - x * value) / (1 - x^2))
}

offset_support <- function(block, places) {
  axes <- colnames(places$coordinates)
  table <- as_table(block, "block")
  columns <- Map(as_numbers, table, names(table))
  weights <- columns[["weights"]] %||% rep(1, nrow(table))
  columns[["weights"]] <- NULL
  if (length(columns) != length(axes) || nrow(table) == 0 || anyNA(table)) {
    stop_crosscov(
      "{.arg block} must have a row for each point of the block, with its offset in {.var {axes}},
       and no NA."
    )
  }
  if (any(weights < 0) || sum(weights) == 0) {
    stop_crosscov("The {.var weights} of {.arg block} must be 0 or more, and not all 0.")
  }
  offsets <- unname(do.call(cbind, columns[match_axes(names(columns), axes)]))
  list(count = nrow(table), is_area = FALSE, offsets = offsets, weights = weights)
}

#' For each coordinate, the position of its entry in `block`
#'
#' Entries are matched by name if any name is that of a coordinate, and otherwise taken in order.
#' @noRd
match_axes <- function(names, axes) {
  lon_lat <- find_lon_lat(names)
  if (!is.null(lon_lat) && !is.null(find_lon_lat(axes))) {
    names[lon_lat] <- axes[find_lon_lat(axes)]
  }
  order <- match(tolower(axes), tolower(names))
  if (all(is.na(order))) {
    return(seq_along(axes))
  }
  if (anyNA(order)) {
    stop_crosscov("{.arg block} is named {.var {names}}, but the coordinates are {.var {axes}}.")
  }
  order
}

#' Co-krige the average over each block. The result has the form that `co_krige()` returns.
#' @noRd
krige_blocks <- function(f, places, support) {
  p <- length(f$schema$variables)
  count <- nrow(places$table)
  # Checking the blocks before their points lets an error name the user's rows.
  centres <- targets_for_fit(f, places)
  check_memory(100 * support$count, "One block", "Use fewer points for it.")
  size <- max(1, points_per_chunk(f) %/% support$count)
  kriged <- list(
    mean = matrix(NA_real_, count, p),
    covariance = array(NA_real_, c(count, p, p)),
    unsupported = 0
  )
  for (rows in split(centres$rows, (seq_along(centres$rows) - 1) %/% size)) {
    part <- krige_averages(f, points_in_blocks(places, rows, support))
    kriged$mean[rows, ] <- part$mean
    kriged$covariance[rows, , ] <- part$covariance
    kriged$unsupported <- kriged$unsupported + part$unsupported
  }
  kriged
}

#' The points that represent the blocks in `rows`
#' @return A list as from `read_places()`, which also has each point's `block` and `weight`.
#' @noRd
points_in_blocks <- function(places, rows, support) {
  if (is.null(places$polygons)) {
    block <- rep(seq_along(rows), each = support$count)
    point <- rep(seq_len(support$count), length(rows))
    coordinates <- places$coordinates[rows[block], , drop = FALSE] +
      support$offsets[point, , drop = FALSE]
    weight <- support$weights[point]
  } else {
    grids <- lapply(rows, function(row) {
      fill_polygon(places$polygons[[row]], support$count, !is.null(places$latitude), row)
    })
    block <- rep(seq_along(rows), vapply(grids, nrow, 0L))
    coordinates <- do.call(rbind, grids)
    colnames(coordinates) <- colnames(places$coordinates)
    weight <- rep(1, length(block))
  }
  areas <- area_weights(coordinates, places, "block")
  weight <- if (support$is_area) weight * areas else weight
  points <- move_places(places, rows[block], coordinates)
  c(points, list(block = block, weight = weight / rowsum(weight, block)[block]))
}

krige_averages <- function(f, points) {
  targets <- targets_for_fit(f, points)
  block <- points$block
  blocks <- list(
    is_known = unname(rowsum(1 - targets$is_known, block) == 0),
    rows = unique(block[targets$rows]),
    offset = unname(rowsum(targets$offset * points$weight, block))
  )
  unit <- match(block[targets$rows], blocks$rows)
  weight <- points$weight[targets$rows]
  members <- function(rows) {
    list(list(block = unit[rows] - unit[rows[1]] + 1L, weight = weight[rows]))
  }
  kriged_by_row(run_kriging(core_predict_blocks, f, targets$encoded, members, unit), blocks)
}
