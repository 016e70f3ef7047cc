# These functions convert the user's coordinates to the coordinate reference system (CRS) of a fit,
# and detect coordinates that seem to be in another system.

#' The CRS in which a fit expects its sites, or `NULL` if it has none
#' @noRd
space_crs <- function(space) {
  if (!is.null(space$crs)) {
    sf::st_crs(space$crs)
  } else if (isTRUE(space$is_geographic)) {
    sf::st_crs(4326)
  }
}

#' Convert places to sites, by transforming their coordinates to the CRS or the unit of `space`
#'
#' `read_places()` describes the input, and `read_sites()` the result.
#'
#' @param space `NULL`, or the space of a fit or model.
#' @noRd
locate <- function(places, space) {
  crs <- places$source_crs
  if (is.null(crs)) {
    return(places)
  }
  coordinates <- without_zero_z(places, space)
  target <- space_crs(space) %||% degree_crs(crs) %||% sf::NA_crs_
  units <- places$units
  if (!is.na(target) && !is.na(crs) && crs != target) {
    coordinates <- transform_coordinates(coordinates, crs, target)
    crs <- target
  } else if (is_scalable(places, space)) {
    unit <- coordinate_unit(space)
    coordinates <- coordinates * unit_ratio(crs_unit(crs), unit, "The CRS")
    units[space$coords] <- unit
    crs <- sf::NA_crs_
  }
  c(spatial_sites(places$table, coordinates, crs, space), list(units = units))
}

has_crs <- function(places) {
  !is.na(places$source_crs %||% NA)
}

#' Whether a change of unit alone converts places to the coordinates of a fit
#'
#' That is so if the places have a projected CRS, and the fit has no CRS but its coordinate columns
#' had a unit.
#' @noRd
is_scalable <- function(places, space) {
  has_unit <- is.null(space$crs) && length(coordinate_unit(space)) > 0 && !space$is_geographic
  has_unit && has_crs(places) && is.null(places$latitude) && length(crs_unit(places$source_crs)) > 0
}

#' The coordinates of places, without a Z that is zero everywhere
#'
#' Files from a GPS or a GIS often give every point Z = 0. It is kept for a fit in three dimensions,
#' and where there is no fit yet and the coordinates are not degrees.
#' @noRd
without_zero_z <- function(places, space) {
  coordinates <- places$coordinates
  is_flat <- if (is.null(space)) !is.null(places$latitude) else length(space$coords) == 2
  if (is_flat && ncol(coordinates) == 3 && all(coordinates[, 3] == 0, na.rm = TRUE)) {
    coordinates <- coordinates[, 1:2, drop = FALSE]
  }
  coordinates
}

#' How many degrees one unit of a geographic CRS is: 0.9 for grads
#' @noRd
degrees_per_unit <- function(crs) {
  wkt <- if (!is.null(crs) && isTRUE(sf::st_is_longlat(crs))) crs$wkt else ""
  unit_of_axes <- '(?s)AXIS\\[.*?ANGLEUNIT\\["[^"]*",([-+.eE0-9]+)'
  radians <- regmatches(wkt, regexec(unit_of_axes, wkt, perl = TRUE))[[1]][2]
  if (is.na(radians)) 1 else signif(as.numeric(radians) * 180 / pi, 10)
}

#' The CRS in degrees to use in place of a geographic one in another unit, or else `NULL`
#' @noRd
degree_crs <- function(crs) {
  if (degrees_per_unit(crs) != 1) sf::st_crs(4326)
}

#' Whether sf stores the northward coordinate first, as it does after `sf::st_axis_order(TRUE)`
#' @noRd
is_north_first <- function(crs) {
  if (!sf::st_axis_order() || is.na(crs)) {
    return(FALSE)
  }
  first_axis <- regmatches(crs$wkt, regexpr('AXIS\\["[^"]*",[a-z]+', crs$wkt))
  any(grepl("latitude|northing|^(?!.*easting).*,north$", tolower(first_axis), perl = TRUE))
}

#' Evaluate code that reads a fit's own data, with sf's axis order as it was when they were given
#' @noRd
in_own_axis_order <- function(f, code) {
  if (holds_sf(f$data) && requireNamespace("sf", quietly = TRUE)) {
    present <- sf::st_axis_order()
    on.exit(sf::st_axis_order(present))
    sf::st_axis_order(isTRUE(f$schema$has_authority_order))
  }
  code
}

