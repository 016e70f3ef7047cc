# The door for sites at which to predict or simulate.

#' Read new sites the way a fit read its data
#'
#' @param f A `cc_fit`.
#' @param newdata Sites, or `NULL` for the fit's own.
#' @param needs_replicate Logical: must `newdata` have the fit's replicate column?
#' @return A list from `new_targets()`, with the `design` and `offset` of the trend.
#' @noRd
read_targets <- function(f, newdata, needs_replicate = TRUE) {
  schema <- f$schema
  is_bare <- is.matrix(newdata) && is.null(colnames(newdata))
  sites <- read_sites(newdata %||% f$data, schema$space$coords, schema$space, is_bare, "newdata")
  table <- sites$table
  replicate <- rep(1L, nrow(table))
  if (!is.null(schema$replicate) && (needs_replicate || schema$replicate %in% names(table))) {
    labels <- label_text(read_labels(table, schema$replicate, "newdata"))
    replicate <- match(labels, c(schema$replicates, setdiff(labels, c(schema$replicates, NA))))
  }
  linear <- lapply(schema$trends, trend_design, table, "newdata", is_training = is.null(newdata))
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

#' Sites with no trend
#'
#' @param sites A list from `read_sites()`.
#' @param model A resolved `cc_model`.
#' @param is_known A logical matrix, rows by variables: where a result is possible.
#' @return A list of `sites`, `is_known`, `rows` (those that the core sees), `core` (what it reads)
#'   and `offset`.
#' @noRd
new_targets <- function(sites, model, is_known, arg = "newdata") {
  rows <- which(rowSums(is_known) > 0 & stats::complete.cases(sites$coordinates))
  coordinates <- embed_sites(sites$coordinates[rows, , drop = FALSE], model$space)
  covariates <- model_covariates(model, sites$table[rows, , drop = FALSE], coordinates, arg)
  kept <- !is.na(rowSums(covariates))
  rows <- rows[kept]
  is_known <- is_known & seq_len(nrow(is_known)) %in% rows
  nothing <- matrix(0, length(rows), 0)
  core <- list(
    coordinates = coordinates[kept, , drop = FALSE],
    covariates = covariates[kept, , drop = FALSE],
    design = nothing,
    owner = integer(),
    replicate = rep(1L, length(rows))
  )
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
place_model <- function(model, data, coords, distance, arg) {
  model <- check_model(model)
  sites <- read_sites(data, coords, model$space, only_sites = TRUE, arg)
  space <- new_space(sites, distance, model$space)
  model <- check_complete(resolve_model(model, model_variables(model), space, sites$table))
  list(model = model, targets = model_targets(model, sites, arg))
}

model_targets <- function(model, sites, arg) {
  new_targets(sites, model, matrix(TRUE, nrow(sites$table), length(model$variables)), arg)
}
