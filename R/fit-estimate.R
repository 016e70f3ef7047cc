# This file estimates the covariance parameters and the trend of a resolved model from its
# observations, by any of the methods of `fit()`.

check_likelihood <- function(f) {
  if (is_bayesian(f)) {
    stop_crosscov(c(
      "A Bayesian fit maximises no likelihood, and so has no AIC and no tests.",
      i = "Compare fits with {.fn cc_compare}, and judge a term by {.fn confint}."
    ))
  }
  if (!is_likelihood(f$method)) {
    stop_crosscov(c(
      "A fit by {.code method = \"{f$method}\"} has no likelihood, and so no AIC or ratio test.",
      i = "Compare it by {.fn cc_cv}, or evaluate its model with {.fn cc_loglik}."
    ))
  }
}

#' An estimation method together with its settings
#'
#' @inheritParams fit.cc_model
#' @return A list of `method` and whichever it needs of `cutoff`, `most_pairs` and `breaks`.
#' @noRd
new_estimator <- function(method, cutoff, breaks, model, observations) {
  if (!is.null(cutoff) && method != "pairwise") {
    stop_crosscov('{.arg cutoff} is for {.code method = "pairwise"}.')
  }
  if (!is.null(breaks) && method != "wls") {
    stop_crosscov('{.arg breaks} is for {.code method = "wls"}.')
  }
  switch(
    method,
    pairwise = list(method = method, cutoff = pair_cutoff(cutoff, observations), most_pairs = 2e8),
    wls = wls_estimator(breaks, model, observations),
    # Integrating a flat prior of the trend out gives the restricted likelihood.
    bayes = list(method = "reml"),
    list(method = method)
  )
}

#' The longest distance in a pair of the pairwise likelihood
#'
#' By default it is the median distance to the 20th nearest site, for the sparsest variable.
#' @noRd
pair_cutoff <- function(cutoff, observations) {
  if (!is.null(cutoff)) {
    if (!is.numeric(cutoff) || !isTRUE(cutoff > 0)) {
      stop_crosscov("{.arg cutoff} must be a positive number.")
    }
    return(as.double(cutoff))
  }
  reach <- function(own) {
    own <- own[observations$replicate[own] == which.max(tabulate(observations$replicate[own]))]
    neighbour_distances(observations$coordinates[own, , drop = FALSE], 20)
  }
  # On a grid, rounding must not decide between sites at the same distance.
  1.001 * max(vapply(split(seq_along(observations$variable), observations$variable), reach, 0))
}

#' The median distance from a site to its k-th nearest other site, for each k in `neighbours`
#'
#' If there are fewer than k other sites, the farthest is taken.
#'
#' @param sampled An integer: at most this many sites are used for the median.
#' @noRd
neighbour_distances <- function(coordinates, neighbours, sampled = 51) {
  sites <- t(distinct_rows(coordinates))
  ranks <- pmin(neighbours + 1, ncol(sites))
  from <- function(k) sqrt(sort(colSums((sites - sites[, k])^2), partial = ranks)[ranks])
  distances <- lapply(unique(round(seq(1, ncol(sites), length.out = sampled))), from)
  apply(do.call(cbind, distances), 1, stats::median)
}

#' Estimate the free parameters of a resolved model, and the trend
#'
#' @param given Numeric: a starting value, or `NA`, for every entry of the model.
#' @return A list of the complete `model`, the `status` of each entry (`"fixed"`, `"estimated"`,
#'   `"bound"` or `"chosen"`), `loglik` (`NA` if the method has none), `coefficients`,
#'   `coefficient_covariance`, `converged`, `iterations`, `message`, the `solver` that was used and
#'   any `approximation`.
#' @noRd
estimate_model <- function(model, observations, estimator, given, control, task) {
  if (law_of(model)$is_max_stable) {
    return(estimate_maxima(model, observations, estimator, given, control, task))
  }
  with_accurate_solver(estimator, observations, task, function(estimator, earlier) {
    start <- if (is.null(earlier)) given else model_entries(earlier$model)$value
    estimate_by_solver(model, observations, estimator, start, control, task)
  })
}

estimate_by_solver <- function(model, observations, estimator, given, control, task) {
  entries <- model_entries(model)
  free <- is.na(entries$value)
  status <- stats::setNames(rep("fixed", length(free)), entries$label)
  optimum <- list(converged = TRUE, iterations = 0, message = "nothing to estimate")
  if (any(free)) {
    objective <- open_objective(model, observations, estimator, task)
    optimum <- maximise(objective, given[free], control)
    box <- objective$describe(optimum$x)
    check_supports(box, entries$label[free])
    check_limits(objective, optimum, box, entries$label[free])
    model <- set_values(model, replace(entries$value, free, box$value))
    status[free] <- ifelse(on_bound(optimum$x, box), "bound", "estimated")
    status[free][box$link == "discrete"] <- "chosen"
  }
  result <- if (law_of(model)$is_iterative) {
    if (!any(free)) {
      objective <- open_objective(model, observations, estimator, task)
    }
    objective$settle(optimum$x)
  } else if (is_likelihood(estimator$method)) {
    optimum$result %||% open_objective(model, observations, estimator, task)$evaluate(NULL, 0)
  } else {
    trend <- withCallingHandlers(
      estimate_trend(model, observations, estimator$solver, task),
      crosscov_singular = function(error) check_vanished_nugget(model, free, estimator$method)
    )
    c(list(loglik = NA_real_), trend)
  }
  check_conditioning(result$amplification, encode_model(model))
  c(
    list(model = model, status = status),
    result[intersect(c("loglik", trend_parts, "approximation", "working"), names(result))],
    optimum[c("converged", "iterations", "message")]
  )
}

#' If the covariance matrix is singular because a nugget was estimated as zero, say so in an error
#'
#' Only a method without a likelihood can arrive at such an estimate.
#'
#' @param free Logical: which entries of the complete `model` were estimated.
#' @noRd
check_vanished_nugget <- function(model, free, method) {
  encoded <- encode_model(model)
  vanished <- intersect(nugget_slots(encoded), which(free & encoded$values == 0))
  if (length(vanished) > 0) {
    stop_crosscov(
      class = "crosscov_singular",
      c(
        '{.code method = "{method}"} estimated the nugget as 0 ({.var {encoded$labels[vanished]}}),
         and without one the covariance matrix of this model is numerically singular.',
        i = 'Use {.code method = "ml"}, fix the {.arg sd} of the nugget at a positive value, or take
             a rougher shape.'
      )
    )
  }
}

# These are the fields of an estimated trend. `weights` exists only if the response law has them.
trend_parts <- c("coefficients", "coefficient_covariance", "weights")

#' Estimate the trend by generalised least squares, as a list of the `trend_parts`
#' @noRd
estimate_trend <- function(model, observations, solver, task) {
  if (ncol(observations$design) == 0 && !law_of(model)$has_weights) {
    return(list(coefficients = numeric(), coefficient_covariance = matrix(0, 0, 0)))
  }
  objective <- open_objective(model, observations, list(method = "ml", solver = solver), task)
  result <- objective$evaluate(NULL, 0)
  check_conditioning(result$amplification, encode_model(model))
  result[trend_parts]
}
