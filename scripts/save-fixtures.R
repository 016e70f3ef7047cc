# Saves fits in the current format, for the tests of every later version. It never replaces a file:
# a new family goes in a new set, and a new format version saves every set again.

library(crosscov)

set.seed(1)
sites <- data.frame(
  lon = stats::runif(12, 5, 8),
  lat = stats::runif(12, 45, 47),
  height = stats::runif(12)
)
truth <- cc_matern(sd = c(a = 1, b = 2), range = 60, smoothness = 1, cor = 0.6) + cc_nugget(0.3)
draws <- simulate(truth, 4, newdata = sites)
data <- do.call(rbind, lapply(1:4, function(year) cbind(sites, year, draws[, , year])))
models <- list(
  cc_matern(),
  cc_matern("full"),
  cc_matern("flexible"),
  cc_independent(),
  cc_lmc(),
  cc_latent(),
  cc_anisotropic(cc_separable("wendland")),
  cc_lagged(cc_matern()),
  cc_compact(),
  cc_tapered(cc_matern(), 150),
  cc_varying(cc_matern(), ~height),
  cc_varying(cc_matern(), "empirical"),
  cc_varying(cc_matern(smoothness = 1), range = ~height, cor = ~height),
  cc_varying(cc_independent(), smoothness = ~height, anisotropy = ~1),
  cc_varying(cc_lmc("exponential"), loadings = ~height),
  cc_varying(cc_cauchy(power = 1), tail = ~height),
  cc_cauchy(),
  cc_powered_exponential(),
  cc_spde(),
  cc_convolution(offset = NA, ratio = NA),
  cc_convolution("matern"),
  cc_convolution(function(v) pmax(1 - sqrt(rowSums(v^2)), 0), nodes = 9),
  cc_curl_free() + cc_divergence_free("gaussian"),
  cc_smooth_covariance(cbind(a, b) ~ 1, transform(data, a = rev(a), b = rev(b)), replicate = "year")
)
fits <- lapply(models, function(model) {
  fit(model + cc_nugget(), cbind(a, b) ~ height, data, replicate = "year")
})
fits <- c(
  fits,
  lapply(c("reml", "pairwise", "wls"), function(method) update(fits[[1]], method = method)),
  list(update(fits[[1]], approx = cc_vecchia(5))),
  list(update(fits[[1]], cbind(a, b, c = sin(a)) ~ height, model = cc_geostrophic() + cc_nugget()))
)

data$area <- 1:12
by_year <- function(model, ...) fit(model, cbind(a, b) ~ height, data, replicate = "year", ...)
beyond <- list(
  by_year(cc_matern() + cc_nugget(), distance = "great_circle"),
  by_year(cc_axial(degree = 0) + cc_nugget()),
  by_year(cc_car(abs(outer(1:12, 1:12, "-")) == 1) + cc_nugget(), coords = "area"),
  by_year(cc_student(cc_matern() + cc_nugget())),
  fit(cc_spacetime(velocity = NA) + cc_nugget(), cbind(a, b) ~ height, data, time = "year")
)

cycles <- c(
  lapply(
    list(cc_spartan(), cc_lmc(c("wave", "damped_cosine")), cc_separable("bessel")),
    function(model) by_year(model + cc_nugget())
  ),
  list(fit(
    cc_separable() * cc_shape("periodic", period = 3) + cc_random(~area) + cc_nugget(),
    cbind(a, b) ~ height,
    data,
    time = "year"
  ))
)

compact <- lapply(
  list(
    cc_compact(smoothness = NA),
    cc_compact(shape = "buhmann"),
    cc_compact(shape = "bspline", smoothness = 0:1),
    cc_varying(cc_compact(shape = "spherical"), range = ~height),
    cc_varying(cc_compact(), power = ~height)
  ),
  function(model) by_year(model + cc_nugget())
)

# Formulas that store something: a fixed summary, a term tied to the data, and a copied function.
helpers <- list(bend = (function(...) function(x) stats::pnorm(x, ...))(mean = 0.5))
trends <- c(. ~ I(height - mean(height)), . ~ rank(area), . ~ helpers$bend(height))
formulas <- lapply(trends, update, object = by_year(truth))

