# These functions use a `seed` argument without changing the state of R's random number generator.

#' Draw two integers that seed the random number generator of the Rust core
#' @noRd
random_key <- function(seed) {
  with_seed(seed, sample.int(.Machine$integer.max, 2))
}

#' Evaluate code with a seed, and then restore the state of R's random number generator
#'
#' If `seed` is `NULL`, the code draws from the current state and advances it as usual.
#' @noRd
with_seed <- function(seed, code) {
  if (is.null(seed)) {
    return(code)
  }
  check_count(seed, least = -.Machine$integer.max)
  keep_seed({
    set.seed(seed)
    code
  })
}

#' Evaluate code, and then restore the state of R's random number generator
#' @noRd
keep_seed <- function(code) {
  global <- globalenv()
  saved <- global$.Random.seed
  on.exit(
    if (is.null(saved)) rlang::env_unbind(global, ".Random.seed") else global$.Random.seed <- saved
  )
  code
}
