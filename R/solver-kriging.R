# All co-kriging reaches the Rust core through this file. The targets are predicted in this process,
# or in chunks on workers.

#' Co-krige some targets
#'
#' @param core_function One of the `core_predict*()` functions.
#' @param f A `cc_fit` whose `solver` is from `kriging_solver()`.
#' @param encoded The targets as the core reads them, from `new_targets()`.
#' @param arguments A function of the row numbers of some targets. It gives a list of the further
#'   arguments of `core_function` for those rows.
#' @param unit Integer: the row of the result to which each target belongs, in increasing order. The
#'   points of a block share one row.
#' @return The core's list of `mean`, `covariance`, `unsupported` and `impossible`. The covariance
#'   holds the squared scales of the law's predictive distribution.
#' @noRd
run_kriging <- function(core_function, f, encoded, arguments, unit = seq_along(encoded$replicate)) {
  weights <- f[["weights"]]
  f$observations <- weigh(f$observations, weights)
  kriged <- share_kriging(core_function, f, weigh(encoded, weights), arguments, unit)
  check_own_trends(kriged$unsupported, f$model)
  if (!is.null(weights)) {
    weight <- weights_of(encoded$replicate[!duplicated(unit)], weights)
    kriged$mean <- kriged$mean / sqrt(weight)
    kriged$covariance <- kriged$covariance / weight
  }
  kriged
}

#' Co-krige Gaussian data, dividing the targets among workers if that is worth it
#' @noRd
share_kriging <- function(core_function, f, encoded, arguments, unit) {
  if (f$solver$name == "local") {
    check_local_support(encoded)
  }
  check_solver_memory(f$solver, f$observations, 1)
  inform_approximate_kriging(f$solver, "Co-kriging")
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
    return(krige_chunk(c(list(encoded), arguments(seq_along(unit))), shared, task))
  }
  ranges <- even_ranges(units, workers$parts)
  rows <- split(seq_along(unit), rep(seq_along(ranges), lengths(ranges))[unit])
  chunks <- lapply(unname(rows), \(rows) c(list(some_targets(encoded, rows)), arguments(rows)))
  join_kriged(map_tasks(workers, chunks, krige_chunk, shared, task, "chunk"), ranges)
}

krige_chunk <- function(chunk, shared, task) {
  run <- function(...) {
    task$run(shared$core_function, shared$model, shared$observations, shared$solver, ...)
  }
  core_value(rlang::inject(run(!!!chunk)), shared$observations$row, shared$model)
}

some_targets <- function(encoded, rows) {
  c(subset_observations(encoded[names(encoded) != "owner"], rows), encoded["owner"])
}

#' Join the results of co-kriging several chunks of targets
#'
#' @param ranges A list: the rows of the result that each of the `parts` holds.
#' @noRd
join_kriged <- function(parts, ranges) {
  stack <- function(name) {
    c(do.call(rbind, Map(function(part, rows) matrix(part[[name]], length(rows)), parts, ranges)))
  }
  list(
    mean = stack("mean"),
    covariance = stack("covariance"),
    unsupported = sum(vapply(parts, `[[`, 0, "unsupported")),
    impossible = unlist(Map(function(part, rows) rows[part$impossible], parts, ranges))
  )
}

#' Refuse local co-kriging if some of the observations or targets are averages over regions
#' @noRd
check_local_support <- function(observations) {
  if (has_averages(observations)) {
    stop_crosscov(c(
      "Local co-kriging takes the nearest values, which is not defined for averages over regions.",
      i = "Leave out {.arg neighbours}, {.arg max_distance} and {.arg trend}. The default uses all
           the data, and approximates if they are large."
    ))
  }
}
