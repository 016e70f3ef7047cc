# The one way into the core's simulation, in this process or in ranges of draws on workers.

#' What to draw
#'
#' @return A list. Conditional draws also need a `solver` from `kriging_solver()`.
#' @noRd
new_request <- function(nsim, seed, type, method) {
  request <- list(
    nsim = check_count(nsim),
    with_nugget = check_choice(type, c("observation", "signal")) == "observation"
  )
  c(request, check_method(method), list(key = random_key(seed)))
}

#' Draws by the method that the request has settled on. It gives no message.
#'
#' @param core The `core` of some targets, with at least one row.
#' @param request A list from `new_request()`, whose method is not `"auto"`.
#' @return A matrix with a column for each draw, stacked by variable, or `NULL` if the method is
#'   `"circulant"` and no embedding is positive.
#' @noRd
draw_values <- function(model, observations, core, request) {
  task <- start_task("Simulating")
  shared <- list(
    model = encode_model(model),
    observations = observations,
    core = core,
    request = request
  )
  values <- length(model$variables) * max(tabulate(core$replicate))
  workers <- if (request$nsim > 1) find_workers(drawing_cost(values, request, observations))
  if (is.null(workers)) {
    return(draw_range(c(0L, request$nsim), shared, task))
  }
  ranges <- lapply(even_ranges(request$nsim, workers$parts), function(k) c(k[[1]] - 1, length(k)))
  do.call(cbind, map_tasks(workers, lapply(ranges, as.integer), draw_range, shared, task, "part"))
}

#' @param range Integer: how many draws come before these, and how many these are.
#' @noRd
draw_range <- function(range, shared, task) {
  request <- shared$request
  request[c("first", "nsim")] <- range
  reply <- task$run(core_simulate, shared$model, shared$observations, shared$core, request)
  values <- core_value(reply, shared$observations$row, shared$model)
  # The reply's reference would make R copy the values when they are next changed.
  reply$value <- NULL
  values
}
