#' Univariate correlation shapes
#'
#' A shape is the correlation of one field, from which [cc_independent()], [cc_separable()] and
#' [cc_lmc()] build models, and by which a model can be multiplied (see [cc_product]). Wherever a
#' constructor takes a shape, its family name alone will do.
#'
#' With \eqn{z = |h| / \mathrm{range}}{z = |h| / range}, in \eqn{d} dimensions:
#'
#' | family | correlation | valid for |
#' |---|---|---|
#' | `"matern"` | \eqn{2^{1-\nu} z^\nu K_\nu(z) / \Gamma(\nu)} | `smoothness` \eqn{\nu > 0} |
#' | `"exponential"` | \eqn{\exp(-z)} | |
#' | `"gaussian"` | \eqn{\exp(-z^2)} | |
#' | `"powered_exponential"` | \eqn{\exp(-z^\kappa)} | `power` \eqn{0 < \kappa \le 2} |
#' | `"cauchy"` | \eqn{(1 + z^\kappa)^{-\gamma}} | the same, and `tail` \eqn{\gamma > 0} |
#' | `"spherical"` | \eqn{1 - 3z/2 + z^3/2} | |
#' | `"askey"` | \eqn{(1 - z)^\mu} | `power` \eqn{\mu \ge (d + 1)/2} |
#' | `"wendland"` | \eqn{(1 - z)^{\mu + k} P_k(z)} | `power` \eqn{\mu \ge (d + 1)/2 + k} |
#' | `"buhmann"` | \eqn{c \int_z^1 (s - z^2/s)^2 (1 - s)^\mu ds} | `power` \eqn{\mu \ge 1} |
#'
#' The last four are zero from \eqn{z = 1} on, and \eqn{c} makes the correlation 1 at zero. The
#' `smoothness` \eqn{k} of a Wendland shape lies between 0 and 3. It is 1 by default, and `NA`
#' estimates it. The field is as smooth as a Matérn of smoothness \eqn{k + 1/2}. In general the
#' shape is \eqn{c \int_z^1 (s^2 - z^2)^k (1 - s)^{\mu - 1} ds}. For a whole \eqn{k}, and with
#' \eqn{m = \mu + k}, that gives the polynomials
#' \eqn{P_0 = 1}, \eqn{P_1 = 1 + mz}, \eqn{P_2 = P_1 + (m^2 - 1) z^2 / 3} and
#' \eqn{P_3 = P_1 + (2m^2 - 3) z^2 / 5 + m (m^2 - 4) z^3 / 15}.
#'
#' A Matérn smoothness is estimated between 0.02 and 20, and can be fixed up to 100.
#' Correlations below 1e-40 may be returned as zero.
#'
#' # Hole effects and cycles
#' Use these for fields with regular patches or bands, and for seasons.
#'
#' | family | correlation | valid for |
#' |---|---|---|
#' | `"wave"` | \eqn{\sin(z) / z} | |
#' | `"damped_cosine"` | \eqn{\exp(-z) \cos(\kappa z)} | `frequency` \eqn{\kappa \le \tan(\pi/2d)} |
#' | `"bessel"` | \eqn{\Gamma(\nu + 1) (2/z)^\nu J_\nu(z)} | `order` \eqn{d/2 - 1 \le \nu \le 10} |
#' | `"spartan"` | \eqn{\exp(-pz) \sin(qz) / (qz)} | `rigidity` \eqn{\eta > -2} |
#' | `"periodic"` | \eqn{\exp(-(P \sin(\pi u / P) / (\pi r))^2)} | any `period` \eqn{P} |
#'
#' The first four dip below zero, which is called a hole effect. The wavelength is about
#' \eqn{2 \pi} ranges, divided by \eqn{\kappa} or by \eqn{q} where there is one. A damped cosine may
#' have any frequency in one dimension, but at most 1 in two, where its hole is shallow. The Bessel
#' shape of order 1/2 is the wave, and that of order -1/2 is \eqn{\cos(z)}. In the Spartan shape,
#' \eqn{p = \sqrt{2 + \eta} / 2}{p = sqrt(2 + eta) / 2} and \eqn{q = \sqrt{2 - \eta} / 2}{
#' q = sqrt(2 - eta) / 2}, and \eqn{\sinh} replaces \eqn{\sin} above a rigidity of 2. See also
#' [cc_spartan()].
#'
#' The periodic shape is a function of the lag \eqn{u} in time or along one coordinate, and is never
#' valid for a distance. It repeats exactly, and its range \eqn{r} says how smooth the cycle is:
#' from half the period on, it is nearly a sine. Give the `period` if you know it. Otherwise the
#' search starts from the peaks of a periodogram, and needs data that span two cycles or more.
#'
#' The wave, Bessel and periodic shapes are so smooth that they need a [cc_nugget()].
#'
#' # Along time or one coordinate
#' With `along`, any shape is a function of the lag in time or in one coordinate, and not of the
#' distance. Its range is then in that unit, and \eqn{d} is 1. Name the column of times with `time`
#' in [fit()][fit.cc_model]: dates count in days. By itself such a shape is the same at all sites.
#' Multiply it by a spatial model to let it vary over space.
#'
#' @param family A string: one of the families below.
#' @param range A positive number, or `NA` to estimate it.
#' @param ... The family's other parameters, by name: numbers, by default `NA`.
#' @param along `"time"`, the name of a coordinate, or `NULL` for the distance. For `"periodic"`,
#'   `NULL` means time. Longitude and latitude are `"east"` and `"north"`, in km.
#' @return A `cc_shape`.
#' @family models
#' @examples
#' cc_shape("matern", smoothness = 1.5)
#' cc_separable(cc_shape("wendland", range = 200, smoothness = 2))
#' cc_separable("wave") + cc_nugget()
#' cc_matern() * cc_shape("periodic", period = 365.25)
#' cc_matern() * cc_shape("damped_cosine", along = "depth")
#' @export
cc_shape <- function(family, range = NA, ..., along = NULL) {
  check_supplied(family)
  family <- check_choice(family, names(shape_defaults))
  defaults <- c(list(range = range), shape_defaults[[family]])
  parameters <- override(defaults, list(...), paste(family, "parameter"))
  parameters <- Map(as_shape_parameter, parameters, names(parameters), family)
  along <- along %||% if (family == "periodic") "time"
  if (!is.null(along) && (!rlang::is_string(along) || along == "")) {
    stop_crosscov(
      '{.arg along} must be "time" or the name of a coordinate, not {describe_value(along)}.'
    )
  }
  structure(c(list(family = family), parameters, along = unname(along)), class = "cc_shape")
}

