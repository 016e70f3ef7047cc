# These functions decide how distance is measured between sites, and convert coordinates to match.
# The decision is kept in a list called the space (see `new_space()`), which a fitted model
# remembers.

distances <- c("auto", "euclidean", "projected", "chordal", "great_circle")

# With these distances, a site is a point in three dimensions on a sphere.
global_distances <- c("chordal", "great_circle")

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

#' Create the space for some sites: their coordinate columns, and how distance is measured
#'
#' @param sites A list from `read_sites()`.
#' @param distance A string in `distances`.
#' @param remembered `NULL`, or the space in which the model was fitted.
#' @return A list of `distance`, `dimension`, `coords` (the columns), `axes` (their order, longitude
#'   first), `is_geographic`, `centre` (of a projection), `crs` and, if columns had them, `units`.
#' @noRd
new_space <- function(sites, distance, remembered = NULL) {
  distance <- check_choice(distance, distances)
  coords <- colnames(sites$coordinates)
  is_geographic <- distance %in% c("projected", global_distances) || has_degrees(sites, remembered)
  is_inherited <- distance == "auto" && is_geographic && isTRUE(remembered$is_geographic)
  space <- list(
    distance = if (is_inherited) {
      remembered$distance
    } else if (is_geographic) {
      distance
    } else {
      "euclidean"
    },
    dimension = length(coords),
    coords = coords,
    axes = if (length(coords) == 2) find_lon_lat(coords) %||% 1:2 else seq_along(coords),
    is_geographic = is_geographic,
    centre = NULL,
    crs = sites$crs
  )
  space$units <- sites$units
  if (space$distance == "euclidean") {
    return(space)
  }
  on_sphere(space, sites, remembered$centre, is_inherited)
}

#' Whether the coordinates are longitude and latitude
#'
#' The CRS decides if there is one. Otherwise the names of the columns do, or the space in which the
#' model was fitted.
#' @noRd
has_degrees <- function(sites, remembered) {
  if (!is.na(sites$is_geographic)) {
    return(sites$is_geographic)
  }
  coords <- colnames(sites$coordinates)
  !is.null(find_lon_lat(coords)) ||
    (isTRUE(remembered$is_geographic) && sites$is_named && identical(coords, remembered$coords))
}

#' Complete a space whose coordinates are longitude and latitude
#'
#' `distance = "auto"` becomes a projection if the sites lie close enough to their centre, and
#' chordal distance otherwise.
#'
#' @param is_inherited Logical: does the distance come from a fitted model, and not from the user?
#' @noRd
on_sphere <- function(space, sites, centre, is_inherited) {
  if (!is.null(sites$crs) && !sites$is_geographic) {
    stop_crosscov(
      "The {space$distance} distance needs longitude and latitude, but the CRS is projected."
    )
  }
  if (space$dimension != 2) {
    stop_crosscov(c(
      "Distance on the globe needs exactly a longitude and a latitude, not {.var {space$coords}}.",
      i = "Use a height as a covariate, or project the sites so that all coordinates share a unit.",
      i = "To drop the Z of spatial points, use {.fn sf::st_zm}."
    ))
  }
  check_earth(sites$crs)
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
    if (is_inherited && reach > projection_limit) warn_distortion(reach)
  } else {
    space$dimension <- 3L
  }
  space
}

