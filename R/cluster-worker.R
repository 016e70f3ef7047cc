# What a worker does with an order.

# This process's `id`; as a worker, the data that it has `kept` and the path of the `flag` that
# would stop its order; as the user's process, the futures that a stopped call `left` running.
process <- new.env(parent = emptyenv())

.onLoad <- function(...) {
  process$id <- Sys.getpid()
}

#' Carry out an order
#'
#' @param bytes Raw: a serialised list from `run_batches()`, or one with no `key` for a roll call.
#' @return A list: what `describe_machine()` gives, or `is_missed` if the worker lacks the data, or
#'   else the `results` or an `error`, and the messages and warnings as `conditions`.
#' @noRd
serve <- function(bytes) {
  order <- unserialize(bytes)
  if (is.null(order$key)) {
    drop_data()
    return(describe_machine())
  }
  if (!is.null(order$load)) {
    drop_data()
    shared <- list2env(order$load$shared)
    process$kept <- list(key = order$key, work = order$load$work, shared = shared)
  }
  if (!identical(process$kept$key, order$key)) {
    return(list(is_missed = TRUE))
  }
  process$flag <- order$flag
  on.exit(process$flag <- NULL)
  c(record_conditions(list(results = work_through(order))), host = host_name())
}

work_through <- function(order) {
  rlang::local_options(
    crosscov.threads = worker_threads(order),
    crosscov.memory = order$memory %||% getOption("crosscov.memory"),
    cli.progress_show_after = Inf
  )
  task <- start_task("Working")
  lapply(order$items, function(item) {
    task$report()
    process$kept$work(item, process$kept$shared, task)
  })
}

drop_data <- function() {
  if (!is.null(process$kept)) {
    process$kept <- NULL
    # An idle worker would never collect them, nor free what the core holds for them.
    gc(verbose = FALSE)
  }
}

#' End a worker's order if its caller has gone, which it can see only on the same machine
#' @noRd
check_wanted <- function() {
  if (!is.null(process$flag) && file.exists(process$flag)) {
    stop_crosscov("The call that ordered this work has ended.")
  }
}

#' The list that some code gives, or its `error`, with its messages and warnings as `conditions`
#' @noRd
record_conditions <- function(code) {
  conditions <- list()
  # A call or a backtrace can hold all the data.
  bare <- function(condition) {
    condition[c("call", "trace")] <- NULL
    condition
  }
  record <- function(condition) {
    conditions <<- c(conditions, list(bare(condition)))
    rlang::cnd_muffle(condition)
  }
  reply <- tryCatch(
    withCallingHandlers(without_repeats(code), message = record, warning = record),
    error = function(error) list(error = bare(error))
  )
  c(reply, list(conditions = conditions))
}

host_name <- function() {
  Sys.info()[["nodename"]]
}

describe_machine <- function() {
  list(host = host_name(), memory = available_memory())
}

#' A worker's part of the cores of its machine
#'
#' @param order A list with the number of workers in `size`, their `hosts` if these are known, the
#'   caller's host in `home`, and its option `threads`.
#' @noRd
worker_threads <- function(order) {
  unlimited <- .Machine$integer.max
  allocated <- future::availableCores(
    methods = c("Slurm", "PBS", "SGE", "LSF"),
    default = c(none = unlimited)
  )
  sharing <- sum(order$hosts == host_name())
  if (sharing == 0) {
    # A scheduler gives each job its own cores. Without one, all the workers may be here.
    sharing <- if (allocated < unlimited && host_name() != order$home) 1 else order$size
  }
  cores <- rlang::with_options(thread_count(), crosscov.threads = NULL)
  max(1, min(min(cores, allocated, order$threads) %/% sharing, thread_count()))
}
