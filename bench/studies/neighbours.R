# Rules for choosing 30 neighbours, by the expected loss in log-likelihood against the exact one
# (the Kullback-Leibler divergence). The package's rule runs in the package, the others in plain R.

library(crosscov)
set.seed(1)
count <- 30

max_min_distances <- function(sites) {
  distances <- as.matrix(stats::dist(sites))
  nearest <- replace(rep(1e9, nrow(sites)), which.min(colSums((t(sites) - colMeans(sites))^2)), 2e9)
  when_chosen <- nearest
  for (step in seq_along(nearest)) {
    k <- which.max(nearest)
    when_chosen[[k]] <- nearest[[k]]
    nearest <- replace(pmin(nearest, distances[, k]), k, -1)
  }
  when_chosen
}

#' Nearest first, with a share for the value's own variable and the rest for the other
by_share <- function(own_share) {
  function(distance, is_own, correlation) {
    turn <- stats::ave(distance, is_own, FUN = function(x) rank(x, ties.method = "first"))
    (turn - 0.5) / ifelse(is_own, own_share, 1 - own_share)
  }
}
rules <- list(
  nearest = function(distance, is_own, correlation) distance,
  `most correlated` = function(distance, is_own, correlation) -abs(correlation),
  halves = by_share(1 / 2),
  `two thirds` = by_share(2 / 3),
  `five sixths` = by_share(5 / 6)
)

#' @param first,second Matrices: the sites of each variable. They have no site in common, or all.
losses <- function(model, first, second) {
  sites <- rbind(first, second)
  variable <- rep(1:2, c(nrow(first), nrow(second)))
  at <- seq_along(variable) + nrow(sites) * (variable - 1)
  sigma <- cc_covariance(model, sites)[at, at] + diag(0.01, length(at))
  ordered <- order(-c(max_min_distances(first), max_min_distances(second)))
  distances <- as.matrix(stats::dist(sites))
  correlations <- stats::cov2cor(sigma)
  exact <- sum(log(diag(chol(sigma))))
  plain <- vapply(rules, FUN.VALUE = 0, function(rule) {
    log_sd <- function(rank) {
      own <- ordered[[rank]]
      earlier <- ordered[seq_len(rank - 1)]
      is_own <- variable[earlier] == variable[[own]]
      score <- rule(distances[earlier, own], is_own, correlations[earlier, own])
      set <- c(utils::head(earlier[order(score)], count), own)
      log(utils::tail(diag(chol(sigma[set, set, drop = FALSE])), 1))
    }
    sum(vapply(seq_along(ordered), log_sd, 0)) - exact
  })
  zeros <- data.frame(sites, a = c(0, NA)[variable], b = c(NA, 0)[variable])
  at_zero <- function(approx) {
    cc_loglik(model + cc_nugget(0.1), cbind(a, b) ~ 0, zeros, c("x", "y"), approx = approx)
  }
  c(plain, crosscov = at_zero("exact") - at_zero(cc_vecchia(count)))
}

scatter <- function(n) cbind(x = stats::runif(n), y = stats::runif(n))
model <- cc_matern(sd = c(a = 1, b = 1), range = 0.1, smoothness = c(0.5, 1.5), cor = 0.7)
shared <- scatter(1000)
print(round(
  rbind(
    `same sites` = losses(model, shared, shared),
    `separate sites` = losses(model, shared, scatter(1000)),
    `100 to 1` = losses(model, scatter(2000), scatter(20)),
    lagged = losses(cc_lagged(model, rbind(c(0, 0), c(0.2, 0))), shared, shared),
    anisotropic = losses(cc_anisotropic(model, 0.1, 30), shared, shared)
  ),
  2
))