#' Check a parameter of a shape, as far as its bounds do not depend on the dimension
#' @noRd
as_shape_parameter <- function(value, name, family) {
  check <- function(...) as_parameter(value, ..., single = TRUE, arg = name)
  switch(
    paste(family, name),
    "powered_exponential power" = ,
    "cauchy power" = check(greatest = core_limits()$greatest_power, positive = TRUE),
    "wendland smoothness" = as_wendland_smoothness(value),
    "damped_cosine frequency" = check(least = 0),
    "bessel order" = check(),
    "spartan rigidity" = check(least = -core_limits()$oscillating_rigidity),
    check(positive = TRUE)
  )
}

shape_defaults <- list(
  matern = list(smoothness = NA),
  exponential = list(),
  gaussian = list(),
  powered_exponential = list(power = NA),
  cauchy = list(power = NA, tail = NA),
  spherical = list(),
  askey = list(power = NA),
  wendland = list(smoothness = 1, power = NA),
  buhmann = list(power = NA),
  wave = list(),
  damped_cosine = list(frequency = NA),
  bessel = list(order = NA),
  spartan = list(rigidity = NA),
  periodic = list(period = NA)
)

# These shapes are mixtures of Gaussian ones, and so are valid in any number of dimensions.
mixture_shapes <- c("matern", "exponential", "gaussian", "powered_exponential", "cauchy")

hole_effect_shapes <- c("wave", "damped_cosine", "bessel", "spartan")

