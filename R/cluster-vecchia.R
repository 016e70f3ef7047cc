# Vecchia's likelihood as a sum over workers. Each orders the data once and keeps the neighbours of
# its own share, so an evaluation sends only the parameters out and a few sums back.

#' A function that sums a Vecchia likelihood on the workers, or `NULL` if they would not help
#'
#' @param shared A list of the encoded `model`, the `observations` and the `estimator`.
#' @return A function of the coordinates, the number of derivatives, and the coordinates at which
#'   the neighbours were chosen. It gives a reply like the core's, with the sums as its value.
#' @noRd
remote_sums <- function(shared, task) {
  estimator <- shared$estimator
  if (
    plan_kind() == "none" ||
      !is_likelihood(estimator$method) ||
      !identical(estimator$solver$name, "vecchia")
  ) {
    return(NULL)
  }
  seconds <- evaluation_seconds(shared$observations, estimator)
  cost <- new_cost(seconds, doubles = solver_doubles(estimator$solver, shared$observations))
  team <- find_team(cost, task, is_repeated = TRUE)
  if (is.null(team)) {
    return(NULL)
  }
  team$parts <- team$size
  function(x, derivatives, focus) {
    orders <- lapply(seq_len(team$size), function(k) {
      list(x = x, derivatives = derivatives, focus = focus, share = as.double(c(k, team$size)))
    })
    replies <- map_tasks(team, orders, sum_share, shared, task)
    failed <- Find(function(reply) !is.null(reply$failure), replies)
    failed %||% list(value = Reduce(`+`, lapply(replies, `[[`, "value")))
  }
}

sum_share <- function(order, shared, task) {
  if (is.null(shared$handle)) {
    reply <- task$run(core_objective, shared$model, shared$observations, shared$estimator)
    shared$handle <- core_value(reply)
  }
  if (!is.null(order$focus)) {
    core_value(core_focus(shared$handle, order$focus))
  }
  task$run(core_partial_sums, shared$handle, order$x, order$derivatives, order$share)
}
