# A complete model is often fitted only to predict from it. With large data its likelihood costs a
# good part of a prediction, so the likelihood and the trend are found when first asked for.
# Such a fit lacks these fields, and has an environment `deferred` that receives them.

deferred_parts <- c("loglik", "coefficients", "coefficient_covariance", "approximation")

#' What `estimate_model()` would return, without the `deferred_parts`, or `NULL` if they are needed
#' @inheritParams open_objective
#' @noRd
deferred_estimate <- function(model, observations, estimator) {
  entries <- model_entries(model)
  is_large <- !is.null(as_solver(estimator$solver)$neighbours) &&
    largest_replicate(observations) > largest_factor
  is_gaussian <- is.null(ask_family(model$components[[1]], "law"))
  if (is_large && is_gaussian && !anyNA(entries$value) && is_likelihood(estimator$method)) {
    list(
      model = model,
      status = stats::setNames(rep("fixed", length(entries$label)), entries$label),
      converged = TRUE,
      iterations = 0,
      message = "nothing to estimate",
      solver = estimator$solver,
      deferred = new.env(parent = emptyenv())
    )
  }
}

#' One of the `deferred_parts` of a fit, or `NULL` for any other name or fit
#' @noRd
deferred_part <- function(f, name) {
  found <- .subset2(f, "deferred")
  if (!is.environment(found) || !rlang::is_string(name, deferred_parts)) {
    return(NULL)
  }
  if (length(found) == 0) {
    task <- start_task("Evaluating")
    estimate <- estimate_model(f$model, f$observations, f$estimator, NULL, NULL, task)
    list2env(name_coefficients(estimate, f$schema)[deferred_parts], found)
  }
  found[[name]]
}

#' @export
`$.cc_fit` <- function(x, name) {
  NextMethod() %||% deferred_part(x, name)
}

#' @export
`[[.cc_fit` <- function(x, i, ...) {
  NextMethod() %||% deferred_part(x, i)
}
