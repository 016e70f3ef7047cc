# Small problems, where overheads count: a fit of 100 sites by 2 variables, and one prediction.

data <- random_data(matern_model() + cc_nugget(0.2), 100)
fit_small <- function(...) fit(cc_matern() + cc_nugget(), cbind(a, b) ~ 1, data, c("x", "y"), ...)
whole <- timed(fit_small(), 9)
brief <- timed(fit_small(control = list(restarts = 0)), 9)
target <- random_sites(1)
predicted <- timed(for (run in 1:100) predict(whole$value, target))
report_row(sprintf(
  "fit %.2g s, or %.2g s without restarts; one-row prediction %.2g ms",
  whole$seconds,
  brief$seconds,
  10 * predicted$seconds
))
