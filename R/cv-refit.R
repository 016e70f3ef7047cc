# This file implements `cc_cv(refit = TRUE)`, which estimates the model again in every split.

refit_splits <- function(f, solver, held) {
  whole <- list(
    observations = f$observations,
    schema = f$schema,
    table = own_sites(f)$table
  )
  # The result is not needed. The call refuses a split that leaves too few data for the trend,
  # before any time is spent on refitting.
  predict_held_out(f$model, f$observations, solver, held)
  task <- start_task("Refitting")
  workers <- find_workers(fit_cost(length(held), f$observations, f$estimator))
  shared <- list(
    whole = whole,
    model = f$arguments$model,
    estimator = f$estimator,
    solver = solver,
    control = check_control(f$arguments$control)
  )
  results <- map_tasks(workers, held, refit_split, shared, task, "split")
  collect <- function(name) unlist(lapply(results, `[[`, name))
  warn_unconverged_splits(collect("converged"))
  list(
    error = collect("error"),
    variance = collect("variance"),
    weight = collect("weight"),
    unsupported = collect("unsupported")
  )
}

warn_unconverged_splits <- function(converged) {
  if (!all(converged)) {
    warn_crosscov("The fit did not converge in {sum(!converged)} of {length(converged)} splits.")
  }
}

refit_split <- function(held, shared, task) {
  kept <- whole <- shared$whole
  kept$observations <- subset_observations(whole$observations, -held)
  bound <- suppressMessages(bind_model(shared$model, kept), "crosscov_message")
  estimate <- estimate_model(
    bound$model,
    bound$observations,
    shared$estimator,
    start_values(NULL, bound$model),
    shared$control,
    task
  )
  trend <- intersect(trend_parts, names(shared$solver))
  solver <- replace(shared$solver, trend, estimate[trend])
  observations <- bind_model(estimate$model, whole)$observations
  held_out <- predict_held_out(estimate$model, observations, solver, list(held), is_refitted = TRUE)
  c(held_out, converged = estimate$converged)
}
