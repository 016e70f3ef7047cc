# This file cross-validates local co-kriging. That estimator is handed a trend, and the fitted one
# has seen the held-out values. So the trend is estimated again wherever a prediction uses it.

#' The errors and variances of local co-kriging, as `predict_held_out()` returns them
#'
#' @param f A `cc_fit`, whose own solver estimates the trends.
#' @inheritParams predict_held_out
#' @noRd
predict_held_out_locally <- function(f, solver, held) {
  observations <- f$observations
  has_weights <- law_of(f$model)$has_weights
  result <- predict_held_out(f$model, observations, solver, held)
  if (ncol(observations$design) == 0 && !has_weights) {
    return(result)
  }
  owner <- rep(seq_along(held), lengths(held))
  places <- split(seq_along(owner), owner)
  is_own_trend <- solver$refits_trend && !has_weights
  pending <- if (is_own_trend) sort(unique(owner[result$unsupported])) else seq_along(held)
  task <- start_task("Estimating the trend of each split")
  for (batch in trend_batches(observations, held[pending])) {
    splits <- pending[batch]
    kept <- subset_observations(observations, -unlist(held[splits]))
    trend <- estimate_trend(f$model, kept, f$solver, task)
    parts <- intersect(trend_parts, names(solver))
    solver[parts] <- trend[parts]
    again <- predict_held_out(f$model, observations, solver, held[splits])
    own <- unlist(places[splits], use.names = FALSE)
    result$error[own] <- again$error
    result$variance[own] <- again$variance
    result$weight[own] <- again$weight
  }
  result
}

#' Group the splits that share one estimate of the trend, which leaves out the values of them all
#'
#' Each split has its own estimate while that is cheap. Beyond that, small splits are gathered into
#' batches that hold up to about a twentieth of the values.
#'
#' @return A list of integer vectors: positions in `held`.
#' @noRd
trend_batches <- function(observations, held) {
  count <- length(observations$value)
  affordable <- max(20, 1e5 %/% count)
  batches <- as.list(seq_along(held))
  if (length(held) > affordable && count > 300) {
    # A shuffle keeps a batch from being one region, or one level of a factor.
    shuffled <- with_seed(1, sample.int(length(held)))
    filled <- cumsum(as.double(lengths(held)[shuffled]))
    batches <- unname(split(shuffled, ceiling(filled * affordable / count)))
  }
  divide <- function(batch) {
    removed <- unique(unlist(held[batch]))
    if (length(removed) < count && !lacks_trend_data(observations, removed)) {
      return(list(batch))
    }
    if (length(batch) == 1) {
      stop_lacking_trend_data()
    }
    first <- seq_len(length(batch) %/% 2)
    c(divide(batch[first]), divide(batch[-first]))
  }
  unlist(lapply(batches, divide), recursive = FALSE)
}
