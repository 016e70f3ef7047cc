# The door for sites at which to predict or simulate.

#' Read new sites the way a fit read its data
#'
#' @param f A `cc_fit`.
#' @param newdata Sites, or `NULL` for the fit's own.
#' @param needs_replicate Logical: must `newdata` have the fit's replicate column?
#' @return A list from `new_targets()`, with the `design` and `offset` of the trend.
#' @noRd
read_targets <- function(f, newdata, needs_replicate = TRUE) {
  sites <- locate(check_points(fit_places(f, newdata), "newdata"), f$schema$space)
  fit_targets(f, sites, is.null(newdata), needs_replicate)
}

#' Read places: sites as the user has them, before `locate()` puts them in the CRS of a fit
#'
#' Blocks are laid out at this stage, because their sizes and edges are in the user's coordinates.
#'
#' @inheritParams read_sites
#' @return A list of `table` and `coordinates` and, where they apply, `source_crs`, `latitude` (its
#'   column in the coordinates), `cell` (the sides of a grid's cells) and `polygons`.
#' @noRd
read_places <- function(data, coords, space, only_sites, arg) {
  check_supplied(data, arg)
  if (is_areal_space(space)) {
    return(read_sites(data, coords, space, only_sites, arg))
  }
  if (inherits(data, "SpatRaster")) {
    return(terra_places(data))
  }
  if (inherits(data, "stars")) {
    return(stars_places(data, arg))
  }
  if (is_spatial(data)) {
    vector_places(data, arg)
  } else {
    read_sites(data, coords, space, only_sites, arg)
  }
}

fit_places <- function(f, newdata) {
  space <- f$schema$space
  is_bare <- is.matrix(newdata) && is.null(colnames(newdata))
  places <- read_places(newdata %||% f$data, space$coords, space, is_bare, "newdata")
  if (space$is_geographic && is.null(places$source_crs)) {
    places$latitude <- space$axes[[2]]
  } else if (space$is_geographic && is.na(places$source_crs)) {
    places$latitude <- 2
  }
  places
}

#' Some rows of places, at other coordinates
#' @noRd
move_places <- function(places, rows, coordinates) {
  places$table <- take_rows(places$table, rows)
  places$coordinates <- coordinates
  places$polygons <- NULL
  if (is.null(places$source_crs)) {
    places$table[colnames(coordinates)] <- matrix_columns(coordinates)
  }
  places
}

#' @param sites A list from `locate()`.
#' @param is_training Logical: are the sites the fit's own?
#' @noRd
fit_targets <- function(f, sites, is_training = FALSE, needs_replicate = TRUE) {
  schema <- f$schema
  table <- sites$table
  replicate <- target_replicates(schema, table, needs_replicate)
  linear <- lapply(schema$trends, trend_design, table, "newdata", is_training)
  collect <- function(name) do.call(cbind, unname(lapply(linear, `[[`, name)))
  targets <- new_targets(sites, f$model, collect("is_known") & !is.na(replicate))
  design <- collect("design")[targets$rows, , drop = FALSE]
  design[is.na(design)] <- 0
  targets$core$design <- design
  targets$core$owner <- rep(seq_along(linear), lengths(lapply(schema$trends, `[[`, "names")))
  targets$core$replicate <- replicate[targets$rows]
  targets$offset <- collect("offset")
  targets
}

#' The number of each row's replicate. Those that the fit never saw come after its own.
#' @noRd
target_replicates <- function(schema, table, is_needed = TRUE) {
  if (is.null(schema$replicate) || !(is_needed || schema$replicate %in% names(table))) {
    return(rep(1L, nrow(table)))
  }
  labels <- label_text(read_labels(table, schema$replicate, "newdata"))
  match(labels, c(schema$replicates, setdiff(labels, c(schema$replicates, NA))))
}

#' Sites with no trend
#'
#' @param sites A list from `read_sites()`.
#' @param model A resolved `cc_model`.
#' @param is_known A logical matrix, rows by variables: where a result is possible.
#' @return A list of `sites`, `is_known`, `rows` (those that the core sees), `core` (what it reads)
#'   and `offset`.
#' @noRd
new_targets <- function(sites, model, is_known, arg = "newdata") {
  times <- read_times(sites$table, model$space, arg)
  is_placed <- stats::complete.cases(sites$coordinates) & has_time(times)
  rows <- which(if (all(is_known)) is_placed else is_placed & rowSums(is_known) > 0)
  coordinates <- embed_sites(matrix_rows(sites$coordinates, rows), model$space)
  columns <- if (length(rows) < length(is_placed)) take_rows(sites$table, rows) else sites$table
  covariates <- model_covariates(model, columns, coordinates, arg)
  kept <- if (anyNA(covariates)) which(!is.na(rowSums(covariates))) else seq_along(rows)
  rows <- rows[kept]
  if (length(rows) < length(is_placed)) {
    is_known[!seq_along(is_placed) %in% rows, ] <- FALSE
  }
  nothing <- matrix(0, length(rows), 0)
  core <- list(
    coordinates = matrix_rows(coordinates, kept),
    covariates = matrix_rows(covariates, kept),
    design = nothing,
    owner = integer(),
    replicate = rep(1L, length(rows))
  )
  core$time <- times[rows]
  list(sites = sites, is_known = is_known, rows = rows, core = core, offset = 0)
}

#' Put the core's results in the rows of the targets, with `NA` where there is none
#'
#' @param values Numeric: the core's rows by variables by `layers`.
#' @return An array, rows by variables by layers.
#' @noRd
spread_targets <- function(values, targets, layers = 1) {
  shape <- c(dim(targets$is_known), layers)
  if (all(targets$is_known)) {
    dim(values) <- shape
    return(values)
  }
  result <- array(NA_real_, shape)
  result[targets$rows, , ] <- values
  result[!as.vector(targets$is_known)] <- NA
  result
}

#' A complete model and its sites, for use without data
#'
#' @return A list of the resolved `model` and the `targets`.
#' @noRd
place_model <- function(model, data, coords, time, distance, arg) {
  model <- check_model(model)
  check_supplied(data, arg)
  remembered <- model_space(model, data, coords)
  coords <- coords_beside_time(data, coords, time, remembered, arg)
  places <- read_places(data, coords, remembered, only_sites = TRUE, arg)
  sites <- locate(check_points(places, arg), remembered)
  clock <- new_clock(sites$table, time, model, arg)
  space <- settle_space(sites, distance, model, remembered, clock)
  variables <- model_variables(model, space$dimension)
  model <- check_complete(resolve_model(model, variables, space, sites$table))
  list(model = model, targets = model_targets(model, sites, arg))
}

model_targets <- function(model, sites, arg) {
  new_targets(sites, model, matrix(TRUE, nrow(sites$table), length(model$variables)), arg)
}
