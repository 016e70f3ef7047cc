# What the benchmark's jobs share.

#' Time some code
#'
#' @param times An integer: the number of runs, of which the median counts.
#' @return A list of `seconds` and the code's `value`.
timed <- function(code, times = 5) {
  code <- substitute(code)
  frame <- parent.frame()
  seconds <- numeric(times)
  for (run in seq_len(times)) {
    gc()
    # OpenBLAS's threads spin for a moment after their last call, and would hold a core.
    Sys.sleep(0.2)
    started <- Sys.time()
    value <- eval(code, frame)
    seconds[[run]] <- as.double(Sys.time() - started, units = "secs")
  }
  list(seconds = stats::median(seconds), value = value)
}

#' One row of the report, after checking that both sides gave the same answer
#'
#' @param ours,theirs Lists from `timed()`.
#' @param must A number: the least acceptable ratio of their time to ours.
#' @param gap,tolerance Numbers: how far the answers are apart, and may be.
versus <- function(peer, ours, theirs, must, gap, tolerance) {
  if (!isTRUE(gap <= tolerance)) {
    stop("crosscov and ", peer, " differ by ", gap, call. = FALSE)
  }
  ratio <- theirs$seconds / ours$seconds
  report_row(
    sprintf(
      "%.3g s; %s %.3g s; %.3g times as fast; answers within %.0e",
      ours$seconds,
      peer,
      theirs$seconds,
      ratio,
      gap
    ),
    sprintf("%.3g times", must),
    ratio >= must
  )
}

report_row <- function(measured, target, is_met) {
  list(measured = measured, target = target, is_met = is_met)
}

random_sites <- function(n) {
  data.frame(x = stats::runif(n), y = stats::runif(n))
}

#' Random sites with one draw of a model's variables
random_data <- function(model, n) {
  sites <- random_sites(n)
  draws <- stats::simulate(model, newdata = sites)
  cbind(sites, matrix(draws, n, dimnames = list(NULL, colnames(draws))))
}

shared_file <- function(name) {
  path <- file.path(Sys.getenv("CROSSCOV_DATA"), name)
  if (file.exists(path)) path
}

#' A model that gstat has too, in its form
#'
#' @param ... Further arguments of `gstat::gstat()` for each variable.
gstat_pair <- function(data, ...) {
  variogram <- function(sill, nugget) gstat::vgm(sill, "Exp", 0.2, nugget = nugget)
  add <- function(peer, name, model) {
    gstat::gstat(
      peer,
      name,
      stats::reformulate("1", name),
      data,
      locations = ~ x + y,
      model = model,
      ...
    )
  }
  peer <- add(add(NULL, "a", variogram(1, 0.1)), "b", variogram(2.25, 0.2))
  gstat::gstat(peer, c("a", "b"), model = variogram(0.9, 0))
}

gstat_model <- function() {
  cc_separable(cc_shape("exponential", 0.2), sd = c(a = 1, b = 1.5), cor = 0.6) +
    cc_nugget(sd = sqrt(c(0.1, 0.2)))
}

matern_model <- function() {
  cc_matern(sd = c(a = 1, b = 1), range = 0.1, smoothness = c(1.33, 0.54), cor = -0.45)
}
