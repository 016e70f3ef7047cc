# The parsimonious Matérn matrix at 2,000 sites.

sites <- as.matrix(random_sites(2000))
smoothness <- c(1.33, 0.54)
bound <- sqrt(prod(smoothness)) / mean(smoothness)
suppressMessages(loadNamespace("RandomFields"))
RandomFields::RFoptions(install = "no", cores = 2)
peer <- RandomFields::RMbiwm(
  nudiag = smoothness,
  nured12 = 1,
  rhored = -0.45 / bound,
  cdiag = c(1, 1),
  s = rep(0.1, 3)
)

ours <- timed(cc_covariance(matern_model(), sites), 9)
theirs <- timed(RandomFields::RFcovmatrix(peer, sites))
versus("RandomFields", ours, theirs, 15, max(abs(ours$value - theirs$value)), 1e-10, aim = 30)
