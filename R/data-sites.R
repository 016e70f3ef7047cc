# Data frames and matrices, as a plain table and a matrix of coordinates.

#' The places in a data frame or a matrix
#'
#' @inheritParams read_places
#' @noRd
table_places <- function(data, coords, space, only_sites, arg) {
  check_reading_memory(NROW(data), arg)
  coords <- check_coords(coords)
  if (all(only_sites, is.numeric(data), is.null(dim(data)))) {
    data <- matrix(data)
  }
  is_named <- !is.matrix(data) || !is.null(colnames(data))
  if (only_sites && !is_named) {
    data <- name_axes(data, coords)
  }
  data <- rename_coordinates(data, coords, space)
  coords <- coords %||% find_coords(as_table(data, arg), if (is_named) space, only_sites, arg)
  places <- read_attributes(share_unit(data, coords, space, arg), space, arg)
  check_columns(places$table, coords, arg, coordinates_advice)
  columns <- lapply(coords, function(name) as_numbers(places$table[[name]], name))
  coordinates <- matrix(unlist(columns), ncol = length(coords), dimnames = list(NULL, coords))
  c(places, list(coordinates = coordinates, is_geographic = NA, is_named = is_named))
}

#' What to do if it was terra that called `predict()` without the coordinates, or else `NULL`
#' @noRd
coordinates_advice <- function() {
  callers <- vapply(sys.frames(), function(frame) environmentName(topenv(frame)), "")
  if ("terra" %in% callers) {
    "{.fn terra::predict} passes no coordinates, and {.fn terra::interpolate} names them by its
     {.arg xyNames}. To map a raster {.code r} from a fit {.code f}, use {.code predict(f, r)}."
  }
}

#' A data frame with the coordinate columns of a fit, if it has them under other usual names
#'
#' sf calls coordinates `X` and `Y`, `terra::interpolate()` calls them `x` and `y`, and users call
#' degrees `lon` and `lat`.
#' @noRd
rename_coordinates <- function(data, coords, space) {
  is_pair <- length(coords) == 2 && identical(coords, space$coords)
  if (!is_pair || !is.data.frame(data) || any(coords %in% names(data))) {
    return(data)
  }
  found <- if (space$is_geographic) find_lon_lat(names(data))
  found <- found %||% match(c("x", "y"), names(data))
  if (any(space$is_geographic, identical(coords, c("X", "Y"))) && !anyNA(found)) {
    data <- as.data.frame(data)
    data[coords[space$axes]] <- data[found]
  }
  data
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
    # A double holds 15 digits, and identifiers can have more.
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
