# These functions prepare targets: the sites at which to predict or simulate, each with its
# replicate and its row of the trend's design matrix.

#' Read new sites the way a fit read its data
#'
#' @param f A `cc_fit`.
#' @param newdata Sites, or `NULL` for the fit's own.
#' @param needs_replicate Logical: must `newdata` have the fit's replicate column?
#' @inheritParams with_sizes_of_fit
#' @return A list from `new_targets()`, with the `design` and `offset` of the trend.
#' @noRd
read_targets <- function(f, newdata, needs_replicate = TRUE, are_data = is.null(newdata)) {
  places <- places_for_fit(f, newdata)
  if (is.null(f$schema$support)) {
    check_points(places, "newdata")
  } else {
    places <- with_sizes_of_fit(f, places, are_data)
  }
  naming_cells(places, targets_for_fit(f, places, is.null(newdata), needs_replicate))
}

#' Turn places into the targets of a fit, as `read_targets()` returns them
#'
#' @param places A list from `places_for_fit()`.
#' @param is_training Logical: are the sites the fit's own?
#' @noRd
targets_for_fit <- function(f, places, is_training = FALSE, needs_replicate = TRUE) {
  schema <- f$schema
  check_target_memory(nrow(places$table), ncol(f$observations$design), length(schema$variables))
  sites <- sites_for_fit(f, places)
  replicate <- target_replicates(f, sites$table, needs_replicate)
  time <- schema$space$time$column
  table <- sites$table <- align_times(sites$table, time, data_column(f, time))
  linear <- lapply(schema$trends, trend_design, table, "newdata", is_training)
  collect <- function(name) do.call(cbind, unname(lapply(linear, `[[`, name)))
  is_known <- collect("is_known") & !is.na(replicate) & has_level(replicate, schema)
  targets <- new_targets(sites, f$model, is_known)
  design <- collect("design")[targets$rows, , drop = FALSE]
  design[is.na(design)] <- 0
  targets$encoded$design <- design
  targets$encoded$owner <- formula_owners(schema)
  targets$encoded$replicate <- replicate[targets$rows]
  targets$encoded <- with_polynomial_terms(targets$encoded, schema$polynomial, places)
  targets$offset <- collect("offset")
  if (has_microscale(f$model)) {
    targets$encoded$coordinates <- snap_to_sites(targets$encoded$coordinates, f$observations)
  }
  if (is_training && has_regions(places)) {
    borrowed <- unlist(unname(lapply(schema$trends, `[[`, "borrowed")), recursive = FALSE)
    targets$sites$table[names(borrowed)] <- borrowed
  }
  if (has_regions(places)) with_target_nodes(targets, places, f) else targets
}

#' Move targets onto the data sites from which they differ only by rounding
#'
#' A microscale nugget is shared only by equal coordinates. The centre of a raster cell, or a site
#' that has been to another CRS and back, is seldom equal to the last digit.
#' @noRd
snap_to_sites <- function(coordinates, observations) {
  sites <- distinct_rows(observations$coordinates)
  # An irrational step keeps round numbers away from the borders between steps.
  step <- sqrt(2) * 1e-7 * max(apply(sites, 2, function(x) diff(range(x))))
  if (step == 0 || nrow(coordinates) == 0) {
    return(coordinates)
  }
  both <- rbind(coordinates, sites)
  targets <- seq_len(nrow(coordinates))
  find <- function(x) {
    groups <- group_rows(matrix_columns(x))
    match(groups[targets], groups[-targets])
  }
  near <- replace(find(round(both / step)), !is.na(find(both)), NA)
  coordinates[!is.na(near), ] <- sites[near[!is.na(near)], ]
  coordinates
}

#' The number of each row's replicate. Replicates that are not in the fit's data are numbered last.
#' @noRd
target_replicates <- function(f, table, is_needed = TRUE) {
  column <- f$schema$replicate
  if (is.null(column) || !(is_needed || column %in% names(table))) {
    return(rep(1L, nrow(table)))
  }
  labels <- read_labels(table, column, "newdata")
  replicate <- match_labels(labels, f$schema$replicates, data_column(f, column))
  is_new <- is.na(replicate) & !is.na(labels)
  others <- label_text(labels[is_new])
  replace(replicate, is_new, length(f$schema$replicates) + match(others, unique(others)))
}

