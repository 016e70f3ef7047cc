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
  samples <- max(tabulate(observations$replicate[!duplicated(observations$sample)]))
  check_memory(
    (length(f$schema$variables) * samples)^2,
    "The bootstrap for the standard errors",
    "The estimates themselves are in `coef(f, \"covariance\")`."
  )
  values <- simulate_observations(f$model, observations, sandwich_draws, seed = 1)
  score <- function(k) {
    task$report(sprintf("draw %d of %d", k, sandwich_draws))
    observations$value <- values[, k]
    objective <- open_objective(f$model, observations, f$estimator, task)
    objective$evaluate(NULL, 1)$gradient[is_estimated(f)]
  }
  stats::cov(do.call(rbind, lapply(seq_len(sandwich_draws), score)))
}
