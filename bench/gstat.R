# What the jobs that race gstat share.

#' A model that gstat has too, in its form
#'
#' @param ... Further arguments of `gstat::gstat()` for each variable.
#' @param is_nested Logical: add a second structure, so that the model is not separable?
gstat_pair <- function(data, ..., is_nested = FALSE) {
  variogram <- function(sill, nugget) {
    model <- gstat::vgm(sill, "Exp", 0.2, nugget = nugget)
    if (is_nested) gstat::vgm(if (nugget > 0) 0.25 else 0, "Exp", 0.03, add.to = model) else model
  }
  add <- function(peer, name, model) {
    gstat::gstat(
      peer,
      name,
      stats::reformulate("1", name),
      data,
      locations = ~ x + y,
      model = model,
      ...
    )
  }
  peer <- add(add(NULL, "a", variogram(1, 0.1)), "b", variogram(2.25, 0.2))
  gstat::gstat(peer, c("a", "b"), model = variogram(0.9, 0))
}

gstat_model <- function(is_nested = FALSE) {
  model <- cc_separable(cc_shape("exponential", 0.2), sd = c(a = 1, b = 1.5), cor = 0.6) +
    cc_nugget(sd = sqrt(c(0.1, 0.2)))
  if (is_nested) model + cc_separable(cc_shape("exponential", 0.03), 0.5, cor = 0) else model
}

#' Ordinary co-kriging with errors, from 1,000 sites to 10,000, against gstat
versus_gstat_kriging <- function(is_nested) {
  model <- gstat_model(is_nested)
  data <- random_data(model, 1000)
  targets <- random_sites(10000)
  ours <- timed(predict(fit(model, cbind(a, b) ~ 1, data, c("x", "y")), targets))
  theirs <- timed(predict(gstat_pair(data, is_nested = is_nested), targets, debug.level = 0), 1)
  versus("gstat", ours, theirs, 20, max(gstat_gaps(ours$value, theirs$value)), 1e-8, aim = 50)
}

#' The largest difference in a prediction or a variance at each target
gstat_gaps <- function(ours, theirs) {
  ours <- cbind(ours$a_pred, ours$a_se^2, ours$b_pred, ours$b_se^2)
  do.call(pmax, abs(ours - theirs[c("a.pred", "a.var", "b.pred", "b.var")]))
}
