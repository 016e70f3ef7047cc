#' Univariate correlation shapes
#'
#' A shape is the correlation of one field, from which [cc_independent()], [cc_separable()] and
#' [cc_lmc()] build models. Wherever a shape is taken, its family name alone will do.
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
#'
#' The last three are zero from \eqn{z = 1} on. The `smoothness` \eqn{k} of a Wendland shape is 0,
#' 1 (the default), 2 or 3, and is not estimated. With \eqn{m = \mu + k}, its polynomials are
#' \eqn{P_0 = 1}, \eqn{P_1 = 1 + mz}, \eqn{P_2 = P_1 + (m^2 - 1) z^2 / 3} and
#' \eqn{P_3 = P_1 + (2m^2 - 3) z^2 / 5 + m (m^2 - 4) z^3 / 15}.
#'
#' A Matérn smoothness is estimated between 0.02 and 20, and can be fixed up to 100.
#' Correlations below 1e-40 may be returned as zero.
#'
#' @param family A string: one of the families below.
#' @param range A positive number, or `NA` to estimate it.
#' @param ... `smoothness`, `power` or `tail`, as the family needs: numbers, by default `NA`.
#' @return A `cc_shape`.
#' @family models
#' @examples
#' cc_shape("matern", smoothness = 1.5)
#' cc_separable(cc_shape("wendland", range = 200, smoothness = 2))
#' @export
cc_shape <- function(family, range = NA, ...) {
  check_supplied(family)
  family <- check_choice(family, names(shape_defaults))
  defaults <- c(list(range = range), shape_defaults[[family]])
  parameters <- override(defaults, list(...), paste(family, "parameter"))
  for (name in names(parameters)) {
    is_order <- family == "wendland" && name == "smoothness"
    is_exponent <- name == "power" && family %in% c("powered_exponential", "cauchy")
    parameters[[name]] <- as_parameter(
      parameters[[name]],
      greatest = if (is_exponent) core_limits()$greatest_power else Inf,
      positive = !is_order,
      single = TRUE,
      arg = name
    )
    if (is_order && !parameters[[name]] %in% wendland_orders()) {
      stop_crosscov(
        "The {.arg smoothness} of a Wendland shape must be {describe_wendland_orders()}."
      )
    }
  }
  structure(c(list(family = family), parameters), class = "cc_shape")
}

shape_defaults <- list(
  matern = list(smoothness = NA),
  exponential = list(),
  gaussian = list(),
  powered_exponential = list(power = NA),
  cauchy = list(power = NA, tail = NA),
  spherical = list(),
  askey = list(power = NA),
  wendland = list(smoothness = 1, power = NA)
)

family_shape <- list(
  title = function(node) {
    family <- check_choice(node$options$family, names(shape_defaults))
    sub("matern", "Mat\u00e9rn", sub("_", " ", family))
  },
  traits = "spherical",
  layout = c(range = "plain", smoothness = "plain", power = "plain", tail = "plain")
)

#' @export
print.cc_shape <- function(x, digits = 4, ...) {
  x <- check_shape(x)
  digits <- check_digits(digits)
  values <- paste(names(x)[-1], "=", format_numbers(unlist(x[-1]), digits), collapse = ", ")
  cat("Correlation shape: ", x$family, " (", values, ")\n", sep = "")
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
    shape <- check_shape(shape)
    new_node("shape", unclass(shape)[-1], list(family = shape$family))
  }
  is_many <- (is.character(shapes) || is.list(shapes)) && !is.object(shapes) && length(shapes) > 0
  nodes <- lapply(if (is_many) shapes else list(shapes), as_node)
  if (single && length(nodes) > 1) {
    stop_crosscov("{.arg {arg}} must be one shape.")
  }
  if (single) unname(nodes) else nodes
}

#' The parameters that `cc_varying()` can let vary in every one of some shapes
#' @noRd
varying_geometry <- function(shapes) {
  families <- vapply(shapes, function(shape) shape$options$family, "")
  if (!any(families %in% c("spherical", "askey", "wendland"))) {
    c("range", if (all(families == "matern")) "smoothness", "anisotropy")
  }
}

describe_shapes <- function(node) {
  titles <- vapply(node$children, family_shape$title, "")
  paste(if (length(unique(titles)) == 1) titles[[1]] else titles, collapse = ", ")
}
