# In a Student, hyperbolic or Mittag-Leffler field, each replicate is Gaussian given a random scale
# of its own. This file has what their response laws share.

#' The response law of a field whose replicates have random scales
#'
#' The core estimates the inverse square of each scale as the replicate's weight.
#'
#' @param name A string: what the field is called in errors.
#' @param stretch A function of some probabilities, and of the `count` of values and the `weight` of
#'   a replicate for each. It gives those quantiles of the scale times the root of the weight.
#' @param no_original_scale A string: why a logarithm cannot be undone in a prediction.
#' @param mean_factor A number: the mean square of the scale.
#' @inheritParams new_law
#' @noRd
new_scaled_law <- function(name, predictive, stretch, no_original_scale, mean_factor = 1) {
  new_law(
    covariance_ratio = function() mean_factor,
    has_weights = TRUE,
    predictive = predictive,
    draw = function(gaussian, mean, replicate, counts, request) {
      each <- rep(seq_along(counts), request$nsim)
      shares <- with_seed(request$key[[1]], stats::runif(length(each)))
      scales <- stretch(shares, counts[each], weights_of(each, request$weights))
      centre <- mean()
      centre + (gaussian() - centre) * matrix(scales, length(counts))[replicate, , drop = FALSE]
    },
    check_estimator = function(method, observations) {
      if (method != "ml" || !is.null(observations$error_variance)) {
        stop_crosscov(
          'A {name} model needs {.code method = "ml"} and takes no {.arg error_sd}: the other
           methods are for Gaussian data, and known errors would not share a replicate\'s scale.'
        )
      }
    },
    check_prediction = function(collocated, scale) {
      if (length(collocated) > 0) {
        stop_crosscov(c(
          "A {name} model takes no {.arg collocated} values, since each would change the tails.",
          i = "Add them with {.arg data}."
        ))
      }
      if (identical(scale, "original")) {
        stop_crosscov(c(
          no_original_scale,
          i = "Transform the limits of an interval, or {.arg quantiles}."
        ))
      }
    }
  )
}

#' Refuse to estimate the distribution of the random scale from a single replicate
#'
#' @param arg A string: the parameter of that distribution.
#' @noRd
check_scale_estimable <- function(node, context, arg) {
  if (is.na(node$parameters[[arg]]) && length(unique(context$observations$replicate)) == 1) {
    stop_crosscov(c(
      "{.arg {arg}} cannot be estimated from one replicate: all its values share one random scale,
       so it looks Gaussian whatever {.arg {arg}} is.",
      i = "Fix {.arg {arg}}, or name independent repeats of the field with {.arg replicate}."
    ))
  }
  node
}
