# This file predicts on a `SpatRaster`, some rows at a time. A file is written in a temporary folder
# beside its destination and moved there once it is complete, so that a failure or Ctrl-C loses
# nothing.

#' Check `filename` and `overwrite`, and decide where a raster of predictions is written
#'
#' @return A list of `overwrite` and `path`, which is `""` if terra is to choose.
#' @noRd
choose_destination <- function(filename, overwrite, newdata) {
  check_flag(overwrite)
  if (!is.null(filename) && !inherits(newdata, c("SpatRaster", "stars_proxy"))) {
    stop_crosscov(
      "{.arg filename} needs a {.cls SpatRaster} or a {.cls stars_proxy} to predict on."
    )
  }
  if (!is.null(filename) && !rlang::is_string(filename)) {
    stop_crosscov("{.arg filename} must be a string, not {describe_value(filename)}.")
  }
  # terra ignores spaces around a name, and so could not open a file that had them.
  path <- if (is.null(filename)) "" else path.expand(trimws(filename))
  if (path == "" && inherits(newdata, "stars_proxy")) {
    path <- tempfile(fileext = ".tif")
  }
  check_replaceable(path, overwrite)
  list(path = if (file.exists(path)) normalizePath(path) else path, overwrite = overwrite)
}

check_replaceable <- function(path, overwrite) {
  if (dir.exists(path)) {
    stop_crosscov("{.file {path}} is a folder, and cannot be replaced.")
  }
  if (file.exists(path) && !overwrite) {
    stop_crosscov(c("{.file {path}} exists.", i = "Set {.code overwrite = TRUE} to replace it."))
  }
}

writing_raster <- function(code) {
  with_context(code, "Could not write the raster.")
}

#' Compute layers on the grid of a `SpatRaster`
#'
#' @param columns_at A function from some rows of `x` to a data frame with a column for each layer.
#' @param cells A number: about how many cells are held at once.
#' @param destination A list from `choose_destination()`.
#' @noRd
fill_raster <- function(x, columns_at, cells, destination) {
  path <- destination$path
  if (path == "") {
    return(write_chunks(x, columns_at, cells, ""))
  }
  if (path %in% normalizePath(terra::sources(x), mustWork = FALSE)) {
    stop_crosscov(c("{.arg filename} is the file of {.arg newdata}.", i = "Choose another name."))
  }
  # GDAL's virtual file systems have no folders in which R could rename a file.
  is_virtual <- startsWith(path, "/vsi")
  staging <- tempfile("crosscov-partial-", if (is_virtual) tempdir() else dirname(path))
  on.exit(unlink(staging, recursive = TRUE, expand = FALSE))
  if (!dir.create(staging, showWarnings = FALSE)) {
    stop_crosscov("Could not write the raster: {.file {dirname(path)}} is not a writable folder.")
  }
  staged <- write_chunks(x, columns_at, cells, file.path(staging, basename(path)))
  if (is_virtual) {
    copy <- list(staged, path, overwrite = destination$overwrite, datatype = "FLT8S")
    return(writing_raster(do.call(terra::writeRaster, copy)))
  }
  suspendInterrupts(move_raster(staging, path, destination$overwrite))
  stats::setNames(terra::rast(path), names(staged))
}

write_chunks <- function(x, columns_at, cells, path) {
  rows <- seq_len(nrow(x))
  chunks <- split(rows, (rows - 1) %/% max(1, cells %/% ncol(x)))
  # The first chunk names the layers.
  columns <- columns_at(chunks[[1]])
  result <- empty_layers(x, names(columns))
  writing_raster(terra::writeStart(result, path, datatype = "FLT8S", progress = 0))
  on.exit(try(terra::writeStop(result), silent = TRUE))
  for (k in seq_along(chunks)) {
    if (k > 1) {
      columns <- columns_at(chunks[[k]])
    }
    values <- unlist(columns, use.names = FALSE)
    writing_raster(terra::writeValues(result, values, chunks[[k]][[1]], length(chunks[[k]])))
  }
  on.exit()
  writing_raster(terra::writeStop(result))
}

# GDAL and terra keep statistics, categories and overviews in files named after the raster.
raster_sidecars <- c(".aux.xml", ".aux.json", ".ovr", ".msk", ".vat.dbf", ".vat.cpg")

#' Move a finished raster, with the header files that its format has, out of its staging folder
#' @noRd
move_raster <- function(staging, path, overwrite) {
  names <- list.files(staging, all.files = TRUE, no.. = TRUE)
  names <- names[order(names != basename(path))]
  targets <- file.path(dirname(path), names)
  # Header files may be overwritten only if their raster is being replaced. Otherwise they belong to
  # another file with the same base name.
  is_replaced <- overwrite && file.exists(path)
  check_replaceable(path, overwrite)
  taken <- targets[file.exists(targets) & !targets %in% paste0(path, c("", raster_sidecars))]
  if (!is_replaced && length(taken) > 0) {
    stop_crosscov(c(
      "This format also writes {.file {taken}}, which exists and belongs to something else.",
      i = "Choose another {.arg filename}."
    ))
  }
  for (k in seq_along(names)) {
    if (!suppressWarnings(file.rename(file.path(staging, names[[k]]), targets[[k]]))) {
      stop_crosscov("Could not replace {.file {targets[[k]]}}. Is it open in another program?")
    }
  }
  if (is_replaced) {
    # These describe the old raster, and would be read as if they described the new one.
    stale <- setdiff(paste0(basename(path), raster_sidecars), names)
    unlink(file.path(dirname(path), stale), expand = FALSE)
  }
}
