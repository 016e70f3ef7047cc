# These functions recognise and convert the spatial objects of sf, sp, spacetime, stars and terra.

is_spatial <- function(x) {
  inherits(x, c("sf", "sfc", "Spatial", "SpatVector", "ST"))
}

is_raster <- function(x) {
  inherits(x, c("stars", "SpatRaster"))
}

as_sf <- function(data) {
  if (inherits(data, "ST")) {
    check_installed("spacetime", "for spacetime objects")
    check_installed("sf", "for spatial data")
    # spacetime's irregular layout (STI) has one row for each location and time, as sf needs.
    rows <- methods::as(data, if (methods::.hasSlot(data, "data")) "STIDF" else "STI")
    columns <- c(attr(rows, "data"), list(time = stats::time(rows@time)))
    return(sf::st_sf(list2DF(columns), geometry = sf::st_as_sfc(rows@sp)))
  }
  if (inherits(data, "sf")) data else sf::st_as_sf(data)
}

#' Wrap a terra object so that it can be saved with a fit
#'
#' terra keeps its data in C++, where `saveRDS()` cannot reach them. Other objects are returned as
#' they are.
#'
#' @param ... Arguments of `terra::wrap()` for a raster.
#' @noRd
pack_terra <- function(x, ...) {
  if (inherits(x, "SpatRaster")) {
    terra::wrap(x, ...)
  } else if (inherits(x, "SpatVector")) {
    terra::wrap(x)
  } else {
    x
  }
}

is_packed <- function(x) {
  isS4(x) && class(x)[[1]] %in% c("PackedSpatRaster", "PackedSpatVector")
}

unpack_terra <- function(x) {
  if (!is_packed(x)) {
    return(x)
  }
  check_installed("terra", "to read the terra object in this fit")
  with_context(terra::unwrap(x), "Could not open the terra object in this fit.")
}
