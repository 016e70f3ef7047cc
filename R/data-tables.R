# `data` may be a list of tables, spatial objects and rasters. These functions bring its parts to
# one coordinate system, and stack them as if they were one table.

is_table_list <- function(data) {
  is_table <- function(x) {
    any(is.data.frame(x), is.matrix(x), is_spatial(x), is_raster(x), is_packed(x))
  }
  rlang::is_bare_list(data) && length(data) > 0 && all(vapply(data, is_table, TRUE))
}

#' The tables in the argument `data`, which may be a single one, as a list
#' @noRd
tables_in <- function(data) {
  if (is_table_list(data)) data else list(data)
}

#' Read a list of tables as one set of places
#'
#' @inheritParams read_places
#' @return A list as from `read_sites()`. It also has the `parts`, which are the places of each
#'   table in its own coordinates, and the number of the `part_of_row` for each row.
#' @noRd
read_tables <- function(data, coords, space, arg) {
  labels <- sprintf("%s[[%d]]", arg, seq_along(data))
  read <- function(coords, space) {
    unname(Map(function(x, label) read_places(x, coords, space, FALSE, label), data, labels))
  }
  space <- space %||% joint_space(read(coords, NULL))
  parts <- read(coords %||% space$coords, space)
  sites <- lapply(parts, locate, space)
  coordinates <- lapply(sites, `[[`, "coordinates")
  check_same_region(coordinates, parts, labels)
  units <- unlist(lapply(sites, `[[`, "units"))
  list(
    table = stack_tables(lapply(sites, `[[`, "table")),
    coordinates = do.call(rbind, coordinates),
    crs = space$crs,
    is_geographic = if (is.null(space$crs)) NA else space$is_geographic,
    is_named = TRUE,
    units = units[!duplicated(names(units))],
    parts = parts,
    part_of_row = rep(seq_along(parts), vapply(coordinates, nrow, 0L))
  )
}

#' The coordinate system in which several sets of places are joined
#'
#' A plain table has no CRS and cannot be converted, so it gives the names of the coordinates. The
#' CRS is the first that can be the table's own.
#'
#' @return The fields of a space that `locate()` needs.
#' @noRd
joint_space <- function(parts) {
  plain <- Find(function(part) is.null(part$source_crs), parts)
  coords <- colnames(if (is.null(plain)) without_zero_z(parts[[1]], NULL) else plain$coordinates)
  lon_lat <- if (length(coords) == 2) find_lon_lat(coords)
  with_crs <- Filter(has_crs, parts)
  crs <- if (length(with_crs) > 0) with_crs[[1]]$source_crs
  if (!is.null(crs)) {
    needs_degrees <- !is.null(plain) && !is.null(lon_lat) && !isTRUE(sf::st_is_longlat(crs))
    crs <- if (needs_degrees) sf::st_crs(4326) else degree_crs(crs) %||% crs
  }
  units <- unlist(lapply(parts, `[[`, "units"))
  list(
    coords = coords,
    axes = lon_lat %||% seq_along(coords),
    crs = crs$wkt,
    is_geographic = if (is.null(crs)) !is.null(lon_lat) else isTRUE(sf::st_is_longlat(crs)),
    units = units[!duplicated(names(units))]
  )
}

#' Refuse tables whose coordinates cannot be in one system
#'
#' @param coordinates A list: the coordinates of each of the `parts`, after conversion.
#' @param labels Character: how errors name the parts.
#' @noRd
check_same_region <- function(coordinates, parts, labels) {
  counts <- vapply(coordinates, ncol, 0L)
  if (any(counts != counts[[1]])) {
    stop_crosscov(c(
      "Every table needs the same coordinates, but {.arg {labels}} have {counts}.",
      i = "{.fn sf::st_zm} drops or adds the Z of spatial points."
    ))
  }
  placed <- which(vapply(coordinates, function(x) any(stats::complete.cases(x)), TRUE))
  boxes <- lapply(coordinates[placed], function(x) apply(x, 2, range, na.rm = TRUE))
  widest <- which.max(vapply(boxes, function(box) max(diff(box)), 0))
  for (k in seq_along(boxes)) {
    pair <- placed[c(k, widest)]
    gap <- max(boxes[[k]][1, ] - boxes[[widest]][2, ], boxes[[widest]][1, ] - boxes[[k]][2, ])
    width <- max(diff(boxes[[widest]]))
    if (width > 0 && gap > 2 * width && !all(vapply(parts[pair], has_crs, TRUE))) {
      warn_once("crosscov_far", c(
        "{.arg {labels[pair[[1]]]}} lies far from {.arg {labels[pair[[2]]]}}.",
        i = "Is one in degrees or km, and the other in metres? Give both a CRS to have them
             converted."
      ))
    }
  }
}

