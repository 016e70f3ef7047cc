# The log-likelihood and its gradient of every family at 2,000 values, as a multiple of the time of
# the parsimonious Matern.

data <- transform(random_data(matern_model() + cc_nugget(0.2), 1000), w = sin(5 * x) * y, c = a - b)
data$group <- 1:50
years <- lapply(1:30, function(year) cbind(random_data(matern_model(), 100), year))
smooth <- cc_smooth_covariance(
  cbind(a, b) ~ 0,
  do.call(rbind, years),
  c("x", "y"),
  replicate = "year",
  bandwidth = 0.05
)

shape <- cc_shape("matern", 0.1, smoothness = 1.33)
lmc <- cc_lmc(list(shape, cc_shape("matern", 0.2, smoothness = 0.54)), rbind(1:0, c(-0.5, 1)))
cauchy <- cc_cauchy(1, c(0.1, 0.15), 1.2, c(0.5, 1), -0.45)
gaussian <- cc_convolution(sd = 1, range = c(0.1, 0.15), cor = -0.45)
balls <- cc_compact(sd = 1, range = c(0.25, 0.3), cor = -0.45, shape = "spherical")
cone <- function(v) pmax(1 - sqrt(rowSums(v^2)), 0)
varying <- function(model, ...) {
  slopes <- stats::setNames(as.list(rep(0.3, ...length())), paste0(c(...), "_slopes"))
  do.call(cc_varying, c(list(model), sapply(c(...), function(name) ~w), slopes))
}

models <- list(
  independent = cc_independent(shape, 1),
  separable = cc_separable(shape, 1, -0.45),
  lmc = lmc,
  `full Matern` = cc_matern("full", 1, c(0.1, 0.15), c(1.33, 0.54), -0.3, 0.12),
  `flexible Matern` = cc_matern("flexible", 1, c(0.1, 0.15), c(1.33, 0.54), -0.3),
  latent = cc_latent(shape, 1, 0:1, 0.5, 1),
  compact = cc_compact(sd = 1, range = 0.3, power = c(4, 5), cor = -0.45),
  `real Wendland` = cc_compact(sd = 1, range = 0.3, smoothness = 0.6, power = c(4, 5), cor = -0.45),
  buhmann = cc_compact(sd = 1, range = 0.3, power = c(3, 4), cor = -0.45, shape = "buhmann"),
  `B-spline` = cc_compact(sd = 1, range = 0.3, smoothness = 2:1, cor = -0.45, shape = "bspline"),
  `unequal spherical` = balls,
  `varying spherical` = varying(balls, "range"),
  `varying support` = varying(cc_compact("flexible", 1, c(0.25, 0.3), 1, 4, -0.45), "range"),
  `varying power` = varying(cc_compact(sd = 1, range = 0.3, power = c(4, 5), cor = -0.45), "power"),
  wave = cc_separable(cc_shape("wave", 0.05), 1, -0.45),
  `damped cosine` = cc_separable(cc_shape("damped_cosine", 0.1, frequency = 0.8), 1, -0.45),
  bessel = cc_separable(cc_shape("bessel", 0.05, order = 1.3), 1, -0.45),
  spartan = cc_spartan(1, c(0.1, 0.12), c(-1, 0), -0.45),
  `periodic product` = matern_model() * cc_shape("periodic", 0.1, period = 0.3, along = "x"),
  `random intercept` = matern_model() + cc_random(~group, 1, -0.45),
  tapered = cc_tapered(matern_model(), 0.3),
  anisotropic = cc_anisotropic(matern_model(), 0.5, 30),
  lagged = cc_lagged(matern_model(), rbind(0, c(0.05, 0))),
  cauchy = cauchy,
  `powered exponential` = cc_powered_exponential(1, 0.1, c(0.5, 0.8), -0.3, 0.1, 0.9),
  spde = cc_spde(1, 0.1, c(1.33, 0.54), -0.45, 2),
  `gaussian convolution` = gaussian,
  `Matern convolution` = cc_convolution("matern", 1, 0.1, -0.45, smoothness = c(0.2, 0.4)),
  `own kernels` = cc_convolution(list(cone, function(v) cone(v)^2), 1, 0.5, -0.45),
  `divergence-free` = cc_divergence_free(sd = 1, range = 0.1, smoothness = 2.3),
  `curl-free` = cc_curl_free(sd = 1, range = 0.1, smoothness = 2.3),
  geostrophic = cc_geostrophic(sd = 1, range = 0.1, smoothness = 2.3, coupling = 0.1),
  smoothed = smooth,
  `varying sd` = varying(matern_model(), "sd"),
  `varying range` = varying(matern_model(), "range"),
  `varying anisotropy` = varying(matern_model(), "range", "anisotropy"),
  `varying cor` = varying(matern_model(), "cor"),
  `varying smoothness` = varying(matern_model(), "smoothness"),
  `varying loadings` = varying(lmc, "loadings"),
  `varying latent fields` = varying(lmc, "range"),
  `varying nugget cor` = matern_model() + varying(cc_nugget(0.2, 0.1), "cor"),
  `varying convolution` = varying(gaussian, "range"),
  `varying Cauchy` = varying(cauchy, "range", "tail")
)

seconds <- function(model) {
  is_triple <- identical(model, models$geostrophic)
  formula <- if (is_triple) cbind(a, b, c) ~ 0 else cbind(a, b) ~ 0
  used <- if (is_triple) data[1:667, ] else data
  timed(cc_loglik(model + cc_nugget(0.2), formula, used, c("x", "y"), gradient = TRUE))$seconds
}

# The reference is timed beside each family, since the machine's pace drifts.
multiples <- vapply(models, function(model) seconds(model) / seconds(matern_model()), 0)
limits <- ifelse(names(models) %in% c("varying smoothness", "own kernels"), 10, 3)
report_row(
  paste(sprintf("%-22s %.2f", names(models), multiples), collapse = paste0("\n", strrep(" ", 15))),
  "under 3, and under 10 for a varying smoothness and own kernels",
  all(multiples < limits)
)
