#' More than one machine
#'
#' Large jobs run on the workers of the current `future::plan()`. No argument changes, and the
#' results and R's random stream are those of one process, to rounding.
#'
#' One process already uses every core of its machine. So workers on the same machine help only
#' with many small fits, and workers on other machines help with all of these:
#'
#' | call | what is shared out |
#' |---|---|
#' | [fit()][fit.cc_model], [cc_loglik()] and [vcov()] with [cc_vecchia()] | the likelihood's sums |
#' | [predict()][predict.cc_fit] | the targets |
#' | [simulate()][simulate.cc_fit] | the draws |
#' | [cc_cv()] with `refit = TRUE` | the splits |
#' | [cc_test_symmetry()], [cc_test_separability()] | the draws of the bootstrap |
#' | [vcov()] of a pairwise or least-squares fit | the draws of the bootstrap |
#'
#' # Workers
#' Each needs the same version of crosscov. Those of a `cluster` or `multisession` plan get the data
#' once in a call, and drop them when it returns. Those of other plans, such as `multicore` or a
#' batch scheduler's, last for one job, so each gets one job that holds the data and its whole part
#' of the work. A Vecchia fit needs a new job for every step, so it is better on a `cluster` plan,
#' which `parallelly::makeClusterPSOCK()` can start inside a scheduler's allocation.
#'
#' The workers on a machine divide its cores equally, and have at least one thread each. A
#' scheduler's allocation and `options(crosscov.threads)` limit the cores that are divided. A worker
#' never passes work on to further workers.
#'
#' # Small jobs
#' A job stays in this process if it would take one core less than `options(crosscov.spread)`
#' seconds, by a rough count of its operations. The default is 1, or 60 for a batch scheduler, whose
#' jobs start slowly. Use 0 to send everything to the workers and `Inf` to send nothing.
#'
#' `vignette("large-data")` gives the bytes that are sent, and the size from which a cluster pays.
#'
#' # Failures and Ctrl-C
#' An error on a worker is raised here with its class, and each message or warning is shown once. A
#' worker that dies or lacks crosscov gives an error of class `crosscov_worker`.
#'
#' Ctrl-C returns at once, and stops the workers on this machine. Those elsewhere finish the part
#' that they hold, and drop its data at the next call. A scheduler's jobs are not cancelled.
#'
#' @examplesIf requireNamespace("future", quietly = TRUE)
#' \donttest{
#' f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' # For other machines: future::plan("cluster", workers = c("first", "second"))
#' before <- future::plan("multisession", workers = 2)
#' cc_cv(f, folds = 20, refit = TRUE, seed = 1)
#' future::plan(before)
#' }
#' @name cc_clusters
NULL

#' The workers that a job should use, or `NULL` if it stays in this process
#'
#' @param cost A list from `new_cost()`.
#' @param task A list from `start_task()`.
#' @param is_repeated Logical: is the job one of many on the same data?
#' @return A list of the `crew` from `open_crew()`, how many workers to use in `size`, and how many
#'   `parts` to cut the job into.
#' @noRd
find_team <- function(cost, task, is_repeated = FALSE) {
  kind <- plan_kind()
  # A fork has no cores that threads lack, and forgets what it found in the last round.
  if (kind == "none" || (kind == "fork" && is_repeated)) {
    return(NULL)
  }
  limit <- spread_limit(kind)
  if (max(0, cost$seconds - cost$setup) < limit) {
    return(NULL)
  }
  crew <- open_crew(kind, task)
  worthwhile <- max(1, floor(cost$seconds / max(limit, 1e-9)))
  size <- if (kind == "batch") min(crew$size, worthwhile) else crew$size
  if (size == 0 || !has_room(crew, cost$doubles)) {
    return(NULL)
  }
  # Several parts for each worker even out their speeds and show progress, but repeat the setup.
  each <- if (kind == "lasting") min(worthwhile, cost$seconds / (20 * cost$setup + 1e-9)) / size
  list(crew = crew, size = size, parts = size * min(max(1, floor(each %||% 1)), 50))
}

#' How the current plan runs a future: `"none"`, `"lasting"`, `"fork"` or `"batch"`
#' @noRd
plan_kind <- function() {
  # A fork of this process must not speak on its parent's connections.
  if (!isNamespaceLoaded("future") || !is.null(process$flag) || process$id != Sys.getpid()) {
    return("none")
  }
  plan <- future::plan()
  is_alone <- inherits(plan, c("multisession", "multicore")) && future::nbrOfWorkers() == 1
  if (inherits(plan, "sequential") || is_alone) {
    "none"
  } else if (inherits(plan, "cluster")) {
    "lasting"
  } else if (inherits(plan, "multicore")) {
    "fork"
  } else {
    "batch"
  }
}

spread_limit <- function(kind) {
  limit <- getOption("crosscov.spread", if (kind == "batch") 60 else 1)
  if (!is.numeric(limit) || !isTRUE(limit >= 0)) {
    stop_crosscov("{.code options(crosscov.spread)} must be a number of seconds, 0 or more.")
  }
  limit
}

#' Do some work for each item, on a team's workers or else in this process
#'
#' @param team A list from `find_team()`, or `NULL`.
#' @param items A list or a vector. Each item goes to one worker.
#' @param work A function of an item, `shared` and a task. It must not be a closure over data, nor
#'   draw from R's random stream.
#' @param shared A list, which goes to each worker once. `work` sees it as an environment, where it
#'   may keep things for later items.
#' @param task A list from `start_task()`.
#' @param noun A string: what the progress bar calls an item, or `NULL` to leave its text alone.
#' @return A list of the results, in the order of the items.
#' @noRd
map_tasks <- function(team, items, work, shared, task, noun = NULL) {
  report <- function(done) {
    at <- min(done + 1, length(items))
    if (is.null(noun)) {
      task$report()
    } else {
      task$report(sprintf("%s %d of %d", noun, at, length(items)))
    }
  }
  if (is.null(team)) {
    shared <- list2env(shared)
    return(without_repeats(lapply(seq_along(items), function(k) {
      report(k - 1)
      work(items[[k]], shared, list(run = task$run, report = function(...) report(k - 1)))
    })))
  }
  batches <- lapply(even_ranges(length(items), team$parts), function(k) items[k])
  load <- list(work = work, shared = shared)
  do.call(c, without_repeats(run_batches(team$crew, team$size, batches, load, report)))
}

#' `1:count` in at most `parts` consecutive ranges of nearly equal length
#' @noRd
even_ranges <- function(count, parts) {
  parts <- min(count, parts)
  ends <- floor(as.double(count) * seq_len(parts) / parts)
  Map(seq.int, c(0, ends[-parts]) + 1, ends)
}

#' Evaluate code, and let each distinct message or warning of the package through once
#' @noRd
without_repeats <- function(code) {
  seen <- character()
  muffle_repeat <- function(condition) {
    text <- conditionMessage(condition)
    if (text %in% seen) {
      rlang::cnd_muffle(condition)
    }
    seen <<- c(seen, text)
  }
  withCallingHandlers(code, crosscov_message = muffle_repeat, crosscov_warning = muffle_repeat)
}
