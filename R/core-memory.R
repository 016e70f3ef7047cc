# How much memory a call may use, and the refusal of work that needs more. A failed allocation in
# Rust would abort R, so every large one is estimated first.

#' Refuse a computation that would not fit in memory, before anything is allocated
#'
#' @param doubles A number: how many floating-point values the computation holds at once.
#' @param what,advice Strings for the error.
#' @noRd
check_memory <- function(doubles, what, advice) {
  needed <- 8 * doubles
  limit <- memory_limit(is_fresh = needed > 2e8)
  if (needed > limit) {
    # R's garbage counts as memory in use.
    gc(verbose = FALSE)
    limit <- memory_limit(is_fresh = TRUE)
  }
  if (needed > limit) {
    stop_crosscov(
      class = "crosscov_memory",
      c(
        "{what} needs about {gigabytes(needed)} of memory, but {gigabytes(limit)} is available.",
        i = "{advice}",
        i = limit_advice()
      )
    )
  }
}

limit_advice <- function() {
  if (process_free_bytes() < (memory_option() %||% system_free_bytes())) {
    "This R process has a limit of its own: see {.code ulimit -v} and {.code ulimit -d}."
  } else {
    "To set the limit yourself, use {.code options(crosscov.memory = <bytes>)}."
  }
}

#' What the core holds of some observations, before any solver's matrices
#' @noRd
data_doubles <- function(observations) {
  columns <- ncol(observations$design) + ncol(observations$covariates)
  doubles <- length(observations$value) * (40 + 5 * columns)
  # Up to a megabyte is not counted, so that a tiny limit can still serve to set the size of chunks.
  if (doubles > 2^17) doubles else 0
}

#' The bytes that a call may use
#'
#' @param is_fresh Logical: ask the system again? That takes as long as a small prediction, so an
#'   answer otherwise serves for a second.
#' @noRd
memory_limit <- function(is_fresh = FALSE) {
  min(memory_option() %||% system_free_bytes(is_fresh), process_free_bytes())
}

available_memory <- function() {
  min(system_free_bytes(is_fresh = TRUE), process_free_bytes())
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

stop_overfull <- function(reason) {
  stop_crosscov(
    class = c("crosscov_overfull", "crosscov_memory"),
    c(
      "{reason}",
      i = "Shorten the {.arg range} or the {.arg support}, or use {.fn cc_vecchia}.",
      i = limit_advice()
    )
  )
}
