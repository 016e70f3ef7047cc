# Leave one site out, at 250 sites.

data <- random_data(gstat_model(), 250)

ours <- timed(cc_cv(fit(gstat_model(), cbind(a, b) ~ 1, data, c("x", "y"))), 9)
theirs <- timed(
  gstat::gstat.cv(gstat_pair(data), remove.all = TRUE, verbose = FALSE, debug.level = 0),
  1
)
first <- ours$value$predictions[ours$value$predictions$variable == "a", ]
gap <- cbind(first$predicted, first$se^2) - theirs$value[first$row, c("a.pred", "a.var")]
versus("gstat.cv", ours, theirs, 100, max(abs(gap)), 1e-8, aim = 300)