warn_distortion <- function(reach) {
  warn_crosscov(c(
    "The sites lie up to {round(reach)} km from the centre of the model's projection, where it
     stretches distances by more than 1%.",
    i = "Set {.arg distance} to {.val chordal}, or to {.val projected} to accept this."
  ))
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

#' Convert coordinates to the Cartesian ones in which the Rust core measures distance
#'
#' Longitude and latitude become km in the plane of the projection, or points on a sphere in three
#' dimensions. On the great circle, the core turns the chord between two points into its arc.
#'
#' @param coordinates A numeric matrix without `NA`, with the columns of `space$coords`.
#' @noRd
embed_sites <- function(coordinates, space) {
  if (ncol(coordinates) != length(space$coords)) {
    stop_crosscov(c(
      "The sites have {ncol(coordinates)} coordinate{?s}, but
       {length(space$coords)} {?is/are} needed.",
      i = if (max(ncol(coordinates), length(space$coords)) == 3) {
        "{.fn sf::st_zm} drops or adds the Z of spatial points."
      }
    ))
  }
  coordinates <- coordinates[, space$axes, drop = FALSE]
  switch(
    space$distance,
    areal = ,
    euclidean = unname(coordinates),
    great_circle = ,
    chordal = core_value(core_chordal(check_lon_lat(coordinates))),
    projected = core_value(core_project(
      check_lon_lat(coordinates),
      space$centre[[1]],
      space$centre[[2]]
    ))
  )
}

is_great_circle <- function(space) {
  identical(space$distance, "great_circle")
}

#' Convert distances to straight-line distances between the coordinates of `embed_sites()`
#'
#' Only great-circle distances change: they become chords.
#' @noRd
embed_distances <- function(distances, space) {
  if (!is_great_circle(space)) {
    return(distances)
  }
  earth_radius <- core_limits()$earth_radius
  chords <- 2 * earth_radius * sin(pmin(distances / 2 / earth_radius, pi))
  # A distance that reaches the antipode is kept as it is, so that rounding cannot exclude that
  # point.
  ifelse(distances < pi * earth_radius, chords, distances)
}

#' The inverse of `embed_distances()`
#' @noRd
restore_distances <- function(chords, space) {
  diameter <- 2 * core_limits()$earth_radius
  if (is_great_circle(space)) diameter * asin(pmin(chords / diameter, 1)) else chords
}

#' Refuse a component, or its parameter `arg`, that needs compass directions if the sites are on a
#' sphere
#' @noRd
check_directions <- function(space, constructor, arg = NULL) {
  if (space$distance %in% global_distances) {
    stop_crosscov(c(
      "{if (!is.null(arg)) sprintf('The `%s` of ', arg) else ''}{.fn {constructor}} needs directions
       in a plane, which {sub('_', ' ', space$distance)} distance does not have.",
      i = "Use {.code distance = \"projected\"}."
    ))
  }
}

axis_names <- function(space) {
  switch(
    space$distance,
    projected = c("east", "north"),
    great_circle = ,
    chordal = c("x", "y", "z"),
    space$coords[space$axes]
  )
}

describe_space <- function(space) {
  switch(
    space$distance,
    euclidean = sprintf("euclidean, in the units of %s", paste(space$coords, collapse = ", ")),
    areal = "none; areas depend on their neighbours",
    chordal = "chordal, in km",
    great_circle = "great circle, in km",
    projected = sprintf(
      "projected about lon %.2f, lat %.2f, in km",
      space$centre[[1]],
      space$centre[[2]]
    )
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

# This column holds the number of each row's area, if the user names no column that identifies it.
area_column <- ".area"

is_areal_space <- function(space) {
  identical(space$distance, "areal")
}

#' The space in which to read data for a model
#'
#' This is the space in which the model was fitted, if any. For a model of areas it is made from the
#' adjacency graph.
#'
#' @param model `NULL`, or a `cc_model`.
#' @param coords As in `fit()`. For a model of areas, a single column identifies the area of each
#'   row, and several columns are ignored.
#' @return `NULL`, or a list like those of `new_space()`. For areas, its element `areas` has their
#'   `count`, their `names` and, if the data have one row for each area, the row names in `rows`.
#' @noRd
model_space <- function(model, data = NULL, coords = NULL) {
  if (!is_areal(model)) {
    return(if (!is_areal_space(model$space)) model$space)
  }
  coords <- check_coords(coords)
  has_column <- length(coords) == 1
  if (!has_column && is_areal_space(model$space)) {
    return(model$space)
  }
  graph <- nodes_of(model, "car")[[1]]$options$graph
  areas <- list(count = graph$areas, names = graph$names)
  if (all(!has_column, is.data.frame(data), NROW(data) == graph$areas)) {
    areas$rows <- row.names(data)
  }
  list(
    distance = "areal",
    dimension = 1L,
    coords = if (has_column) coords else area_column,
    axes = 1L,
    is_geographic = FALSE,
    areas = areas
  )
}

describe_time <- function(space) {
  if (!is.null(space$time)) {
    sprintf("%s, in %s", space$time$column, if (space$time$is_dated) "days" else "its own unit")
  }
}

#' Refuse longitude and latitude on another body than the Earth
#'
#' Degrees are converted to km with the Earth's radius, so the distances would be wrong.
#'
#' @param crs A string, or `NULL`.
#' @noRd
check_earth <- function(crs) {
  earth_radius <- core_limits()$earth_radius
  radius <- if (is.null(crs)) earth_radius else as.double(sf::st_crs(crs)$SemiMajor) / 1000
  if (abs(radius / earth_radius - 1) > 0.01) {
    stop_crosscov(c(
      "The CRS is for a body with a radius of {round(radius)} km, but distances between longitudes
       and latitudes are measured on the Earth.",
      i = "Project the sites with {.fn sf::st_transform}."
    ))
  }
}
