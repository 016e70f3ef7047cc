# These functions read a data frame or a matrix as a plain table and a matrix of coordinates.

#' The places in a data frame or a matrix
#'
#' @inheritParams read_places
#' @noRd
table_places <- function(data, coords, space, only_sites, arg) {
  check_reading_memory(NROW(data), arg)
  coords <- check_coords(coords)
  if (all(only_sites, is.numeric(data), is.null(dim(data)))) {
    data <- matrix(data)
  }
  is_named <- !is.matrix(data) || !is.null(colnames(data))
  if (only_sites && !is_named) {
    data <- name_axes(data, coords)
  }
  data <- rename_coordinates(data, coords, space)
  coords <- coords %||% find_coords(as_table(data, arg), if (is_named) space, only_sites, arg)
  places <- read_attributes(share_unit(data, coords, space, arg), space, arg)
  check_columns(places$table, coords, arg, coordinates_advice)
  columns <- lapply(coords, function(name) as_numbers(places$table[[name]], name))
  coordinates <- matrix(unlist(columns), ncol = length(coords), dimnames = list(NULL, coords))
  c(places, list(coordinates = coordinates, is_geographic = NA, is_named = is_named))
}

#' Advice for the error about missing coordinates if terra called `predict()`, or else `NULL`
#' @noRd
coordinates_advice <- function() {
  callers <- vapply(sys.frames(), function(frame) environmentName(topenv(frame)), "")
  if ("terra" %in% callers) {
    "{.fn terra::predict} passes no coordinates, and {.fn terra::interpolate} names them by its
     {.arg xyNames}. To map a raster {.code r} from a fit {.code f}, use {.code predict(f, r)}."
  }
}

#' Add a fit's coordinate columns to a data frame that has them under other common names
#'
#' sf calls coordinates `X` and `Y`, `terra::interpolate()` calls them `x` and `y`, and users call
#' degrees `lon` and `lat`.
#' @noRd
rename_coordinates <- function(data, coords, space) {
  is_pair <- length(coords) == 2 && identical(coords, space$coords)
  if (!is_pair || !is.data.frame(data) || any(coords %in% names(data))) {
    return(data)
  }
  found <- if (space$is_geographic) find_lon_lat(names(data))
  found <- found %||% match(c("x", "y"), names(data))
  if (any(space$is_geographic, identical(coords, c("X", "Y"))) && !anyNA(found)) {
    data <- as.data.frame(data)
    data[coords[space$axes]] <- data[found]
  }
  data
}

#' Name the columns of a bare coordinate matrix
#' @noRd
name_axes <- function(x, coords) {
  if (ncol(x) %in% 1:3) {
    colnames(x) <- if (ncol(x) == length(coords)) coords else c("x", "y", "z")[seq_len(ncol(x))]
  }
  x
}

find_coords <- function(table, space, only_sites, arg) {
  if (!is.null(space) && all(space$coords %in% names(table))) {
    return(space$coords)
  }
  lon_lat <- find_lon_lat(names(table))
  if (only_sites && ncol(table) %in% c(1, 2, if (is.null(lon_lat)) 3)) {
    return(names(table))
  }
  if (is.null(lon_lat)) {
    stop_crosscov(c(
      "{.arg coords} must name the coordinate columns of {.arg {arg}}.",
      i = "Its columns are {first_few(names(table), 12)}."
    ))
  }
  names(table)[lon_lat]
}
