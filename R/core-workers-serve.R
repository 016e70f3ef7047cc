# These functions run on a worker of a future plan, where they carry out one request at a time. The
# requests come from R/core-workers-requests.R.

# This environment holds the state of the R process. `id` is the process ID at the time when the
# package was loaded. On a worker, `kept` holds the data from earlier requests, and `stop_file` is
# the path of a file that the caller creates to cancel the current request.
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
    # An idle worker never collects garbage, so it would keep both the data and their copy in Rust.
    gc(verbose = FALSE)
  }
}

#' Stop a worker's request if the caller has cancelled it
#'
#' The worker can see the caller's stop file only if both are on the same machine.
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

#' The number of threads for a worker: its share of the cores of its machine
#'
#' @param limit A number or `NULL`: the caller's option `crosscov.threads`.
#' @param sharing A number: how many workers share the machine.
#' @noRd
worker_threads <- function(limit, sharing) {
  # future sets `mc.cores` to 1 on a worker. That is ignored, because dividing by `sharing` already
  # keeps the workers from competing for cores.
  cores <- machine_threads()
  allocated <- future::availableCores(methods = c("Slurm", "PBS", "SGE", "LSF"), default = cores)
  max(1, min(min(cores, allocated, limit) %/% sharing, thread_option()))
}