#' Stack data frames. A column that one of them lacks is `NA` in its rows.
#' @noRd
stack_tables <- function(tables) {
  counts <- vapply(tables, nrow, 0L)
  names <- unique(unlist(lapply(tables, names)))
  columns <- lapply(rlang::set_names(names), function(name) {
    given <- lapply(tables, `[[`, name)
    is_given <- !vapply(given, is.null, TRUE)
    position <- rep(NA_integer_, sum(counts))
    position[rep(is_given, counts)] <- seq_len(sum(counts[is_given]))
    joined <- join_column(given[is_given])
    if (length(dim(joined)) == 2) joined[position, , drop = FALSE] else joined[position]
  })
  structure(columns, row.names = .set_row_names(sum(counts)), class = "data.frame")
}

#' Join the pieces of one column. If they are of different kinds, the result is text.
#' @noRd
join_column <- function(pieces) {
  if (length(pieces) == 1) {
    return(pieces[[1]])
  }
  all_are <- function(test) all(vapply(pieces, test, TRUE))
  kinds <- lapply(pieces, function(x) list(class(x), dim(x)[-1]))
  if (length(unique(kinds)) == 1) {
    do.call(if (is.null(dim(pieces[[1]]))) c else rbind, pieces)
  } else if (all_are(is_calendar)) {
    like <- Find(function(x) inherits(x, "POSIXct"), pieces) %||% pieces[[1]]
    do.call(c, lapply(pieces, align_calendar, like))
  } else if (all_are(function(x) (is.numeric(x) || is.logical(x)) && is.null(dim(x)))) {
    unlist(pieces)
  } else {
    unlist(lapply(pieces, function(x) if (is.null(dim(x))) label_text(x) else rep(NA, nrow(x))))
  }
}

#' Put a list of tables in the order of the formulas
#'
#' They are matched by name if the tables are named after the formulas or their responses. A single
#' formula applies to all the tables.
#' @noRd
match_tables <- function(data, formula, variable) {
  count <- if (is.list(formula) && !is.object(formula)) length(formula) else 1
  if (!is_table_list(data) || count == 1) {
    return(data)
  }
  if (!is.null(variable)) {
    stop_crosscov("With a table for each formula, leave out {.arg variable}.")
  }
  if (length(data) != count) {
    stop_crosscov(c(
      "{.arg data} has {length(data)} table{?s}, but there are {count} formulas.",
      i = "Give one table for each formula, in the same order."
    ))
  }
  left <- vapply(formula, function(x) if (is.call(x)) deparse1(x[[2]]) else "", "")
  keys <- ifelse(rlang::names2(formula) == "", left, rlang::names2(formula))
  if (setequal(keys, rlang::names2(data)) && !anyDuplicated(keys)) data[keys] else data
}

#' Read each formula's variables from its own table
#'
#' @param sites A list from `read_tables()`.
#' @return A list as from `read_responses()`. Each variable also has the number of its `table`.
#' @noRd
read_responses_by_table <- function(formulas, sites, takes_classes) {
  of_formula <- function(k) {
    applies <- sites$part_of_row == k
    columns <- union(names(sites$parts[[k]]$table), colnames(sites$coordinates))
    table <- take_rows(sites$table[columns], applies)
    found <- with_row_numbers(
      read_responses(formulas[k], table, NULL, takes_classes),
      which(applies)
    )
    position <- ifelse(applies, cumsum(applies), NA_integer_)
    lapply(found, function(x) {
      replace(x, c("values", "applies", "table"), list(x$values[position], applies, k))
    })
  }
  check_distinct_responses(unlist(lapply(seq_along(formulas), of_formula), recursive = FALSE))
}

#' Apply `combine(table, columns, k)` to each table of a list, with its own rows of some columns
#'
#' @param source Integer: the table to which each row of the `columns` belongs.
#' @noRd
by_table <- function(data, columns, source, combine) {
  results <- lapply(seq_along(data), function(k) {
    combine(unpack_terra(data[[k]]), lapply(columns, `[`, source == k), k)
  })
  stats::setNames(results, names(data))
}
