# The worker's side of work on a future plan: it carries out one request at a time.

# The state of this R process: its `id` when the package was loaded, the data that it has `kept` as
# a worker, and the `stop_file` whose existence would end the request that it is working on.
process <- new.env(parent = emptyenv())

.onLoad <- function(...) {
  process$id <- Sys.getpid()
}

#' Carry out a request
#'
#' @param bytes Raw: a serialised list from `run_parts()`. An empty list asks only to drop the data.
#' @return A list of the `results` or an `error`, the `host`, a name for this `worker`, and whether
#'   it `had_data` from an earlier request. The list is empty if the worker lacks the data.
#' @noRd
serve <- function(bytes) {
  request <- unserialize(bytes)
  had_data <- identical(process$kept$key, request$key %||% NA)
  if (!had_data) {
    drop_data()
    if (is.null(request$load)) {
      return(list())
    }
    process$kept <- c(request["key"], request$load["work"], shared = list2env(request$load$shared))
  }
  process$stop_file <- request$stop_file
  on.exit(process$stop_file <- NULL)
  reply <- tryCatch(list(results = run_request(request, had_data)), error = function(error) {
    # A call or a backtrace can hold all the data, which would then travel back with the error.
    error[c("call", "trace")] <- NULL
    list(error = error)
  })
  c(reply, host = host_name(), worker = paste(host_name(), Sys.getpid()), had_data = had_data)
}

run_request <- function(request, had_data) {
  sharing <- workers_on_host(request)
  rlang::local_options(
    crosscov.threads = worker_threads(request$threads, sharing),
    crosscov.memory = request$memory %||% getOption("crosscov.memory"),
    cli.progress_show_after = Inf
  )
  needed <- 8 * request$doubles * sharing
  available <- if (had_data) Inf else min(available_memory(), getOption("crosscov.memory"))
  if (needed > available) {
    stop_crosscov(class = "crosscov_crowded", "the workers on {.val {host_name()}} would need about
      {gigabytes(needed)} of memory, but {gigabytes(available)} is available.")
  }
  task <- start_task("Working")
  lapply(request$items, function(item) {
    task$report()
    process$kept$work(item, process$kept$shared, task)
  })
}

drop_data <- function() {
  if (!is.null(process$kept)) {
    process$kept <- NULL
    # An idle worker would never collect the data, nor free what the core holds for them.
    gc(verbose = FALSE)
  }
}

#' End a worker's request if the caller has given up, which it can see only on the same machine
#' @noRd
check_not_cancelled <- function() {
  if (!is.null(process$stop_file) && file.exists(process$stop_file)) {
    stop_crosscov("The call that requested this work has ended.")
  }
}

host_name <- function() {
  Sys.info()[["nodename"]]
}

#' How many of a job's workers share this machine
#'
#' The request lists the `hosts` of the workers that have replied so far. The others are assumed to
#' be on the caller's machine.
#' @noRd
workers_on_host <- function(request) {
  unknown <- rep(request$caller, max(0, request$size - length(request$hosts)))
  min(max(1, sum(c(request$hosts, unknown) == host_name())), request$size)
}

#' A worker's part of the cores of its machine
#'
#' @param limit A number or `NULL`: the caller's option `crosscov.threads`.
#' @param sharing A number: how many workers share the machine.
#' @noRd
worker_threads <- function(limit, sharing) {
  # The `mc.cores` of 1 that future sets does not count, because `sharing` serves its purpose.
  cores <- machine_threads()
  allocated <- future::availableCores(methods = c("Slurm", "PBS", "SGE", "LSF"), default = cores)
  max(1, min(min(cores, allocated, limit) %/% sharing, thread_option()))
}
