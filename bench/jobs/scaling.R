# Vecchia fits of 500,000 sites and of a tenth of them, with 8 parameters, each in a new R process.

measure <- function(data) {
  library(crosscov)
  model <- cc_matern() + cc_nugget()
  time <- system.time(f <- fit(model, cbind(a, b) ~ 1, data, c("x", "y"), approx = cc_vecchia(20)))
  stopifnot(f$converged)
  peak <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  c(seconds = time[["elapsed"]], gigabytes = 1024 * as.numeric(gsub("\\D", "", peak)) / 1e9)
}

target <- "at most 13 times, under 2 GB"
if (file.exists("/proc/self/status")) {
  data <- random_data(matern_model() + cc_nugget(0.2), 5e5)
  small <- callr::r(measure, list(data[1:5e4, ]))
  large <- callr::r(measure, list(data))
  ratio <- large[["seconds"]] / small[["seconds"]]
  report_row(
    sprintf(
      "%.3g s and %.2f GB; a tenth %.3g s and %.2f GB; %.3g times the time",
      large[["seconds"]],
      large[["gigabytes"]],
      small[["seconds"]],
      small[["gigabytes"]],
      ratio
    ),
    target,
    ratio <= 13 && large[["gigabytes"]] < 2
  )
} else {
  report_row("peak memory is read on Linux only", target, NA)
}
