# These functions read stars and terra grids as places, and put results back on those grids.

#' The cells of a grid as places. Those that are `NA` in every layer lose their coordinates.
#'
#' @param attributes A list from `read_attributes()`.
#' @param cell Numeric: the sides of a cell, or `NULL` if they differ or are slanted.
#' @param first_cell A number: which cell of the whole grid the first row is.
#' @noRd
grid_places <- function(attributes, coordinates, crs, cell, first_cell = 1) {
  if (ncol(attributes$table) > 0) {
    coordinates[rowSums(!is.na(attributes$table)) == 0, ] <- NA
  }
  c(spatial_places(attributes, coordinates, crs), list(cell = cell, first_cell = first_cell))
}

stars_places <- function(x, space, arg) {
  x <- flat_stars(x, arg)
  coordinates <- stars_centres(x)
  table <- list2DF(lapply(unclass(x), `dim<-`, NULL), nrow(coordinates))
  attributes <- read_attributes(table, space, arg)
  grid_places(attributes, coordinates, sf::st_crs(x), stars_cell(x))
}

#' The sides of the cells of a stars grid, or `NULL` if they differ or are slanted
#' @noRd
stars_cell <- function(x) {
  layout <- attr(stars::st_dimensions(x), "raster")
  cell <- abs(vapply(stars::st_dimensions(x)[layout$dimensions], function(axis) axis$delta, 0))
  if (!anyNA(cell) && all(layout$affine == 0) && !layout$curvilinear) unname(cell)
}

#' Prepare a stars object for use as data
#'
#' A plain grid is kept as it is. Any other cube, such as one with a time dimension, becomes sf
#' points with a row for each cell and slice, and with the sides of a cell as an attribute.
#' @noRd
stars_as_data <- function(x) {
  check_installed("stars", "for stars objects")
  check_grid_memory(x)
  x <- stars::st_as_stars(x)
  axes <- intersect(stars_axes(x), names(dim(x)))
  others <- setdiff(names(dim(x))[dim(x) > 1], axes)
  if (length(axes) == 2 && all(others == "band")) {
    return(x)
  }
  rows <- as.data.frame(x)
  geometry <- names(Filter(function(column) inherits(column, "sfc"), rows))
  with_context(
    if (length(axes) == 2) {
      centres <- sf::st_as_sf(rows, coords = axes, crs = sf::st_crs(x), remove = FALSE)
      structure(centres, cell_of_cube = stars_cell(x))
    } else {
      sf::st_sf(rows, sf_column_name = geometry[[1]])
    },
    "Could not find the sites of this stars object."
  )
}

stars_axes <- function(x) {
  attr(stars::st_dimensions(x), "raster")$dimensions
}

spatial_dimensions <- function(x) {
  dimensions <- stars::st_dimensions(x)
  dimensions[names(dimensions) %in% stars_axes(x)]
}

stars_centres <- function(x) {
  centres <- lapply(sf::st_coordinates(spatial_dimensions(x))[stars_axes(x)], as.double)
  cbind(x = centres[[1]], y = centres[[2]])
}

#' Load a stars grid into memory, with one value for each cell in each attribute
#'
#' Bands become attributes, and any other extra dimension is refused.
#' @noRd
flat_stars <- function(x, arg) {
  check_installed("stars", "for stars objects")
  axes <- stars_axes(x)
  if (length(axes) != 2 || !all(axes %in% names(dim(x)))) {
    stop_crosscov(c(
      "{.arg {arg}} is a stars object without an x and a y dimension.",
      i = "Convert it with {.fn sf::st_as_sf}."
    ))
  }
  if (inherits(x, "stars_proxy")) {
    x <- stars::st_as_stars(x)
  }
  others <- setdiff(names(dim(x))[dim(x) > 1], axes)
  if (identical(others, "band") && length(x) == 1) {
    return(split(x, "band"))
  }
  if (length(others) > 0) {
    stop_crosscov(c(
      "{.arg {arg}} has the {cli::qty(length(others))}dimension{?s} {.var {others}} besides
       {.var {axes}}.",
      i = "Take one slice, or turn the dimension into attributes with {.fn split}."
    ))
  }
  x
}

#' Results on the grid of `template`
#'
#' @param columns A named list of numeric vectors, each with a value for each cell and draw.
#' @param draws An integer: the length of a dimension `draw`, or `NULL` for none.
#' @noRd
as_stars_result <- function(columns, template, draws = NULL) {
  dimensions <- spatial_dimensions(template)
  if (!is.null(draws)) {
    dimensions[["draw"]] <- stars::st_dimensions(draw = seq_len(draws), point = TRUE)[["draw"]]
  }
  stars::st_as_stars(lapply(columns, array, dim(dimensions)), dimensions = dimensions)
}

