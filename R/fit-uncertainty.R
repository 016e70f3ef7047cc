# This file computes the standard errors of a fit.

#' The covariance matrix of the estimated covariance parameters
#'
#' The observed information is computed in the optimiser's coordinates, because a parameter on a
#' bound then fixes just one coordinate. The delta method carries its inverse to the user's scale. A
#' method without a likelihood gets the sandwich estimate: the covariance of its gradient, between
#' two inverses of its expected Hessian.
#'
#' @param f A `cc_fit`.
#' @param curvature A list from `fit_curvature()`.
#' @return A matrix, with `NA` for a parameter that is on a bound or not determined.
#' @noRd
parameter_covariance <- function(f, curvature) {
  if (is.null(curvature)) {
    return(matrix(0, 0, 0))
  }
  if (law_of(f$model)$is_max_stable) {
    return(curvature$covariance)
  }
  inverted <- inverse_curvature(curvature, is_observed = is_likelihood(f$method))
  inverse <- inverted$inverse
  if (!is_likelihood(f$method)) {
    moves <- curvature$moves
    inverse <- inverse %*% curvature$score_covariance[moves, moves, drop = FALSE] %*% inverse
  }
  covariance <- inverted$jacobian %*% inverse %*% t(inverted$jacobian)
  covariance[inverted$is_unknown, ] <- covariance[, inverted$is_unknown] <- NA
  labels <- names(coef(f, "covariance"))
  dimnames(covariance) <- list(labels, labels)
  covariance
}

#' Invert the negative Hessian of a fit's criterion, in the coordinates that are not on a bound
#'
#' @param curvature A list from `criterion_curvature()`.
#' @param is_observed Logical: take the observed Hessian, and not the expected one?
#' @return A list of the `inverse`, the `jacobian` of the estimated parameters by those coordinates,
#'   which of the parameters have no standard error (`is_unknown`), and their `box`.
#' @noRd
inverse_curvature <- function(curvature, is_observed) {
  moves <- curvature$moves
  information <- if (is_observed) {
    observed_information(curvature, which(moves))
  } else {
    curvature$information[moves, moves, drop = FALSE]
  }
  inverse <- invert_information(information + curvature$barrier[moves, moves])
  list(
    inverse = inverse$covariance,
    jacobian = curvature$box$jacobian[, moves, drop = FALSE],
    is_unknown = replace(!moves, moves, inverse$is_flat),
    box = curvature$box
  )
}

#' What the standard errors of a fit rest on
#'
#' @param frame The frame that keeps the objective open.
#' @return `NULL` if no covariance parameter was estimated. Otherwise a list from
#'   `criterion_curvature()`, with the `score_covariance` of a method without a likelihood. A
#'   max-stable fit has only the `covariance` of its estimates and their `box`.
#' @noRd
fit_curvature <- function(f, frame = parent.frame()) {
  if (!any(is_estimated(f))) {
    return(NULL)
  }
  if (law_of(f$model)$is_max_stable) {
    found <- maxima_uncertainty(f)
    return(list(covariance = found$covariance, box = found[c("link", "least", "greatest")]))
  }
  task <- start_task("Computing errors", frame)
  curvature <- criterion_curvature(f, task, frame)
  if (!is_likelihood(f$method)) {
    jacobian <- curvature$box$jacobian
    curvature$score_covariance <- crossprod(jacobian, score_covariance(f, task) %*% jacobian)
  }
  curvature
}

#' The shape of a fit's criterion at its estimate, in the optimiser's coordinates
#'
#' @inheritParams fit_curvature
#' @return A list of the `objective`, the estimate `x`, its `box`, the `gradient`, the average
#'   `information` and that of the `barrier`. `moves` is `FALSE` for a coordinate on a bound.
#' @noRd
criterion_curvature <- function(f, task, frame = parent.frame()) {
  objective <- reopen_objective(f, task, frame)
  x <- objective$estimate
  box <- objective$describe(x)
  centre <- objective$evaluate(x, 2)
  barrier <- if (length(box$slack) > 0) barrier_at(objective, x, min(barrier_weights))
  list(
    objective = objective,
    x = x,
    box = box,
    moves = unname(f$status[is_estimated(f)] == "estimated"),
    gradient = centre$gradient,
    information = centre$information,
    barrier = barrier$information %||% (0 * centre$information)
  )
}

#' The observed information of the coordinates `moving`, by differences of the analytic gradient
#' @noRd
observed_information <- function(curvature, moving) {
  x <- curvature$x
  box <- curvature$box
  steps <- 1e-3 / sqrt(pmax(diag(curvature$information), 0) + 1)
  column <- function(k) {
    # Step away from the nearer end of the box, and the other way if the model is not valid there.
    for (step in steps[[k]] *
      if (box$upper[[k]] - x[[k]] < x[[k]] - box$lower[[k]]) c(-1, 1) else c(1, -1)) {
      there <- curvature$objective$attempt(replace(x, k, x[[k]] + step), 1)
      if (!is.null(there)) {
        return((curvature$gradient - there$gradient)[moving] / step)
      }
    }
    numeric(length(moving))
  }
  information <- matrix(vapply(moving, column, numeric(length(moving))), length(moving))
  (information + t(information)) / 2
}

#' Invert an information matrix over the directions in which the log-likelihood curves downwards
#'
#' @return A list of `covariance` and `is_flat`, which is `TRUE` for each coordinate that has a
#'   component in any other direction, and so has no standard error.
#' @noRd
invert_information <- function(information) {
  if (length(information) == 0) {
    return(list(covariance = information, is_flat = logical()))
  }
  scale <- sqrt(pmax(diag(information), 1e-3))
  spectrum <- eigen(information / outer(scale, scale), symmetric = TRUE)
  is_curved <- spectrum$values > 1e-5
  vectors <- spectrum$vectors[, is_curved, drop = FALSE] / scale
  list(
    covariance = vectors %*% (t(vectors) / spectrum$values[is_curved]),
    is_flat = rowSums(spectrum$vectors[, !is_curved, drop = FALSE]^2) > 1e-3
  )
}

#' Estimates with their standard errors
#'
#' @param which A string: `"mean"` or `"covariance"`.
#' @param curvature A list from `fit_curvature()`. The trend does not use it.
#' @return A data frame of `term`, `estimate` and `se`.
#' @noRd
estimate_table <- function(f, which, curvature) {
  estimate <- coef(f, which)
  covariance <- if (which == "mean") vcov(f) else parameter_covariance(f, curvature)
  data.frame(
    term = names(estimate) %||% character(),
    estimate = estimate,
    se = sqrt(diag(covariance)),
    row.names = NULL
  )
}

#' The least and the greatest value that each parameter can have, as a matrix
#'
#' The bound of a correlation depends on the other parameters, so its range is from -1 to 1.
#'
#' @param box A list from an objective's `describe()`.
#' @noRd
valid_ranges <- function(box) {
  is_correlation <- box$link == "correlation"
  least <- replace(box$least, box$least == .Machine$double.xmin, 0)
  cbind(replace(least, is_correlation, -1), replace(box$greatest, is_correlation, 1))
}
