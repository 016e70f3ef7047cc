# The R side of every call into Rust: threads, progress, interrupts and failures.

#' The value in a reply of the core, or the error that it describes
#'
#' @param reply A list from a `core_*()` function.
#' @param rows Integer: the data row of each observation, to name in an error.
#' @noRd
core_value <- function(reply, rows = NULL) {
  if (is.null(reply$failure)) {
    return(reply$value)
  }
  if (reply$failure == "singular") {
    stop_crosscov(
      class = "crosscov_singular",
      c(
        "The covariance matrix is numerically singular: row {rows[reply$observation]} of the
         data is determined by the other values.",
        i = "A smooth model on close sites does this, and so do perfectly correlated variables.",
        i = "Add {.code cc_nugget()} to the model, or make the nugget larger."
      )
    )
  }
  if (reply$failure == "overfull") {
    stop_overfull(reply$message)
  }
  stop_crosscov("{reply$message}", class = paste0("crosscov_", reply$failure))
}

thread_count <- function() {
  threads <- getOption("crosscov.threads")
  if (!is.null(threads)) {
    return(min(check_count(threads, arg = "options(crosscov.threads)"), 256L))
  }
  min(core_available_threads(), thread_limit())
}

#' CRAN allows two threads during `R CMD check`, and shared machines set OpenMP's limit
#' @noRd
thread_limit <- function() {
  is_limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  is_checked <- is_limited || nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_"))
  shared <- strtoi(Sys.getenv("OMP_THREAD_LIMIT"), 10)
  min(256L, if (is_checked) 2L, if (isTRUE(shared > 0)) shared)
}

#' Start a task that may be long
#'
#' A progress bar appears after two seconds, and goes when the calling function returns.
#'
#' @param label A string for the progress bar.
#' @return A list of `run(core_function, ...)`, which calls the core and returns its reply, and
#'   `report(status)`, which sets the text beside the label.
#' @noRd
start_task <- function(label, frame = parent.frame()) {
  started <- proc.time()[["elapsed"]]
  bar <- NULL
  status <- ""
  stopped_by <- NULL
  close_bar <- function() if (!is.null(bar)) cli::cli_progress_done(bar)
  do.call(on.exit, list(as.call(list(close_bar)), add = TRUE), envir = frame)

  report <- function(text = status, progress = NaN) {
    check_wanted()
    status <<- text
    if (proc.time()[["elapsed"]] - started < getOption("cli.progress_show_after", 2)) {
      return(invisible())
    }
    bar <<- bar %||%
      cli::cli_progress_bar(
        label,
        format = "{cli::pb_spin} {cli::pb_name}{cli::pb_status}",
        current = FALSE,
        .auto_close = FALSE
      )
    share <- if (!is.nan(progress)) sprintf("%.0f%%", 100 * progress)
    cli::cli_progress_update(id = bar, status = trimws(paste(status, share)))
  }
  # Rust calls this while it works. Sleeping lets R notice Ctrl-C or a time limit.
  poll <- function(progress) {
    stopped_by <<- rlang::catch_cnd(classes = c("interrupt", "error"), {
      Sys.sleep(0)
      report(progress = progress)
    })
    is.null(stopped_by)
  }
  control <- list(
    threads = thread_count(),
    memory = as.double(memory_option() %||% recent_memory()),
    storage = storage_option(),
    poll = poll
  )
  run <- function(core_function, ...) {
    reply <- core_function(..., control)
    if (inherits(stopped_by, "error")) {
      stop(stopped_by)
    }
    if (identical(reply$failure, "interrupted")) {
      rlang::interrupt()
    }
    reply
  }
  list(run = run, report = report)
}
