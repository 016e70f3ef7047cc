# These functions read the data of a fit. Whether the table is wide, long or incomplete, the result
# has one entry for each observed value.

#' Read the data arguments of `fit()`
#'
#' @inheritParams fit.cc_model
#' @param model `NULL`, or a `cc_model`. The data are then read in the space in which it was fitted,
#'   if any, and a row needs the model's covariates.
#' @param laws `NULL` if all variables must be Gaussian numbers, or a list from `new_laws()`.
#' @param support `NULL` if all values must be at points, or a list from `support_request()`.
#' @return A list of `observations`, `schema`, the `data` to keep, and those as a plain `table`.
#'   The observations are what the core reads, with the `row`, the `offset` and any `time` of each.
#'   The schema is what is needed to read targets the same way: `formulas`, `variables`,
#'   `expressions`, `trends`, `space`, the `variable`, `replicate` and `error_sd` columns, the
#'   `replicates` seen, the number of `rows`, and the `missing` counts. If it has `responses` (see
#'   `learn_responses()`), its variables are the latent ones. With a table for each formula it has
#'   the `tables` of the variables. With averages it has their `support`: see `check_support()`.
#'   For its `polynomial`, see `with_polynomial()`.
#' @noRd
read_observations <- function(
  formula,
  data,
  coords,
  variable,
  replicate,
  distance,
  model = NULL,
  time = NULL,
  error_sd = NULL,
  laws = NULL,
  support = NULL
) {
  check_supplied(data)
  data <- match_tables(as_kept_data(data), formula, variable)
  remembered <- model_space(model, data, coords)
  places <- read_places(data, coords, remembered, FALSE, "data")
  sites <- locate(if (is.null(support)) check_points(places, "data") else places, remembered)
  table <- sites$table
  if (nrow(table) == 0) {
    stop_crosscov("{.arg data} has no rows.")
  }
  formulas <- as_formulas(formula, names(table))
  time_axis <- new_time_axis(table, time, model, "data")
  coords <- colnames(sites$coordinates)
  if (isTRUE(time_axis$column %in% coords)) {
    stop_crosscov(
      "{.var {time_axis$column}} is both the time and a coordinate: take it out of {.arg coords}."
    )
  }
  sites <- read_occasions(sites, replicate, time_axis, model)
  responses <- read_formulas(formulas, sites, variable, takes_classes = !is.null(laws))
  tables <- unlist(lapply(responses, `[[`, "table"))
  if (!any(sites$is_placed)) {
    stop_crosscov("No row has {.var {c(coords, replicate, time_axis$column)}}.")
  }
  reserved <- c(variable, replicate, unlist(lapply(responses, function(x) all.vars(x$expression))))
  space_of <- function(rows) {
    sites$coordinates <- sites$coordinates[rows, , drop = FALSE]
    choose_space(sites, distance, model, remembered, time_axis)
  }
  embed <- function(rows) {
    embed_sites(sites$coordinates[rows, , drop = FALSE], suppressMessages(space_of(rows)))
  }
  described <- learn_responses(responses, laws, sites, !is.null(variable), embed)
  responses <- latent_variables(responses, described, table)
  parts <- Map(read_variable, responses, names(responses), list(sites), list(reserved))
  rows <- lapply(parts, `[[`, "rows")
  space <- space_of(unlist(rows, use.names = FALSE))
  schema <- list(
    formulas = formulas,
    variables = names(responses),
    expressions = lapply(responses, `[[`, "expression"),
    trends = lapply(parts, `[[`, "trend"),
    space = space,
    variable = variable,
    replicate = replicate,
    replicates = NULL,
    rows = nrow(table),
    missing = vapply(responses, function(x) sum(x$applies), 0L) - lengths(rows)
  )
  schema$error_sd <- error_sd
  schema$responses <- described
  is_used <- names(sites$units) %in% c(used_by(schema, model), unlist(error_sd))
  schema$space$units <- if (any(is_used)) sites$units[is_used]
  schema$tables <- tables
  if (!is.null(support)) {
    named <- c(tables, stats::setNames(seq_along(tables_in(data)), names(tables_in(data))))
    support$sizes <- sizes_by_table(support$sizes, places, named[rlang::names2(named) != ""])
    places <- with_sizes(places, support$sizes, time_axis, "data")
    schema$support <- check_support(support, places, model)
  }
  with_polynomial(gather_observations(data, responses, parts, sites, schema, model, places), model)
}

#' The variables that the formulas define, as `read_responses()` gives them
#' @noRd
read_formulas <- function(formulas, sites, variable, takes_classes) {
  if (!is.null(sites$part_of_row) && length(formulas) > 1) {
    return(read_responses_by_table(formulas, sites, takes_classes))
  }
  labels <- read_labels(sites$table, variable, "data")
  responses <- read_responses(formulas, sites$table, labels, takes_classes)
  if (length(responses) == 0) {
    stop_crosscov("Column {.var {variable}} is NA in every row.")
  }
  responses
}

#' Add the replicate (`repeats`) and the time (`times`) of each row to the sites
#'
#' The result also has `is_placed`, which is true for a row that has its coordinates, replicate and
#' time, and the columns that the model reads.
#' @noRd
read_occasions <- function(sites, replicate, time_axis, model) {
  table <- sites$table
  sites$times <- read_times(table, list(time = time_axis), "data")
  sites$repeats <- read_labels(table, replicate, "data") %||% rep(1L, nrow(table))
  sites$is_placed <- stats::complete.cases(sites$coordinates) &
    !is.na(sites$repeats) &
    has_time(sites$times) &
    has_values(table, intersect(model_columns(model), names(table)))
  sites
}

