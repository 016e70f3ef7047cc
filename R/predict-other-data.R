# This file replaces the observations of a fit by those given as `data` to `predict()` or
# `simulate()`.

#' A fit with other observations, and the same covariance model and form of trend
#'
#' Global co-kriging estimates the trend itself. So the result has `coefficients` only if its
#' response law has weights, which are estimated with them.
#'
#' @param data Data laid out like the fit's, or `NULL` to keep those.
#' @noRd
with_data <- function(f, data) {
  if (is.null(data)) {
    return(f)
  }
  schema <- f$schema
  check_pointwise(f, schema$variables, "data")
  data <- as_kept_data(data)
  places <- check_points(places_for_fit(f, data, "data"), "data")
  sites <- read_occasions(sites_for_fit(f, places), schema$replicate, schema$space$time, f$model)
  responses <- read_known_responses(schema, sites$table)
  parts <- Map(read_known_variable, responses, schema$variables, schema$trends, list(sites))
  if (all(lengths(lapply(parts, `[[`, "rows")) == 0)) {
    stop_crosscov("{.arg data} has no usable value.")
  }
  input <- gather_observations(data, responses, parts, sites, schema, f$model)
  bound <- bind_model(f$model, input)
  check_compatible(bound$model, bound$observations, input$schema)
  f[c("observations", "schema", "data")] <- list(bound$observations, input$schema, data)
  f$solver <- choose_solver(f$arguments$approx, bound$model, f$observations)
  f[trend_parts] <- if (law_of(f$model)$has_weights) {
    estimate_trend(f$model, f$observations, f$solver, start_task("Estimating the trend"))
  }
  f
}

#' The `values` of each of a fit's variables in every row of a table
#' @noRd
read_known_responses <- function(schema, table) {
  labels <- read_labels(table, schema$variable, "data")
  if (!is.null(labels)) {
    labels <- label_text(labels)
    check_names(setdiff(labels, NA), schema$variables, "fitted variable")
  }
  lapply(schema$variables, function(name) {
    values <- response_values(schema, name, table, "data")
    list(values = if (is.null(labels)) values else replace(values, !labels %in% name, NA))
  })
}

read_known_variable <- function(response, name, trend, sites) {
  table <- sites$table
  observed <- sites$is_placed & !is.na(response$values)
  # Rows about other variables may have levels that this one's trend has never seen.
  table[!observed, intersect(trend$columns, names(table))] <- NA
  linear <- trend_design(trend, table, "data")
  rows <- which(observed & linear$is_known)
  design <- linear$design[rows, , drop = FALSE]
  if (ncol(design) > 0 && qr(design, tol = 1e-10)$rank < ncol(design)) {
    stop_crosscov(
      class = "crosscov_collinear",
      c(
        "The {length(rows)} value{?s} of {.var {name}} in {.arg data} cannot determine its trend.",
        i = "{.arg data} replaces the fit's observations. To add to them, join both with
             {.fn rbind}."
      )
    )
  }
  offset <- linear$offset[rows]
  list(rows = rows, values = response$values[rows] - offset, offset = offset, design = design)
}

#' Evaluate the left-hand side of one of a fit's variables in a table
#' @noRd
response_values <- function(schema, name, table, arg) {
  code <- schema$expressions[[name]]
  env <- environment(schema$trends[[name]]$terms)
  used_columns(code, table, env, arg)
  typed <- if (is.name(code)) as.character(code) else deparse1(code)
  columns <- evaluate_response(code, typed, table, env)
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
  for (name in variables) {
    own <- which(observations$variable == match(name, schema$variables))
    fitted <- observations$value[own] + observations$offset[own]
    extremes <- c(which.min(fitted), which.max(fitted))
    alone <- vapply(observations$row[own[extremes]], FUN.VALUE = 0, function(row) {
      tryCatch(
        response_values(schema, name, table[row, , drop = FALSE], "data"),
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
