# The log-likelihood of a compact model and its gradient, with about 30 sites in each support: at
# 4,000 sites against the dense factor, and at 100,000, whose dense matrix would take 320 GB.

with_support <- function(n) {
  range <- sqrt(30 / (pi * n))
  cc_compact(sd = c(a = 1, b = 2), range = range, power = c(4, 5), cor = 0.6) + cc_nugget(0.3)
}
evaluate <- function(data, sparse = NULL) {
  old <- options(crosscov.sparse = sparse)
  on.exit(options(old))
  value <- cc_loglik(with_support(nrow(data)), cbind(a, b) ~ 1, data, c("x", "y"), gradient = TRUE)
  c(value, attr(value, "gradient"))
}

small <- random_data(with_support(4000), 4000)
ours <- timed(evaluate(small))
theirs <- timed(evaluate(small, sparse = FALSE), 1)
row <- versus("dense factor", ours, theirs, 10, max(abs(ours$value - theirs$value)), 1e-6)

large <- random_data(with_support(1e5), 1e5)
row$measured <- sprintf("%s; 100,000 sites %.3g s", row$measured, timed(evaluate(large), 1)$seconds)
row