#' Stack the usable values of all variables, and screen them for mistakes
#'
#' @param data The data, from `as_kept_data()`.
#' @param responses A list with the `values` of each variable in every row.
#' @param parts A list from `read_variable()` for each variable.
#' @param sites A list from `read_occasions()`.
#' @param places The same rows before `locate()`, with any sizes.
#' @return The list that `read_observations()` gives.
#' @noRd
gather_observations <- function(data, responses, parts, sites, schema, model, places) {
  collect <- function(name) unlist(lapply(parts, `[[`, name), use.names = FALSE)
  row <- collect("rows")
  report_dropped(responses, parts, nrow(sites$table))
  schema$replicates <- label_levels(sites$repeats[row])
  observations <- list(
    row = row,
    variable = rep(seq_along(parts), lengths(lapply(parts, `[[`, "rows"))),
    replicate = match(label_text(sites$repeats[row]), schema$replicates),
    coordinates = embed_sites(sites$coordinates[row, , drop = FALSE], schema$space),
    covariates = matrix(0, length(row), 0),
    value = collect("values"),
    offset = collect("offset"),
    design = block_diagonal(lapply(parts, `[[`, "design"))
  )
  observations <- c(observations, stack_readings(responses, parts))
  observations$time <- sites$times[row]
  observations$region <- if (has_regions(places)) region_numbers(places)[row]
  observations$sample <- if (is.null(schema$variable)) row else pair_samples(observations)
  screen_values(parts, sites$table, schema, model)
  schema$has_authority_order <- if (holds_sf(data) && sf::st_axis_order()) TRUE
  input <- list(observations = observations, schema = schema, data = data, table = sites$table)
  input[c("places", "sites")] <- list(places, sites)
  if (!has_regions(places)) {
    return(input)
  }
  with_resolution(input, first_resolution(schema$support$points))
}

#' The columns that a fit reads for one or more of its variables
#'
#' @param variables Integer: which variables.
#' @noRd
used_by <- function(schema, model, variables = seq_along(schema$variables)) {
  unique(c(
    unlist(lapply(schema$expressions[variables], free_names), use.names = FALSE),
    unlist(lapply(schema$trends[variables], `[[`, "columns"), use.names = FALSE),
    schema$space$coords,
    schema$space$time$column,
    model_columns(model)
  ))
}

#' Read one variable: its usable rows, its values minus the offset, its design matrix and its trend
#' @noRd
read_variable <- function(response, name, sites, reserved) {
  table <- sites$table
  observed <- sites$is_placed & !is.na(response$values)
  if (!any(observed)) {
    stop_no_values(name)
  }
  trend <- learn_trend(response$formula, table, response$applies, observed, reserved)
  linear <- trend_design(trend, table, "data", is_training = TRUE)
  check_design_finite(linear$design, linear$offset, which(observed))
  rows <- which(observed & linear$is_known)
  design <- linear$design[rows, , drop = FALSE]
  check_estimable(design, name)
  offset <- linear$offset[rows]
  list(
    rows = rows,
    values = response$values[rows] - offset,
    offset = offset,
    design = design,
    trend = trend
  )
}

stop_no_values <- function(name) {
  stop_crosscov(c("{.var {name}} has no values: it is NA at every site.", i = "Leave it out."))
}

report_dropped <- function(responses, parts, rows) {
  has_value <- Reduce(`|`, lapply(responses, function(response) !is.na(response$values)))
  lost <- Map(
    function(response, part) setdiff(which(!is.na(response$values)), part$rows),
    responses,
    parts
  )
  counts <- c(sum(!has_value), length(unique(unlist(lost))))
  reasons <- paste(counts, c("with no value", "with a missing coordinate, label or covariate"))
  reasons <- reasons[counts > 0]
  if (length(reasons) > 0) {
    inform_crosscov("Dropped {sum(counts)} of {rows} rows: {reasons}.")
  }
}

#' Join a list of matrices into one block-diagonal matrix
#' @noRd
block_diagonal <- function(blocks) {
  rows <- rep(seq_along(blocks), vapply(blocks, nrow, 0L))
  cols <- rep(seq_along(blocks), vapply(blocks, ncol, 0L))
  check_design_memory(length(rows), length(cols), copies = 3)
  result <- matrix(0, length(rows), length(cols))
  for (k in seq_along(blocks)) {
    result[rows == k, cols == k] <- blocks[[k]]
  }
  result
}

#' Number the samples of long data
#'
#' A sample is what one row of wide data would hold. Within a site, replicate and time, the k-th
#' value of each variable belongs to the k-th sample.
#' @noRd
pair_samples <- function(observations) {
  visit <- site_numbers(observations, by_replicate = TRUE)
  series <- group_rows(list(visit, observations$variable))
  occurrence <- integer(length(series))
  occurrence[order(series)] <- sequence(tabulate(series))
  group_rows(list(visit, occurrence))
}

#' The names of the trend's coefficients, such as `tmin:elevation`
#' @noRd
coefficient_names <- function(schema) {
  names <- lapply(schema$trends, `[[`, "names")
  added <- schema$polynomial$terms$variable
  c(
    paste(rep(schema$variables, lengths(names)), unlist(names), sep = ":"),
    sprintf("%s:(polynomial %d)", schema$variables[added], sequence(rle(c(0, added))$lengths[-1]))
  )
}
