# What structure saves in a log-likelihood with its gradient, at 1,600 sites by 2 variables. Each
# problem is timed beside a neighbour that just lacks the structure.

grid <- expand.grid(x = 1:40, y = 1:40) / 40
moved <- grid + 1e-9 * random_sites(1600)
values <- data.frame(a = stats::rnorm(1600), b = stats::rnorm(1600))
evaluate <- function(model, sites) {
  data <- cbind(sites, values)
  timed(cc_loglik(model + cc_nugget(0.5), cbind(a, b) ~ 1, data, c("x", "y"), gradient = TRUE))
}
saving <- function(name, with, without) {
  stopifnot(abs(with$value - without$value) < 1e-3)
  sprintf("%s %.2g s, %.2g times as fast", name, with$seconds, without$seconds / with$seconds)
}
matern <- function(nu, cor) cc_matern(sd = 1, range = 0.1, smoothness = c(0.8, nu), cor = cor)
cauchy <- cc_cauchy(sd = 1, range = c(0.1, 0.12), power = 1.2, tail = 1, cor = 0.5)
report_row(c(
  saving("separable", evaluate(matern(0.8, 0.5), moved), evaluate(matern(0.8 + 1e-9, 0.5), moved)),
  saving("independent", evaluate(matern(1.2, 0), moved), evaluate(matern(1.2, 1e-9), moved)),
  saving("Cauchy on a grid", evaluate(cauchy, grid), evaluate(cauchy, moved)),
  saving("Matern on a grid", evaluate(matern(1.2, 0.5), grid), evaluate(matern(1.2, 0.5), moved))
))
