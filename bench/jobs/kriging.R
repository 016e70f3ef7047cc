# Ordinary co-kriging with errors, from 1,000 sites to 10,000.

data <- random_data(gstat_model(), 1000)
targets <- random_sites(10000)

ours <- timed(predict(fit(gstat_model(), cbind(a, b) ~ 1, data, c("x", "y")), targets))
theirs <- timed(predict(gstat_pair(data), targets, debug.level = 0), 1)
gap <- with(ours$value, cbind(a_pred, a_se^2, b_pred, b_se^2)) -
  theirs$value[c("a.pred", "a.var", "b.pred", "b.var")]
versus("gstat", ours, theirs, 20, max(abs(gap)), 1e-8)
