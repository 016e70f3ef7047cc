# These functions decide how much memory a call may use, and refuse work that needs more. A failed
# allocation in Rust would abort R, so the size of every large one is estimated first.

#' Refuse a computation that would not fit in memory, before anything is allocated
#'
#' @param doubles A number: how many floating-point values the computation holds at once.
#' @param what,advice Strings for the error: the name of the computation, and how to make it
#'   smaller.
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

#' How many doubles the Rust core needs for the observations themselves, without a solver's matrices
#' @noRd
data_doubles <- function(observations) {
  columns <- ncol(observations$design) + ncol(observations$covariates)
  doubles <- length(observations$value) * (40 + 5 * columns)
  # Data of up to a megabyte count as zero, so that a tiny memory limit can still be used to force
  # small chunks.
  if (doubles > 2^17) doubles else 0
}

#' The bytes that a call may use
#'
#' @param is_fresh Logical: must the system be asked again? Asking takes as long as a small
#'   prediction, so by default an answer is reused for one second.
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

#' Raise the error for a sparse matrix that has too many nonzero entries to fit in memory
#' @noRd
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
