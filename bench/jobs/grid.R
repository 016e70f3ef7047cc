# Ten draws of two variables on a grid of 512 by 512.

axis <- seq_len(512) / 512
cells <- expand.grid(x = axis, y = axis)
smoothness <- c(0.5, 1)
range <- 0.05
model <- cc_matern(sd = c(a = 1, b = 2), range = range, smoothness = smoothness, cor = 0.6)
suppressMessages(loadNamespace("RandomFields"))
RandomFields::RFoptions(install = "no", cores = 2, spConform = FALSE)
peer <- RandomFields::RPcirculant(RandomFields::RMbiwm(
  nudiag = smoothness,
  nured12 = 1,
  rhored = 0.6 * mean(smoothness) / sqrt(prod(smoothness)),
  cdiag = c(1, 4),
  s = rep(range, 3)
))

ours <- timed(stats::simulate(model, 10, newdata = cells), 9)
theirs <- timed(suppressMessages(RandomFields::RFsimulate(peer, axis, axis, n = 10)), 3)

# The direct and cross-variograms four cells apart, as shares of the model's. Increments have
# little sampling error, unlike variances.
at_lag <- function(lag) cc_covariance(model, cbind(0, 0), cbind(lag, 0))
expected <- 2 * (at_lag(0) - at_lag(4 / 512))
gap <- function(draws) {
  dim(draws) <- c(512, 512, 2, 10)
  steps <- draws[-(1:4), , , ] - draws[1:508, , , ]
  steps <- cbind(c(steps[, , 1, ]), c(steps[, , 2, ]))
  max(abs(crossprod(steps) / nrow(steps) / expected - 1))
}
largest <- max(gap(unclass(ours$value)), gap(theirs$value))
versus("RandomFields", ours, theirs, 8, largest, 0.05, aim = 20)
