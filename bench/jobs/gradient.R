# The log-likelihood and its gradient at 2,000 sites, against the linear algebra alone.

model <- matern_model() + cc_nugget(0.2)
data <- random_data(model, 2000)
ready <- cc_covariance(model, data[c("x", "y")])

ours <- timed(cc_loglik(model, cbind(a, b) ~ 0, data, c("x", "y"), gradient = TRUE))
theirs <- timed(chol2inv(root <- chol(ready)))
z <- c(data$a, data$b)
loglik <- -sum(log(diag(root))) - sum(z * (theirs$value %*% z)) / 2 - 2000 * log(2 * pi)
versus("chol and chol2inv", ours, theirs, 1 / 1.5, abs(c(ours$value) - loglik), 1e-6, aim = 1)
