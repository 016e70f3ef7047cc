# The one way into the core's co-kriging, in this process or in chunks on workers.

#' Co-krige some targets
#'
#' @param core_function One of the `core_predict*()` functions.
#' @param f A `cc_fit` whose `solver` is from `kriging_solver()`.
#' @param core The `core` of some targets.
#' @param arguments A function of some of its rows, which lists the further arguments for them.
#' @param unit Integer: the row of the result to which each target belongs, in increasing order.
#' @return The core's list of `mean`, `covariance`, `unsupported` and `impossible`. The covariance
#'   holds the squared scales of the law's predictive distribution.
#' @noRd
run_kriging <- function(core_function, f, core, arguments, unit = seq_along(core$replicate)) {
  weights <- f[["weights"]]
  f$observations <- weigh(f$observations, weights)
  law <- share_kriging(core_function, f, weigh(core, weights), arguments, unit)
  if (!is.null(weights)) {
    weight <- weights_of(core$replicate[!duplicated(unit)], weights)
    law$mean <- law$mean / sqrt(weight)
    law$covariance <- law$covariance / weight
  }
  law
}

share_kriging <- function(core_function, f, core, arguments, unit) {
  check_solver_memory(f$solver, f$observations, 1)
  task <- start_task("Predicting")
  shared <- list(
    core_function = core_function,
    model = encode_model(f$model),
    observations = f$observations,
    solver = f$solver
  )
  units <- max(unit, 0)
  cost <- kriging_cost(units * length(f$model$variables), f$solver, f$observations)
  workers <- if (units > 1) find_workers(cost)
  if (is.null(workers)) {
    return(krige_chunk(c(list(core), arguments(seq_along(unit))), shared, task))
  }
  ranges <- even_ranges(units, workers$parts)
  rows <- split(seq_along(unit), rep(seq_along(ranges), lengths(ranges))[unit])
  chunks <- lapply(unname(rows), function(rows) c(list(some_targets(core, rows)), arguments(rows)))
  join_laws(map_tasks(workers, chunks, krige_chunk, shared, task, "chunk"), ranges)
}

krige_chunk <- function(chunk, shared, task) {
  run <- function(...) {
    task$run(shared$core_function, shared$model, shared$observations, shared$solver, ...)
  }
  core_value(rlang::inject(run(!!!chunk)), shared$observations$row, shared$model)
}

some_targets <- function(core, rows) {
  c(subset_observations(core[names(core) != "owner"], rows), core["owner"])
}

#' @param ranges A list: the rows of the result that each law holds.
#' @noRd
join_laws <- function(laws, ranges) {
  stack <- function(name) {
    c(do.call(rbind, Map(function(law, rows) matrix(law[[name]], length(rows)), laws, ranges)))
  }
  list(
    mean = stack("mean"),
    covariance = stack("covariance"),
    unsupported = sum(vapply(laws, `[[`, 0, "unsupported")),
    impossible = unlist(Map(function(law, rows) rows[law$impossible], laws, ranges))
  )
}
