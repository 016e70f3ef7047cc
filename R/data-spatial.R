# sf and sp points, in and out.

read_spatial_sites <- function(data, space, arg) {
  check_installed("sf", "for spatial data")
  points <- as_sf(data)
  geometry <- sf::st_geometry(points)
  types <- if (!inherits(geometry, "sfc_POINT")) unique(sf::st_geometry_type(geometry))
  if (!all(types == "POINT")) {
    stop_crosscov(c(
      "{.arg {arg}} must hold points, not {setdiff(types, 'POINT')}.",
      i = "Take points from it with {.fn sf::st_centroid} or {.fn sf::st_cast}."
    ))
  }
  geometry <- transform_to_space(geometry, space)
  coordinates <- if (length(geometry) > 0) {
    sf::st_coordinates(geometry)
  } else {
    cbind(X = 0, Y = 0)[0, ]
  }
  coordinates <- coordinates[, colnames(coordinates) != "M", drop = FALSE]
  rownames(coordinates) <- NULL
  spatial_sites(
    as_table(sf::st_drop_geometry(points), arg),
    coordinates,
    sf::st_crs(geometry),
    space
  )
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

transform_to_space <- function(geometry, space) {
  target <- space_crs(space)
  if (is.null(target) || is.na(sf::st_crs(geometry)) || sf::st_crs(geometry) == target) {
    return(geometry)
  }
  with_context(sf::st_transform(geometry, target), "Could not transform to the CRS of the fit.")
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

#' Results at the points of `template`, in its class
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
