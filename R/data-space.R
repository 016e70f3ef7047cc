# These functions choose the space (see `new_space()`) in which to use a model with some sites. They
# take account of the space in which the model was fitted, if any.

#' Choose the distance, the coordinates and the time axis for a model at some sites
#'
#' @param model `NULL`, or a `cc_model`.
#' @param time A list from `new_time_axis()`, or `NULL`.
#' @inheritParams new_space
#' @return A list from `new_space()` or `model_space()`, with its `time` if it has one.
#' @noRd
choose_space <- function(sites, distance, model, remembered, time) {
  if (is_areal_space(remembered)) {
    if (!identical(distance, "auto")) {
      stop_crosscov("{.fn cc_car} goes by neighbours, so it takes no {.arg distance}.")
    }
    remembered$time <- time
    return(remembered)
  }
  is_auto <- identical(distance, "auto") && !isTRUE(remembered$is_geographic)
  if (is_auto && has_trait(model, "global") && has_degrees(sites, remembered)) {
    distance <- "chordal"
  }
  space <- new_space(sites, distance, remembered)
  space$time <- time
  check_range_unit(space, remembered)
  space
}

#' Warn if a model's ranges were fitted in another unit, and will now be read as km on the globe
#' @noRd
check_range_unit <- function(space, remembered) {
  is_changed <- identical(remembered$distance, "euclidean") && space$distance != "euclidean"
  if (is_changed && !identical(coordinate_unit(remembered), "km")) {
    units <- c(if (remembered$is_geographic) "degrees", coordinate_unit(remembered))
    warn_crosscov(c(
      paste(
        if (length(units) > 0) "The ranges of this model are in {units[[1]]},",
        if (length(units) == 0) "The ranges of this model are in the unit of its own coordinates,",
        "but between these longitudes and latitudes they are read as km."
      ),
      i = "Give the sites in the coordinates in which the model was fitted, or fit it again."
    ))
  }
}
