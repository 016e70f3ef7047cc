# Vecchia fits of 500,000 sites and of a tenth of them, with 8 parameters, each in a new R process.

work <- function(data) {
  model <- cc_matern() + cc_nugget()
  stopifnot(fit(model, cbind(a, b) ~ 1, data, c("x", "y"), approx = cc_vecchia(20))$converged)
}
data <- random_data(matern_model() + cc_nugget(0.2), 5e5)
small <- measured_apart(work, data[1:5e4, ])
large <- measured_apart(work, data)
ratio <- large$seconds / small$seconds
report_row(
  sprintf(
    "%.3g s and %.2f GB; a tenth %.3g s and %.2f GB; %.3g times the time",
    large$seconds,
    large$gigabytes,
    small$seconds,
    small$gigabytes,
    ratio
  ),
  "at most 13 times (aim 10), under 2 GB",
  ratio <= 13 && large$gigabytes < 2
)
