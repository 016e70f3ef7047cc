# How much memory a call may use, and the refusal of work that needs more. A failed allocation in
# Rust would abort R, so every large one is estimated first.

#' Refuse a computation that would not fit in memory, before anything is allocated
#'
#' @param doubles A number: how many floating-point values the computation holds at once.
#' @param what,mend Strings for the error.
#' @noRd
check_memory <- function(doubles, what, mend) {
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
        i = "{mend}",
        i = limit_advice()
      )
    )
  }
}

limit_advice <- function() {
  if (process_room() < (memory_option() %||% system_room())) {
    "This R process has a limit of its own: see {.code ulimit -v} and {.code ulimit -d}."
  } else {
    "To set the limit yourself, use {.code options(crosscov.memory = <bytes>)}."
  }
}

#' Refuse a table that is too long even to be read
#'
#' @param arg A string: the argument that holds it.
#' @noRd
check_reading_memory <- function(rows, arg) {
  check_memory(
    20 * rows,
    sprintf("Reading the %s rows of `%s`", count_text(rows), arg),
    "Use fewer rows at a time."
  )
}

#' Refuse a design matrix that would not fit, with the copies that reading it takes
#'
#' @param rows,columns Numbers.
#' @noRd
check_design_memory <- function(rows, columns, copies = 5) {
  check_memory(
    copies * rows * as.double(columns),
    sprintf("A trend of %s terms in %s rows", count_text(columns), count_text(rows)),
    "Each level of a factor is a term. Merge levels, or use fewer covariates or rows."
  )
}

#' The number of columns that `model.matrix()` would make of a model frame, to within one factor
#' @noRd
design_width <- function(terms, frame) {
  # A factor enters a term by its contrasts (code 1) or by all of its levels (code 2).
  codes <- attr(terms, "factors")
  width <- function(x, code) if (is.numeric(x)) NCOL(x) else length(unique(x)) - (code == 1)
  of_term <- function(k) {
    used <- which(codes[, k] > 0)
    prod(mapply(width, frame[used], codes[used, k]))
  }
  1 + sum(vapply(seq_along(attr(terms, "term.labels")), of_term, 0))
}

#' Refuse more targets than can be held at once with their results
#'
#' @param rows,columns,variables Numbers: the targets, and the terms of all the variables' trends.
#' @noRd
check_target_memory <- function(rows, columns, variables) {
  check_memory(
    rows * (4 * columns + 2 * variables^2 + 6 * variables + 12),
    sprintf("Working at %s sites, with a trend of %s terms,", count_text(rows), columns),
    "Give `newdata` in parts, or as a raster, which is read in chunks."
  )
}

#' What the core holds of some observations, before any solver's matrices
#' @noRd
data_doubles <- function(observations) {
  columns <- ncol(observations$design) + ncol(observations$covariates)
  doubles <- length(observations$value) * (40 + 5 * columns)
  # Up to a megabyte is not counted, so that a tiny limit can still serve to set the size of chunks.
  if (doubles > 2^17) doubles else 0
}

#' Refuse a criterion whose derivatives would not fit beside the data
#'
#' @param model A list from `encode_model()`.
#' @inheritParams open_objective
#' @noRd
check_objective_memory <- function(model, observations, estimator) {
  count <- length(observations$value)
  # A complete model is differentiated by all of its values.
  layers <- 1 + if (anyNA(model$values)) sum(is.na(model$values)) else length(model$values)
  sums <- if (estimator$method == "pairwise") {
    count * (20 + 16 * layers)
  } else if (is_additive(estimator)) {
    # Each of up to 128 tasks sums the products of the trend's terms.
    tasks <- min(128, count / 512 + model$variables * max(observations$replicate))
    (tasks + 1) * layers * (1 + ncol(observations$design))^2
  }
  if (!is.null(sums)) {
    check_memory(
      data_doubles(observations) + sums,
      sprintf("This criterion for %s values", count_text(count)),
      "Use fewer values, or fewer terms in the trend."
    )
  }
}

#' The bytes that a call may use
#'
#' @param is_fresh Logical: ask the system again? That takes as long as a small prediction, so an
#'   answer otherwise serves for a second.
#' @noRd
memory_limit <- function(is_fresh = FALSE) {
  min(memory_option() %||% system_room(is_fresh), process_room())
}

available_memory <- function() {
  min(system_room(is_fresh = TRUE), process_room())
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
