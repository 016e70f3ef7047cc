# These functions read which areas of `cc_car()` are neighbours, from a matrix, a neighbour list or
# polygons.

#' Read and check the `adjacency` of `cc_car()`
#'
#' @return A list of the number of `areas`, their `names` or `NULL`, and each link once, as `from`,
#'   `to` and `weight`.
#' @noRd
read_adjacency <- function(adjacency) {
  graph <- with_context(
    if (inherits(adjacency, "listw")) {
      list_links(adjacency$neighbours, unlist(adjacency$weights))
    } else if (inherits(adjacency, c("nb", "sgbp"))) {
      list_links(adjacency)
    } else if (is_spatial(adjacency)) {
      polygon_links(adjacency)
    } else {
      matrix_links(adjacency)
    },
    "Could not read {.arg adjacency}."
  )
  check_links(graph)
  is_first <- graph$from < graph$to
  c(graph[c("areas", "names")], lapply(graph[c("from", "to", "weight")], `[`, is_first))
}

#' Create a list of weighted links, each listed in both directions. Those of weight zero are
#' dropped.
#' @noRd
new_links <- function(areas, names, from, to, weight) {
  weight <- as.double(weight)
  stopifnot(length(weight) == length(from), length(names) %in% c(0, areas))
  is_link <- !weight %in% 0
  list(
    areas = as.integer(areas),
    names = if (!is.null(names)) label_text(names),
    from = as.integer(from[is_link]),
    to = as.integer(to[is_link]),
    weight = weight[is_link]
  )
}

#' Read links from a list of each area's neighbours, in which spdep writes 0 for an area with none
#' @noRd
list_links <- function(neighbours, weight = NULL, names = attr(neighbours, "region.id")) {
  to <- unlist(unclass(neighbours), use.names = FALSE)
  from <- rep(seq_along(neighbours), lengths(neighbours))
  if (!all(to %in% 0:length(neighbours))) {
    stop_crosscov("Neighbours in {.arg adjacency} must be numbers from 1 to {length(neighbours)}.")
  }
  new_links(length(neighbours), names, from[to > 0], to[to > 0], weight %||% rep(1, sum(to > 0)))
}

polygon_links <- function(polygons) {
  check_installed("sf", "for polygons")
  features <- as_sf(polygons)
  geometry <- sf::st_geometry(features)
  if (!all(sf::st_geometry_type(geometry) %in% c("POLYGON", "MULTIPOLYGON"))) {
    stop_crosscov("A spatial {.arg adjacency} must hold polygons.")
  }
  # The CRS is dropped, so that borders are compared as they are drawn and not on the sphere.
  meeting <- sf::st_intersects(sf::st_set_crs(geometry, NA))
  list_links(Map(setdiff, meeting, seq_along(meeting)), names = row.names(features))
}

matrix_links <- function(x) {
  is_plain <- is.matrix(x) && mode(x) %in% c("numeric", "logical")
  if (!any(is_plain, inherits(x, "Matrix")) || nrow(x) != ncol(x) || nrow(x) == 0) {
    stop_crosscov(
      "{.arg adjacency} must be a square matrix, an {.cls nb} list or polygons, not
       {describe_value(x)}."
    )
  }
  if (!is.null(rownames(x)) && !identical(rownames(x), colnames(x) %||% rownames(x))) {
    stop_crosscov("Rows and columns of {.arg adjacency} must have the same names, in one order.")
  }
  find <- if (is_plain) which else Matrix::which
  ends <- find(is.na(x) | x != 0, arr.ind = TRUE)
  new_links(nrow(x), rownames(x) %||% colnames(x), ends[, 1], ends[, 2], x[ends])
}

area_labels <- function(graph, areas) {
  (graph$names %||% seq_len(graph$areas))[areas]
}

link_labels <- function(graph, links) {
  ends <- lapply(graph[c("from", "to")], function(areas) area_labels(graph, areas[links]))
  first_few(paste(ends$from, "and", ends$to), 3)
}

check_links <- function(graph) {
  key <- function(a, b) (a - 1) * as.double(graph$areas) + b
  keys <- key(graph$from, graph$to)
  bad <- which(!is.finite(graph$weight) | graph$weight < 0 | duplicated(keys))
  if (length(bad) > 0) {
    stop_crosscov(
      "{.arg adjacency} needs one finite, non-negative weight for each pair, but not for the areas
       {link_labels(graph, bad)}."
    )
  }
  loops <- area_labels(graph, graph$from[graph$from == graph$to])
  if (length(loops) > 0) {
    stop_crosscov(c(
      "In {.arg adjacency} these areas are their own neighbours: {first_few(loops)}.",
      i = "Set the diagonal to zero."
    ))
  }
  back <- graph$weight[match(key(graph$to, graph$from), keys)]
  lopsided <- which(is.na(back) | abs(back / graph$weight - 1) > 1e-10)
  if (length(lopsided) > 0) {
    stop_crosscov(c(
      "{.arg adjacency} must be symmetric, but is asymmetric between the areas
       {link_labels(graph, lopsided)}.",
      i = "Use weights that are not standardised by row, or {.fn spdep::make.sym.nb}."
    ))
  }
  islands <- area_labels(graph, setdiff(seq_len(graph$areas), graph$from))
  if (length(islands) > 0) {
    stop_crosscov(c(
      "Every area needs a neighbour, but these are islands: {first_few(islands)}.",
      i = "Link each to its nearest area, or leave it out."
    ))
  }
}

#' Read and check the `direction` of `cc_car()`, as `NULL` or a number for each area in their order
#' @noRd
read_direction <- function(direction, graph) {
  if (is.null(direction)) {
    return(NULL)
  }
  if (!is.numeric(direction) || length(direction) != graph$areas || !all(is.finite(direction))) {
    stop_crosscov(c(
      "{.arg direction} must have a finite number for each of the {graph$areas} areas, not
       {describe_value(direction)}.",
      i = "For a direction from west to east, give the longitude of each area's centre."
    ))
  }
  if (!is.null(graph$names) && setequal(names(direction), graph$names)) {
    direction <- direction[graph$names]
  }
  direction <- as.double(direction)
  if (all(direction[graph$from] == direction[graph$to])) {
    stop_crosscov("{.arg direction} is equal in all neighbours, so it gives no link a direction.")
  }
  direction
}
