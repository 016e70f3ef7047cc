# This file tests nested models by a parametric bootstrap of the likelihood ratio. The ratio's
# chi-squared limit cannot be used, because estimates lie on bounds and the likelihood of a shift
# has cusps and many modes.

#' Test a model against a larger one
#'
#' @param input A list from `read_observations()`.
#' @param null,alternative Nested `cc_model`s.
#' @param start_from_null A function of the fitted null and the resolved alternative. It gives a
#'   starting value for each entry of the alternative, or `NA` for an entry that is zero under the
#'   null and whose start is left to the search.
#' @noRd
bootstrap_test <- function(input, null, alternative, start_from_null, nsim, seed) {
  nsim <- check_count(nsim %||% 99, arg = "nsim")
  key <- random_key(seed)[[1]]
  bound <- bind_model(null, input)
  observations <- bound$observations
  null <- bound$model
  alternative <- bind_model(alternative, input)$model
  estimator <- list(method = "ml", solver = choose_solver("auto", alternative, observations))
  check_solver_memory(estimator$solver, observations, 2)
  check_compatible(null, observations, input$schema)
  check_informative(observations, input$schema, sum(is.na(model_entries(alternative)$value)))

  task <- start_task("Bootstrapping")
  # The data and the draws are fitted by the same search, so a missed maximum does not bias the
  # test.
  shared <- list(
    observations = observations,
    null = null,
    alternative = alternative,
    start_from_null = start_from_null,
    estimator = estimator
  )
  on_data <- list(run = task$run, report = function(...) task$report("the data"))
  observed <- compare_fits(observations$value, shared, on_data)
  source <- refit_null(observed$models$null, shared, on_data)
  values <- simulate_observations(source, observations, nsim, key)
  workers <- find_workers(fit_cost(2 * nsim, observations, estimator))
  simulated <- map_tasks(workers, matrix_columns(values), compare_draw, shared, task, "draw")
  warn_unconverged(observed$converged, vapply(simulated, `[[`, TRUE, "converged"))
  result <- bootstrap_result(c(LR = observed$ratio), vapply(simulated, `[[`, 0, "ratio"))
  c(result, observed["models"])
}

#' The parts of an `htest`, from a named statistic and its values in the draws
#' @noRd
bootstrap_result <- function(statistic, draws) {
  list(
    statistic = statistic,
    parameter = c(draws = length(draws)),
    p.value = (1 + sum(draws >= statistic)) / (length(draws) + 1),
    method = "parametric bootstrap",
    draws = draws
  )
}

#' The method that estimates the null model from which a bootstrap draws
#'
#' Maximum likelihood ignores what the trend has taken from the data, so its range is too short.
#' Data with a shorter range give smaller likelihood ratios, and a test against draws from that
#' estimate would reject too often. Only a law with a weight for each replicate has no REML.
#' @noRd
null_method <- function(model) {
  if (law_of(model)$has_weights) "ml" else "reml"
}

#' Estimate the null model again, by its `null_method()`
#'
#' @param fitted The model as estimated by maximum likelihood.
#' @noRd
refit_null <- function(fitted, shared, task) {
  estimator <- replace(shared$estimator, "method", null_method(fitted))
  start <- model_entries(fitted)$value
  control <- check_control(list())
  estimate_model(shared$null, shared$observations, estimator, start, control, task)$model
}

#' Fit the null and the alternative to some values in place of the observed ones
#' @noRd
compare_fits <- function(values, shared, task) {
  observations <- shared$observations
  observations$value <- values
  control <- check_control(list(starts = 1, restarts = 0))
  estimate <- function(model, given) {
    estimate_model(model, observations, shared$estimator, given, control, task)
  }
  small <- estimate(shared$null, start_values(NULL, shared$null))
  given <- shared$start_from_null(small$model, shared$alternative)
  large <- estimate(shared$alternative, given)
  if (large$loglik < small$loglik && anyNA(given)) {
    large <- estimate(shared$alternative, replace(given, is.na(given), 0))
  }
  list(
    ratio = max(0, 2 * (large$loglik - small$loglik)),
    converged = small$converged && large$converged,
    models = list(null = small$model, alternative = large$model)
  )
}

compare_draw <- function(values, shared, task) {
  compare_fits(values, shared, task)[c("ratio", "converged")]
}

warn_unconverged <- function(observed, simulated) {
  if (!observed || mean(simulated) < 0.9) {
    warn_crosscov(c(
      "A fit stopped short of its maximum for {sum(!simulated)} of {length(simulated)} draw{?s}.",
      x = if (!observed) "A fit to the data stopped short, so the statistic may be inexact.",
      i = "The data and the draws are searched alike, so this costs power more than size."
    ))
  }
}

#' Starting values for a flexible Matérn model that make it equal to the fitted separable one
#' @noRd
flexible_start <- function(null, alternative) {
  parameters <- cc_parameters(null)
  names(parameters)[names(parameters) == "separable"] <- "matern"
  start_values(parameters, alternative)
}