#' The cells in some consecutive rows of a `SpatRaster`
#' @noRd
terra_places <- function(x, space, arg, rows = seq_len(nrow(x))) {
  check_installed("sf", "for spatial data")
  coordinates <- cbind(
    x = rep(terra::xFromCol(x, seq_len(ncol(x))), length(rows)),
    y = rep(terra::yFromRow(x, rows), each = ncol(x))
  )
  table <- list2DF(nrow = nrow(coordinates))
  if (terra::hasValues(x)) {
    table <- with_context(
      terra::values(x, dataframe = TRUE, row = rows[[1]], nrows = length(rows)),
      "Could not read the raster."
    )
    table <- with_layer_units(stats::setNames(table, names(x)), terra::units(x), space)
  }
  crs <- if (nzchar(terra::crs(x))) sf::st_crs(terra::crs(x)) else sf::NA_crs_
  first_cell <- (rows[[1]] - 1) * ncol(x) + 1
  attributes <- read_attributes(table, space, arg)
  places <- grid_places(attributes, coordinates, crs, terra::res(x), first_cell)
  c(places, list(extent = matrix(as.vector(terra::ext(x)), 2)))
}

#' Open a `SpatRaster` or a `stars_proxy` as a `SpatRaster`, which can be read in chunks
#'
#' The result is `NULL` for any other object.
#' @noRd
as_spat_raster <- function(x) {
  if (!inherits(x, c("SpatRaster", "stars_proxy"))) {
    return(NULL)
  }
  check_installed("terra", "to read a raster in parts")
  if (inherits(x, "SpatRaster")) {
    return(x)
  }
  check_installed("stars", "for stars objects")
  raster <- with_context(terra::rast(unlist(unclass(x))), "Could not open the raster.")
  is_whole <- is.null(attr(x, "call_list")) &&
    prod(dim(raster)) == prod(dim(x)) * length(x) &&
    isTRUE(all.equal(
      unname(as.vector(terra::ext(raster))),
      as.vector(sf::st_bbox(x))[c(1, 3, 2, 4)]
    ))
  if (!is_whole) {
    stop_crosscov(c(
      "This {.cls stars_proxy} is cropped, or has operations pending.",
      i = "Read it with {.fn stars::st_as_stars}, or save it with {.fn stars::write_stars} first."
    ))
  }
  names(raster) <- proxy_layer_names(x, names(raster))
  if (is_number(attr(x, "NA_value"))) {
    terra::NAflag(raster) <- attr(x, "NA_value")
  }
  if (!is.na(sf::st_crs(x))) {
    terra::crs(raster) <- sf::st_crs(x)$wkt
  }
  raster
}

#' The names that the user sees for the layers of a proxy, which may differ from those in its file
#'
#' @param stored Character: the names in the file.
#' @noRd
proxy_layer_names <- function(x, stored) {
  if (length(stored) == length(x)) {
    return(names(x))
  }
  bands <- setdiff(names(dim(x)), stars_axes(x))
  labels <- if (length(bands) == 1) stars::st_get_dimension_values(x, bands)
  if (is_text(labels) && length(labels) == length(stored)) as.character(labels) else stored
}

#' Convert a `SpatRaster` on disk to a `stars_proxy` with a band for each layer
#' @noRd
as_stars_proxy <- function(raster) {
  stars::read_stars(terra::sources(raster), proxy = TRUE)
}

#' Empty layers on the grid of a `SpatRaster`, without its times, units or categories
#' @noRd
empty_layers <- function(x, names) {
  layers <- terra::rast(
    terra::ext(x),
    nrows = nrow(x),
    ncols = ncol(x),
    nlyrs = length(names),
    crs = terra::crs(x)
  )
  stats::setNames(layers, names)
}

#' Results on the grid of a `SpatRaster`, from a named list of numeric vectors
#' @noRd
as_terra_result <- function(columns, template) {
  terra::setValues(empty_layers(template, names(columns)), do.call(cbind, columns))
}

#' Put simulated draws on the grid of `template`, as an object of the same class
#'
#' @param draws An array from `draw()`.
#' @noRd
as_raster_draws <- function(draws, template) {
  variables <- dimnames(draws)[[2]]
  count <- dim(draws)[[3]]
  if (inherits(template, "stars")) {
    columns <- lapply(rlang::set_names(variables), function(name) draws[, name, ])
    return(as_stars_result(columns, template, count))
  }
  names <- paste(variables, rep(seq_len(count), each = length(variables)), sep = "_")
  terra::setValues(empty_layers(template, names), matrix(draws, nrow(draws)))
}

#' Refuse a grid that is too large to be read at once
#' @noRd
check_grid_memory <- function(x) {
  if (is_raster(x)) {
    check_memory(20 * prod(dim(x)), "Reading this grid", "Use a coarser or smaller one.")
  }
}
