# These functions join a model to its data. They resolve the model for the variables, and read the
# columns that the model needs: its own covariates and any known errors.

#' Resolve a model for some data, and add its covariates and the known errors to the observations
#'
#' @param input A list from `read_observations()`.
#' @return A list of the resolved `model` and the `observations`.
#' @noRd
bind_model <- function(model, input) {
  observations <- input$observations
  schema <- input$schema
  used <- take_rows(input$table, sort(unique(observations$row)))
  model <- with_responses(model, schema$responses, observations)
  model <- resolve_model(model, schema$variables, schema$space, used, observations)
  check_model_times(model, observations$time, "data")
  rows <- take_rows(input$table[intersect(model_columns(model), names(used))], observations$row)
  observations$covariates <- with_row_numbers(
    model_covariates(model, rows, observations$coordinates, "data"),
    observations$row
  )
  undefined <- unique(observations$row[is.na(rowSums(observations$covariates))])
  if (length(undefined) > 0) {
    stop_crosscov("The covariates of the model are undefined in rows {first_few(undefined)}.")
  }
  observations$nodes <-
    with_node_covariates(observations[["nodes"]], model, rows, observations$row, "data")
  observations$error_variance <- known_errors(input$table, observations, schema)
  list(model = model, observations = observations)
}

#' The variance of each observation's known error, or `NULL`
#'
#' @param schema A list, whose `error_sd` is the argument of `fit()`.
#' @noRd
known_errors <- function(table, observations, schema) {
  if (is.null(schema$error_sd)) {
    return(NULL)
  }
  columns <- error_columns(schema)
  check_columns(table, columns[!is.na(columns)], "data")
  sd <- numeric(length(observations$row))
  for (k in which(!is.na(columns))) {
    own <- observations$variable == k
    sd[own] <- read_error_sd(table, observations$row[own], schema, k)
  }
  sd^2
}

#' The column that holds the known errors of each variable, or `NA`
#' @noRd
error_columns <- function(schema) {
  variables <- schema$variables
  columns <- schema$error_sd %||% rep(NA_character_, length(variables))
  if (!is.null(schema$variable) && length(columns) == 1) {
    columns <- rep(unname(columns), length(variables))
  }
  if (!is.character(columns) || length(columns) != length(variables)) {
    stop_crosscov(
      "{.arg error_sd} must name a column, or be NA, for each variable: {.var {variables}}."
    )
  }
  columns[match_variables(names(columns), variables, "error_sd")]
}

#' The known errors of variable `k` in some rows, in the unit of that variable
#' @noRd
read_error_sd <- function(table, rows, schema, k) {
  column <- error_columns(schema)[[k]]
  sd <- as_numbers(table[[column]], column)[rows]
  bad <- rows[is.na(sd) | sd < 0]
  if (length(bad) > 0) {
    stop_at_rows(rows = bad, c(
      "{.var {column}} is NA or negative in {where}.",
      i = "Every value needs its error; zero means that it has none beyond the nugget."
    ))
  }
  response <- schema$expressions[[k]]
  units <- schema$space$units[c(column, if (is.name(response)) as.character(response) else NA)]
  if (is.null(units) || anyNA(units)) sd else sd * unit_ratio(units[[1]], units[[2]], column)
}

#' The names of the variables in a model's own formulas, such as those of `cc_varying()`
#' @noRd
model_columns <- function(model) {
  unlist(
    lapply(all_nodes(model$components), function(node) lapply(node$options$formulas, all.vars)),
    use.names = FALSE
  )
}

#' The covariates that a resolved model's covariance depends on at each site
#'
#' @param table A data frame with a row for each site.
#' @param coordinates A matrix from `embed_sites()`.
#' @param arg A string: the argument that gave the sites, for errors.
#' @return A numeric matrix, with `NA` where a covariate is missing.
#' @noRd
model_covariates <- function(model, table, coordinates, arg) {
  # The core reads a wrapper's columns before those of its components.
  collect <- function(node) {
    c(list(ask_family(node, "covariates", table, coordinates, arg)), gather(node$children))
  }
  gather <- function(nodes) unlist(lapply(unname(nodes), collect), recursive = FALSE)
  columns <- gather(model$components)
  unname(do.call(cbind, c(list(matrix(0, nrow(coordinates), 0)), Filter(length, columns))))
}
