# These functions convert input to plain data frames, check their columns, and select or group the
# rows of data frames and matrices.

#' A plain data frame, in which every column has a name and a value for each row
#' @noRd
as_table <- function(data, arg) {
  if (!(is.data.frame(data) && is.list(data)) && !is.matrix(data)) {
    stop_crosscov(
      "{.arg {arg}} must be a data frame, a matrix or points, not {describe_value(data)}."
    )
  }
  table <- as.data.frame(if (is.matrix(data) && !is.data.frame(data)) unclass(data) else data)
  names <- valid_text(rlang::names2(table))
  names[names == ""] <- paste0("V", which(names == ""))
  uneven <- names[vapply(table, NROW, 0) != nrow(table)]
  if (length(uneven) > 0) {
    stop_crosscov("In {.arg {arg}}, {.var {uneven}} {?does/do} not have a value for each row.")
  }
  structure(
    lapply(table, plain_column),
    names = names,
    row.names = .set_row_names(nrow(table)),
    class = "data.frame"
  )
}

plain_column <- function(x) {
  if (length(dim(x)) == 1) {
    dim(x) <- NULL
  }
  if (inherits(x, "units")) {
    x <- structure(unclass(x), units = NULL)
  } else if (inherits(x, "integer64")) {
    # A double holds 15 digits, so the text of longer identifiers is kept in an attribute.
    is_long <- any(abs(x) >= 2^53, na.rm = TRUE)
    x <- structure(suppressWarnings(as.double(x)), digits = if (is_long) as.character(x))
  } else if (inherits(x, "POSIXlt")) {
    x <- as.POSIXct(x)
  } else if (is.character(x)) {
    x <- valid_text(x)
  } else if (is.factor(x) && is.character(levels(x))) {
    attr(x, "levels") <- valid_text(replace(levels(x), is.na(levels(x)), "NA"))
  }
  x
}

#' Refuse a table that lacks one of `columns`, or has it twice
#'
#' @param advice A function that gives a further line for the error, or `NULL`.
#' @noRd
check_columns <- function(table, columns, arg, advice = function() NULL) {
  absent <- setdiff(columns, names(table))
  if (length(absent) > 0) {
    stop_crosscov(c(
      "{.arg {arg}} has no {cli::qty(length(absent))}column{?s} {.var {absent}}.",
      i = "Its columns are {first_few(names(table), 12)}.",
      i = advice()
    ))
  }
  repeated <- intersect(columns, names(table)[duplicated(names(table))])
  if (length(repeated) > 0) {
    stop_crosscov("{.arg {arg}} has more than one column called {.var {repeated}}.")
  }
}

check_column_name <- function(table, column, data_arg, arg) {
  if (!rlang::is_string(column) || is.array(column)) {
    stop_crosscov("{.arg {arg}} must be the name of one column, not {describe_value(column)}.")
  }
  column <- valid_text(column)
  check_columns(table, column, data_arg)
  column
}

#' Whether each row of a table has a value in all of `columns`
#' @noRd
has_values <- function(table, columns) {
  is_present <- function(name) {
    x <- table[[name]]
    if (!is.atomic(x) || is.raw(x) || length(dim(x)) > 2) {
      stop_crosscov("Column {.var {name}} must hold numbers or labels, not {describe_value(x)}.")
    }
    if (is.null(dim(x))) !is.na(x) else rowSums(is.na(x)) == 0
  }
  Reduce(`&`, lapply(columns, is_present), rep(TRUE, nrow(table)))
}

#' The columns of `table` that some code uses
#'
#' Any other variable in the code must exist in `env`, or it is reported as a missing column.
#' @noRd
used_columns <- function(code, table, env, arg) {
  names <- setdiff(free_names(code), ".")
  is_object <- vapply(
    names,
    function(name) {
      !name %in% names(table) && exists(name, env) && !is.function(get(name, env))
    },
    TRUE
  )
  check_columns(table, names[!is_object], arg)
  names[!is_object]
}

#' Some rows of a data frame, without the row names that make `[` slow on a large one
#'
#' @param rows Positions, or a logical for each row.
#' @noRd
take_rows <- function(table, rows) {
  take <- function(x) if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]
  taken <- lapply(table, take)
  count <- if (is.logical(rows)) sum(rows) else length(rows)
  attributes(taken) <- replace(attributes(table), "row.names", list(.set_row_names(count)))
  taken
}

subset_observations <- function(observations, kept) {
  lapply(observations, function(x) if (is.matrix(x)) x[kept, , drop = FALSE] else x[kept])
}

matrix_columns <- function(x) {
  lapply(seq_len(ncol(x)), function(k) x[, k])
}

#' Select rows of a matrix, without making a copy if all are selected. `rows` must be increasing.
#' @noRd
matrix_rows <- function(x, rows) {
  if (length(rows) == nrow(x)) x else x[rows, , drop = FALSE]
}

#' Give each row a group number, which rows share if they are exactly equal in all the columns
#'
#' @param columns A list of numeric vectors without `NA`.
#' @noRd
group_rows <- function(columns) {
  order <- do.call(base::order, unname(columns))
  differs <- Reduce(`|`, lapply(columns, function(x) x[order][-1] != x[order][-length(x)]))
  groups <- integer(length(order))
  groups[order] <- cumsum(c(TRUE, differs))[seq_along(order)]
  groups
}

#' The distinct rows of a numeric matrix, sorted
#' @noRd
distinct_rows <- function(x) {
  groups <- group_rows(matrix_columns(x))
  x[match(seq_len(max(0, groups)), groups), , drop = FALSE]
}
