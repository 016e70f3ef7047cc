# What the jobs that race gstat share.

# Exponential structures of two variables: the range, their standard deviations and correlation.
gstat_layers <- data.frame(
  range = c(0.2, 0.03, 0.6),
  a = c(1, 0.5, 0.3),
  b = c(1.5, 0.5, 0.8),
  cor = c(0.6, 0, -0.4)
)

#' A model that gstat has too, in its form
#'
#' @param ... Further arguments of `gstat::gstat()` for each variable.
#' @param structures An integer: how many of the `gstat_layers` join the nugget.
gstat_pair <- function(data, ..., structures = 1) {
  layers <- gstat_layers[seq_len(structures), ]
  variogram <- function(sills, nugget) {
    add_layer <- function(model, k) gstat::vgm(sills[[k]], "Exp", layers$range[[k]], add.to = model)
    Reduce(add_layer, seq_len(structures), gstat::vgm(nugget, "Nug", 0))
  }
  add <- function(peer, name, nugget) {
    gstat::gstat(
      peer,
      name,
      stats::reformulate("1", name),
      data,
      locations = ~ x + y,
      model = variogram(layers[[name]]^2, nugget),
      ...
    )
  }
  peer <- add(add(NULL, "a", 0.1), "b", 0.2)
  gstat::gstat(peer, c("a", "b"), model = variogram(layers$a * layers$b * layers$cor, 0))
}

gstat_model <- function(structures = 1) {
  layer <- function(range, a, b, cor) {
    cc_separable(cc_shape("exponential", range), sd = c(a = a, b = b), cor = cor)
  }
  layers <- .mapply(layer, gstat_layers[seq_len(structures), ], NULL)
  Reduce(`+`, layers) + cc_nugget(sd = sqrt(c(0.1, 0.2)))
}

#' Ordinary co-kriging with errors, from 1,000 sites to 10,000, against gstat
versus_gstat_kriging <- function(structures) {
  model <- gstat_model(structures)
  data <- random_data(model, 1000)
  targets <- random_sites(10000)
  ours <- timed(predict(fit(model, cbind(a, b) ~ 1, data, c("x", "y")), targets))
  theirs <- timed(predict(gstat_pair(data, structures = structures), targets, debug.level = 0), 1)
  versus("gstat", ours, theirs, 20, max(gstat_gaps(ours$value, theirs$value)), 1e-8, aim = 50)
}

#' The largest difference in a prediction or a variance at each target
gstat_gaps <- function(ours, theirs) {
  ours <- cbind(ours$a_pred, ours$a_se^2, ours$b_pred, ours$b_se^2)
  do.call(pmax, abs(ours - theirs[c("a.pred", "a.var", "b.pred", "b.var")]))
}
