# Every table or spatial object that the user gives, as data or as `newdata`, is read in two steps.
# `read_places()` converts the units of its columns and returns places: points, polygons or grid
# cells in the user's own coordinates. `locate()` then turns those into sites: points in the
# coordinates of the fit.

#' Read places: the rows of any supported object, with coordinates in the user's own CRS
#'
#' The blocks of block kriging are laid out on places and not on sites, because their sizes and
#' edges are in the user's coordinates.
#'
#' @param data A data frame, a matrix, an object of sf, sp, spacetime, stars or terra, or a list of
#'   these.
#' @param coords Character or a formula: the coordinate columns of a table. `NULL` looks for them.
#' @param space `NULL`, or the space of a fit or model, whose columns and units are then preferred.
#' @param only_sites Logical: may `data` be taken to hold nothing but coordinates?
#' @param arg A string: the argument that gave `data`, for errors.
#' @return A list of `table` (a data frame) and `coordinates` (a matrix with column names). Where
#'   they apply it also has the `units` of the columns, `source_crs`, `latitude` (its column in the
#'   coordinates), `polygons` and, for a grid, `cell` (the sides of a cell) and `first_cell`.
#' @noRd
read_places <- function(data, coords, space, only_sites, arg) {
  check_supplied(data, arg)
  data <- unpack_terra(data)
  if (is_areal_space(space)) {
    read_areas(data, space, arg)
  } else if (is_table_list(data)) {
    read_tables(data, coords, space, arg)
  } else if (inherits(data, "SpatRaster")) {
    terra_places(data, space, arg)
  } else if (inherits(data, "stars")) {
    stars_places(data, space, arg)
  } else if (is_spatial(data)) {
    vector_places(data, space, arg)
  } else {
    table_places(data, coords, space, only_sites, arg)
  }
}

#' Read sites: places that are points, in the CRS of `space` if it has one
#'
#' @inheritParams read_places
#' @return A list of `table`, `coordinates`, `units`, `crs` (a string or `NULL`), `is_geographic`
#'   (`NA` if only the names can tell) and `is_named` (whether the user named the coordinates).
#' @noRd
read_sites <- function(data, coords = NULL, space = NULL, only_sites = FALSE, arg = "data") {
  locate(check_points(read_places(data, coords, space, only_sites, arg), arg), space)
}

#' Read the columns of an object as a plain `table` in the units of `space`, and list those `units`
#' @noRd
read_attributes <- function(data, space, arg) {
  data <- convert_units(data, space$units, arg)
  list(table = as_table(data, arg), units = column_units(data))
}

#' Read places for a fit, and check that they agree with its data
#'
#' @param f A `cc_fit`.
#' @param data The places, or `NULL` for the fit's own.
#' @noRd
places_for_fit <- function(f, data, arg = "newdata") {
  space <- f$schema$space
  is_bare <- is.matrix(data) && is.null(colnames(data))
  read <- function(data) read_places(data, space$coords, space, is_bare, arg)
  if (is.null(data)) {
    with_latitude(in_own_axis_order(f, read(f$data)), space)
  } else {
    check_places(f, read(data), arg)
  }
}

#' `places_for_fit()` for some consecutive rows of a `SpatRaster`
#' @noRd
chunk_places <- function(f, raster, rows) {
  check_places(f, terra_places(raster, f$schema$space, "newdata", rows), "newdata")
}

check_places <- function(f, places, arg) {
  check_same_system(f, places, arg)
  # Only `newdata` is screened for missing-value codes here. Observations are screened later,
  # together with their responses.
  if (arg == "newdata") {
    check_new_codes(f, places)
  }
  with_latitude(places, f$schema$space)
}

#' Mark the latitude column of places that have no CRS, if the fit is in longitude and latitude
#' @noRd
with_latitude <- function(places, space) {
  if (space$is_geographic && is.null(places$source_crs)) {
    places$latitude <- space$axes[[2]]
  } else if (space$is_geographic && is.na(places$source_crs)) {
    places$latitude <- 2
  }
  places
}

#' Convert places to sites in the coordinates of a fit
#'
#' If all the fit's data have Z = 0, points that have no Z are given Z = 0 too.
#' @noRd
sites_for_fit <- function(f, places) {
  space <- f$schema$space
  lacks_z <- !is.null(places$source_crs) && ncol(places$coordinates) == 2
  if (lacks_z && length(space$coords) == 3 && all(f$observations$coordinates[, 3] == 0)) {
    places$coordinates <- cbind(places$coordinates, Z = numeric(nrow(places$table)))
  }
  locate(places, space)
}

#' The sites of a fit's own data, with a row for each row of those data
#' @noRd
own_sites <- function(f) {
  sites_for_fit(f, places_for_fit(f, NULL))
}

#' One column of a fit's data as the user gave it, or `NULL` if they are not a table of columns
#' @noRd
data_column <- function(f, name) {
  column <- function(data) if (is.data.frame(data) || inherits(data, "Spatial")) data[[name]]
  if (!is.null(name)) Find(length, lapply(tables_in(f$data), column))
}

#' Select rows of places, and give them new coordinates
#' @noRd
move_places <- function(places, rows, coordinates) {
  places$table <- take_rows(places$table, rows)
  places$coordinates <- coordinates
  places[c("polygons", "size", "axes_averaged", "parts", "part_of_row")] <- NULL
  if (is.null(places$source_crs)) {
    places$table[colnames(coordinates)] <- matrix_columns(coordinates)
  }
  places
}

#' Evaluate code on places, so that for a grid its errors name cells and not rows
#' @noRd
naming_cells <- function(places, code) {
  if (is.null(places$first_cell)) {
    return(code)
  }
  with_row_numbers(code, places$first_cell - 1 + seq_len(nrow(places$table)), "cell")
}

#' Convert data to a form that a fit can store, save and read again
#'
#' @param data The argument `data` of `fit()` or `predict()`.
#' @noRd
as_kept_data <- function(data) {
  if (is_table_list(data)) {
    lapply(data, as_kept_data)
  } else if (inherits(data, "stars")) {
    stars_as_data(data)
  } else if (inherits(data, "data.table")) {
    # A data.table can be changed in place.
    data.table::copy(data)
  } else if (inherits(data, "ST")) {
    as_sf(data)
  } else {
    check_grid_memory(data)
    pack_terra(data)
  }
}

#' Refuse a table that has too many rows to be read in the available memory
#'
#' @param arg A string: the argument that holds it.
#' @noRd
check_reading_memory <- function(rows, arg) {
  check_memory(
    20 * rows,
    sprintf("Reading the %s rows of `%s`", count_text(rows), arg),
    "Use fewer rows at a time."
  )
}
