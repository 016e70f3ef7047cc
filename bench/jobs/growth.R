# Time and added memory of the main jobs at their usual size and at ten times that, with default
# arguments, each once in a new R process. The large matrix takes 13 GB.

noisy <- matern_model() + cc_nugget(0.2)
on_sites <- function(model, n) function(times) list(model, random_data(model, n * times))
co_krige <- function(model, data, targets, ...) {
  predict(fit(model, cbind(a, b) ~ 1, data, c("x", "y")), targets, ...)
}

# For each job: the work, and its arguments at some multiple of the usual size.
growing <- list(
  matrix = list(
    function(model, sites) cc_covariance(model, sites),
    function(times) list(matern_model(), random_sites(2000 * times))
  ),
  fit = list(
    function(data) {
      fit(cc_matern() + cc_nugget(), cbind(a, b) ~ 0, data, c("x", "y"), replicate = "year")
    },
    function(times) {
      sites <- random_sites(620 * times)
      draws <- simulate(noisy, 24, newdata = sites)
      list(do.call(rbind, lapply(1:24, function(year) cbind(sites, year, draws[, , year]))))
    }
  ),
  gradient = list(
    function(model, data) cc_loglik(model, cbind(a, b) ~ 0, data, c("x", "y"), gradient = TRUE),
    on_sites(noisy, 2000)
  ),
  kriging = list(co_krige, function(times) {
    c(on_sites(gstat_model(), 1000)(1), list(random_sites(1e4 * times)))
  }),
  local = list(co_krige, function(times) {
    c(on_sites(gstat_model(), 5e4)(times), list(random_sites(1e5 * times), neighbours = 30))
  }),
  validation = list(
    function(model, data) cc_cv(fit(model, cbind(a, b) ~ 1, data, c("x", "y"))),
    on_sites(gstat_model(), 250)
  ),
  variogram = list(
    function(model, data) cc_empirical(cbind(a, b) ~ 1, data, c("x", "y"), "variogram"),
    on_sites(gstat_model(), 1e4)
  ),
  grid = list(function(model, cells) simulate(model, 10, newdata = cells), function(times) {
    axis <- seq(0, 1, length.out = round(512 * sqrt(times)))
    model <- cc_matern(sd = 1:2, range = 0.05, smoothness = c(0.5, 1), cor = 0.6)
    list(model, expand.grid(x = axis, y = axis))
  })
)

describe <- function(job, times) {
  run <- do.call(measured_apart, c(job[1], job[[2]](times)))
  sprintf("%.2g s and %.0f MB", run$seconds, 1000 * run$added)
}
report_row(sprintf(
  "%-10s %s; tenfold %s",
  names(growing),
  vapply(growing, describe, "", 1),
  vapply(growing, describe, "", 10)
))
