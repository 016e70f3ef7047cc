# A fit of a complete model to `example_data()`, so that no optimiser runs.
fixed_fit <- function(formula = cbind(a, b) ~ w, model = example_model(), data = NULL, ...) {
  fit(model, formula, data %||% example_data(30), coords = c("x", "y"), ...)
}

example_targets <- function(n = 4) {
  sites <- withr::with_seed(7, data.frame(x = runif(n), y = runif(n)))
  cbind(sites, w = cos(5 * sites$x))
}

# Complete models whose covariances are asymmetric, directional and not stationary.
uneven_models <- function() {
  signal <- cc_matern(sd = c(a = 1, b = 2), range = 0.2, smoothness = c(0.7, 1.4), cor = 0.6)
  errors <- cc_nugget(sd = c(0.3, 0.2), cor = 0.5)
  list(
    lagged = cc_lagged(signal, shift = rbind(c(0, 0), c(0.1, -0.05))) + errors,
    anisotropic = cc_anisotropic(signal, ratio = 0.4, angle = 30) + errors,
    varying = cc_varying(signal, sd = ~x, sd_slopes = rbind(0.8, -0.5)) + errors
  )
}

# The law of the signal of `a` and `b` at all the `points` together, stacked by variable.
plain_signal <- function(f, data, points, trend = ~w) {
  both <- rbind(data[names(points)], points)
  is_datum <- rep(seq_len(nrow(both)) <= nrow(data), 2)
  sigma <- joint_covariance(cc_model(f), both)
  signal <- cc_covariance(f, both, both) * (sigma != 0)
  sigma[!is_datum, !is_datum] <- signal[!is_datum, !is_datum]
  z <- replace(rep(NA, length(is_datum)), is_datum, c(data$a, data$b))
  design <- diag(2) %x% model.matrix(trend, both)
  plain_kriging(sigma, design, z, which(!is.na(z)), which(!is_datum))
}

quietly <- function(code) {
  suppressMessages(code, classes = "crosscov_message")
}
