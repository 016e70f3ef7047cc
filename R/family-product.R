#' Products of models
#'
#' `a * b` multiplies the covariances of two models entry by entry, or those of a model by one
#' [cc_shape()]. Use it where two values are alike only if they are close in two ways at once, such
#' as in space and in season. A sum would make them alike if they are close in either way.
#'
#' \deqn{C_{ij} = A_{ij} B_{ij} \quad \mathrm{or} \quad C_{ij} = A_{ij} \, \rho}{
#'   C_ij = A_ij B_ij   or   C_ij = A_ij rho}
#' A product of valid factors is always valid, by Schur's product theorem.
#'
#' | You want | Write |
#' |---|---|
#' | Seasons that vary over space | `cc_matern() * cc_shape("periodic", period = 365.25)` |
#' | A cycle that also drifts over the years | that, times `cc_shape("gaussian", along = "time")` |
#' | A field that fades in time | `cc_matern() * cc_shape("exponential", along = "time")` |
#' | A series for each station | `cc_random(~station) * cc_shape("exponential", along = "time")` |
#' | A field that breaks at the edges of soil types | `cc_matern() * cc_random(~soil)` |
#' | Layers that repeat with depth | `cc_matern() * cc_shape("periodic", along = "depth")` |
#'
#' A factor may be a sum, or be wrapped as by [cc_anisotropic()]. It cannot hold a nugget, which is
#' added to the product instead. The parameters of a shape are listed under `product` in
#' [cc_parameters()]. A product has no [cc_spectrum()].
#'
#' # Standard deviations and correlations
#' The data determine only the product of the two factors' standard deviations. So if both leave
#' `sd` as `NA`, that of the second becomes 1. Likewise, if both leave `cor` as `NA`, that of a
#' [cc_separable()] or [cc_random()] factor becomes 1. If neither factor is one of those, fix the
#' `cor` of one yourself. In a factor that is a sum, these rules change the first component.
#'
#' @param e1,e2 Two models, or a model and a [cc_shape()].
#' @return A `cc_model`.
#' @family models
#' @examples
#' # A yearly cycle that varies over space, with an intercept for each station.
#' model <- cc_separable("gaussian") * cc_shape("periodic", period = 12) + cc_random(~station)
#'
#' set.seed(1)
#' stations <- data.frame(station = 1:8, x = runif(8), y = runif(8), level = rnorm(8))
#' data <- merge(stations, data.frame(month = 1:24))
#' data$z <- with(data, level + (1 + 2 * x) * sinpi(month / 6 + y) + rnorm(192, sd = 0.3))
#'
#' f <- fit(model + cc_nugget(), z ~ 1, data, c("x", "y"), time = "month")
#' predict(f, cbind(stations[1, 1:3], month = 25:28, row.names = NULL))
#' @name cc_product
#' @export
`*.cc_model` <- function(e1, e2) {
  factors <- if (inherits(e1, "cc_shape")) list(e2, e1) else list(e1, e2)
  is_shape <- inherits(factors[[2]], "cc_shape")
  if (!inherits(factors[[1]], "cc_model") || !(is_shape || inherits(factors[[2]], "cc_model"))) {
    stop_crosscov(c(
      "A product needs two models, or a model and a {.fn cc_shape}.",
      i = "To scale a model, set its {.arg sd}.",
      i = "To multiply shapes, begin with a model: {.code cc_separable(shape) * other_shape}."
    ))
  }
  first <- check_factor(factors[[1]])
  second <- if (is_shape) list(components = shape_nodes(factors[[2]])) else check_factor(e2)
  children <- c(first$components, second$components)
  node <- new_node("product", list(), list(first_size = length(first$components)), children)
  new_model(list(node), fitted_space(first, second))
}

# R dispatches on operands of two classes only if both have the same method.
#' @rdname cc_product
#' @export
`*.cc_shape` <- `*.cc_model`

