fit_bayes <- function(model, formula, data, ..., draws = 200, control = list(), seed = 1) {
  control <- c(list(draws = draws), control)
  fit(model, formula, data, c("x", "y"), method = "bayes", control = control, seed = seed, ...)
}

# The ordinary fits of the complete models over which a Bayesian fit averages.
fits_at_draws <- function(f, method = "reml") {
  lapply(averaged_draws(f), function(draw) {
    update(f, model = without_responses(model_at_draw(f, draw)), method = method)
  })
}

# Draws agree with a distribution if, at its quantiles, they give the right probabilities. The limit
# is four standard errors for the least effective sample size that the sampler aims at.
expect_follows <- function(draws, cdf) {
  levels <- c(0.05, 0.25, 0.5, 0.75, 0.95)
  errors <- sqrt(levels * (1 - levels) / (0.3 * length(draws)))
  expect_close((cdf(quantile(draws, levels)) - levels) / errors, 0, 4)
}

# The distribution function of values at the centres of equal cells, which have these weights.
grid_cdf <- function(centres, weights) {
  totals <- tapply(weights, centres, sum)
  centres <- sort(unique(centres))
  half <- (centres[[2]] - centres[[1]]) / 2
  approxfun(c(centres[[1]] - half, centres + half), c(0, cumsum(totals)) / sum(totals), rule = 2)
}

midpoints <- function(from, to, count) {
  from + (to - from) * (seq_len(count) - 0.5) / count
}
