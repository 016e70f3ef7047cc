#' Geometric anisotropy
#'
#' Lets correlation reach farther in one direction, by stretching the lag before `model` sees it.
#' The convention is gstat's: the model's `range` lies along the major axis. A nugget in `model` is
#' left as it is.
#'
#' @param model A `cc_model`.
#' @param ratio Numeric, in (0, 1]: the minor range over the major. In three dimensions, two ratios.
#' @param angle Numeric: the direction of the major axis, in degrees clockwise from north. In three
#'   dimensions, three angles: that direction, the dip (upwards from the horizontal) and the roll
#'   about the major axis, as in gstat's `anis`.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @family models
#' @examples
#' cc_anisotropic(cc_matern()) + cc_nugget()
#' cc_anisotropic(cc_separable("spherical"), ratio = 0.5, angle = 45)
#' @export
cc_anisotropic <- function(model, ratio = NA, angle = NA, ...) {
  check_no_dots(...)
  check_untapered(model, "cc_anisotropic")
  greatest <- core_limits()$greatest_ratio
  new_wrapper(
    "anisotropic",
    model,
    list(
      ratio = unname(c(as_parameter(ratio, greatest = greatest, positive = TRUE))),
      angle = unname(c(as_parameter(angle)))
    )
  )
}

family_anisotropic <- list(
  title = function(node) sprintf("anisotropic (%s)", describe_sum(node$children)),
  wrap = function(model) cc_anisotropic(model),
  layout = c(ratio = "plain", angle = "plain"),
  traits = "anisotropic",
  dimension = function(node) if (length(node$parameters$angle) == 3) 3,
  prepare = function(node, context) {
    check_directions(context$space, "cc_anisotropic")
    dimension <- context$space$dimension
    if (dimension == 1) {
      stop_crosscov("{.fn cc_anisotropic} needs two or three coordinates.")
    }
    if (all(node$parameters$ratio %in% 1)) {
      node$parameters$angle[is.na(node$parameters$angle)] <- 0
    }
    counts <- if (dimension == 2) c(ratio = 1, angle = 1) else c(ratio = 2, angle = 3)
    for (name in names(counts)) {
      value <- node$parameters[[name]]
      is_neutral <- length(value) == 1 && value %in% c(NA, c(ratio = 1, angle = 0)[[name]])
      if (length(value) != counts[[name]] && !is_neutral) {
        stop_crosscov("In {dimension} dimensions {.arg {name}} needs {counts[[name]]} value{?s}.")
      }
      node$parameters[[name]] <- rep_len(value, counts[[name]])
    }
    node
  }
)