check_factor <- function(model) {
  model <- upgrade(model)
  if (length(nodes_of(model, "nugget")) > 0) {
    stop_crosscov(c(
      "A factor of a product cannot hold a nugget.",
      i = "Add it afterwards: {.code a * b + cc_nugget()}."
    ))
  }
  check_unconstrained(model, "A product")
}

#' The two factors of a product node, each as a list of nodes
#' @noRd
factors_of <- function(node) {
  size <- node$options$first_size
  stopifnot(size %in% seq_len(length(node$children) - 1))
  list(node$children[seq_len(size)], node$children[-seq_len(size)])
}

family_product <- list(
  title = function(node) {
    describe <- function(nodes) {
      sprintf(if (length(nodes) > 1) "(%s)" else "%s", describe_sum(nodes))
    }
    paste(vapply(factors_of(node), describe, ""), collapse = " * ")
  },
  traits = "spherical",
  layout = character(),
  arrays = function(node) node$options["first_size"],
  prepare = function(node, context) {
    factors <- factors_of(node)
    if (factors[[2]][[1]]$family == "shape") {
      return(node)
    }
    factors <- with_one_scale(factors)
    if (length(context$variables) > 1) {
      factors <- with_one_correlation(factors)
    }
    replace(node, "children", list(c(factors[[1]], factors[[2]])))
  }
)

#' Whether a factor leaves a parameter to the data, in each of its summands
#'
#' A component without that parameter, such as an LMC, has free loadings or positions in its place.
#'
#' @param nodes A list of nodes, which are summed.
#' @param name A string: `"sd"` or `"cor"`.
#' @noRd
is_open <- function(nodes, name) {
  of_node <- function(node) {
    inner <- inner_components(node)
    if (node$family == "product") {
      return(any(vapply(factors_of(node), is_open, TRUE, name)))
    }
    if (length(inner) > 0) {
      return(is_open(inner, name))
    }
    if (is.null(node$parameters[[name]])) {
      return(anyNA(node$parameters[c("sd", "loadings")], recursive = TRUE))
    }
    all(is.na(off_diagonal(node$parameters[[name]])))
  }
  all(vapply(nodes, of_node, TRUE))
}

#' The first component of a factor, beneath any wrappers
#' @noRd
leading_component <- function(nodes) {
  inner <- inner_components(nodes[[1]])
  if (length(inner) > 0) leading_component(inner) else nodes[[1]]
}

#' Fix a parameter of the `leading_component()` at 1, in the last factor that is a `candidate`
#'
#' @param candidate A function of a node that returns `TRUE` or `FALSE`.
#' @noRd
fix_at_one <- function(factors, name, candidate) {
  fix <- function(nodes) {
    if (length(inner_components(nodes[[1]])) > 0) {
      nodes[[1]]$children <- fix(nodes[[1]]$children)
    } else {
      nodes[[1]]$parameters[[name]][] <- 1
    }
    nodes
  }
  k <- Position(function(nodes) candidate(leading_component(nodes)), factors, right = TRUE)
  if (is.na(k)) {
    stop_crosscov(c(
      "Both factors of a product have a free {.arg {name}}, but the data determine only the product
       of the two.",
      i = "Fix it in one factor, or make one a {.fn cc_separable} or a {.fn cc_shape}."
    ))
  }
  replace(factors, k, list(fix(factors[[k]])))
}

with_one_scale <- function(factors) {
  if (!all(vapply(factors, is_open, TRUE, "sd"))) {
    return(factors)
  }
  fix_at_one(factors, "sd", function(node) anyNA(node$parameters[["sd"]]))
}

with_one_correlation <- function(factors) {
  if (!all(vapply(factors, is_open, TRUE, "cor"))) {
    return(factors)
  }
  # Only these families allow a correlation of 1 whatever their other parameters are.
  fix_at_one(factors, "cor", function(node) {
    node$family %in% c("separable", "random") && anyNA(node$parameters$cor)
  })
}
