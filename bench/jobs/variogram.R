# Direct and cross-variograms at 10,000 sites, on the default bins of both packages.

data <- random_sites(10000)
data$a <- sin(7 * data$x) + cos(5 * data$y) + stats::rnorm(10000, sd = 0.3)
data$b <- data$a + sin(11 * data$x * data$y) + stats::rnorm(10000, sd = 0.3)
peer <- gstat_pair(data)

ours <- timed(cc_empirical(cbind(a, b) ~ 1, data, c("x", "y"), "variogram"), 9)
theirs <- timed(gstat::variogram(peer), 1)
matched <- theirs$value[order(match(theirs$value$id, c("a", "a.b", "b"))), ]
gap <- ours$value[c("pairs", "distance", "estimate")] - matched[c("np", "dist", "gamma")]
versus("gstat", ours, theirs, 15, max(abs(gap)), 1e-10, aim = 40)
