# These functions read the points and polygons of sf, sp, spacetime and terra as places, and put
# results back on their geometry.

#' Read points, polygons or an sp grid as places
#'
#' The coordinates of a polygon are those of the centre of its bounding box.
#' @noRd
vector_places <- function(data, space, arg) {
  check_installed("sf", "for spatial data")
  if (inherits(data, c("SpatialGrid", "SpatialPixels"))) {
    return(sp_grid_places(data, space, arg))
  }
  features <- as_sf(data)
  geometry <- sf::st_geometry(features)
  crs <- sf::st_crs(geometry)
  if (inherits(data, c("sf", "sfc")) && is_north_first(crs)) {
    geometry <- swap_axes(geometry)
  }
  types <- if (!inherits(geometry, "sfc_POINT")) unique(sf::st_geometry_type(geometry))
  has_polygons <- any(types %in% c("POLYGON", "MULTIPOLYGON"))
  if (!all(types %in% c("POINT", "POLYGON", "MULTIPOLYGON"))) {
    stop_not_points(setdiff(types, "POINT"), arg)
  }
  coordinates <- if (has_polygons) {
    middle <- function(x) if (inherits(x, "POINT")) unclass(x)[1:2] else polygon_middle(x)
    t(vapply(geometry, middle, c(X = 0, Y = 0)))
  } else if (length(geometry) > 0) {
    sf::st_coordinates(sf::st_cast(geometry, "POINT"))
  } else {
    cbind(X = 0, Y = 0)[0, ]
  }
  coordinates <- coordinates[, colnames(coordinates) != "M", drop = FALSE]
  rownames(coordinates) <- NULL
  attributes <- read_attributes(sf::st_drop_geometry(features), space, arg)
  places <- spatial_places(attributes, coordinates, crs)
  places$polygons <- if (has_polygons) geometry
  places$cell <- attr(data, "cell_of_cube")
  places
}

sp_grid_places <- function(grid, space, arg) {
  coordinates <- sp::coordinates(grid)
  rownames(coordinates) <- NULL
  table <- attr(grid, "data") %||% list2DF(nrow = nrow(coordinates))
  attributes <- read_attributes(table, space, arg)
  grid_places(attributes, coordinates, sf::st_crs(grid), unname(grid@grid@cellsize))
}

#' Make places from the attributes, the coordinates and the CRS of a spatial object
#'
#' @param attributes A list from `read_attributes()`.
#' @noRd
spatial_places <- function(attributes, coordinates, crs) {
  latitude <- if (isTRUE(sf::st_is_longlat(crs))) 2
  c(attributes, list(coordinates = coordinates, source_crs = crs, latitude = latitude))
}

#' A geometry with its first two coordinates exchanged
#' @noRd
swap_axes <- function(geometry) {
  swap <- function(x) {
    if (is.list(x)) {
      x[] <- lapply(x, swap)
    } else if (is.matrix(x)) {
      x[, 1:2] <- x[, 2:1]
    } else {
      x[1:2] <- x[2:1]
    }
    x
  }
  sf::st_sfc(lapply(geometry, swap))
}

check_points <- function(places, arg) {
  for (part in Filter(function(part) !is.null(part$polygons), parts_of(places))) {
    stop_not_points(setdiff(as.character(sf::st_geometry_type(part$polygons)), "POINT"), arg)
  }
  places
}

stop_not_points <- function(types, arg) {
  stop_crosscov(c(
    "{.arg {arg}} must hold points, not {types}.",
    i = "Take points from it with {.fn sf::st_centroid} or {.fn sf::st_cast}."
  ))
}

#' Results on the geometry of `template`, in its class
#'
#' @param columns A data frame with a row for each point.
#' @noRd
as_spatial_result <- function(columns, template) {
  if (inherits(template, "Spatial")) {
    return(sp::addAttrToGeom(sp::geometry(template), columns, match.ID = FALSE))
  }
  if (inherits(template, "SpatVector")) {
    return(terra::setValues(template[, 0], columns))
  }
  if (inherits(template, "ST")) {
    template <- as_sf(template)
  }
  name <- attr(template, "sf_column") %||% "geometry"
  columns[[name]] <- sf::st_geometry(template)
  result <- sf::st_sf(columns, sf_column_name = name)
  if (inherits(template, "sf")) {
    class(result) <- setdiff(class(template), "grouped_df")
  }
  result
}