holds_sf <- function(data) {
  any(vapply(tables_in(data), inherits, TRUE, "sf"))
}

crs_unit <- function(crs) {
  unit <- sf::st_crs(crs)$ud_unit
  if (inherits(unit, "units")) as.character(units(unit))
}

#' Stop or warn if places seem to be in another coordinate system than the data of a fit
#'
#' Where both have a CRS, `locate()` converts one to the other. Where one has none, only the size of
#' the numbers can tell degrees from metres.
#' @noRd
check_same_system <- function(f, places, arg) {
  space <- f$schema$space
  is_plane <- !space$is_geographic && min(space$dimension, ncol(places$coordinates)) >= 2
  can_differ <- if (has_crs(places)) {
    is.null(space$crs) && !is_scalable(places, space)
  } else {
    max(abs(f$observations$coordinates)) > 1000
  }
  if (is_plane && can_differ && !all(is.na(rowSums(places$coordinates)))) {
    box <- function(x) cbind(range(x[, 1], na.rm = TRUE), range(x[, 2], na.rm = TRUE))
    theirs <- places$extent %||% box(places$coordinates)
    compare_boxes(box(f$observations$coordinates), theirs, places, arg)
  }
}

#' Stop or warn if the bounding box of new places lies far from that of a fit's data
#'
#' @param ours,theirs Matrices with the limits of each coordinate, in the data and in the places.
#' @noRd
compare_boxes <- function(ours, theirs, places, arg) {
  # The gap between the boxes is measured in widths of the data.
  gap <- max(ours[1, ] - theirs[2, ], theirs[1, ] - ours[2, ], 0) / max(diff(ours))
  is_metres <- max(abs(ours)) > 1000
  if (!is.null(places$latitude) && (is_metres || isTRUE(gap > 1))) {
    stop_crosscov(c(
      "{.arg {arg}} is in degrees of longitude and latitude, but the fit has no CRS and its
       coordinates ({describe_box(ours)}) are not degrees of the same region.",
      i = "Fit spatial data that have a CRS, or transform {.arg {arg}} to the coordinates of the
           data with {.fn sf::st_transform}."
    ))
  }
  is_degrees <- is_metres && all(abs(theirs) <= rep(c(360, 90), each = 2))
  if (isTRUE(gap > if (is_degrees) 1 else if (has_crs(places)) 5 else Inf)) {
    warn_once("crosscov_far", c(
      "{.arg {arg}} ({describe_box(theirs)}) lies far from the data ({describe_box(ours)}).",
      i = "Is one in degrees or km, and the other in metres? Give both a CRS to have them
           converted."
    ))
  }
}

describe_box <- function(box) {
  limits <- matrix(format_numbers(signif(box, 4), 4), 2)
  paste(limits[1, ], "to", limits[2, ], collapse = " by ")
}

#' Transform coordinates to another CRS. Points that cannot be transformed become `NA`.
#' @noRd
transform_coordinates <- function(coordinates, from, to) {
  known <- stats::complete.cases(coordinates)
  if (any(known)) {
    coordinates[known, ] <- with_context(
      sf::sf_project(
        from,
        to,
        coordinates[known, , drop = FALSE],
        keep = TRUE,
        warn = FALSE,
        authority_compliant = FALSE
      ),
      "Could not transform to the CRS of the fit."
    )
  }
  replace(coordinates, !is.finite(coordinates), NA)
}

#' Make sites from the coordinates of a geometry
#'
#' The coordinates are also added to the table as columns, so that formulas can use them by name.
#' @noRd
spatial_sites <- function(table, coordinates, crs, space) {
  if (ncol(coordinates) == length(space$coords)) {
    colnames(coordinates) <- space$coords[space$axes]
  }
  for (name in colnames(coordinates)) {
    check_finite(coordinates[, name], name)
    if (!name %in% names(table)) table[[name]] <- unname(coordinates[, name])
  }
  if (ncol(coordinates) == length(space$coords)) {
    coordinates <- coordinates[, space$coords, drop = FALSE]
  }
  list(
    table = table,
    coordinates = coordinates,
    crs = if (!is.na(crs)) crs$wkt,
    is_geographic = isTRUE(sf::st_is_longlat(crs)),
    is_named = TRUE
  )
}
