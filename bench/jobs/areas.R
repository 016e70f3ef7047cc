# A CAR with a nugget on 50,176 areas of a lattice by 2 variables, a tenth of the values missing, in
# a new R process.

measure <- function(adjacency, data) {
  library(crosscov)
  time <- system.time(f <- fit(cc_car(adjacency) + cc_nugget(), cbind(a, b) ~ 1, data))
  stopifnot(f$converged, abs(cc_parameters(f)$car$dependence - c(0.99, 0.9)) < 0.03)
  peak <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  c(seconds = time[["elapsed"]], gigabytes = 1024 * as.numeric(gsub("\\D", "", peak)) / 1e9)
}

target <- "under 120 s and 2 GB"
if (file.exists("/proc/self/status")) {
  line <- Matrix::bandSparse(224, k = -1:1) * 1
  adjacency <- Matrix::kronecker(line, line) - Matrix::Diagonal(224^2)
  truth <- cc_car(adjacency, sd = c(a = 1, b = 2), dependence = c(0.99, 0.9), cor = 0.6)
  values <- simulate(truth + cc_nugget(0.2))[, , 1]
  values[sample(length(values), length(values) / 10)] <- NA
  run <- callr::r(measure, list(adjacency, data.frame(values)))
  report_row(
    sprintf("%.3g s and %.2f GB", run[["seconds"]], run[["gigabytes"]]),
    target,
    run[["seconds"]] < 120 && run[["gigabytes"]] < 2
  )
} else {
  report_row("peak memory is read on Linux only", target, NA)
}
