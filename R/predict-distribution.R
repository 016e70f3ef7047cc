# Co-kriging gives a normal distribution of the latent fields at each target. This file turns it
# into the predictive distribution of a response, which prediction and cross-validation both use.

#' The responses of a fit on the scale that the user asked for
#'
#' @param scale A string: `"model"`, `"original"` or `"latent"`.
#' @return `NULL` if that is the scale of the latent fields. Otherwise a list as from
#'   `complete_responses()`, in which each response also has the `index` of its latent variables.
#' @noRd
responses_on_scale <- function(f, scale) {
  schema <- f$schema
  scale <- check_choice(scale, c("model", "original", "latent"))
  if (scale == "latent" || (scale == "model" && is.null(schema$responses))) {
    return(NULL)
  }
  plain <- function(name) list(kind = "gaussian", names = name, latent = name)
  responses <- complete_responses(schema$responses %||% lapply(schema$variables, plain), f$model)
  has_logarithm <- any(lengths(lapply(schema$expressions, read_logarithm)) > 0)
  if (scale == "original" && (has_logarithm || is.null(schema$responses))) {
    law_of(f$model)$check_prediction(NULL, scale)
    responses <- lapply(responses, undo_logarithm, new_output(schema, scale, NULL, NULL), schema)
  }
  lapply(responses, function(x) c(x, list(index = match(x$latent, schema$variables))))
}

#' Treat a logarithm in the formula as the transform of a response
#'
#' @param output A list from `new_output()`, on the original scale.
#' @noRd
undo_logarithm <- function(response, output, schema) {
  k <- match(response$latent[[1]], schema$variables)
  if (is.na(output$rate[[k]])) {
    return(response)
  }
  if (response$kind != "gaussian" || !is.null(response$transform)) {
    stop_crosscov(c(
      '{.var {response$names}} has a family or a transform besides its logarithm, so
       {.code scale = "original"} does not apply.',
      i = "Transform the limits of an interval, or {.arg quantiles}."
    ))
  }
  response$names <- output$names[[k]]
  response$transform <- list(type = "log", shift = output$shift[[k]], rate = output$rate[[k]])
  response$undo <- log_map(output$shift[[k]], output$rate[[k]])$inverse
  response$limits <- if (!is.null(response$limits)) response$undo(response$limits)
  response
}

response_names <- function(responses) {
  unlist(lapply(responses, `[[`, "names"))
}

#' The predictive distributions of a response at some targets
#'
#' @param response An element of the list from `responses_on_scale()`.
#' @param kriged A list of the `mean` and `covariance` of all latent fields, as from `co_krige()`.
#'   Those of this response must not be `NA`.
#' @param is_observation Logical: predict a new value, and not its expectation?
#' @param trials Numeric: those of each target.
#' @return A list with a distribution for each of `response$names`. A distribution is a list of the
#'   `mean` and `variance` at each target, and of functions that give a value for each target:
#' * `quantile(p)`, for one probability;
#' * `above(y)` and `at_least(y)`, the probabilities of more than `y`, and of `y` or more;
#' * `log_density(y, side)`, which is a log probability if `y` is censored or discrete;
#' * `crps(y, side)`, the continuous ranked probability score. For a censored `y` it is that of the
#'   distribution cut off there;
#' * `sample()`, a sorted row of equally likely values, if the response can be censored.
#' @noRd
predictive_distributions <- function(response, kriged, is_observation = TRUE, trials = 1) {
  if (!is.null(kriged[["draws"]])) {
    return(posterior_distributions(response, kriged$draws, is_observation, trials))
  }
  if (is_group(response)) {
    latent <- latent_at_nodes(kriged, response$index, even_normals(length(response$index)))
    return(lapply(response_values_at(response, latent), sample_distribution, response$total))
  }
  k <- response$index
  mean <- kriged$mean[, k]
  sd <- sqrt(pmax(kriged$covariance[, k, k], 0))
  if (response$kind == "gaussian") {
    return(list(mapped_normal(mean, sd, response_map(response))))
  }
  signal <- mapped_normal(mean, sd, error_distribution(response)$map)
  list(if (is_observation) mixture_distribution(response, mean, sd, signal, trials) else signal)
}

