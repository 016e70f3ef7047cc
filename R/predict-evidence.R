# Values that the fit has not seen: other data, and measurements at the targets.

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
  places <- check_points(fit_places(f, data, "data"), "data")
  sites <- read_occasions(fit_sites(f, places), schema$replicate, schema$space$time, f$model)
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

#' Refuse a response such as `scale(x)`, which would mean something else in other data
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

check_collocated <- function(collocated, f) {
  if (is.null(collocated)) {
    return(invisible())
  }
  variables <- f$schema$variables
  if (!is.character(collocated) || !all(collocated %in% variables)) {
    stop_crosscov(
      "{.arg collocated} must name variables of the fit ({.var {variables}}), not
       {describe_value(collocated)}."
    )
  }
  check_pointwise(f, collocated, "newdata")
}

#' The law at each target given its own `collocated` values too, as `co_krige()` gives it
#' @noRd
krige_collocated <- function(f, targets, collocated, with_nugget) {
  measured <- array(NA_real_, dim(targets$is_known))
  for (name in collocated) {
    measured[, match(name, f$schema$variables)] <- collocated_values(f, name, targets$sites$table)
  }
  measured <- replace(measured - targets$offset, !targets$is_known, NA)
  measured <- list(
    values = measured,
    error_variances = collocated_errors(f$schema, targets$sites$table, !is.na(measured))
  )
  arguments <- function(rows) list(subset_observations(measured, targets$rows[rows]), with_nugget)
  law <- run_kriging(core_predict_collocated, f, targets$core, arguments)
  rows <- targets$rows[law$impossible]
  if (length(rows) > 0) {
    stop_crosscov(
      class = "crosscov_singular",
      c(
        "The collocated value at ({toString(signif(targets$sites$coordinates[rows[[1]], ], 7))})
         contradicts the other values, which determine it exactly.",
        i = "Add {.code cc_nugget()} to the model, or set the value to NA."
      )
    )
  }
  spread_law(law, targets)
}

#' The variances of the known errors of collocated values
#'
#' @param is_measured A logical matrix, rows by variables: which values `table` holds.
#' @return A matrix of the same shape, with zero where no error is known.
#' @noRd
collocated_errors <- function(schema, table, is_measured) {
  variances <- array(0, dim(is_measured))
  columns <- error_columns(schema)
  absent <- setdiff(columns[colSums(is_measured) > 0], c(names(table), NA))
  if (length(absent) > 0) {
    warn_once(
      "crosscov_no_errors",
      c(
        "{.arg newdata} has no column {.var {absent}}, so its collocated values are taken to have
         no error beyond the nugget.",
        i = "Add the column. A zero in it means no further error."
      )
    )
  }
  for (k in which(columns %in% names(table) & colSums(is_measured) > 0)) {
    rows <- which(is_measured[, k])
    variances[rows, k] <- read_error_sd(table, rows, schema, k)^2
  }
  variances
}

collocated_values <- function(f, name, table) {
  schema <- f$schema
  if (!is.null(schema$variable)) {
    # One row of targets holds several variables, so each comes in a column of its own name.
    value <- intersect(free_names(schema$expressions[[name]]), names(own_sites(f)$table))
    if (length(value) != 1) {
      stop_crosscov("With long data, {.arg collocated} needs a response made of one column.")
    }
    check_columns(table, name, "newdata")
    table[[value]] <- as_numbers(table[[name]], name)
  }
  response_values(schema, name, table, "newdata")
}
