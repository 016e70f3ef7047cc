# The workers of a plan, for as long as one call of the user's lasts.
#
# future cannot address a worker. So the first order of each carries the shared data, and later ones
# only a key to them; a worker that finds that it lacks them says so, and gets its order again.

#' The crew of the user's current call, which is dismissed when that call returns
#'
#' @param kind A string from `plan_kind()`.
#' @return An environment with the `kind`, the number of workers in `size`, and their `machines`.
#' @noRd
open_crew <- function(kind, task) {
  frame <- user_call()
  if (!is.null(frame$.crew)) {
    return(frame$.crew)
  }
  crew <- list2env(list(kind = kind, informed = 0, pending = list(), flag = tempfile("dismissed")))
  do.call(on.exit, list(as.call(list(dismiss, crew)), add = TRUE), envir = frame)
  crew$size <- min(future::nbrOfWorkers(), 1000)
  if (kind == "lasting") {
    call_roll(crew, task)
  } else if (kind == "fork") {
    crew$machines <- rep(list(describe_machine()), crew$size)
  }
  frame$.crew <- crew
}

#' Find the workers and their machines, which also checks them before any data are sent
#' @noRd
call_roll <- function(crew, task) {
  waiting <- function(...) task$report("waiting for the workers")
  left <- if (identical(process$left$plan, future::plan())) process$left$futures
  process$left$futures <- await(left, 10, waiting)
  count <- crew$size - length(process$left$futures)
  if (count < crew$size) {
    inform_crosscov(
      "{crew$size - count} of {crew$size} workers {?is/are} still busy with a stopped call, so this
       one runs {if (count > 0) 'on the others' else 'in this process'}."
    )
  }
  replies <- exchange(crew, count, count, function(k) list(kind = "roll"), waiting)
  # A worker answers twice if another is busy with the user's own futures.
  is_new <- !duplicated(lapply(replies, `[`, c("host", "id")))
  crew$machines <- replies[is_new]
  crew$size <- sum(is_new)
}

#' Whether each machine can hold so many values for each of its workers. It says so if not.
#' @noRd
has_room <- function(crew, doubles) {
  hosts <- vapply(crew$machines, `[[`, "", "host")
  memory <- pmin(vapply(crew$machines, `[[`, 0, "memory"), getOption("crosscov.memory", Inf))
  needed <- 8 * doubles * c(table(hosts)[hosts])
  short <- match(TRUE, needed > memory)
  if (!is.na(short) && is.null(crew$is_cramped)) {
    crew$is_cramped <- TRUE
    inform_crosscov(c(
      "This runs in one process: the workers on {.val {hosts[[short]]}} would need about
       {gigabytes(needed[[short]])} of memory, but {gigabytes(memory[[short]])} is available.",
      i = "Start one worker on each machine. It uses all the cores."
    ))
  }
  is.na(short)
}

#' Run batches of items on `size` workers
#'
#' @param load A list of the `work` and what is `shared`.
#' @param report A function of the number of items that are done.
#' @return A list with the results of each batch.
#' @noRd
run_batches <- function(crew, size, batches, load, report) {
  size <- min(size, length(batches))
  if (!identical(load, crew$load)) {
    crew$load <- load
    crew$key <- basename(tempfile())
    crew$informed <- 0
  }
  is_lasting <- crew$kind == "lasting"
  informed <- crew$informed
  crew$informed <- if (is_lasting) max(informed, size) else 0
  common <- list(
    kind = "work",
    key = crew$key,
    keeps = is_lasting,
    flag = crew$flag,
    threads = getOption("crosscov.threads"),
    memory = getOption("crosscov.memory"),
    hosts = vapply(utils::head(crew$machines, size), `[[`, "", "host"),
    home = host_name(),
    size = size
  )
  order <- function(k, is_missed = FALSE) {
    is_first <- k > informed && k <= size
    c(common, list(items = batches[[k]], load = if (is_missed || is_first || !is_lasting) load))
  }
  replies <- exchange(crew, length(batches), size, order, function(is_done) {
    report(sum(lengths(batches)[is_done]))
  })
  lapply(replies, `[[`, "results")
}

#' Send `count` orders, `size` at a time, and gather the replies in order
#'
#' future takes the first free worker. Sending a whole round before reading any reply therefore
#' gives each worker one order, and the same one in every round.
#'
#' @param order A function of an order's number, and of whether its worker lacked the data.
#' @param report A function of a logical vector: which orders are done.
#' @noRd
exchange <- function(crew, count, size, order, report) {
  replies <- vector("list", count)
  sent <- 0
  while (sent < count || length(crew$pending) > 0) {
    while (sent < count && length(crew$pending) < size) {
      sent <- sent + 1
      send_order(crew, sent, order(sent))
    }
    for (name in names(crew$pending)) {
      reply <- take_reply(crew, name)
      if (isTRUE(reply$is_missed)) {
        send_order(crew, name, order(as.integer(name), TRUE))
      } else if (!is.null(reply)) {
        replies[[as.integer(name)]] <- relay(reply)
      }
    }
    report(lengths(replies) > 0)
    Sys.sleep(if (crew$kind == "batch") 0.05 else 0.001)
  }
  replies
}

#' Stop the work that is under way, and have the workers drop the data
#' @noRd
dismiss <- function(crew) {
  is_stopped <- length(crew$pending) > 0
  if (is_stopped) {
    file.create(crew$flag)
  }
  if (crew$kind != "lasting") {
    return(invisible())
  }
  busy <- await(crew$pending, 0.25)
  crew$pending <- list()
  # A broken plan has been reported, or will be at its next use.
  tryCatch(crosscov_worker = function(error) NULL, {
    for (k in seq_len(min(crew$informed, via_future(future::nbrOfFreeWorkers())))) {
      send_order(crew, k, list(kind = "release"))
    }
  })
  busy <- c(busy, await(crew$pending, if (is_stopped) 0.15 else 10))
  earlier <- if (identical(process$left$plan, future::plan())) process$left$futures
  process$left <- if (length(c(earlier, busy)) > 0) {
    list(plan = future::plan(), futures = c(earlier, busy))
  }
}

#' Wait for futures whose results are not wanted, and return those that are still running
#' @noRd
await <- function(futures, seconds, report = function() NULL) {
  deadline <- proc.time()[["elapsed"]] + seconds
  is_running <- function(future) {
    tryCatch(is.null(read_future(future)), crosscov_worker = function(error) FALSE)
  }
  repeat {
    futures <- Filter(is_running, futures)
    if (length(futures) == 0 || proc.time()[["elapsed"]] > deadline) {
      return(futures)
    }
    report()
    Sys.sleep(0.001)
  }
}
