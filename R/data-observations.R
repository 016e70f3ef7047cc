# The door for data. Wide, long and incomplete tables all leave it as one entry per observed value.

#' Read the data arguments of `fit()`
#'
#' @inheritParams fit.cc_model
#' @param model `NULL`, or a `cc_model`, whose remembered space and covariates then count.
#' @return A list of `observations`, `schema` and the data as a plain `table`. The observations are
#'   what the core reads, with the `row`, the `offset` and any `time` of each. The schema is what is
#'   needed to read targets the same way: `formulas`, `variables`, `expressions`, `trends`, `space`,
#'   the `variable` and `replicate` columns, the `replicates` seen, the number of `rows`, and the
#'   `missing` counts.
#' @noRd
read_observations <- function(
  formula,
  data,
  coords,
  variable,
  replicate,
  distance,
  model = NULL,
  time = NULL
) {
  check_supplied(data)
  remembered <- model_space(model, data, coords)
  sites <- read_sites(data, coords, remembered)
  table <- sites$table
  if (nrow(table) == 0) {
    stop_crosscov("{.arg data} has no rows.")
  }
  formulas <- as_formulas(formula, names(table))
  clock <- new_clock(table, time, model, "data")
  if (isTRUE(clock$column %in% colnames(sites$coordinates))) {
    stop_crosscov(
      "{.var {clock$column}} is both the time and a coordinate: take it out of {.arg coords}."
    )
  }
  times <- read_times(table, list(time = clock), "data")
  labels <- read_labels(table, variable, "data")
  repeats <- read_labels(table, replicate, "data") %||% rep(1L, nrow(table))
  responses <- read_responses(formulas, table, labels)
  if (length(responses) == 0) {
    stop_crosscov("Column {.var {variable}} is NA in every row.")
  }
  is_placed <- placed_rows(sites, repeats, times, model)
  if (!any(is_placed)) {
    stop_crosscov("No row has {.var {c(colnames(sites$coordinates), replicate, clock$column)}}.")
  }

  reserved <- c(variable, replicate, unlist(lapply(responses, function(x) all.vars(x$expression))))
  parts <- Map(
    read_variable,
    responses,
    names(responses),
    list(table),
    list(is_placed),
    list(reserved)
  )
  row <- unlist(lapply(parts, `[[`, "rows"), use.names = FALSE)
  counts <- lengths(lapply(parts, `[[`, "rows"))
  report_dropped(responses, parts, nrow(table))

  sites$coordinates <- sites$coordinates[row, , drop = FALSE]
  space <- settle_space(sites, distance, model, remembered, clock)
  space$units <- used_units(sites, formulas, parts, model, clock$column)
  replicates <- label_levels(repeats[row])
  observations <- list(
    row = row,
    variable = rep(seq_along(parts), counts),
    replicate = match(label_text(repeats[row]), replicates),
    coordinates = embed_sites(sites$coordinates, space),
    covariates = matrix(0, length(row), 0),
    value = unlist(lapply(parts, `[[`, "values"), use.names = FALSE),
    offset = unlist(lapply(parts, `[[`, "offset"), use.names = FALSE),
    design = block_diagonal(lapply(parts, `[[`, "design"))
  )
  observations$time <- times[row]
  observations$sample <- if (is.null(labels)) row else pair_samples(observations)
  schema <- list(
    formulas = formulas,
    variables = names(responses),
    expressions = lapply(responses, `[[`, "expression"),
    trends = lapply(parts, `[[`, "trend"),
    space = space,
    variable = variable,
    replicate = replicate,
    replicates = replicates,
    rows = nrow(table),
    missing = vapply(responses, function(x) sum(x$applies), 0L) - counts
  )
  list(observations = observations, schema = schema, table = table)
}

#' The units of the columns that a fit reads
#' @noRd
used_units <- function(sites, formulas, parts, model, time) {
  used <- c(
    colnames(sites$coordinates),
    unlist(lapply(formulas, all.vars)),
    unlist(lapply(parts, function(part) part$trend$columns)),
    model_columns(model),
    time
  )
  if (any(names(sites$units) %in% used)) sites$units[names(sites$units) %in% used]
}

#' The usable rows of one variable, with their values (less the offset) and design
#' @noRd
read_variable <- function(response, name, table, is_placed, reserved) {
  observed <- is_placed & !is.na(response$values)
  if (!any(observed)) {
    stop_crosscov(c("{.var {name}} has no values: it is NA at every site.", i = "Leave it out."))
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

#' Blocks side by side, each in rows of its own
#' @noRd
block_diagonal <- function(blocks) {
  rows <- rep(seq_along(blocks), vapply(blocks, nrow, 0L))
  cols <- rep(seq_along(blocks), vapply(blocks, ncol, 0L))
  result <- matrix(0, length(rows), length(cols))
  for (k in seq_along(blocks)) {
    result[rows == k, cols == k] <- blocks[[k]]
  }
  result
}

#' The number of each observation's site, or of its site within its replicate and time
#' @noRd
site_numbers <- function(observations, by_replicate = FALSE) {
  group_rows(c(
    matrix_columns(observations$coordinates),
    if (by_replicate) occasion_columns(observations)
  ))
}

#' The replicate of each observation, and its time if it has one
#' @noRd
occasion_columns <- function(observations) {
  observations[intersect(c("replicate", "time"), names(observations))]
}

#' The samples of long data: the k-th value of each variable at a site on one occasion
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
  paste(rep(schema$variables, lengths(names)), unlist(names), sep = ":")
}

#' Whether each row has its coordinates, replicate and time, and the columns that the model reads
#' @noRd
placed_rows <- function(sites, repeats, times, model) {
  stats::complete.cases(sites$coordinates) &
    !is.na(repeats) &
    has_time(times) &
    has_values(sites$table, intersect(model_columns(model), names(sites$table)))
}
