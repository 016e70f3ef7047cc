# This file computes the standard errors and Wald intervals of a fit.

#' The covariance matrix of the estimated covariance parameters
#'
#' The observed information is computed in the optimiser's coordinates, because a parameter on a
#' bound then fixes just one coordinate. The delta method carries its inverse to the user's scale. A
#' method without a likelihood gets the sandwich estimate: the covariance of its gradient, between
#' two inverses of its expected Hessian.
#'
#' @param f A `cc_fit`.
#' @return A list of `covariance`, and the `link`, `least` and `greatest` value of each parameter.
#' @noRd
parameter_uncertainty <- function(f) {
  entries <- model_entries(f$model)
  free <- is_estimated(f)
  if (!any(free)) {
    return(list(covariance = matrix(0, 0, 0), link = character(), least = 0, greatest = 0))
  }
  if (law_of(f$model)$is_max_stable) {
    return(maxima_uncertainty(f))
  }
  task <- start_task("Computing errors")
  curvature <- inverse_curvature(f, is_observed = is_likelihood(f$method), task)
  inverse <- curvature$inverse
  jacobian <- curvature$jacobian
  if (!is_likelihood(f$method)) {
    inverse <- inverse %*% crossprod(jacobian, score_covariance(f, task) %*% jacobian) %*% inverse
  }
  covariance <- jacobian %*% inverse %*% t(jacobian)
  covariance[curvature$is_unknown, ] <- covariance[, curvature$is_unknown] <- NA
  dimnames(covariance) <- list(entries$label[free], entries$label[free])
  c(list(covariance = covariance), curvature$box[c("link", "least", "greatest")])
}

#' Invert the negative Hessian of a fit's criterion, in the coordinates that are not on a bound
#'
#' @param is_observed Logical: take the observed Hessian, and not the expected one?
#' @return A list of the `inverse`, the `jacobian` of the estimated parameters by those coordinates,
#'   which of the parameters have no standard error (`is_unknown`), and their `box`.
#' @noRd
inverse_curvature <- function(f, is_observed, task) {
  objective <- reopen_objective(f, task)
  x <- objective$estimate
  box <- objective$describe(x)
  moves <- f$status[is_estimated(f)] == "estimated"
  information <- if (is_observed) {
    observed_information(objective, x, box, which(moves))
  } else {
    objective$evaluate(x, 2)$information[moves, moves, drop = FALSE]
  }
  barrier <- if (length(box$slack) > 0) barrier_at(objective, x, min(barrier_weights))
  inverse <- invert_information(information + (barrier$information[moves, moves] %||% 0))
  list(
    inverse = inverse$covariance,
    jacobian = box$jacobian[, moves, drop = FALSE],
    is_unknown = replace(!moves, moves, inverse$is_flat),
    box = box
  )
}

#' The observed information of the coordinates `moving`, by differences of the analytic gradient
#' @noRd
observed_information <- function(objective, x, box, moving) {
  centre <- objective$evaluate(x, 2)
  steps <- 1e-3 / sqrt(pmax(diag(centre$information), 0) + 1)
  column <- function(k) {
    # Step away from the nearer end of the box, and the other way if the model is not valid there.
    for (step in steps[[k]] *
      if (box$upper[[k]] - x[[k]] < x[[k]] - box$lower[[k]]) c(-1, 1) else c(1, -1)) {
      there <- objective$attempt(replace(x, k, x[[k]] + step), 1)
      if (!is.null(there)) {
        return((centre$gradient - there$gradient)[moving] / step)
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

#' Estimates with their errors and Wald intervals
#'
#' @param which A string: `"mean"` or `"covariance"`.
#' @return A data frame of `term`, `estimate`, `se`, `lower` and `upper`.
#' @noRd
estimate_table <- function(f, which, level = 0.95) {
  estimate <- coef(f, which)
  uncertainty <- switch(
    which,
    mean = list(
      covariance = vcov(f),
      link = rep("identity", length(estimate)),
      least = -Inf,
      greatest = Inf
    ),
    covariance = parameter_uncertainty(f)
  )
  se <- sqrt(diag(uncertainty$covariance))
  is_log <- uncertainty$link == "log"
  is_cor <- uncertainty$link == "correlation"
  limit <- function(quantile) {
    shift <- quantile * se
    value <- pmin(pmax(estimate + shift, uncertainty$least), uncertainty$greatest)
    value[is_log] <- pmin(estimate * exp(shift / estimate), uncertainty$greatest)[is_log]
    value[is_cor] <- tanh(atanh(estimate[is_cor]) + shift[is_cor] / (1 - estimate[is_cor]^2))
    value
  }
  quantile <- stats::qnorm((1 + level) / 2)
  data.frame(
    term = names(estimate) %||% character(),
    estimate = estimate,
    se = se,
    lower = limit(-quantile),
    upper = limit(quantile),
    row.names = NULL
  )
}
