# Maximum likelihood for ten variables at 300 sites: a parsimonious Matérn and a nugget.

p <- 10
loadings <- matrix(stats::rnorm(3 * p), p)
model <- cc_matern(
  sd = stats::setNames(stats::runif(p, 0.5, 2), letters[1:p]),
  range = 0.1,
  smoothness = stats::runif(p, 0.6, 1.2),
  cor = 0.9 * stats::cov2cor(tcrossprod(loadings) + diag(p)) + 0.1 * diag(p)
) +
  cc_nugget(0.3)
data <- random_data(model, 300)
formula <- stats::as.formula(sprintf("cbind(%s) ~ 1", toString(letters[1:p])))

ours <- timed(fit(cc_matern() + cc_nugget(), formula, data, c("x", "y")), 1)
shortfall <- c(logLik(update(ours$value, start = model)) - logLik(ours$value))
report_row(
  sprintf(
    "%.3g s for %d parameters; %.0e below a start at the truth",
    ours$seconds,
    length(coef(ours$value, "covariance")),
    max(shortfall, 0)
  ),
  "converged, within 0.1",
  ours$value$converged && shortfall < 0.1
)
