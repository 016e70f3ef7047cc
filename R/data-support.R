# The *support* of a value is the region over which it is an average. These functions read the
# argument `support`, and give each row of some places its size along each coordinate and in time.

#' Check the arguments of `fit()` that describe the support
#'
#' @inheritParams fit.cc_model
#' @return A list of the `sizes` as they were given, and any `points`.
#' @noRd
support_request <- function(support = NULL, block_points = NULL) {
  is_sizes <- function(x) {
    is.null(x) || rlang::is_bool(x) ||
      ((is.character(x) || is.numeric(x)) && !is.object(x) && length(x) > 0)
  }
  if (!all(vapply(if (rlang::is_bare_list(support)) support else list(support), is_sizes, TRUE))) {
    stop_crosscov(c(
      "{.arg support} must be TRUE, the names of columns, or sizes, not {describe_value(support)}.",
      i = "See {.help [cc_support](crosscov::cc_support)}."
    ))
  }
  if (!is.null(block_points) && check_count(block_points) > most_region_points) {
    stop_crosscov("{.arg block_points} can be at most {most_region_points} for data.")
  }
  list(sizes = support, points = block_points)
}

# The work for two regions grows with the square of their points.
most_region_points <- 1024

#' What the schema of a fit keeps of its support, or `NULL` if there is nothing to keep
#'
#' @param support A list from `support_request()`, whose `sizes` are from `sizes_by_table()`.
#' @param places A list from `with_sizes()`.
#' @return That list. `with_resolution()` adds the `resolution`, and `fit()` the `error` of that.
#' @noRd
check_support <- function(support, places, model) {
  if (has_regions(places)) {
    check_has_distances(model, "{.arg support}")
  } else if (!is.null(support$points)) {
    stop_crosscov("{.arg block_points} applies only to polygons and to data with a {.arg support}.")
  }
  if (has_regions(places) || any(vapply(support$sizes, is.character, TRUE))) support
}

#' The sets of places that make up some places: their `parts`, or else the places themselves
#' @noRd
parts_of <- function(places) {
  places$parts %||% list(places)
}

#' Find the entry of `support` that belongs to each table of the data
#'
#' @param places A list from `read_places()`.
#' @param tables Integer: the number of the table that each name stands for.
#' @return A list with `NULL`, `TRUE`, names of columns or sizes for each table.
#' @noRd
sizes_by_table <- function(support, places, tables) {
  parts <- parts_of(places)
  if (!is.list(support)) {
    suits <- vapply(parts, suits_sizes, TRUE, support)
    # If it suits no table, reading it from the first gives the reason.
    suits[[1]] <- suits[[1]] || !any(suits)
    return(lapply(suits, function(applies) if (applies) support))
  }
  if (is.null(places$parts)) {
    stop_crosscov(c(
      "A list as {.arg support} has an entry for each table, but {.arg data} is a single table.",
      i = "Give {.arg data} as a list with a table for each formula. In long data, name columns
           that hold 0 for a point."
    ))
  }
  if (is.null(names(support))) {
    if (length(support) != length(parts)) {
      stop_crosscov("{.arg support} must be named, or have an entry for each table.")
    }
    return(support)
  }
  check_names(names(support), unique(names(tables)), "table or variable")
  if (anyDuplicated(tables[names(support)])) {
    stop_crosscov("The variables of one table share their {.arg support}: name only one of them.")
  }
  replace(vector("list", length(parts)), tables[names(support)], support)
}

#' Whether a table has what an entry of `support` refers to
#' @noRd
suits_sizes <- function(places, sizes) {
  if (isTRUE(sizes)) {
    !is.null(places$first_cell) || !is.null(places$cell) || !is.null(places$polygons)
  } else {
    !is.character(sizes) || all(stats::na.omit(sizes) %in% names(places$table))
  }
}

#' Give places their sizes, and mark them as regions or as points
#'
#' @param sizes A list from `sizes_by_table()`.
#' @param time `NULL`, or the time axis of the space.
#' @return The places, each part of which has a `size`. This is a matrix with a column for each
#'   coordinate and one for time. They also have `axes_averaged`: along how many of these axes
#'   each row is an average.
#' @noRd
with_sizes <- function(places, sizes, time, arg) {
  sized <- function(part, sizes, first) {
    part$size <- with_row_numbers(
      read_sizes(part, sizes, time, arg),
      first + seq_len(nrow(part$table))
    )
    is_polygon <- is_polygon_row(part)
    part$size[is_polygon, -ncol(part$size)] <- 0
    part$axes_averaged <- rowSums(part$size > 0) + 2 * is_polygon
    part
  }
  parts <- parts_of(places)
  counts <- vapply(parts, function(part) nrow(part$table), 0L)
  parts <- Map(sized, parts, sizes, cumsum(counts) - counts)
  if (is.null(places$parts)) {
    return(parts[[1]])
  }
  places$parts <- parts
  places$axes_averaged <- unlist(lapply(parts, `[[`, "axes_averaged"))
  places
}

