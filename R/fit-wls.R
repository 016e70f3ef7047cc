# This file computes the empirical estimates, and their weights, to which `method = "wls"` fits a
# model.

#' The settings of a fit by weighted least squares
#'
#' They are fixed once from the data, so that simulated data are binned in the same way.
#'
#' @inheritParams new_estimator
#' @return A list of `method`, `breaks`, `directions`, each variable's `sd` and, for each pair of
#'   variables, whether it `uses_variogram`.
#' @noRd
wls_estimator <- function(breaks, model, observations) {
  if (!has_variogram(model)) {
    stop_crosscov('{.code method = "wls"} needs a stationary model, which {format(model)} is not.')
  }
  has_directions <- is_directional(model)
  dimension <- model$space$dimension
  if (has_directions && dimension == 3) {
    stop_crosscov(c(
      '{.code method = "wls"} bins directions on a line or in a plane, not in three dimensions.',
      i = 'Use {.code method = "pairwise"}.'
    ))
  }
  has <- matrix(0, max(observations$sample), length(model$variables))
  has[cbind(observations$sample, observations$variable)] <- 1
  shared <- crossprod(has)
  # A cross-variogram cannot show asymmetry, and ignores the sites that have only one of its
  # variables. Where either matters, the cross-covariance is used instead.
  uses_variogram <- shared >= outer(diag(shared), diag(shared), pmin) / 2 &
    !has_trait(model, "asymmetric")
  diag(uses_variogram) <- TRUE
  if (!all(uses_variogram) && is_intrinsic(model)) {
    stop_crosscov(c(
      '{.code method = "wls"} needs cross-covariances for these data, and an intrinsic model has
       none.',
      i = 'Use {.code method = "reml"}.'
    ))
  }
  residuals <- qr.resid(qr(observations$design), observations$value)
  list(
    method = "wls",
    breaks = as_breaks(breaks %||% 15, observations$coordinates),
    directions = if (has_directions) c(2L, 8L)[[dimension]],
    uses_variogram = uses_variogram,
    sd = sqrt(c(tapply(residuals^2, observations$variable, mean)))
  )
}

#' The empirical estimate, mean lag and weight of each bin, in the form that the core reads
#' @noRd
empirical_bins <- function(observations, model, estimator) {
  settings <- c(estimator, list(robust = FALSE, variables = model$variables, space = model$space))
  of_type <- function(type) {
    bins <- bin_pairs(observations, c(settings, type = type))
    bins$is_variogram <- estimator$uses_variogram[cbind(bins$first, bins$second)]
    # At distance zero a variogram holds only repeated samples, which say nothing of a lag.
    bins[if (type == "variogram") bins$is_variogram & bins$ring > 0 else !bins$is_variogram, ]
  }
  bins <- rbind(of_type("variogram"), if (!all(estimator$uses_variogram)) of_type("covariance"))
  if (nrow(bins) < max(1, sum(is.na(model_entries(model)$value)))) {
    stop_crosscov(c(
      "Only {nrow(bins)} bin{?s} hold{?s/} a pair of sites, too few for the model's parameters.",
      i = "Give more or wider {.arg breaks}."
    ))
  }
  if (!is.null(observations$error_variance)) {
    bins$estimate <- bins$estimate - known_semivariance(bins, observations, settings)
  }
  lag <- if (is.null(estimator$directions)) {
    cbind(embed_distances(bins$distance, model$space))
  } else {
    # The mean of the lags in a sector is shorter than their mean length.
    mean_lag <- cbind(if (model$space$dimension == 2) bins$east, bins$north)
    mean_lag * ifelse(bins$distance > 0, bins$distance / sqrt(rowSums(mean_lag^2)), 0)
  }
  shortest <- min(bins$distance[bins$distance > 0], max(estimator$breaks))
  weight <- bins$pairs / pmax(bins$distance, shortest)^2
  # The total only sets the scale on which the optimiser's tolerances act.
  weight <- 1e4 * weight / sum(weight) / (estimator$sd[bins$first] * estimator$sd[bins$second])^2
  list(
    first = as.integer(bins$first),
    second = as.integer(bins$second),
    lag = lag,
    numbers = cbind(bins$estimate, weight, bins$is_variogram)
  )
}

#' What known measurement errors add to each bin of a variogram: their mean variance over its pairs
#'
#' For standard deviations `s` and `t`, that mean is `(s - t)^2 / 2 + s t`: the variogram plus the
#' uncentred covariance of the standard deviations themselves.
#' @noRd
known_semivariance <- function(bins, observations, settings) {
  observations$value <- sqrt(observations$error_variance)
  observations$design <- observations$design[, 0, drop = FALSE]
  key <- function(x) paste(x$first, x$second, x$ring, x$sector)
  of_type <- function(type) {
    own <- bin_pairs(observations, c(settings, type = type))
    own$estimate[match(key(bins), key(own))]
  }
  ifelse(bins$first == bins$second, of_type("variogram") + of_type("covariance"), 0)
}
