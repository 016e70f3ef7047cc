# sf and sp objects, in and out.

is_spatial <- function(x) {
  inherits(x, c("sf", "sfc", "Spatial"))
}

read_spatial_sites <- function(data, space, arg) {
  locate(check_points(vector_places(data, arg), arg), space)
}

#' Points, polygons or an sp grid as places. A polygon's coordinates are those of its middle.
#' @noRd
vector_places <- function(data, arg) {
  check_installed("sf", "for spatial data")
  if (inherits(data, c("SpatialGrid", "SpatialPixels"))) {
    return(sp_grid_places(data))
  }
  features <- as_sf(data)
  geometry <- sf::st_geometry(features)
  types <- if (!inherits(geometry, "sfc_POINT")) unique(sf::st_geometry_type(geometry))
  has_polygons <- length(types) > 0 && all(types %in% c("POLYGON", "MULTIPOLYGON"))
  if (!has_polygons && !all(types == "POINT")) {
    stop_not_points(setdiff(types, "POINT"), arg)
  }
  coordinates <- if (has_polygons) {
    t(vapply(geometry, polygon_middle, c(X = 0, Y = 0)))
  } else if (length(geometry) > 0) {
    sf::st_coordinates(sf::st_cast(geometry, "POINT"))
  } else {
    cbind(X = 0, Y = 0)[0, ]
  }
  coordinates <- coordinates[, colnames(coordinates) != "M", drop = FALSE]
  rownames(coordinates) <- NULL
  table <- as_table(sf::st_drop_geometry(features), arg)
  places <- spatial_places(table, coordinates, sf::st_crs(geometry))
  places$polygons <- if (has_polygons) geometry
  places
}

sp_grid_places <- function(grid) {
  coordinates <- sp::coordinates(grid)
  rownames(coordinates) <- NULL
  table <- attr(grid, "data") %||% list2DF(nrow = nrow(coordinates))
  grid_places(table, coordinates, sf::st_crs(grid), unname(grid@grid@cellsize))
}

spatial_places <- function(table, coordinates, crs) {
  latitude <- if (isTRUE(sf::st_is_longlat(crs))) 2
  list(table = table, coordinates = coordinates, source_crs = crs, latitude = latitude)
}

check_points <- function(places, arg) {
  if (!is.null(places$polygons)) {
    stop_not_points(as.character(unique(sf::st_geometry_type(places$polygons))), arg)
  }
  places
}

stop_not_points <- function(types, arg) {
  stop_crosscov(c(
    "{.arg {arg}} must hold points, not {types}.",
    i = "Take points from it with {.fn sf::st_centroid} or {.fn sf::st_cast}."
  ))
}

as_sf <- function(data) {
  if (inherits(data, "sf")) data else sf::st_as_sf(data)
}

#' The CRS in which a fit expects its sites, or `NULL` if it has none
#' @noRd
space_crs <- function(space) {
  if (!is.null(space$crs)) {
    sf::st_crs(space$crs)
  } else if (isTRUE(space$is_geographic)) {
    sf::st_crs(4326)
  }
}

#' Places as sites in the coordinates of a fit, like those from `read_sites()`
#'
#' @param space `NULL`, or the space of a fit or model.
#' @noRd
locate <- function(places, space) {
  crs <- places$source_crs
  if (is.null(crs)) {
    return(places)
  }
  coordinates <- places$coordinates
  target <- space_crs(space)
  if (!is.null(target) && !is.na(target) && !is.na(crs) && crs != target) {
    coordinates <- transform_coordinates(coordinates, crs, target)
    crs <- target
  }
  spatial_sites(places$table, coordinates, crs, space)
}

#' Points that have no image in the other CRS become `NA`
#' @noRd
transform_coordinates <- function(coordinates, from, to) {
  known <- stats::complete.cases(coordinates)
  if (any(known)) {
    coordinates[known, ] <- with_context(
      sf::sf_project(
        from,
        to,
        coordinates[known, , drop = FALSE],
        keep = TRUE,
        warn = FALSE,
        authority_compliant = FALSE
      ),
      "Could not transform to the CRS of the fit."
    )
  }
  replace(coordinates, !is.finite(coordinates), NA)
}

#' Sites whose coordinates come from a geometry. Formulas may use them by name.
#' @noRd
spatial_sites <- function(table, coordinates, crs, space) {
  if (ncol(coordinates) == length(space$coords)) {
    colnames(coordinates) <- space$coords[space$axes]
  }
  for (name in colnames(coordinates)) {
    check_finite(coordinates[, name], name)
    if (!name %in% names(table)) table[[name]] <- unname(coordinates[, name])
  }
  if (ncol(coordinates) == length(space$coords)) {
    coordinates <- coordinates[, space$coords, drop = FALSE]
  }
  list(
    table = table,
    coordinates = coordinates,
    crs = if (!is.na(crs)) crs$wkt,
    is_geographic = isTRUE(sf::st_is_longlat(crs)),
    is_named = TRUE
  )
}

#' Results on the geometry of `template`, in its class
#'
#' @param columns A data frame with a row for each point.
#' @noRd
as_spatial_result <- function(columns, template) {
  if (inherits(template, "Spatial")) {
    return(sp::addAttrToGeom(sp::geometry(template), columns, match.ID = FALSE))
  }
  name <- attr(template, "sf_column") %||% "geometry"
  columns[[name]] <- sf::st_geometry(template)
  result <- sf::st_sf(columns, sf_column_name = name)
  if (inherits(template, "sf")) {
    class(result) <- setdiff(class(template), "grouped_df")
  }
  result
}
