# A criterion that is not a likelihood needs sandwich standard errors. This file estimates the
# middle of the sandwich, the covariance of the criterion's gradient, by a parametric bootstrap.

sandwich_draws <- 200

#' The covariance matrix of the criterion's gradient with respect to the estimated parameters
#'
#' The draws have a fixed seed, so that a fit always reports the same errors.
#'
#' @param f A `cc_fit`.
#' @param task A list from `start_task()`.
#' @noRd
score_covariance <- function(f, task) {
  observations <- f$observations
  values <- simulate_observations(f$model, observations, sandwich_draws, seed = 1)
  workers <- find_workers(new_cost(sandwich_draws * evaluation_seconds(observations, f$estimator)))
  shared <- f[c("model", "observations", "estimator")]
  scores <- map_tasks(workers, matrix_columns(values), score_draw, shared, task, "draw")
  stats::cov(do.call(rbind, scores)[, is_estimated(f), drop = FALSE])
}

score_draw <- function(values, shared, task) {
  observations <- shared$observations
  observations$value <- values
  open_objective(shared$model, observations, shared$estimator, task)$evaluate(NULL, 1)$gradient
}
