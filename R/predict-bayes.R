# The predictive distribution of a Bayesian fit is the mixture of those of its draws. This file
# co-kriges under each draw, and makes that mixture for prediction and cross-validation.
#
# A result of co-kriging then has the further element `draws`. That is a list with the `mean` and
# the `covariance` under each draw, its `responses`, its `law`, and the `counts` of data in the
# replicate of each target, with the `weight` of that replicate.

#' Prepare the draws over which a prediction is averaged
#'
#' @inheritParams predict.cc_fit
#' @param ... The arguments of `kriging_solver()` that choose local co-kriging.
#' @return `NULL` unless the fit is Bayesian. Otherwise a list with, for each draw, its `fit` from
#'   `latent_fit()` and its `responses`.
#' @noRd
draws_for_kriging <- function(f, scale, ...) {
  prepare <- function(draw, task) {
    f <- fit_at_draw(f, draw, task)
    latent <- latent_fit(f)
    latent$solver <- kriging_solver(latent, ...)
    list(fit = latent, responses = responses_or_fields(f, scale))
  }
  if (is_bayesian(f)) map_draws(averaged_draws(f), prepare, is_quiet = TRUE)
}

#' `responses_on_scale()`, in which each latent field is a response if that is the scale
#' @noRd
responses_or_fields <- function(f, scale) {
  field <- function(name, index) list(kind = "gaussian", names = name, latent = name, index = index)
  variables <- f$schema$variables
  responses_on_scale(f, scale) %||% unname(Map(field, variables, seq_along(variables)))
}

#' Co-krige under each draw
#'
#' @param draws A list from `draws_for_kriging()`.
#' @param krige A function of the fit of a draw, which gives a list as from `co_krige()`.
#' @param replicate Integer: the replicate of each target.
#' @return The `draws` of a result of co-kriging.
#' @noRd
krige_draws <- function(draws, krige, replicate) {
  first <- draws[[1]]$fit
  check_memory(
    3 * length(draws) * length(replicate) * (1 + length(first$schema$variables))^2,
    sprintf("The prediction under each of %d draws", length(draws)),
    "Predict fewer sites at a time, or lower `options(crosscov.draws)`."
  )
  counts <- replicate_counts(first$observations, replicate)
  map_draws(draws, is_quiet = TRUE, function(draw, task) {
    weight <- weights_of(replicate, draw$fit[["weights"]])
    kriged_draw(krige(draw$fit), draw$responses, draw$fit$model, counts, weight)
  })
}

kriged_draw <- function(kriged, responses, model, counts, weight) {
  law <- law_of(without_responses(model))
  own <- list(responses = responses, law = law, counts = counts, weight = weight)
  c(kriged[c("mean", "covariance")], own)
}

#' A response with the parameters that it has in one draw
#' @noRd
response_in <- function(draw, response) {
  Find(function(own) identical(own$index, response$index), draw$responses)
}

#' Whether a response is its latent field, whose errors have the distribution that the law gives
#' @noRd
is_field <- function(response) {
  response$kind == "gaussian" && is.null(c(response$transform, response$limits))
}

#' What `predictive_distributions()` gives if there are `draws`
#' @noRd
posterior_distributions <- function(response, draws, is_observation, trials) {
  if (is_group(response)) {
    return(lapply(pooled_values(response, draws), sample_distribution, response$total))
  }
  components <- lapply(draws, function(draw) {
    if (is_field(response)) {
      return(field_distribution(draw, response$index))
    }
    predictive_distributions(response_in(draw, response), draw, is_observation, trials)[[1]]
  })
  has_errors <- is_observation && response$kind != "gaussian"
  is_discrete <- has_errors && error_distribution(response)$is_discrete
  delayedAssign("sorted", sort_rows(pooled_values(response, draws, has_errors, trials)[[1]]))
  list(mix_distributions(components, is_discrete, function() sorted))
}

#' The distribution of latent field `k` under one draw, with what `mix_distributions()` needs
#' @noRd
field_distribution <- function(draw, k) {
  errors <- draw$law$predictive(draw$counts, draw$weight)
  mean <- draw$mean[, k]
  scale <- sqrt(pmax(draw$covariance[, k, k], 0))
  upper_tail <- function(y, at_mean) {
    z <- (mean - y) / scale
    errors$cdf(replace(z, is.nan(z), at_mean))
  }
  list(
    mean = mean,
    variance = scale^2 * errors$variance,
    quantile = function(p) mean + errors$quantile(p) * scale,
    above = function(y) upper_tail(y, -Inf),
    at_least = function(y) upper_tail(y, Inf),
    log_density = function(y, side) {
      z <- (y - mean) / scale
      ifelse(side == 0, errors$log_density(z) - log(scale), log(errors$cdf(-side * z)))
    }
  )
}

