# Whatever the user has, as a plain table and a matrix of coordinates.

#' Read sites
#'
#' @param data A data frame, a matrix, or sf or sp points.
#' @param coords Character or a formula: the coordinate columns. `NULL` looks for them.
#' @param space `NULL`, or the space of a fit or model, whose columns and CRS are then preferred.
#' @param only_sites Logical: may `data` be taken to hold nothing but coordinates?
#' @return A list of `table` (a data frame), `coordinates` (a matrix with column names), `crs` (a
#'   string or `NULL`), `is_geographic` (logical; `NA` if only the names can tell), `is_named`
#'   (whether the user named the coordinates) and, if columns had them, their `units`.
#' @noRd
read_sites <- function(data, coords = NULL, space = NULL, only_sites = FALSE, arg = "data") {
  check_supplied(data, arg)
  data <- convert_units(data, space$units, arg)
  if (is_areal_space(space)) {
    return(read_areas(data, space, arg))
  }
  if (inherits(data, c("sf", "sfc", "Spatial"))) {
    sites <- read_spatial_sites(data, space, arg)
    sites$units <- column_units(data)
    return(sites)
  }
  coords <- check_coords(coords)
  if (all(only_sites, is.numeric(data), is.null(dim(data)))) {
    data <- matrix(data)
  }
  is_named <- !is.matrix(data) || !is.null(colnames(data))
  if (only_sites && !is_named) {
    data <- name_axes(data, coords)
  }
  coords <- coords %||% find_coords(as_table(data, arg), if (is_named) space, only_sites, arg)
  data <- share_unit(data, coords, space$units, arg)
  table <- as_table(data, arg)
  check_columns(table, coords, arg)
  columns <- lapply(coords, function(name) as_numbers(table[[name]], name))
  list(
    table = table,
    coordinates = matrix(unlist(columns), ncol = length(coords), dimnames = list(NULL, coords)),
    crs = NULL,
    is_geographic = NA,
    is_named = is_named,
    units = column_units(data)
  )
}

check_coords <- function(coords) {
  if (rlang::is_formula(coords)) {
    coords <- all.vars(coords)
  }
  is_valid <- is.character(coords) && length(coords) %in% 1:3 && !anyDuplicated(c(coords, NA, ""))
  if (!is.null(coords) && !is_valid) {
    stop_crosscov("{.arg coords} must name one, two or three different columns.")
  }
  if (is_valid) valid_text(as.vector(coords))
}

#' Name the columns of a bare coordinate matrix
#' @noRd
name_axes <- function(x, coords) {
  if (ncol(x) %in% 1:3) {
    colnames(x) <- if (ncol(x) == length(coords)) coords else c("x", "y", "z")[seq_len(ncol(x))]
  }
  x
}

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
    x <- as.double(x)
  } else if (inherits(x, "POSIXlt")) {
    x <- as.POSIXct(x)
  } else if (is.character(x)) {
    x <- valid_text(x)
  } else if (is.factor(x) && is.character(levels(x))) {
    attr(x, "levels") <- valid_text(replace(levels(x), is.na(levels(x)), "NA"))
  }
  x
}

find_coords <- function(table, space, only_sites, arg) {
  if (!is.null(space) && all(space$coords %in% names(table))) {
    return(space$coords)
  }
  lon_lat <- find_lon_lat(names(table))
  if (only_sites && ncol(table) %in% c(1, 2, if (is.null(lon_lat)) 3)) {
    return(names(table))
  }
  if (is.null(lon_lat)) {
    stop_crosscov(c(
      "{.arg coords} must name the coordinate columns of {.arg {arg}}.",
      i = "Its columns are {first_few(names(table), 12)}."
    ))
  }
  names(table)[lon_lat]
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
  force(arg)
  column <- check_column_name(table, column, data_arg, arg)
  labels <- table[[column]]
  if (!typeof(labels) %in% c("logical", "integer", "double", "character") || is.array(labels)) {
    stop_crosscov("Column {.var {column}} must hold one label in each row.")
  }
  # An empty cell of a text column is read from a file as "".
  if (is_text(labels)) {
    text <- enc2utf8(as.character(labels))
    text[text %in% ""] <- NA
    labels <- if (is.factor(labels)) factor(text, levels(labels)) else text
  }
  labels
}

#' The distinct labels as text, in an order that depends on neither the rows nor the locale
#' @noRd
label_levels <- function(labels) {
  unique(label_text(sort(unique(labels), method = if (is.character(labels)) "radix" else "shell")))
}

#' Labels as text, the same for 100000 and 100000L, and for one instant in two time zones
#' @noRd
label_text <- function(labels) {
  if (is.numeric(labels)) {
    distinct <- unique(as.double(labels))
    ifelse(is.na(distinct), NA, sprintf("%.15g", distinct))[match(as.double(labels), distinct)]
  } else if (inherits(labels, "POSIXct")) {
    # The default format depends on the time zone, and on the other values.
    format(labels, "%Y-%m-%d %H:%M:%OS3", tz = "UTC")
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

#' Some increasing rows of a matrix, without a copy if that is all of them
#' @noRd
matrix_rows <- function(x, rows) {
  if (length(rows) == nrow(x)) x else x[rows, , drop = FALSE]
}

#' The distinct rows of a numeric matrix, sorted
#' @noRd
distinct_rows <- function(x) {
  groups <- group_rows(matrix_columns(x))
  x[match(seq_len(max(0, groups)), groups), , drop = FALSE]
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

check_column_name <- function(table, column, data_arg, arg) {
  if (!rlang::is_string(column) || is.array(column)) {
    stop_crosscov("{.arg {arg}} must be the name of one column, not {describe_value(column)}.")
  }
  column <- valid_text(column)
  check_columns(table, column, data_arg)
  column
}
