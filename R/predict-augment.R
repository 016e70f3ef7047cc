# This file implements `augment()`, which adds columns of results to the data or to new sites.

#' @rdname cc_fit-tidiers
#' @export
augment.cc_fit <- function(x, newdata = NULL, ...) {
  x <- check_fit(x)
  if (is.null(newdata)) {
    check_no_dots(...)
    if (is_table_list(x$data)) {
      return(by_table(x$data, trend_columns(x), own_sites(x)$part_of_row, add_own_columns))
    }
    return(add_columns(unpack_terra(x$data), trend_columns(x)))
  }
  if (!is.matrix(newdata) && !is.data.frame(newdata) && !is_spatial(newdata)) {
    stop_crosscov(c(
      "{.arg newdata} must be a data frame, a matrix or points, not {describe_value(newdata)}.",
      i = "For a raster, use {.fn predict}."
    ))
  }
  prediction <- predict(x, newdata, ...)
  places <- c(x$schema$space$coords, x$schema$space$time$column, attr(prediction, "sf_column"))
  names <- setdiff(names(prediction), places)
  columns <- lapply(names, function(name) unlist(prediction[[name]], use.names = FALSE))
  add_columns(newdata, stats::setNames(columns, paste0(".", names)))
}

#' The trend and the residuals as a named list of columns
#' @noRd
trend_columns <- function(f) {
  schema <- f$schema
  values <- c(list(.fitted = fitted(f), .resid = residuals(f)), outlier_columns(f))
  if (!is.null(schema$variable)) {
    table <- own_sites(f)$table
    own <- match(label_text(read_labels(table, schema$variable, "data")), schema$variables)
    return(lapply(values, function(x) x[cbind(seq_along(own), own)]))
  }
  suffixes <- if (length(schema$variables) > 1) paste0("_", schema$variables) else ""
  columns <- stats::setNames(
    do.call(c, lapply(values, matrix_columns)),
    paste0(rep(names(values), each = length(suffixes)), suffixes)
  )
  Filter(function(column) !all(is.na(column)), columns)
}

# With 4 degrees of freedom, one Student error in a hundred has less weight than this.
outlier_weight <- 0.2

#' The weight of each value with a Student error, and whether it is an outlier, as matrices
#' @return An empty list if no variable has such errors.
#' @noRd
outlier_columns <- function(f) {
  own <- which(observation_kinds(f$observations, f$schema) == "student")
  if (length(own) == 0) {
    return(list())
  }
  weights <- empty_by_variable(f)
  weights[cbind(f$observations$row[own], f$observations$variable[own])] <- f$working$weight[own]
  list(.weight = weights, .outlier = weights < outlier_weight)
}

#' Add to one of several tables the `trend_columns()` of the variables that it holds
#' @noRd
add_own_columns <- function(data, columns, ...) {
  residuals <- columns[sub("^[.][a-z]+", ".resid", names(columns))]
  add_columns(data, columns[vapply(residuals, function(x) !all(is.na(x)), TRUE)])
}

#' @param data A data frame, a matrix, or sf or sp points.
#' @param columns A named list of vectors.
#' @noRd
add_columns <- function(data, columns) {
  if (is.matrix(data)) {
    data <- as.data.frame(data)
  } else if (inherits(data, "sfc")) {
    data <- sf::st_sf(geometry = data)
  } else if (inherits(data, "ST")) {
    data <- as_sf(data)
  } else if (inherits(data, "SpatRaster")) {
    return(c(data, as_terra_result(columns, data)))
  } else if (inherits(data, "stars")) {
    data <- flat_stars(data, "data")
    columns <- lapply(columns, array, dim(data))
  }
  for (name in names(columns)) {
    data[[name]] <- unname(columns[[name]])
  }
  data
}