family_shape <- list(
  title = function(node) {
    family <- check_choice(node$options$family, names(shape_defaults))
    proper <- c(matern = "Mat\u00e9rn", buhmann = "Buhmann", bessel = "Bessel", spartan = "Spartan")
    name <- if (family %in% names(proper)) proper[[family]] else sub("_", " ", family)
    paste0(name, describe_along(node$options$along))
  },
  traits = function(node) {
    along <- node$options$along
    if (is.null(along)) {
      if (!node$options$family %in% hole_effect_shapes) "spherical"
    } else if (along == "time") {
      c("temporal", "spherical")
    } else {
      "anisotropic"
    }
  },
  layout = function(node) {
    vapply(c(list(range = NA), shape_defaults[[node$options$family]]), function(x) "plain", "")
  },
  prepare = function(node, context) {
    along <- node$options$along
    if (identical(along, "time")) {
      if (anyNA(node$parameters) && length(unique(context$observations$time)) == 1) {
        stop_crosscov("All the values are from one time, so a shape in time cannot be estimated.")
      }
    } else if (!is.null(along)) {
      node$options$axis <- find_axis(along, context$space)
    }
    node
  },
  arrays = function(node) list(axis = node$options$axis - 1)
)

#' The position of a coordinate among those in which the core measures distance
#' @noRd
find_axis <- function(along, space) {
  check_directions(space, "cc_shape", "along")
  axis <- c(which(axis_names(space) == along), which(space$coords[space$axes] == along))
  if (length(axis) == 0) {
    stop_crosscov(
      '{.arg along} is {.val {along}}, but must be "time" or one of the coordinates
       {.var {axis_names(space)}}.'
    )
  }
  axis[[1]]
}

describe_along <- function(along) {
  if (is.null(along)) "" else if (along == "time") " in time" else paste(" along", along)
}

#' @export
print.cc_shape <- function(x, digits = 4, ...) {
  x <- check_shape(x)
  digits <- check_digits(digits)
  values <- unlist(shape_node(x)$parameters)
  values <- paste(names(values), "=", format_numbers(values, digits), collapse = ", ")
  cat("Correlation shape: ", x$family, describe_along(x$along), " (", values, ")\n", sep = "")
  invisible(x)
}

#' Validate a shape by building it again from its fields, which the user may have edited
#' @noRd
check_shape <- function(shape) {
  if (!is.list(shape) || !is_record(unclass(shape))) {
    stop_damaged("its parameters cannot be read", "cc_shape")
  }
  rlang::exec(cc_shape, !!!unclass(shape))
}

#' Convert the argument `shapes` of a constructor to a list of nodes
#'
#' @param shapes A `cc_shape`, a character vector of families, or a list of these.
#' @param single Logical: must there be only one?
#' @noRd
shape_nodes <- function(shapes, single = FALSE, arg = rlang::caller_arg(shapes)) {
  force(arg)
  as_node <- function(shape) {
    if (is.character(shape)) {
      shape <- cc_shape(check_choice(shape, names(shape_defaults), arg))
    }
    if (!inherits(shape, "cc_shape")) {
      stop_crosscov("{.arg {arg}} takes {.fn cc_shape} or its name, not {describe_value(shape)}.")
    }
    shape_node(check_shape(shape))
  }
  is_many <- (is.character(shapes) || is.list(shapes)) && !is.object(shapes) && length(shapes) > 0
  nodes <- lapply(if (is_many) shapes else list(shapes), as_node)
  if (single && length(nodes) > 1) {
    stop_crosscov("{.arg {arg}} must be one shape.")
  }
  if (single) unname(nodes) else nodes
}

shape_node <- function(shape) {
  is_option <- names(shape) %in% c("family", "along")
  new_node("shape", unclass(shape)[!is_option], unclass(shape)[is_option])
}

#' The parameters that `cc_varying()` can let vary in every one of some shapes
#' @noRd
varying_geometry <- function(shapes) {
  families <- vapply(shapes, function(shape) shape$options$family, "")
  is_of_distance <- vapply(shapes, function(shape) is.null(shape$options$along), TRUE)
  if (all(families %in% mixture_shapes & is_of_distance)) {
    c("range", if (all(families == "matern")) "smoothness", "anisotropy")
  }
}

describe_shapes <- function(node) {
  titles <- vapply(node$children, family_shape$title, "")
  paste(if (length(unique(titles)) == 1) titles[[1]] else titles, collapse = ", ")
}