# Every kind of response, with the working data that a fit keeps.
data <- transform(data, size = exp(a), count = round(exp(a)), tries = 9, low = a < -0.5)
data$kind <- cut(data$b + 2 * sin(1:48), c(-Inf, -1, 1, Inf), c("k1", "k2", "k3"))
data[c("p1", "p2", "p3")] <- prop.table(exp(cbind(data$a, data$b, 0)), 1)
respond <- function(formula, ...) {
  fit(cc_separable("exponential"), formula, data, replicate = "year", ...)
}
responses <- list(
  respond(cbind(size, s2 = exp(b)) ~ height, transform = list("log", "normal_scores")),
  respond(pmax(size, 0.6) ~ height, transform = "boxcox", censored = "low"),
  respond(pmax(a, 0)^2 ~ height, transform = "sqrt", limits = c(0, Inf)),
  respond(cbind(p1, p2, p3) ~ height, transform = "composition"),
  respond(cbind(count, b) ~ height, family = list(poisson(), cc_student_errors())),
  respond(count ~ height, family = cc_negative_binomial(5)),
  respond(pmin(count, 9) ~ height, family = binomial("probit"), trials = "tries"),
  respond(I(size * exp(sin(1:48 * 5))) ~ height, family = Gamma("log")),
  respond(kind ~ height)
)

chain <- abs(outer(1:12, 1:12, "-")) == 1
by_time <- function(model, ...) fit(model, cbind(a, b) ~ height, data, time = "year", ...)

targets <- data.frame(lon = 6:7, lat = 46, height = 0.5, year = 1:2, area = 3:4)
save_set <- function(fits, suffix, verb = predict) {
  path <- sprintf("tests/testthat/saved/format-%d%s.rds", fits[[1]]$format_version, suffix)
  if (!file.exists(path)) {
    saved <- list(fits = fits, targets = targets, predictions = lapply(fits, verb, targets))
    saveRDS(saved, path, compress = "xz")
  }
}
save_set(fits, "")
save_set(beyond, "-beyond-the-plane")
save_set(
  lapply(c("hyperbolic", "mittag_leffler"), function(type) by_year(cc_elliptical(truth, type))),
  "-elliptical"
)
save_set(cycles, "-cycles")
save_set(
  list(
    by_time(cc_dynamic(cc_matern()) + cc_separable("exponential") + cc_nugget()),
    by_time(cc_dynamic(cc_car(chain)), coords = "area"),
    by_year(cc_car(chain, direction = 1:12), coords = "area"),
    by_year(cc_conditional() + cc_nugget()),
    by_year(cc_deformed(cc_matern(smoothness = 1), 1, ~height) + cc_nugget()),
    update(fits[[1]], cbind(a, b, c = sin(a)) ~ 1, model = cc_gradient(cc_matern()) + cc_nugget())
  ),
  "-dynamic"
)
save_set(
  lapply(c("projected", "great_circle"), function(distance) {
    model <- cc_diffusion() + cc_nugget()
    fit(model, cbind(a, b) ~ height, data, time = "year", distance = distance)
  }),
  "-diffusion"
)
save_set(
  list(
    by_year(cc_max_stable(cc_matern(), shape = 0, scale_formula = ~height)),
    by_year(cc_max_stable(cc_separable("exponential"), "extremal_t"))
  ),
  "-max-stable",
  function(f, targets) cc_return_level(f, 50, targets)
)
save_set(
  list(by_year(cc_closure(cc_matern(), b ~ tanh(a), cc_separable("exponential")) + cc_nugget())),
  "-closure"
)
save_set(compact, "-compact")
save_set(formulas, "-formulas")
save_set(responses, "-responses")

# Averages over boxes, a table for each variable, and a microscale nugget.
cells <- data.frame(lon = 6 + 1:8 / 4, lat = 46, b = sin(1:8), year = 1, side = 0.25)
microscale <- truth + cc_nugget(0.2, type = "microscale")
averaged <- fit(microscale, list(a ~ height, b ~ lon), list(data, cells),
  replicate = "year", support = c("side", "side")
)
save_set(list(averaged, by_year(microscale)), "-support")
save_set(
  lapply(0:1, function(order) by_year(cc_intrinsic(order = order) + cc_nugget())),
  "-intrinsic"
)
save_set(list(by_year(cc_matern() + cc_nugget(), approx = cc_low_rank(5))), "-low-rank")

# Bayesian fits, with their draws and priors.
few_draws <- function(f, ...) {
  update(f, method = "bayes", seed = 1, control = list(draws = 200), ...)
}
bayesian <- list(
  few_draws(
    by_year(cc_separable("exponential") + cc_nugget()),
    prior = list("nugget:sd" = cc_prior("gamma", shape = 2, rate = 0.1, power = -2))
  ),
  few_draws(respond(count ~ height, family = poisson()))
)
save_set(bayesian, "-bayes")
