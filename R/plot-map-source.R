# This file extracts the coordinates and the layers to map from predictions or draws of any class.

# A raster is thinned to this many cells, which is more than a printed panel can show.
most_map_cells <- 250000

layer_pattern <- "^(.+)_(pred|se|lower|upper|prob|q[0-9.]+)$"

#' @return A list of `coordinates`, `is_geographic`, `polygons` (or `NULL`), `is_draws`, `layers` (a
#'   data frame of `variable`, `kind` and `index`) and `values(index)`.
#' @noRd
map_source <- function(x) {
  if (inherits(x, "cc_draws")) {
    sites <- oriented(attr(x, "coords"), isTRUE(attr(x, "is_geographic")))
    return(c(sites, draw_layers(dimnames(x)[[2]], dim(x)[[3]], function(k, draw) x[, k, draw])))
  }
  if (inherits(x, "stars") && "draw" %in% names(dim(x))) {
    return(stars_draws_source(x))
  }
  raster <- as_spat_raster(x)
  x <- if (is.null(raster)) x else thin_raster(raster)
  places <- result_places(x)
  if (!is.null(places$cell)) {
    places$coordinates <- unmasked_centres(x)
  }
  c(
    oriented(places$coordinates, !is.null(places$latitude)),
    named_layers(places$table, may_be_draws = !is.null(raster)),
    list(polygons = places$polygons)
  )
}

result_places <- function(x) {
  if (is_raster(x) || is_spatial(x)) {
    return(read_places(x, NULL, NULL, FALSE, "x"))
  }
  first <- if (is.data.frame(x)) grep(layer_pattern, names(x))[1]
  if (!isTRUE(first > 1)) {
    stop_not_a_result()
  }
  places <- names(x)[seq_len(first - 1)]
  # A column of dates is not a coordinate. A numeric time cannot be told from one, so it is read as
  # a coordinate, and `oriented()` drops it if it is constant.
  read_sites(x, utils::head(places[!vapply(unclass(x)[places], is_dated, TRUE)], 3), arg = "x")
}

stop_not_a_result <- function() {
  stop_crosscov("{.arg x} must be a result of {.fn predict} or {.fn simulate}.")
}

#' The centres of all the cells of a grid, masked or not
#'
#' A grid with few unmasked cells is then still drawn as an image, and not as dots.
#' @noRd
unmasked_centres <- function(x) {
  if (inherits(x, "SpatRaster")) {
    terra::xyFromCell(x, seq_len(terra::ncell(x)))
  } else if (inherits(x, "stars")) {
    stars_centres(x)
  } else {
    sp::coordinates(x)
  }
}

thin_raster <- function(x) {
  if (terra::ncell(x) <= most_map_cells) {
    return(x)
  }
  thinned <- terra::spatSample(x, most_map_cells, "regular", as.raster = TRUE)
  inform_crosscov(
    "Showing {nrow(thinned)} of {nrow(x)} rows and {ncol(thinned)} of {ncol(x)} columns."
  )
  thinned
}

#' @param values A function of the numbers of a variable and of a draw.
#' @noRd
draw_layers <- function(variables, count, values) {
  layers <- expand.grid(variable = variables, kind = seq_len(count), stringsAsFactors = FALSE)
  layers$index <- seq_len(nrow(layers))
  list(is_draws = TRUE, layers = layers, values = function(index) {
    values(match(layers$variable[[index]], variables), layers$kind[[index]])
  })
}

stars_draws_source <- function(x) {
  check_installed("stars", "for stars objects")
  x <- aperm(x, c(stars_axes(x), "draw"))
  count <- dim(x)[["draw"]]
  cells <- seq_len(prod(dim(x)[1:2]))
  c(
    oriented(stars_centres(x), isTRUE(sf::st_is_longlat(x))),
    draw_layers(names(x), count, function(k, draw) x[[k]][(draw - 1) * length(cells) + cells])
  )
}

#' The layers in columns named `<variable>_<kind>` or `<variable>_<draw>`
#' @noRd
named_layers <- function(table, may_be_draws) {
  is_draws <- may_be_draws && !any(grepl(layer_pattern, names(table)))
  pattern <- if (is_draws) "^(.+)_([0-9]+)$" else layer_pattern
  index <- which(grepl(pattern, names(table)) & vapply(table, is.numeric, TRUE))
  if (length(index) == 0) {
    stop_not_a_result()
  }
  names <- names(table)[index]
  kind <- sub(pattern, "\\2", names)
  layers <- data.frame(
    variable = sub(pattern, "\\1", names),
    kind = if (is_draws) as.integer(kind) else kind,
    index
  )
  list(is_draws = is_draws, layers = layers, values = function(index) table[[index]])
}

#' Put longitude before latitude, and reduce three coordinates to two by dropping a constant one
#' @noRd
oriented <- function(coordinates, is_geographic = FALSE) {
  if (ncol(coordinates) == 3) {
    is_flat <- apply(coordinates, 2, function(x) length(unique(x[!is.na(x)])) < 2)
    if (!any(is_flat)) {
      stop_crosscov("A map has two dimensions: predict on one slice of the three, or at one time.")
    }
    coordinates <- coordinates[, -max(which(is_flat)), drop = FALSE]
  }
  axes <- find_lon_lat(colnames(coordinates))
  list(
    coordinates = coordinates[, axes %||% seq_len(ncol(coordinates)), drop = FALSE],
    is_geographic = is_geographic || !is.null(axes)
  )
}
