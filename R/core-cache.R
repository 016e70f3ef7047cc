# Caches for work that would otherwise be a large part of a small call, such as one prediction.

#' Wrap `read()` so that its result is reused for one second, unless the caller sets `is_fresh`
#' @noRd
cache_for_a_second <- function(read) {
  asked <- -Inf
  answer <- NULL
  function(is_fresh = FALSE) {
    now <- as.double(Sys.time())
    if (is_fresh || abs(now - asked) > 1) {
      answer <<- read()
      asked <<- now
    }
    answer
  }
}

#' Make a function of one argument return its last result again for an identical argument
#'
#' @param compute A function whose result depends on nothing but its argument.
#' @noRd
cache_last <- function(compute) {
  last <- NULL
  function(x) {
    if (is.null(last) || !identical(x, last$x)) {
      last <<- list(x = x, result = compute(x))
    }
    last$result
  }
}