#' Say how many targets name a replicate that is not in the data
#'
#' @param count A number.
#' @noRd
report_new_replicates <- function(count, schema) {
  if (count > 0) {
    inform_crosscov(c(
      "In {count_text(count)} {cli::qty(count)}row{?s} of {.arg newdata}, {.var {schema$replicate}}
       names a replicate that is not in the data. There is nothing to condition on there, so the
       result is the trend, with the full variance of the model.",
      i = "The data have the replicates {first_few(schema$replicates)}."
    ))
  }
}

#' Create targets from sites, with a trend of zero
#'
#' @param sites A list from `read_sites()`.
#' @param model A resolved `cc_model`.
#' @param is_known A logical matrix, rows by variables: where a result is possible.
#' @return A list of `sites`, `is_known`, `offset`, `rows` (the rows in which some result is
#'   possible) and `encoded` (those rows, in the form that the Rust core reads).
#' @noRd
new_targets <- function(sites, model, is_known, arg = "newdata") {
  times <- read_times(sites$table, model$space, arg)
  is_placed <- stats::complete.cases(sites$coordinates) & has_time(times)
  rows <- which(if (all(is_known)) is_placed else is_placed & rowSums(is_known) > 0)
  coordinates <- embed_sites(matrix_rows(sites$coordinates, rows), model$space)
  columns <- if (length(rows) < length(is_placed)) take_rows(sites$table, rows) else sites$table
  covariates <- with_row_numbers(model_covariates(model, columns, coordinates, arg), rows)
  kept <- if (anyNA(covariates)) which(!is.na(rowSums(covariates))) else seq_along(rows)
  rows <- rows[kept]
  if (length(rows) < length(is_placed)) {
    is_known[!seq_along(is_placed) %in% rows, ] <- FALSE
  }
  encoded <- list(
    coordinates = matrix_rows(coordinates, kept),
    covariates = matrix_rows(covariates, kept),
    design = matrix(0, length(rows), 0),
    owner = integer(),
    replicate = rep(1L, length(rows))
  )
  encoded$time <- times[rows]
  check_model_times(model, encoded$time, arg)
  list(sites = sites, is_known = is_known, rows = rows, encoded = encoded, offset = 0)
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

#' Resolve a complete model at some sites, to simulate or evaluate it without data
#'
#' @return A list of the resolved `model` and the `targets`.
#' @noRd
model_at_sites <- function(model, data, coords, time, distance, arg) {
  model <- check_model(model)
  check_supplied(data, arg)
  remembered <- model_space(model, data, coords)
  coords <- coords_beside_time(data, coords, time, remembered, arg)
  sites <- read_sites(data, coords, remembered, only_sites = TRUE, arg)
  time_axis <- new_time_axis(sites$table, time, model, arg)
  space <- choose_space(sites, distance, model, remembered, time_axis)
  variables <- model_variables(model, space$dimension)
  model <- check_complete(resolve_model(model, variables, space, sites$table))
  targets <- model_targets(model, sites, arg)
  list(model = with_anchors(model, targets$encoded$coordinates), targets = targets)
}

model_targets <- function(model, sites, arg) {
  new_targets(sites, model, matrix(TRUE, nrow(sites$table), length(model$variables)), arg)
}

#' Refuse more targets than can be held at once with their results
#'
#' @param rows,columns,variables Numbers: how many targets, trend coefficients and variables there
#'   are.
#' @noRd
check_target_memory <- function(rows, columns, variables) {
  check_memory(
    rows * (4 * columns + 2 * variables^2 + 6 * variables + 12),
    sprintf("Working at %s sites, with a trend of %s terms,", count_text(rows), columns),
    "Give `newdata` in parts, or as a raster, which is read in chunks."
  )
}
