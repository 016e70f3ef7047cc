# A Vecchia fit of 500 sites by 100 times by 2 variables, with delay and velocity: 14 parameters.

truth <- cc_spacetime(
  sd = c(a = 1, b = 2),
  range = 0.1,
  smoothness = 0.8,
  cor = 0.6,
  time_range = 3,
  time_power = 1.4,
  interaction = 0.6,
  position = c(0, 0.5),
  delay = 1.5,
  velocity = c(0.04, -0.02)
) +
  cc_nugget(0.2)
sites <- merge(random_sites(500), data.frame(t = 1:100))
data <- cbind(sites, simulate(truth, newdata = sites, time = "t", method = cc_vecchia(100))[, , 1])

model <- cc_spacetime(delay = NA, velocity = NA) + cc_nugget()
run <- timed(fit(model, cbind(a, b) ~ 1, data, c("x", "y"), time = "t"), 1)
estimate <- cc_parameters(run$value)$spacetime
stopifnot(
  run$value$converged,
  abs(estimate$delay[["b"]] - 1.5) < 0.1,
  abs(estimate$velocity - c(0.04, -0.02)) < 0.005
)
report_row(sprintf("%.3g s", run$seconds), "under 120 s", run$seconds < 120)
