# This file reads observations that are laid out like those of a fit. Given as `data` to `predict()`
# or `simulate()`, they replace the fit's own.

#' A fit with other observations, and the same covariance model and form of trend
#'
#' Global co-kriging estimates the trend itself. So the result has `coefficients` only if its
#' response law has weights or working data, which are estimated with them.
#'
#' @param data Data laid out like the fit's, or `NULL` to keep those.
#' @noRd
with_data <- function(f, data) {
  if (is.null(data)) {
    return(f)
  }
  law_of(f$model)$check_kriging()
  input <- read_other_data(f, data, "data", check_part = check_trend_determined)
  input <- refine_support(f$model, with_polynomial(input, f$model), f$arguments$approx)
  bound <- bind_model(f$model, input)
  check_compatible(bound$model, bound$observations, input$schema)
  input$schema <- report_support(bound$model, input, bound$observations)
  f$deferred <- NULL
  f[c("observations", "schema", "data")] <- list(bound$observations, input$schema, input$data)
  f$model <- bound$model
  f$approximation <- NULL
  f$solver <- choose_solver(f$arguments$approx, bound$model, f$observations)
  if (has_responses(bound$model)) {
    f$estimator$solver <- f$solver
    task <- start_task("Conditioning")
    settled <- find_working_data(f$model, f$observations, likelihood_estimator(f), task)
    f[c("working", trend_parts[1:2])] <- settled[c("working", trend_parts[1:2])]
    return(f)
  }
  f[trend_parts] <- if (law_of(f$model)$has_weights) {
    estimate_trend(f$model, f$observations, f$solver, start_task("Estimating the trend"))
  }
  f
}

#' Read observations that are laid out like those of a fit
#'
#' @param arg A string: the argument that gave `data`, for errors.
#' @param variables Character: the variables to read. The others get no values.
#' @param check_part A function of what was read for one variable, and of its name.
#' @return A list as from `read_observations()`.
#' @noRd
read_other_data <- function(
  f,
  data,
  arg,
  variables = f$schema$variables,
  check_part = function(part, name) NULL
) {
  schema <- f$schema
  check_pointwise(f, variables, arg)
  data <- match_tables(as_kept_data(data), if (!is.null(schema$tables)) schema$formulas, NULL)
  places <- with_sizes_of_fit(f, places_for_fit(f, data, arg), are_data = TRUE, arg)
  sites <- sites_for_fit(f, places)
  check_columns(sites$table, c(schema$replicate, schema$space$time$column), arg)
  sites <- read_occasions(sites, schema$replicate, schema$space$time, f$model)
  responses <- read_known_responses(schema, sites, variables, arg)
  parts <- Map(read_known_variable, responses, schema$trends, list(sites), arg)
  Map(check_part, parts, schema$variables)
  if (all(lengths(lapply(parts, `[[`, "rows")) == 0)) {
    stop_crosscov("{.arg {arg}} has no usable value.")
  }
  gather_observations(data, responses, parts, sites, schema, f$model, places)
}

#' The `values` of each of a fit's variables in every row of some sites
#' @noRd
read_known_responses <- function(schema, sites, variables, arg) {
  table <- sites$table
  labels <- read_labels(table, schema$variable, arg)
  if (!is.null(labels)) {
    labels <- label_text(labels)
    check_names(setdiff(labels, NA), schema$variables, "fitted variable")
  }
  read <- function(name) {
    values <- response_values(schema, name, table, arg)
    values[sites$part_of_row != schema$tables[name]] <- NA
    list(values = if (is.null(labels)) values else replace(values, !labels %in% name, NA))
  }
  latent <- rep(list(list(values = rep(NA_real_, nrow(table)))), length(schema$variables))
  if (is.null(schema$responses)) {
    return(replace(latent, match(variables, schema$variables), lapply(variables, read)))
  }
  chosen <- Filter(function(response) any(response$latent %in% variables), schema$responses)
  sources <- unlist(lapply(chosen, function(response) names(response$expressions)))
  found <- latent_variables(lapply(rlang::set_names(sources), read), chosen, table)
  replace(latent, match(names(found), schema$variables), found)
}

read_known_variable <- function(response, trend, sites, arg) {
  table <- sites$table
  observed <- sites$is_placed & !is.na(response$values)
  # Rows about other variables may have levels that this one's trend has never seen.
  table[!observed, intersect(trend$columns, names(table))] <- NA
  linear <- trend_design(trend, table, arg)
  rows <- which(observed & linear$is_known)
  design <- linear$design[rows, , drop = FALSE]
  offset <- linear$offset[rows]
  list(rows = rows, values = response$values[rows] - offset, offset = offset, design = design)
}

check_trend_determined <- function(part, name) {
  design <- part$design
  if (ncol(design) > 0 && qr(design, tol = 1e-10)$rank < ncol(design)) {
    stop_crosscov(
      class = "crosscov_collinear",
      c(
        "The {nrow(design)} value{?s} of {.var {name}} in {.arg data} cannot determine its trend.",
        i = "{.arg data} replaces the fit's observations. To add to them, join both with
             {.fn rbind}."
      )
    )
  }
}

#' Evaluate the left-hand side of one of a fit's variables in a table
#' @noRd
response_values <- function(schema, name, table, arg) {
  response <- Find(function(x) name %in% names(x$expressions), schema$responses)
  code <- (response$expressions %||% schema$expressions)[[name]]
  env <- environment(schema$trends[[response$latent[1] %||% name]]$terms)
  used_columns(code, table, env, arg)
  typed <- if (is.name(code)) as.character(code) else deparse1(code)
  columns <- evaluate_response(code, typed, table, env, takes_classes = !is.null(response))
  if (length(columns) > 1 && !name %in% names(columns)) {
    stop_crosscov("{.var {typed}} in {.arg {arg}} has no column {.var {name}}.")
  }
  columns[[if (length(columns) == 1) 1 else name]]
}

#' Refuse a response that depends on other rows, such as `scale(x)`
#'
#' Such a response would mean something else in other data.
#' @noRd
check_pointwise <- function(f, variables, arg) {
  schema <- f$schema
  observations <- f$observations
  table <- own_sites(f)$table
  groups <- unlist(lapply(Filter(is_group, schema$responses), `[[`, "latent"))
  for (name in setdiff(variables, groups)) {
    own <- which(observations$variable == match(name, schema$variables))
    fitted <- observed_values(observations)[own]
    extremes <- c(which.min(fitted), which.max(fitted))
    alone <- vapply(observations$row[own[extremes]], FUN.VALUE = 0, function(row) {
      tryCatch(
        as.double(response_values(schema, name, table[row, , drop = FALSE], "data")),
        crosscov_error = function(error) NA_real_
      )
    })
    if (!isTRUE(all.equal(alone, fitted[extremes]))) {
      stop_crosscov(c(
        "{.var {name}} is not computed from each row alone, so cannot be read from {.arg {arg}}.",
        i = "Make it a column of the data, and fit that."
      ))
    }
  }
}
