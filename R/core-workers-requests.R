# These functions send work to the workers of a future plan and collect the results. A job is cut
# into parts, and each part is sent as one request in one future. The code that runs on a worker is
# in R/core-workers-serve.R.
#
# future chooses the worker for each request, and the results are right whichever it chooses. The
# first requests carry the shared data, which a worker keeps under a key. Later requests carry only
# the key. A worker that lacks the data says so, and that request is sent again with them.

#' The state of the workers during the user's current call, which is created on first use
#'
#' Persistent workers, which outlive a request, are asked to drop their data when that call returns.
#'
#' @param kind A string from `plan_kind()`.
#' @return An environment. `load` holds the work function and the shared data, and `key` identifies
#'   them. `deliveries` is how many of the next requests must carry them, and `hosts` names the
#'   machines of the workers that have replied. `is_persistent` is true if the plan's workers are
#'   known to be persistent, or if one of them has kept its data.
#' @noRd
open_pool <- function(kind) {
  frame <- user_call()
  if (is.null(frame$.pool)) {
    pool <- frame$.pool <- list2env(list(is_persistent = kind == "persistent", hosts = character()))
    close <- function() {
      if (pool$is_persistent && !is.null(pool$key)) {
        # A broken plan has been reported already, or will be at its next use.
        rlang::catch_cnd(classes = "error", keep_seed(delay_interrupt(
          discard(lapply(seq_len(future::nbrOfFreeWorkers()), function(k) send_request(list())))
        )))
      }
    }
    do.call(on.exit, list(as.call(list(close)), add = TRUE), envir = frame)
  }
  frame$.pool
}

#' Run the job of `map_tasks()` on the workers
#'
#' If the workers would not fit in memory, this gives a message and returns `NULL`.
#'
#' @param report A function of the number of the item whose result is awaited.
#' @noRd
map_on_workers <- function(workers, items, work, shared, report) {
  pool <- workers$pool
  parts <- even_ranges(length(items), workers$parts)
  workers$size <- min(workers$size, length(parts))
  load <- list(work = work, shared = shared)
  if (!identical(load, pool$load)) {
    list2env(list(load = load, key = tempfile(), deliveries = workers$size), pool)
  }
  run_here <- function(error) {
    pool$is_crowded <- TRUE
    inform_crosscov(c(
      "This runs in one process: {conditionMessage(error)}",
      i = "Start one worker on each machine. It uses all the cores."
    ))
    NULL
  }
  if (is.null(pool$is_crowded)) {
    tryCatch(
      keep_seed(without_repeats(run_parts(workers, items, parts, report))),
      crosscov_crowded = run_here
    )
  }
}

#' Send one request for each part of the items, and join the results in order
#' @noRd
run_parts <- function(workers, items, parts, report) {
  pool <- workers$pool
  common <- c(workers[c("size", "doubles")], list(
    key = pool$key, stop_file = tempfile(), caller = host_name(),
    threads = getOption("crosscov.threads"), memory = getOption("crosscov.memory")
  ))
  futures <- results <- list()
  protect <- function(x) if (pool$is_persistent) delay_interrupt(x, common$stop_file) else x
  receive <- function(k) {
    check_reply(protect(tryCatch(future::value(futures[[k]]), FutureError = stop_lost_worker)))
  }
  send <- function(k, has_data = pool$deliveries > 0 || !pool$is_persistent) {
    own <- list(items = items[parts[[k]]], hosts = unname(pool$hosts))
    own$load <- if (has_data) pool$load
    pool$deliveries <- pool$deliveries - 1
    protect(futures[[k]] <<- send_request(c(common, own)))
  }
  # After an error or Ctrl-C, tell the workers to stop. Then read their pending replies, so that
  # their connections can be used again.
  on.exit(if (length(results) < length(parts)) {
    file.create(common$stop_file)
    if (pool$is_persistent) discard(futures)
  })
  for (k in seq_along(parts)) {
    report(parts[[k]][[1]])
    # future() waits for a free worker. Sending only a little ahead lets an error end the job early.
    while (length(futures) < min(k - 1 + 2 * workers$size, length(parts))) {
      send(length(futures) + 1)
    }
    reply <- receive(k)
    if (is.null(reply$results)) {
      # The worker lacked the data. The next requests carry them too, so that it can catch up.
      send(k, has_data = TRUE)
      reply <- receive(k)
      pool$deliveries <- workers$size
    }
    pool$is_persistent <- pool$is_persistent || reply$had_data
    if (pool$is_persistent) {
      pool$hosts[[reply$worker]] <- reply$host
    }
    results[[k]] <- reply$results
  }
  do.call(c, results)
}

#' Start a future that passes a request to `serve()`
#'
#' The request travels as bytes, so that a worker can check its version of crosscov first.
#' @noRd
send_request <- function(request) {
  code <- bquote(tryCatch(interrupt = function(...) list(error = simpleError("Interrupted.")), {
    version <- if (requireNamespace("crosscov", quietly = TRUE)) getNamespaceVersion("crosscov")
    if (identical(version, .(getNamespaceVersion("crosscov")))) {
      asNamespace("crosscov")$serve(.(serialize(request, NULL, xdr = FALSE)))
    } else {
      list(version = c(version, NA)[[1]], host = Sys.info()[["nodename"]])
    }
  }))
  tryCatch(error = stop_lost_worker, future::future(
    code,
    envir = new.env(parent = baseenv()), substitute = FALSE,
    globals = FALSE, seed = NULL, label = "crosscov"
  ))
}

#' Evaluate code that talks to workers, and act on Ctrl-C only when it is done
#'
#' An interrupted exchange would leave the connection to a worker unusable. Ctrl-C creates the
#' `stop_file` at once, which makes the workers on this machine abandon their requests. A second
#' Ctrl-C is not delayed.
#' @noRd
delay_interrupt <- function(code, stop_file = tempfile()) {
  result <- withCallingHandlers(code, interrupt = function(condition) {
    if (!file.exists(stop_file) && file.create(stop_file)) tryInvokeRestart("resume")
  })
  if (file.exists(stop_file)) rlang::interrupt() else result
}

#' Return a worker's reply or, if it reports a failure, raise that as an error in this process
#' @noRd
check_reply <- function(reply) {
  if (inherits(reply$error, "crosscov_error")) {
    reply$error$call <- rlang::error_call(user_call())
    stop(reply$error)
  }
  problem <- if (!is.null(reply$version)) {
    c(
      "A worker on {.val {reply$host}} {if (is.na(reply$version)) 'cannot load crosscov' else
       paste('has crosscov', reply$version)}.",
      i = "Install version {getNamespaceVersion('crosscov')} there, and start the workers again."
    )
  } else if (!is.null(reply$error)) {
    c("A worker failed.", x = "{conditionMessage(reply$error)}")
  }
  if (is.null(problem)) reply else stop_crosscov(problem, "crosscov_worker")
}

stop_lost_worker <- function(error) {
  stop_crosscov(class = "crosscov_worker", c(
    "A worker died, or cannot be reached.",
    x = "{strtrim(conditionMessage(error), 300)}",
    i = "If it ran out of memory, start fewer workers on each machine.",
    i = 'Call {.code future::plan("sequential")}, then set the plan again for new workers.'
  ))
}

#' Wait for futures whose values and conditions are no longer wanted
#' @noRd
discard <- function(futures) {
  for (future in futures) {
    rlang::catch_cnd(future::value(future), c("error", "warning", "message"))
  }
}
