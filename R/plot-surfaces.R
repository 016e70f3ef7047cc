# This file maps the parameters that vary over space.

has_mappable_surfaces <- function(f) {
  length(surface_nodes(f$model)) > 0 && length(f$schema$space$coords) < 3
}

#' @rdname cc_surfaces
#' @export
plot.cc_surfaces <- function(x, ...) {
  show_plot(autoplot.cc_surfaces(x, ...))
}

#' @rdname cc_surfaces
#' @exportS3Method ggplot2::autoplot
# nolint start: object_name_linter.
autoplot.cc_surfaces <- function(object, ...) {
  check_no_dots(...)
  check_installed("ggplot2", "to draw maps")
  space <- attr(object, "space")
  titles <- setdiff(names(object), space$coords)
  if (is.null(space) || !all(space$coords %in% names(object)) || length(titles) == 0) {
    stop_crosscov("There is nothing to plot: the result has lost its columns or its attributes.")
  }
  if (length(space$coords) == 3) {
    stop_crosscov("A map has one or two coordinates, and these sites have three.")
  }
  map_panels(
    as.matrix(object[space$coords[space$axes]]),
    unname(as.list(object)[titles]),
    data.frame(title = titles, scale = titles, palette = "Viridis", reversed = FALSE),
    ceiling(sqrt(length(titles))),
    space$is_geographic
  )
}
# nolint end
