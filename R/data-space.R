# How distance is measured.

distances <- c("auto", "euclidean", "projected", "chordal")

# Within this many km of its centre, the projection distorts distances by less than 1%.
projection_limit <- 1500

#' The positions of the longitude and the latitude among some names, or `NULL`
#' @noRd
find_lon_lat <- function(names) {
  find <- function(short, long) {
    grep(sprintf("(^|[^a-z])(%s)([^a-z]|$)|%s", short, long), tolower(names))
  }
  lon <- find("lon|long|lng", "longitude")
  lat <- find("lat", "latitude")
  if (length(lon) == 1 && length(lat) == 1 && lon != lat) c(lon, lat)
}

#' Settle the distance for some sites
#'
#' @param sites A list from `read_sites()`.
#' @param distance A string in `distances`.
#' @param remembered `NULL`, or the space in which the model was fitted.
#' @return A list of `distance`, `dimension`, `coords` (the columns), `axes` (their order, longitude
#'   first), `is_geographic`, `centre` (of a projection) and `crs`.
#' @noRd
new_space <- function(sites, distance, remembered = NULL) {
  distance <- check_choice(distance, distances)
  coords <- colnames(sites$coordinates)
  axes <- find_lon_lat(coords)
  is_remembered <- isTRUE(remembered$is_geographic) &&
    sites$is_named &&
    identical(coords, remembered$coords)
  is_geographic <- distance %in%
    c("projected", "chordal") ||
    if (is.na(sites$is_geographic)) !is.null(axes) || is_remembered else sites$is_geographic
  if (distance == "auto") {
    distance <- if (!is_geographic) {
      "euclidean"
    } else if (isTRUE(remembered$is_geographic)) {
      remembered$distance
    } else {
      "auto"
    }
  }
  space <- list(
    distance = distance,
    dimension = length(coords),
    coords = coords,
    axes = if (length(coords) == 2) axes %||% 1:2 else seq_along(coords),
    is_geographic = is_geographic,
    centre = NULL,
    crs = sites$crs
  )
  if (distance == "euclidean") space else on_sphere(space, sites, remembered$centre)
}

on_sphere <- function(space, sites, centre) {
  if (!is.null(sites$crs) && !sites$is_geographic) {
    stop_crosscov(
      "{.code distance = \"{space$distance}\"} needs longitude and latitude, but the CRS is projected."
    )
  }
  if (space$dimension != 2) {
    stop_crosscov(c(
      "Distance on the globe needs exactly a longitude and a latitude, not {.var {space$coords}}.",
      i = "Use a height as a covariate, or project the sites so that all coordinates share a unit."
    ))
  }
  lon_lat <- check_lon_lat(sites$coordinates[
    stats::complete.cases(sites$coordinates),
    space$axes,
    drop = FALSE
  ])
  lon_lat <- distinct_rows(lon_lat)
  centre <- centre %||% core_value(core_centre(lon_lat))
  reach <- sqrt(max(0, rowSums(core_value(core_project(lon_lat, centre[[1]], centre[[2]]))^2)))
  if (space$distance == "auto") {
    space$distance <- if (reach <= projection_limit) "projected" else "chordal"
  }
  if (space$distance == "projected") {
    space$centre <- centre
  } else {
    space$dimension <- 3L
  }
  space
}

check_lon_lat <- function(lon_lat) {
  limits <- c(longitude = 360, latitude = 90)
  for (k in 2:1) {
    beyond <- lon_lat[which(abs(lon_lat[, k]) > limits[[k]]), k]
    if (length(beyond) > 0) {
      stop_crosscov(c(
        "The {names(limits)[[k]]} {.var {colnames(lon_lat)[[k]]}} has the value {beyond[[1]]},
         which is beyond {limits[[k]]} degrees.",
        i = "Are longitude and latitude swapped?",
        i = "If the coordinates are not degrees, set {.code distance = \"euclidean\"}."
      ))
    }
  }
  lon_lat
}

#' Coordinates between which the space's distance is Euclidean
#'
#' @param coordinates A numeric matrix without `NA`, with the columns of `space$coords`.
#' @noRd
embed_sites <- function(coordinates, space) {
  if (ncol(coordinates) != length(space$coords)) {
    stop_crosscov(
      "The sites have {ncol(coordinates)} coordinate{?s}, but {length(space$coords)} {?is/are} needed."
    )
  }
  coordinates <- coordinates[, space$axes, drop = FALSE]
  switch(
    space$distance,
    euclidean = unname(coordinates),
    chordal = core_value(core_chordal(check_lon_lat(coordinates))),
    projected = core_value(core_project(
      check_lon_lat(coordinates),
      space$centre[[1]],
      space$centre[[2]]
    ))
  )
}

#' Refuse a component that needs the same directions everywhere
#' @noRd
check_directions <- function(space, constructor) {
  if (space$distance == "chordal") {
    stop_crosscov(c(
      "{.fn {constructor}} needs directions in a plane, which chordal distance does not have.",
      i = "Use {.code distance = \"projected\"}."
    ))
  }
}

describe_space <- function(space) {
  switch(
    space$distance,
    euclidean = sprintf("euclidean, in the units of %s", paste(space$coords, collapse = ", ")),
    chordal = "chordal, in km",
    projected = sprintf(
      "projected about lon %.2f, lat %.2f, in km",
      space$centre[[1]],
      space$centre[[2]]
    )
  )
}