#' Equally likely values of a response under the mixture
#'
#' The draws share out one set of evenly spread nodes, so this costs about as much as for one model.
#'
#' @param has_errors Logical: add the errors of a family to the expected values?
#' @return A list with a matrix for each of `response$names`, targets by values.
#' @noRd
pooled_values <- function(response, draws, has_errors = FALSE, trials = 1) {
  index <- response$index
  # With this count, a draw gets the mirror image of each of its nodes.
  count <- 2 * length(draws) * ceiling(node_count / length(draws))
  nodes <- even_normals(length(index) + has_errors, count)
  of_draw <- function(draw, position) {
    own <- nodes[seq(position, nrow(nodes), by = length(draws)), , drop = FALSE]
    levels <- stats::pnorm(own[, ncol(own)])
    if (is_field(response)) {
      return(list(do.call(cbind, lapply(levels, field_distribution(draw, index)$quantile))))
    }
    latent <- latent_at_nodes(draw, index, own[, seq_along(index), drop = FALSE])
    uniform <- if (has_errors) rep(levels, each = nrow(draw$mean))
    response_values_at(response_in(draw, response), latent, uniform, trials)
  }
  bind_samples(Map(of_draw, draws, seq_along(draws)))
}

#' Join lists of matrices side by side: the first of each list, then the second, and so on
#' @noRd
bind_samples <- function(samples) {
  do.call(Map, c(list(cbind), samples))
}

#' The equal mixture of some distributions, as `predictive_distributions()` describes them
#'
#' @param sample A function that gives sorted, equally likely values of the mixture.
#' @noRd
mix_distributions <- function(components, is_discrete, sample) {
  average <- function(part) Reduce(\(sum, x) sum + part(x), components, 0) / length(components)
  mean <- average(function(x) x$mean)
  above <- function(y) average(function(x) x$above(y))
  at_least <- function(y) average(function(x) x$at_least(y))
  list(
    mean = mean,
    variance = average(function(x) x$variance + (x$mean - mean)^2),
    quantile = function(p) {
      # The quantile of a mixture lies between the least and the greatest of its components'.
      quantiles <- lapply(components, function(x) x$quantile(p))
      low <- do.call(pmin, quantiles)
      high <- do.call(pmax, quantiles)
      cdf <- function(y) 1 - above(y)
      if (is_discrete) {
        return(discrete_quantile(cdf, p, low, high))
      }
      interpolate_quantile(cdf, p, low, high, 1 - at_least(high))
    },
    above = above,
    at_least = at_least,
    log_density = function(y, side) {
      logs <- lapply(components, function(x) x$log_density(y, side))
      largest <- pmax(do.call(pmax, logs), -.Machine$double.xmax)
      largest + log(Reduce(\(sum, x) sum + exp(x - largest), logs, 0) / length(logs))
    },
    crps = function(y, side) sample_crps(sample(), y, side),
    sample = sample
  )
}

#' Find where `cdf` reaches `p` between two ends, by the Illinois form of false position
#'
#' It interpolates normal scores, which are nearly linear, so a few steps are enough. Values may
#' pile up at either end.
#'
#' @param before_high Numeric: the probability of less than `high`.
#' @noRd
interpolate_quantile <- function(cdf, p, low, high, before_high) {
  excess <- function(share) stats::qnorm(clamp(share, c(1e-16, 1 - 1e-16))) - stats::qnorm(p)
  other <- list(y = low, excess = excess(cdf(low)))
  last <- list(y = high, excess = excess(before_high))
  result <- ifelse(other$excess >= 0, low, high)
  is_open <- (other$excess < 0 & last$excess > 0) %in% TRUE
  for (step in seq_len(60)) {
    if (!any(is_open)) break
    y <- last$y + (other$y - last$y) * last$excess / (last$excess - other$excess)
    result[is_open] <- y[is_open]
    here <- list(y = result, excess = excess(cdf(result)))
    has_crossed <- here$excess * last$excess < 0
    other$y <- ifelse(has_crossed, last$y, other$y)
    other$excess <- ifelse(has_crossed, last$excess, other$excess / 2)
    last <- here
    is_open <- is_open & abs(here$excess) > 1e-7 & abs(last$y - other$y) > 1e-13 * abs(result)
  }
  result
}

#' What `response_covariances()` gives if there are `draws`
#'
#' It is the mean of the covariances under the draws, plus the covariance of the means.
#' @noRd
posterior_covariances <- function(pair, draws, trials) {
  within <- function(draw) {
    if (!is_field(pair[[1]]) || !is_field(pair[[2]])) {
      return(response_covariances(lapply(pair, response_in, draw = draw), draw, trials))
    }
    variance <- draw$law$predictive(draw$counts, draw$weight)$variance
    pair_columns(pair, \(i, j) variance * draw$covariance[, pair[[1]]$index, pair[[2]]$index])
  }
  deviations <- Map(pair, trials, f = function(response, trials) {
    means <- lapply(draws, function(draw) {
      distributions <- predictive_distributions(response_in(draw, response), draw, FALSE)
      lapply(distributions, function(x) as.matrix(trials * x$mean))
    })
    lapply(bind_samples(means), function(x) x - rowMeans(x))
  })
  between <- pair_columns(pair, \(i, j) rowMeans(deviations[[1]][[i]] * deviations[[2]][[j]]))
  Map(function(x, y) rowMeans(x) + y, bind_samples(lapply(draws, within)), between)
}
