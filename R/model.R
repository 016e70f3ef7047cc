#' Cross-covariance models
#'
#' @description
#' A model is a plain value made by a constructor such as [cc_matern()]. Add models with `+`, and
#' multiply them with `*` (see [cc_product]).
#'
#' In every parameter **`NA` means estimate and a number means fixed**, entry by entry, as in
#' `sd = c(1.6, NA)`. A single value is recycled over the variables, and a named vector is matched
#' to them by name. A model with no `NA` left is *complete*: it can be simulated and evaluated
#' without data.
#'
#' `range` is in the units of the coordinates, or in km for longitude and latitude. `cor` is the
#' correlation between two variables at one site: a number or a symmetric matrix.
#'
#' Every model is valid. A fixed value outside the valid region is an error that states the bound,
#' and a fixed `cor` constrains the parameters that are estimated.
#'
#' A model can have up to 500 components, and wrappers such as [cc_lagged()] can be nested up to 50
#' deep.
#'
#' @param e1,e2 Models.
#' @return A `cc_model`.
#' @family models
#' @examples
#' cc_separable("spherical") + cc_separable("exponential") + cc_nugget()
#' cc_matern(smoothness = c(tmin = 0.5, tmax = NA))
#' @name cc_models
#' @export
`+.cc_model` <- function(e1, e2) {
  if (missing(e2) || !inherits(e1, "cc_model") || !inherits(e2, "cc_model")) {
    stop_crosscov(c(
      "Only models can be added to a model.",
      i = "Make a model of a shape with {.fn cc_separable} or {.fn cc_independent}."
    ))
  }
  e1 <- upgrade(e1)
  e2 <- upgrade(e2)
  new_model(c(e1$components, e2$components), fitted_space(e1, e2))
}

#' The space in which either of two models was fitted, or `NULL`
#' @noRd
fitted_space <- function(e1, e2) {
  metric <- c("distance", "centre")
  if (
    !is.null(e1$space) && !is.null(e2$space) && !identical(e1$space[metric], e2$space[metric])
  ) {
    stop_crosscov("These models were fitted with different distances or projection centres.")
  }
  e1$space %||% e2$space
}

#' Create a model from its components, and check that they can be combined
#'
#' @param components A list of nodes, which are summed.
#' @param space `NULL`, or the space (see `new_space()`) in which the model was fitted.
#' @noRd
new_model <- function(components, space = NULL) {
  check_model_size(components)
  model <- structure(
    list(format_version = format_version, components = components, space = space),
    class = "cc_model"
  )
  implied_variables(model)
  check_composition(model)
}

#' Create a node of a model's tree: one component, or one correlation shape of a component
#'
#' @param family A string: a name in `families()`.
#' @param parameters A named list of numeric vectors and matrices.
#' @param options A named list of settings that are not estimated.
#' @param children A list of nodes: the shapes of a component, or the components in a wrapper.
#' @noRd
new_node <- function(family, parameters, options = list(), children = list()) {
  list(family = family, options = options, parameters = parameters, children = children)
}

new_component <- function(...) {
  new_model(list(new_node(...)))
}

#' Create a model whose one component wraps another model and transforms it, as `cc_lagged()` does
#' @noRd
new_wrapper <- function(family, model, parameters, options = list()) {
  model <- check_unconstrained(check_model(model), sprintf("{.fn cc_%s}", family))
  if (family %in% c("anisotropic", "lagged") && length(nodes_of(model, "smooth")) > 0) {
    stop_crosscov("{.fn cc_{family}} changes the lag, which a smoothed covariance does not use.")
  }
  new_model(list(new_node(family, parameters, options, model$components)), model$space)
}

check_model <- function(model, arg = "model") {
  check_supplied(model, arg)
  if (!inherits(model, "cc_model")) {
    stop_crosscov(c(
      "{.arg {arg}} must be a model such as {.code cc_matern()}, not {describe_value(model)}.",
      i = if (inherits(model, "cc_fit")) "Take the model from a fit with {.fn cc_model}."
    ))
  }
  upgrade(model)
}
