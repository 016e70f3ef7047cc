# stars and terra grids, in and out.

is_raster <- function(x) {
  inherits(x, c("stars", "SpatRaster"))
}

#' The cells of a grid as places. Those that are `NA` in every layer lose their coordinates.
#'
#' @param cell Numeric: the sides of a cell, or `NULL` if they differ or are slanted.
#' @noRd
grid_places <- function(table, coordinates, crs, cell) {
  if (ncol(table) > 0) {
    coordinates[rowSums(!is.na(table)) == 0, ] <- NA
  }
  c(spatial_places(table, coordinates, crs), list(cell = cell))
}

stars_places <- function(x, arg) {
  x <- flat_stars(x, arg)
  layout <- attr(stars::st_dimensions(x), "raster")
  cell <- abs(vapply(stars::st_dimensions(x)[layout$dimensions], function(axis) axis$delta, 0))
  is_regular <- !anyNA(cell) && all(layout$affine == 0) && !layout$curvilinear
  coordinates <- stars_centres(x)
  table <- list2DF(lapply(unclass(x), `dim<-`, NULL), nrow(coordinates))
  grid_places(as_table(table, arg), coordinates, sf::st_crs(x), if (is_regular) unname(cell))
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

#' A stars grid in memory with one value a cell in each attribute. Bands become attributes.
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
terra_places <- function(x, rows = seq_len(nrow(x))) {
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
    names(table) <- names(x)
  }
  crs <- if (nzchar(terra::crs(x))) sf::st_crs(terra::crs(x)) else sf::NA_crs_
  grid_places(table, coordinates, crs, terra::res(x))
}

#' A grid that can be read in parts as a `SpatRaster`, or `NULL` for anything else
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
  if (terra::nlyr(raster) == length(x)) {
    names(raster) <- names(x)
  }
  if (is_number(attr(x, "NA_value"))) {
    terra::NAflag(raster) <- attr(x, "NA_value")
  }
  if (!is.na(sf::st_crs(x))) {
    terra::crs(raster) <- sf::st_crs(x)$wkt
  }
  raster
}

#' A `SpatRaster` as a proxy with a band for each layer
#' @noRd
as_stars_proxy <- function(raster) {
  stars::read_stars(terra::sources(raster), proxy = TRUE)
}

#' The file for a raster result: `""` leaves the choice between memory and disk to terra
#' @noRd
choose_destination <- function(filename, overwrite, newdata) {
  check_flag(overwrite)
  if (is.null(filename)) {
    return(if (inherits(newdata, "stars_proxy")) tempfile(fileext = ".tif") else "")
  }
  if (!inherits(newdata, c("SpatRaster", "stars_proxy"))) {
    stop_crosscov(
      "{.arg filename} needs a {.cls SpatRaster} or a {.cls stars_proxy} to predict on."
    )
  }
  if (!rlang::is_string(filename)) {
    stop_crosscov("{.arg filename} must be a string, not {describe_value(filename)}.")
  }
  if (file.exists(filename) && !overwrite) {
    stop_crosscov(c(
      "{.file {filename}} exists.",
      i = "Set {.code overwrite = TRUE} to replace it."
    ))
  }
  path.expand(filename)
}

#' Layers on the grid of a `SpatRaster`, without its times, units or categories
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

#' Compute layers on the grid of a `SpatRaster`, some rows at a time
#'
#' @param columns_at A function from places to a data frame with a column for each layer.
#' @param cells A number: about how many cells are held at once.
#' @noRd
fill_raster <- function(x, columns_at, cells, filename) {
  if (
    file.exists(filename) &&
      normalizePath(filename) %in% normalizePath(terra::sources(x), mustWork = FALSE)
  ) {
    stop_crosscov(c("{.arg filename} is the file of {.arg newdata}.", i = "Choose another name."))
  }
  rows <- seq_len(nrow(x))
  chunks <- split(rows, (rows - 1) %/% max(1, cells %/% ncol(x)))
  # The first chunk names the layers, and meets most errors before a file is touched.
  columns <- columns_at(terra_places(x, chunks[[1]]))
  result <- empty_layers(x, names(columns))
  writing <- function(code) with_context(code, "Could not write the raster.")
  writing(terra::writeStart(
    result,
    filename,
    overwrite = TRUE,
    datatype = "FLT8S",
    progress = 0
  ))
  # A file that is only partly filled would pass for a result.
  on.exit({
    try(terra::writeStop(result), silent = TRUE)
    unlink(filename)
  })
  for (k in seq_along(chunks)) {
    if (k > 1) {
      columns <- columns_at(terra_places(x, chunks[[k]]))
    }
    values <- unlist(columns, use.names = FALSE)
    writing(terra::writeValues(result, values, chunks[[k]][[1]], length(chunks[[k]])))
  }
  result <- writing(terra::writeStop(result))
  on.exit()
  result
}

#' Draws on the grid of `template`, in its class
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