is_polygon_row <- function(places) {
  if (is.null(places$polygons)) {
    return(logical(nrow(places$table)))
  }
  !vapply(places$polygons, inherits, TRUE, "POINT")
}

has_regions <- function(places) {
  any(places[["axes_averaged"]] > 0)
}

#' The size of each row along each coordinate and in time, as a matrix
#' @noRd
read_sizes <- function(places, sizes, time, arg) {
  axes <- colnames(places$coordinates)
  size <- matrix(0, nrow(places$table), length(axes) + 1)
  if (isTRUE(sizes)) {
    sizes <- if (is.null(places$polygons)) c(raster_cell(places, arg), if (!is.null(time)) 0)
  }
  if (is.null(sizes) || isFALSE(sizes)) {
    return(size)
  }
  positions <- size_positions(names(sizes), length(sizes), axes, time$column)
  for (k in which(!is.na(sizes))) {
    size[, positions[[k]]] <- if (is.character(sizes)) {
      read_size_column(places, sizes[[k]], c(as.list(axes), list(time))[[positions[[k]]]], arg)
    } else {
      check_size(sizes[[k]])
    }
  }
  size
}

check_size <- function(size) {
  if (!is.finite(size) || size < 0) {
    stop_crosscov("The sizes in {.arg support} must be 0 or more, not {size}.")
  }
  size
}

raster_cell <- function(places, arg) {
  if (is.null(places$cell)) {
    stop_crosscov(c(
      "{.code support = TRUE} needs a raster with equal cells along its axes in {.arg {arg}}.",
      i = 'For a table, name the columns that hold the sizes: {.code support = c("dx", "dy")}.'
    ))
  }
  places$cell
}

#' The axis to which each entry of `support` belongs. Time comes after the coordinates.
#'
#' @param names `NULL`, or the names of the `count` entries.
#' @param time `NULL`, or the name of the time column.
#' @noRd
size_positions <- function(names, count, axes, time) {
  if (is.null(names)) {
    if (count < length(axes) || count > length(c(axes, time))) {
      stop_crosscov(c(
        "{.arg support} needs an entry for each of {.var {c(axes, time)}}, but has {count}.",
        i = 'Or name its entries, as in {.code support = c({axes[[length(axes)]]} = "length")}.'
      ))
    }
    return(seq_len(count))
  }
  lon_lat <- find_lon_lat(names)
  if (!is.null(lon_lat) && !any(names %in% axes)) {
    names[lon_lat] <- axes[find_lon_lat(axes) %||% 1:2]
  }
  positions <- match(tolower(names), tolower(c(axes, time)))
  if (anyNA(positions) || anyDuplicated(positions)) {
    stop_crosscov(
      "{.arg support} is named {.val {names}}, but the axes are {.var {c(axes, time)}}."
    )
  }
  positions
}

#' Read a column of sizes in the unit of its axis, with 0 for `NA`
#'
#' @param axis The name of a coordinate, or the time axis of the space.
#' @noRd
read_size_column <- function(places, column, axis, arg) {
  check_columns(places$table, column, arg)
  x <- places$table[[column]]
  if (is.list(axis) && axis$is_dated && inherits(x, "difftime")) {
    x <- as.double(x, units = "days")
  }
  x <- as_numbers(x, column)
  if (any(x < 0, na.rm = TRUE)) {
    stop_at_rows(rows = which(x < 0), c(
      "The size {.var {column}} is negative in {where}.",
      i = "A size is the whole length along its axis, and the site is its middle."
    ))
  }
  wanted <- axis_unit(places, axis)
  if (column %in% names(places$units) && length(wanted) == 1) {
    x <- x * unit_ratio(places$units[[column]], wanted, column)
  }
  replace(x, is.na(x), 0)
}

#' The unit of an axis of some places, or `NULL` if it is not known
#' @noRd
axis_unit <- function(places, axis) {
  column <- if (is.list(axis)) axis$column else axis
  if (is.list(axis) && axis$is_dated) {
    "days"
  } else if (!is.list(axis) && has_crs(places)) {
    crs_unit(places$source_crs)
  } else if (column %in% names(places$units)) {
    places$units[[column]]
  }
}

#' Give places the sizes that the support of a fit's data implies
#'
#' @param are_data Logical: are the places laid out like the fit's data? Others get sizes only from
#'   columns that they hold themselves.
#' @noRd
with_sizes_of_fit <- function(f, places, are_data, arg = "newdata") {
  known <- f$schema$support$sizes
  parts <- parts_of(places)
  if (!are_data) {
    known <- Filter(is.character, known)
  } else if (length(known) == length(parts)) {
    return(with_sizes(places, known, f$schema$space$time, arg))
  }
  suitable <- function(part) {
    Find(function(sizes) !is.numeric(sizes) && suits_sizes(part, sizes), Filter(length, known))
  }
  sizes <- lapply(parts, suitable)
  if (!are_data && any(lengths(sizes) > 0)) {
    inform_once(
      "Rows of {.arg {arg}} that have a size in {.var {setdiff(unlist(sizes), NA)}} are taken as
       averages over their regions."
    )
  }
  with_sizes(places, sizes, f$schema$space$time, arg)
}
