# The variability of a criterion that is not a likelihood, by parametric bootstrap of its gradient.

sandwich_draws <- 200

#' The covariance matrix of the criterion's gradient, by the estimated parameters
#'
#' The draws have a fixed seed, so that a fit always reports the same errors.
#'
#' @param f A `cc_fit`.
#' @param task A list from `start_task()`.
#' @noRd
score_covariance <- function(f, task) {
  observations <- f$observations
  values <- draw_observations(f$model, observations, sandwich_draws, task)
  score <- function(k) {
    task$report(sprintf("draw %d of %d", k, sandwich_draws))
    observations$value <- values[, k]
    objective <- open_objective(f$model, observations, f$estimator, task)
    objective$evaluate(NULL, 1)$gradient[is_estimated(f)]
  }
  stats::cov(do.call(rbind, lapply(seq_len(sandwich_draws), score)))
}

#' Draws of a complete model in the place of some observations
#'
#' @return A matrix with a row for each observation and a column for each draw.
#' @noRd
draw_observations <- function(model, observations, nsim, task) {
  samples <- subset_observations(observations, !duplicated(observations$sample))
  p <- length(model$variables)
  check_memory(
    (p * max(tabulate(samples$replicate)))^2,
    "The bootstrap for the standard errors",
    "The estimates themselves are in `coef(f, \"covariance\")`."
  )
  samples$design <- samples$design[, 0, drop = FALSE]
  samples$owner <- integer()
  request <- list(nsim = as.integer(nsim), key = c(1L, 1L), with_nugget = TRUE)
  draws <- core_value(task$run(core_simulate, encode_model(model), NULL, samples, request))
  place <- match(observations$sample, samples$sample) +
    length(samples$sample) * (observations$variable - 1)
  values <- matrix(draws, ncol = nsim)[place, , drop = FALSE]
  values + sqrt(observations$error_variance %||% 0) * with_seed(1, stats::rnorm(length(values)))
}
