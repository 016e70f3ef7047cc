# Whatever the user has, as a plain table and a matrix of coordinates.

#' Read sites
#'
#' @param data A data frame, a matrix, or sf or sp points.
#' @param coords Character or a formula: the coordinate columns. `NULL` looks for them.
#' @param space `NULL`, or the space of a fit or model, whose columns and CRS are then preferred.
#' @param only_sites Logical: may `data` be taken to hold nothing but coordinates?
#' @return A list of `table` (a data frame), `coordinates` (a matrix with column names), `crs` (a
#'   string or `NULL`), `is_geographic` (logical; `NA` if only the names can tell) and `is_named`
#'   (whether the user named the coordinates).
#' @noRd
read_sites <- function(data, coords = NULL, space = NULL, only_sites = FALSE, arg = "data") {
  check_supplied(data, arg)
  if (inherits(data, c("sf", "sfc", "Spatial"))) {
    return(read_spatial_sites(data, space, arg))
  }
  if (only_sites && is.numeric(data) && is.null(dim(data))) {
    data <- matrix(data)
  }
  is_named <- !is.matrix(data) || !is.null(colnames(data))
  if (only_sites && !is_named && ncol(data) %in% 1:3) {
    colnames(data) <- if (ncol(data) == length(coords)) {
      coords
    } else {
      c("x", "y", "z")[seq_len(ncol(data))]
    }
  }
  table <- as_table(data, arg)
  coords <- if (is.null(coords)) {
    find_coords(table, if (is_named) space, only_sites, arg)
  } else {
    coords
  }
  if (rlang::is_formula(coords)) {
    coords <- all.vars(coords)
  }
  if (!is.character(coords) || !length(coords) %in% 1:3 || anyDuplicated(coords)) {
    stop_crosscov("{.arg coords} must name one, two or three different columns.")
  }
  check_columns(table, coords, arg)
  columns <- lapply(coords, function(name) as_numbers(table[[name]], name))
  coordinates <- matrix(unlist(columns), ncol = length(coords), dimnames = list(NULL, coords))
  list(
    table = table,
    coordinates = coordinates,
    crs = NULL,
    is_geographic = NA,
    is_named = is_named
  )
}

as_table <- function(data, arg) {
  if (!is.data.frame(data) && !is.matrix(data)) {
    stop_crosscov(
      "{.arg {arg}} must be a data frame, a matrix or points, not {describe_value(data)}."
    )
  }
  table <- as.data.frame(data)
  has_units <- vapply(table, inherits, TRUE, "units")
  table[has_units] <- lapply(table[has_units], function(column) as.vector(unclass(column)))
  table
}

find_coords <- function(table, space, only_sites, arg) {
  if (!is.null(space) && all(space$coords %in% names(table))) {
    return(space$coords)
  }
  if (
    only_sites && ncol(table) %in% 1:3 && (ncol(table) < 3 || is.null(find_lon_lat(names(table))))
  ) {
    return(names(table))
  }
  names(table)[
    find_lon_lat(names(table)) %||%
      stop_crosscov(c(
        "{.arg coords} must name the coordinate columns of {.arg {arg}}.",
        i = "Its columns are {first_few(names(table), 12)}."
      ))
  ]
}

check_columns <- function(table, columns, arg) {
  absent <- setdiff(columns, names(table))
  if (length(absent) > 0) {
    stop_crosscov(c(
      "{.arg {arg}} has no {cli::qty(length(absent))}column{?s} {.var {absent}}.",
      i = "Its columns are {first_few(names(table), 12)}."
    ))
  }
  repeated <- intersect(columns, names(table)[duplicated(names(table))])
  if (length(repeated) > 0) {
    stop_crosscov("{.arg {arg}} has more than one column called {.var {repeated}}.")
  }
}

#' A column that labels rows, such as the replicate
#'
#' @param column A string, or `NULL` for no column.
#' @noRd
read_labels <- function(table, column, data_arg, arg = rlang::caller_arg(column)) {
  if (is.null(column)) {
    return(NULL)
  }
  if (!rlang::is_string(column)) {
    stop_crosscov("{.arg {arg}} must be the name of one column, not {describe_value(column)}.")
  }
  check_columns(table, column, data_arg)
  labels <- table[[column]]
  if (!is.atomic(labels) || !is.null(dim(labels))) {
    stop_crosscov("Column {.var {column}} must hold one label in each row.")
  }
  labels
}

#' The distinct labels as text, in an order that depends on neither the rows nor the locale
#' @noRd
label_levels <- function(labels) {
  unique(label_text(sort(unique(labels), method = if (is.character(labels)) "radix" else "shell")))
}

#' Labels as text, the same for 100000 and 100000L
#' @noRd
label_text <- function(labels) {
  if (is.numeric(labels)) {
    ifelse(is.na(labels), NA, sprintf("%.15g", as.double(labels)))
  } else {
    as.character(labels)
  }
}

#' Number the distinct rows of some columns, by exact comparison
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

matrix_columns <- function(x) {
  lapply(seq_len(ncol(x)), function(k) x[, k])
}

#' The distinct rows of a numeric matrix, sorted
#' @noRd
distinct_rows <- function(x) {
  groups <- group_rows(matrix_columns(x))
  x[match(seq_len(max(0, groups)), groups), , drop = FALSE]
}
