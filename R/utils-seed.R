# Seeds that leave R's random stream as it was.

#' Two integers that seed the core's generator
#' @noRd
random_key <- function(seed) {
  with_seed(seed, sample.int(.Machine$integer.max, 2))
}

#' Evaluate code under a seed and put R's stream back, or use the stream if the seed is `NULL`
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

#' Evaluate code, and put R's random stream back as it was
#' @noRd
keep_seed <- function(code) {
  global <- globalenv()
  saved <- global$.Random.seed
  on.exit(
    if (is.null(saved)) rlang::env_unbind(global, ".Random.seed") else global$.Random.seed <- saved
  )
  code
}
