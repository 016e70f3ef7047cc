# These functions match the rows of data to the areas of `cc_car()`. A row then has a single
# coordinate, which is the number of its area.

#' Read places as `read_places()` does, for a model of areas. `data` may also be a vector of areas.
#' @noRd
read_areas <- function(data, space, arg) {
  column <- space$coords
  if (is.atomic(data) && is.null(dim(data))) {
    data <- list2DF(stats::setNames(list(data), column))
  }
  if (is_spatial(data)) {
    check_installed("sf", "for spatial data")
    data <- sf::st_drop_geometry(as_sf(data))
  }
  attributes <- read_attributes(data, space, arg)
  table <- attributes$table
  if (column == area_column && !column %in% names(table)) {
    table[[column]] <- areas_of_rows(data, space$areas, arg)
  }
  area <- match_areas(read_labels(table, column, arg), space$areas, column)
  list(
    table = table,
    coordinates = matrix(as.double(area), dimnames = list(NULL, column)),
    is_geographic = FALSE,
    is_named = TRUE,
    units = attributes$units
  )
}

#' The area of each row if no column identifies it: by the row names, or else by position
#' @noRd
areas_of_rows <- function(data, areas, arg) {
  is_named <- is.data.frame(data) && .row_names_info(data) > 0
  if (is_named && all(row.names(data) %in% areas$rows)) {
    return(match(row.names(data), areas$rows))
  }
  if (nrow(data) != areas$count) {
    stop_crosscov(c(
      "{.arg {arg}} has {nrow(data)} row{?s}, and not one for each of the {areas$count} areas.",
      i = "Name the column that identifies the area with {.arg coords} in the fit, or give the
           areas' numbers in a column {.var {area_column}}."
    ))
  }
  seq_len(areas$count)
}

match_areas <- function(labels, areas, column) {
  is_position <- is.numeric(labels) && (column == area_column || !all(looks_numeric(areas$names)))
  known <- (if (!is_position) areas$names) %||% label_text(seq_len(areas$count))
  if (anyDuplicated(known)) {
    stop_crosscov("Two areas of the model are both called {.val {known[[anyDuplicated(known)]]}}.")
  }
  area <- match_labels(labels, known)
  unknown <- unique(label_text(labels[is.na(area) & !is.na(labels)]))
  if (length(unknown) > 0) {
    stop_crosscov(c(
      "{.var {column}} names areas that the model does not have: {first_few(unknown)}.",
      i = "Its areas are {first_few(known)}."
    ))
  }
  area
}

#' Refuse two values of one variable in one area and replicate
#' @noRd
check_one_value_per_area <- function(observations) {
  cell <- group_rows(list(site_numbers(observations, by_replicate = TRUE), observations$variable))
  if (anyDuplicated(cell)) {
    stop_crosscov(c(
      "An area can have only one value of a variable, but rows
       {first_few(observations$row[cell == cell[[anyDuplicated(cell)]]])} share theirs.",
      i = "Average them, or name independent repeats with {.arg replicate}."
    ))
  }
}
