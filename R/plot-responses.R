# Counts and censored values show their latent fields only roughly. The plot of such a fit therefore
# puts the data and simulations of them on one rough scale, and compares their covariances there.

#' A function that gives rough latent values of a fit's observations, less their offsets
#'
#' Its argument is a draw of the latent fields with mean zero, from which it simulates data. Without
#' one it takes the real data.
#' @noRd
rough_scale <- function(f) {
  observations <- f$observations
  if (!is_propagated(f)) {
    exact <- latent_values(f)
    return(function(draw = exact) draw)
  }
  owners <- latent_owners(complete_responses(f$schema$responses, f$model))
  trend <- c(observations$design %*% trend_coefficients(f)) + observations$offset
  real <- latent_values(f) + observations$offset
  calls <- 0
  function(draw = NULL) {
    calls <<- calls + 1
    uniform <- with_seed(calls, stats::runif(length(trend)))
    values <- numeric(length(trend))
    for (k in seq_along(owners)) {
      own <- which(observations$variable == k)
      latent <- if (is.null(draw)) real[own] else trend[own] + draw[own]
      part <- subset_observations(observations, own)
      values[own] <- rough_values(owners[[k]], part, latent, if (!is.null(draw)) uniform[own])
    }
    values - observations$offset
  }
}

#' @param uniform Numeric: deviates with which to draw data from `latent`, or `NULL` for real data.
#' @noRd
rough_values <- function(response, observations, latent, uniform) {
  if (response$kind %in% c("gaussian", "composition")) {
    # No limit is known for the other values, so all are cut off at the innermost limits.
    limit <- observations$reading
    if (response$kind == "gaussian") {
      limit <- response_map(response)$forward(observations$response)
    }
    side <- observations$side
    return(clamp(latent, c(max(limit[side < 0], -Inf), min(limit[side > 0], Inf))))
  }
  if (response$kind == "classes") {
    response$kind <- "binomial"
  }
  trials <- observations$trials
  values <- observations$response
  if (!is.null(uniform)) {
    values <- response_values_at(response, list(latent), uniform, trials)[[1]]
  }
  rough_latent(response, values, trials)
}
