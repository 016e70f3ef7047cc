# The gradient of a model with 203 parameters beside its value alone: an LMC of rank 3 with a
# nugget, for 50 variables at 10 sites.

variables <- paste0("v", 1:50)
loadings <- matrix(stats::rnorm(150), 50, dimnames = list(variables, NULL))
shapes <- lapply(c(0.1, 0.2, 0.4), cc_shape, family = "exponential")
model <- cc_lmc(shapes, loadings) + cc_nugget(0.3)
data <- random_data(model, 10)
formula <- stats::as.formula(sprintf("cbind(%s) ~ 0", toString(variables)), globalenv())
evaluate <- function(model, formula, data, gradient) {
  cc_loglik(model, formula, data, c("x", "y"), gradient = gradient)
}

ratio <- timed(evaluate(model, formula, data, TRUE), 9)$seconds /
  timed(evaluate(model, formula, data, FALSE), 9)$seconds
peak <- measured_apart(evaluate, model, formula, data, TRUE)$gigabytes
report_row(
  sprintf("%.2g times the value; the R process peaks at %.0f MB", ratio, 1000 * peak),
  "at most 5 times (aim 2), under 150 MB",
  ratio <= 5 && peak < 0.15
)