#' The distribution of a normal variable that is passed through the inverse of a map
#' @noRd
mapped_normal <- function(mean, sd, map) {
  standardise <- function(y) {
    z <- (map$forward(clamp(y, map$limits)) - mean) / sd
    replace(z, is.nan(z), Inf)
  }
  sample <- function() matrix(map$inverse(mean + outer(sd, c(even_normals(1)))), length(mean))
  upper_tail <- function(y) stats::pnorm(standardise(y), lower.tail = FALSE)
  moments <- if (is.null(map$moments)) mapped_moments(mean, sd, map) else map$moments(mean, sd)
  c(
    moments,
    list(
      quantile = function(p) map$inverse(mean + stats::qnorm(p) * sd),
      above = function(y) pmax(upper_tail(y), y < map$limits[[1]]) * (y < map$limits[[2]]),
      at_least = function(y) pmax(upper_tail(y), y <= map$limits[[1]]) * (y <= map$limits[[2]]),
      log_density = function(y, side) {
        z <- standardise(y)
        density <- stats::dnorm(z, log = TRUE) - log(sd) + map$log_slope(y)
        ifelse(side == 0, density, stats::pnorm(-side * z, log.p = TRUE))
      },
      crps = function(y, side) {
        if (identical(map$inverse, identity) && all(side == 0)) {
          return(sd * standard_normal$crps(standardise(y)))
        }
        sample_crps(sample(), y, side)
      },
      sample = sample
    )
  )
}

#' The mean and the variance of `mapped_normal()`
#'
#' Gauss-Legendre's rule covers the stretch between the limits, whose own probabilities are exact.
#' @noRd
mapped_moments <- function(mean, sd, map) {
  rule <- gauss_legendre(128, 1)
  sd <- pmax(sd, .Machine$double.xmin)
  reach <- list(-8, 8 + 2 * pmin(map$growth * sd, 8))
  ends <- lapply(map$forward(map$limits), function(limit) clamp((limit - mean) / sd, reach))
  width <- ends[[2]] - ends[[1]]
  z <- ends[[1]] + outer(width, rule$nodes + 0.5)
  weights <- cbind(
    stats::pnorm(ends[[1]]),
    stats::dnorm(z) * outer(width, rule$weights),
    stats::pnorm(-ends[[2]])
  )
  values <- map$inverse(mean + sd * cbind(ends[[1]], z, ends[[2]]))
  # Rounding must not carry the mean beyond a limit.
  average <- clamp(rowSums(weights * values), map$limits)
  list(mean = average, variance = rowSums(weights * (values - average)^2))
}

#' The distribution that some equally likely values describe
#'
#' @param values A matrix with a row for each target.
#' @param total A number that the values lie below, if they are to have a density. That takes the
#'   logit of their share of the total to be normal.
#' @noRd
sample_distribution <- function(values, total = NULL) {
  count <- ncol(values)
  mean <- rowMeans(values)
  delayedAssign("sorted", sort_rows(values))
  list(
    mean = mean,
    variance = rowMeans((values - mean)^2),
    quantile = function(p) {
      position <- clamp(p * count + 0.5, c(1, count))
      share <- position - floor(position)
      (1 - share) * sorted[, floor(position)] + share * sorted[, ceiling(position)]
    },
    above = function(y) rowMeans(values > y),
    at_least = function(y) rowMeans(values >= y),
    log_density = function(y, side) {
      logits <- sample_distribution(stats::qlogis(values / total))
      z <- (stats::qlogis(y / total) - logits$mean) / sqrt(logits$variance)
      density <- stats::dnorm(z, log = TRUE) - log(sqrt(logits$variance) * y * (1 - y / total))
      ifelse(side == 0, density, stats::pnorm(-side * z, log.p = TRUE))
    },
    crps = function(y, side) sample_crps(sorted, y, side),
    sample = function() sorted
  )
}

#' The distribution of a value that is 1 with some probability, and otherwise 0
#' @noRd
bernoulli_distribution <- function(probability) {
  list(
    mean = probability,
    variance = probability * (1 - probability),
    quantile = function(p) as.double(p > 1 - probability),
    above = function(y) probability * (y == 0),
    at_least = function(y) pmax(probability, y == 0),
    log_density = function(y, side) stats::dbinom(y, 1, probability, log = TRUE),
    crps = function(y, side) (y - probability)^2
  )
}

sort_rows <- function(x) {
  matrix(x[order(row(x), x)], nrow(x), byrow = TRUE)
}

#' The CRPS as twice the mean loss of the quantiles, which are the rows of `sorted`
#' @noRd
sample_crps <- function(sorted, y, side = 0) {
  levels <- (col(sorted) - 0.5) / ncol(sorted)
  excess <- sorted - y
  2 * rowMeans(((excess > 0) - levels) * excess * (side * excess <= 0))
}
