# The workers of a plan, for as long as one call of the user's lasts.
#
# future cannot address a worker. So the first order of each carries the shared data, and later ones
# only a key to them; a worker that finds that it lacks them says so, and gets its order again.

#' The crew of the user's current call, whose workers drop their data when that call returns
#'
#' @param kind A string from `plan_kind()`.
#' @return An environment with the `kind`, the number of workers in `size`, and their `machines`.
#' @noRd
open_crew <- function(kind, task) {
  frame <- user_call()
  if (!is.null(frame$.crew)) {
    return(frame$.crew)
  }
  crew <- list2env(list(kind = kind, size = min(future::nbrOfWorkers(), 1000), informed = 0))
  if (kind == "fork") {
    crew$machines <- rep(list(describe_machine()), crew$size)
  } else if (kind == "lasting") {
    process$left <- still_running(process$left, 2)
    crew$machines <- call_roll(crew, function(...) task$report())
    busy <- crew$size - length(crew$machines)
    if (busy > 0) {
      inform_crosscov("Leaving out {busy} busy or dead worker{?s} of {crew$size}.")
    }
    crew$size <- crew$size - busy
    # A broken plan has been reported, or will be at its next use.
    dismiss <- function() tryCatch(call_roll(crew), crosscov_worker = function(error) NULL)
    do.call(on.exit, list(as.call(list(dismiss)), add = TRUE), envir = frame)
  }
  frame$.crew <- crew
}

#' Have each free worker drop any data that it holds, and describe its machine
#' @noRd
call_roll <- function(crew, report = function(...) NULL) {
  count <- via_future(future::nbrOfFreeWorkers())
  exchange(crew, count, count, function(...) list(), report)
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
    list2env(list(load = load, key = tempfile(), informed = 0), crew)
  }
  informed <- crew$informed
  crew$informed <- if (crew$kind == "lasting") max(informed, size) else 0
  common <- list(
    key = crew$key,
    threads = getOption("crosscov.threads"),
    memory = getOption("crosscov.memory"),
    hosts = vapply(utils::head(crew$machines, size), `[[`, "", "host"),
    home = host_name(),
    size = size
  )
  order <- function(k, is_missed) {
    is_first <- k > informed && k <= size
    c(common, list(items = batches[[k]], load = if (is_first || is_missed) load))
  }
  count_done <- function(is_done) report(sum(lengths(batches)[is_done]))
  lapply(exchange(crew, length(batches), size, order, count_done), `[[`, "results")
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
  post <- list2env(list(is_lasting = crew$kind == "lasting", flag = tempfile(), pending = list()))
  on.exit(abandon(post))
  replies <- vector("list", count)
  pause <- c(lasting = 0.001, fork = 0.001, batch = 0.05)[[crew$kind]]
  sent <- 0
  while (sent < count || length(post$pending) > 0) {
    while (sent < count && length(post$pending) < size) {
      sent <- sent + 1
      send_order(post, sent, order(sent, FALSE))
    }
    Sys.sleep(pause)
    for (k in as.integer(names(post$pending))) {
      reply <- take_reply(post, as.character(k))
      if (isTRUE(reply$is_missed)) {
        send_order(post, k, order(k, TRUE))
      } else if (!is.null(reply)) {
        replies[[k]] <- relay(reply)
      }
    }
    report(lengths(replies) > 0)
  }
  replies
}

#' After an error or Ctrl-C, tell the workers to stop, and remember those that do not at once
#' @noRd
abandon <- function(post) {
  if (length(post$pending) > 0) {
    file.create(post$flag)
    if (post$is_lasting) {
      process$left <- c(process$left, still_running(post$pending, 0.3))
    }
  }
}

#' Wait for futures whose results are not wanted, and return those that have not ended
#' @noRd
still_running <- function(futures, seconds) {
  deadline <- proc.time()[["elapsed"]] + seconds
  is_running <- function(future) {
    tryCatch(is.null(read_future(future)), crosscov_worker = function(error) FALSE)
  }
  while (length(futures) > 0 && proc.time()[["elapsed"]] < deadline) {
    Sys.sleep(0.001)
    futures <- Filter(is_running, futures)
  }
  futures
}
