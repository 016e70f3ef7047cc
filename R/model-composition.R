# These functions refuse components that cannot be combined, and methods of estimation or prediction
# that a model does not support.

# R walks a model by recursion, so a much deeper model would overflow the stack.
deepest_nesting <- 50
most_components <- 500

#' Refuse a model that is nested too deeply or has too many components
#'
#' @param nodes A list of nodes, which are summed.
#' @noRd
check_model_size <- function(nodes) {
  count <- 0
  for (depth in 0:deepest_nesting) {
    count <- count + length(nodes)
    nodes <- unlist(lapply(nodes, `[[`, "children"), recursive = FALSE)
    nodes <- Filter(function(node) node$family != "shape", nodes)
    if (length(nodes) == 0) break
  }
  if (length(nodes) > 0) {
    stop_crosscov(c(
      "Wrappers can be nested at most {deepest_nesting} deep.",
      i = "Merge those of one kind: two lags, for example, are one lag by the sum of their shifts."
    ))
  }
  if (count > most_components) {
    stop_crosscov(c(
      "A model can have at most {most_components} components.",
      i = "Merge those that have the same shape."
    ))
  }
}

#' Refuse a combination of components that is not a supported model
#'
#' A response law must wrap the whole model, and `cc_car()` can be added only to uncorrelated
#' nuggets.
#' @noRd
check_composition <- function(model) {
  check_intrinsic_wrappers(model$components)
  is_law <- function(node) !is.null(family_of(node)$law)
  top <- model$components
  if (length(top) == 1 && is_law(top[[1]])) {
    top <- top[[1]]$children
  }
  inner <- list(components = top)
  for (node in Filter(is_law, all_nodes(top))) {
    stop_crosscov(c(
      "{.fn cc_{node$family}} must hold the whole model, once, because it acts on the sum of all
       components.",
      i = "Put the rest inside, as in {.code cc_{node$family}(model + cc_nugget())}."
    ))
  }
  if (is_areal(inner) && !is_lone_car(top)) {
    stop_crosscov(c(
      "{.fn cc_car} describes areas by a sparse precision matrix. It has no distances or lags for
       a wrapper to act on, and a sum with it would not be sparse.",
      i = "It takes a {.fn cc_nugget} of uncorrelated errors, and the wrappers {.fn cc_dynamic} and
           {.fn cc_student}."
    ))
  }
  model
}

#' Refuse to change a model that obeys a physical constraint
#'
#' @param change A string: a cli template that names the change.
#' @noRd
check_unconstrained <- function(model, change) {
  if (has_trait(model, "constrained")) {
    stop_crosscov(c(
      paste(change, "would break the physical constraint of {format(model)}."),
      i = "Add the two models instead, if the field obeys the constraint only in part."
    ))
  }
  model
}

#' Refuse a component that is not known to be valid on the great circle
#' @noRd
check_spherical <- function(node, space) {
  if (is_great_circle(space) && !"spherical" %in% ask_family(node, "traits")) {
    stop_crosscov(
      class = "crosscov_invalid",
      c(
        "The model {describe_sum(list(node))} is not known to be valid on the great circle.",
        i = 'Use {.code distance = "chordal"}.'
      )
    )
  }
}

#' Refuse a method of estimation that a resolved model does not support
#' @noRd
check_estimator <- function(method, model, observations) {
  if (method == "bayes" && has_trait(model, "quasi_likelihood")) {
    stop_crosscov(c(
      "A posterior needs a true likelihood, and a relation that is not linear has none here.",
      i = 'Use {.code method = "ml"} or {.code "reml"}.'
    ))
  }
  check_intrinsic_method(method, model)
  if (method == "bayes") {
    return(check_posterior_exists(model, observations))
  }
  law_of(model)$check_estimator(method, observations)
  if (is_areal(model) && !is_likelihood(method)) {
    stop_crosscov('{.code method = "{method}"} pairs values by distance, which areas do not have.')
  }
  if (has_averages(observations) && method %in% c("pairwise", "wls")) {
    stop_crosscov(c(
      '{.code method = "{method}"} pairs values by distance, which averages over regions do not
       have.',
      i = "Use a likelihood."
    ))
  }
  if (method == "wls" && has_trait(model, "temporal")) {
    stop_crosscov(c(
      '{.code method = "wls"} fits lags in space only.',
      i = 'Use a likelihood, or {.code method = "pairwise"}.'
    ))
  }
}

#' Refuse a kind of prediction that a fit's model does not support
#'
#' @inheritParams predict.cc_fit
#' @noRd
check_prediction <- function(model, block, collocated, scale) {
  if (is_areal(model) && (!isFALSE(block %||% FALSE) || length(collocated) > 0)) {
    stop_crosscov(c(
      "A model for areas takes no {.arg block} and no {.arg collocated}.",
      i = "Add further values with {.arg data}, and average draws from {.fn simulate}."
    ))
  }
  law_of(model)$check_prediction(collocated, scale)
}

#' Refuse a model for areas in a computation that needs distances
#'
#' @param user A string: a cli template that names what needs distances.
#' @noRd
check_has_distances <- function(model, user) {
  if (is_areal(model)) {
    stop_crosscov(
      paste(user, "needs distances. A model for areas has none, and is exact at any size.")
    )
  }
}

default_method <- function(model) {
  if (law_of(model)$is_max_stable) "pairwise" else if (is_intrinsic(model)) "reml" else "ml"
}

is_likelihood <- function(method) {
  method %in% c("ml", "reml")
}
