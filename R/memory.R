#' Refuse a computation that would not fit in memory, before anything is allocated
#'
#' @param doubles A number: how many floating-point values the computation holds at once.
#' @param what,mend Strings for the error.
#' @noRd
check_memory <- function(doubles, what, mend) {
  needed <- 8 * doubles
  # Asking the system takes longer than a small problem does.
  limit <- memory_option() %||% if (needed < 2e8) Inf else available_memory()
  if (needed > limit) {
    stop_crosscov(
      class = "crosscov_memory",
      c(
        "{what} needs about {gigabytes(needed)} of memory, but {gigabytes(limit)} is available.",
        i = "{mend}",
        i = "To set the limit yourself, use {.code options(crosscov.memory = <bytes>)}."
      )
    )
  }
}

memory_option <- function() {
  limit <- getOption("crosscov.memory")
  if (!is.null(limit) && !(is.numeric(limit) && isTRUE(limit > 0))) {
    stop_crosscov("{.code options(crosscov.memory)} must be a positive number of bytes.")
  }
  limit
}

gigabytes <- function(bytes) {
  paste(format(signif(bytes / 1e9, 3), big.mark = ",", scientific = FALSE), "GB")
}

available_memory <- function() {
  first_number <- function(path, pattern = "^[0-9]+$") {
    lines <- if (file.access(path, 4) == 0) grep(pattern, readLines(path), value = TRUE)
    as.numeric(gsub("[^0-9]", "", lines))
  }
  known <- c(
    1024 * first_number("/proc/meminfo", "^MemAvailable:"),
    first_number("/sys/fs/cgroup/memory.max"),
    first_number("/sys/fs/cgroup/memory/memory.limit_in_bytes")
  )
  if (length(known) > 0) min(known) else 16e9
}

#' `available_memory()` at most a second ago: asking takes as long as a small prediction
#' @noRd
recent_memory <- local({
  asked <- -Inf
  bytes <- NULL
  function() {
    now <- as.double(Sys.time())
    if (abs(now - asked) > 1) {
      asked <<- now
      bytes <<- available_memory()
    }
    bytes
  }
})
