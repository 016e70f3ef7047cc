#' More than one machine
#'
#' Large jobs run on the workers of the current `future::plan()`. No argument changes, and the
#' results and R's random stream are those of one process, to rounding. Only predictions after a
#' Vecchia fit differ, within their small error, because they depend on the other targets.
#'
#' One process already uses the cores of its machine. So workers on the same machine help only
#' with many small fits, and workers on other machines help with all of these:
#'
#' | call | what is shared out |
#' |---|---|
#' | [fit()][fit.cc_model], [cc_loglik()] and [vcov()] with [cc_vecchia()] | the likelihood's sums |
#' | [predict()][predict.cc_fit] | the targets |
#' | [simulate()][simulate.cc_fit] | the draws |
#' | [cc_cv()] with `refit = TRUE` | the splits |
#' | [cc_test_symmetry()], [cc_test_separability()] | the draws of the bootstrap |
#' | [confint()] | the parameters to profile |
#' | [vcov()] of a pairwise or least-squares fit | the draws of the bootstrap |
#'
#' If the last steps of a Vecchia fit approximate the signal (see [cc_vecchia()]), they stay in this
#' process.
#'
#' # Workers
#' Each worker needs the same version of crosscov. The workers of a `cluster`, `multisession` or
#' mirai plan get the data once in a call, and drop them when it returns. Under any other plan, such
#' as `multicore` or a batch scheduler's, each worker gets one job that holds the data and its whole
#' part of the work. If such a worker turns out to persist from one job to the next, it keeps its
#' data.
#'
#' A Vecchia fit needs a new job for every step, so it is best on persistent workers.
#' `parallelly::makeClusterPSOCK()` can start them inside a scheduler's allocation. Recent versions
#' of future collect garbage around every job of a `cluster` plan, which can take longer than the
#' step itself. To turn that off, add `gc = FALSE` to the plan.
#'
#' The workers on a machine divide its cores equally, and have at least one thread each. Until the
#' first results show where the workers are, one on another machine assumes that it is alone there.
#' A scheduler's allocation and `options(crosscov.threads)` limit the cores that are divided. If the
#' workers on a machine would not fit in its memory, the job runs in this process and a message says
#' so. A worker never passes work on to further workers.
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
#' Ctrl-C stops the workers on this machine at once. Workers elsewhere finish the part that they
#' hold, and R waits for them unless you press Ctrl-C again. A scheduler's jobs are neither awaited
#' nor cancelled.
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
#' @param is_repeated Logical: is the job one of many on the same data?
#' @return A list of the `pool` from `open_pool()`, how many workers to use in `size`, how many
#'   `parts` to cut the job into, and how many `doubles` each worker will hold.
#' @noRd
find_workers <- function(cost, is_repeated = FALSE) {
  kind <- plan_kind()
  # Forked workers have no more cores than this process's threads, and they would have to prepare
  # the data again for every repetition.
  if (kind == "none" || (kind == "fork" && is_repeated)) {
    return(NULL)
  }
  limit <- getOption("crosscov.spread", if (kind == "batch") 60 else 1)
  if (!is.numeric(limit) || !isTRUE(limit >= 0)) {
    stop_crosscov("{.code options(crosscov.spread)} must be a number of seconds, 0 or more.")
  }
  if (max(0, cost$seconds - cost$setup) < limit) {
    return(NULL)
  }
  worthwhile <- max(1, floor(cost$seconds / max(limit, 1e-9)))
  size <- min(future::nbrOfWorkers(), 1000, if (kind == "batch") worthwhile)
  # Giving each worker several parts balances the load and shows progress, but each part repeats the
  # setup.
  each <- if (kind == "persistent") min(worthwhile, cost$seconds / (20 * cost$setup + 1e-9)) / size
  parts <- size * min(max(1, floor(each %||% 1)), 50)
  list(pool = open_pool(kind), size = size, parts = parts, doubles = cost$doubles)
}

#' The cost of a job
#'
#' @param seconds A number: about how long one core needs for the work that can be shared out.
#' @param setup A number: the seconds that every part of the job repeats.
#' @param doubles A number: how many floating-point values each worker holds.
#' @noRd
new_cost <- function(seconds, setup = 0, doubles = 0) {
  list(seconds = seconds, setup = setup, doubles = doubles)
}

#' How the current plan runs a future
#'
#' The result is `"none"` if work stays in this process, `"persistent"` for workers that outlive a
#' request, `"fork"` for forks of this process, and `"batch"` for any other plan.
#' @noRd
plan_kind <- function() {
  # A fork of this process must not write to its parent's connections.
  if (!isNamespaceLoaded("future") || !is.null(process$stop_file) || process$id != Sys.getpid()) {
    return("none")
  }
  plan <- future::plan()
  is_alone <- inherits(plan, c("multisession", "multicore")) && future::nbrOfWorkers() == 1
  if (inherits(plan, "sequential") || is_alone) {
    "none"
  } else if (inherits(plan, c("cluster", "mirai"))) {
    "persistent"
  } else {
    if (inherits(plan, "multicore")) "fork" else "batch"
  }
}

#' Do some work for each item, on workers or else in this process
#'
#' @param workers A list from `find_workers()`, or `NULL`.
#' @param items A list or a vector. Each item goes to one worker.
#' @param work A function of an item, `shared` and a task. It must not be a closure over data, nor
#'   draw from R's random stream.
#' @param shared A list, which goes to each worker once. `work` sees it as an environment, where it
#'   may keep things for later items.
#' @param task A list from `start_task()`.
#' @param noun A string: what the progress bar calls an item.
#' @return A list of the results, in the order of the items.
#' @noRd
map_tasks <- function(workers, items, work, shared, task, noun = "part") {
  report <- function(k) task$report(sprintf("%s %d of %d", noun, k, length(items)))
  results <- if (!is.null(workers)) map_on_workers(workers, items, work, shared, report)
  shared <- list2env(shared)
  work_here <- function(k) {
    report(k)
    work(items[[k]], shared, list(run = task$run, report = function(...) report(k)))
  }
  results %||% without_repeats(lapply(seq_along(items), work_here))
}

#' `1:count` in at most `parts` consecutive ranges of nearly equal length
#' @noRd
even_ranges <- function(count, parts) {
  parts <- min(count, parts)
  ends <- floor(as.double(count) * seq_len(parts) / parts)
  Map(seq.int, c(0, ends[-parts]) + 1, ends)
}

#' Evaluate code, and show each distinct message or warning of the package only once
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
