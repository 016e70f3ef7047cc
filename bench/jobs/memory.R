# The growth of a new R process's peak memory during a fit of 2,000 sites with 8 parameters.

growth <- function(data) {
  library(crosscov)
  kilobytes <- function(key) {
    as.numeric(gsub("\\D", "", grep(key, readLines("/proc/self/status"), value = TRUE)))
  }
  before <- kilobytes("^VmRSS")
  fit(cc_matern() + cc_nugget(), cbind(a, b) ~ 1, data, c("x", "y"))
  1024 * (kilobytes("^VmHWM") - before)
}

if (file.exists("/proc/self/status")) {
  matrices <- callr::r(growth, list(random_data(matern_model() + cc_nugget(0.2), 2000))) /
    (8 * 4000^2)
  report_row(sprintf("%.2f matrices of 4,000 by 4,000", matrices), "under 4", matrices < 4)
} else {
  report_row("peak memory is read on Linux only", "under 4", NA)
}
