cone <- function(v) pmax(1 - sqrt(rowSums(v^2)), 0)
lopsided <- function(v) cone(v) * (1 + 2 * v[, 1])

# Models with everything left to estimate, by family. A family without an entry fails the suite.
conformance_models <- function() {
  list(
    anisotropic = list(cc_anisotropic(cc_matern(smoothness = 0.8))),
    cauchy = list(cc_cauchy()),
    compact = list(
      cc_compact(),
      cc_compact("flexible", smoothness = 0),
      cc_compact("full", cross_power = NA)
    ),
    convolution = list(
      cc_convolution(),
      cc_convolution(offset = NA),
      cc_convolution(range = 0.4, ratio = NA),
      cc_convolution("matern"),
      cc_convolution(list(cone, lopsided), nodes = 9)
    ),
    curl_free = list(
      cc_curl_free(),
      cc_curl_free("gaussian") + cc_divergence_free(smoothness = 2.5)
    ),
    divergence_free = list(cc_divergence_free()),
    geostrophic = list(cc_geostrophic(), cc_geostrophic("gaussian")),
    independent = list(cc_independent()),
    lagged = list(cc_lagged(cc_matern()), cc_lagged(cc_anisotropic(cc_separable("gaussian")))),
    latent = list(
      cc_latent(),
      cc_latent("gaussian", exponent = NA) + cc_independent("exponential")
    ),
    lmc = list(cc_lmc(), cc_lmc("exponential", rank = 1)),
    matern = list(
      cc_matern(),
      cc_matern("full", excess_smoothness = NA),
      cc_matern("flexible", excess_smoothness = NA, excess_decay = NA)
    ),
    nugget = list(cc_separable("exponential") + cc_nugget(cor = NA)),
    powered_exponential = list(cc_powered_exponential()),
    separable = list(cc_separable("spherical") + cc_separable("exponential")),
    shape = lapply(names(shape_defaults), cc_separable),
    smooth = list(
      cc_smooth_covariance(cbind(a, b) ~ 1, example_data(20, years = 9), xy, replicate = "year") +
        cc_nugget()
    ),
    spde = list(cc_spde()),
    tapered = list(cc_tapered(cc_lagged(cc_matern()), 0.7)),
    varying = list(
      cc_varying(cc_matern(), ~w),
      cc_varying(cc_lagged(cc_separable()) + cc_nugget(), ~ x + w),
      cc_varying(cc_matern(), range = ~w, cor = ~x),
      cc_varying(cc_matern("flexible"), smoothness = ~w),
      cc_varying(cc_separable("powered_exponential"), range = ~x, anisotropy = ~w),
      cc_varying(cc_lmc("exponential"), range = ~x, loadings = ~w),
      cc_varying(cc_independent(), smoothness = ~x, anisotropy = ~1),
      cc_separable("exponential") + cc_varying(cc_nugget(cor = NA), cor = ~w),
      cc_varying(cc_convolution(offset = NA), range = ~w),
      cc_varying(cc_cauchy(), range = ~w, tail = ~x),
      cc_tapered(cc_varying(cc_anisotropic(cc_matern()), sd = ~x, range = ~w), 0.7)
    )
  )
}

# The numbers of variables and dimensions in which a model is tried. The first is in the plane.
conformance_cases <- function(model) {
  has <- function(pattern) grepl(pattern, format(model))
  if (has("geostrophic")) {
    return(data.frame(p = c(3, 3), d = 2))
  }
  if (has("smoothed")) {
    return(data.frame(p = c(2, 2), d = 2))
  }
  cases <- data.frame(p = c(2, 3, 1, 4), d = c(2, 3, 2, 1))
  if (has("full|bivariate|SPDE|sampled")) {
    cases$p <- 2
  }
  if (has("anisotropy") || "ratio" %in% names(cc_parameters(model)$convolution)) {
    cases$d <- 2
  }
  is_possible <- (cases$d > 1 | !has("anisotropic")) &
    (cases$p > 1 | !has("cor ~")) &
    (cases$p == cases$d | !has("-free"))
  cases[is_possible, ]
}

with_nugget <- function(model) {
  if (length(nodes_of(model, "nugget")) > 0) model else model + cc_nugget()
}

# Sites, a covariate and correlated noise for each variable.
conformance_data <- function(n, p, d, seed = 1) {
  sites <- random_sites(n, d, seed)
  values <- withr::with_seed(seed, matrix(rnorm(n * p) + rnorm(n), n))
  colnames(values) <- letters[seq_len(p)]
  list(
    data = cbind(sites, w = cos(5 * sites$x), values),
    coords = names(sites),
    formula = as.formula(sprintf("cbind(%s) ~ 1", toString(colnames(values))))
  )
}

# A complete model, at a random point near the optimiser's start. With `on_edge`, the coordinates
# whose box is the valid region go to its ends.
random_model <- function(model, case, seed, on_edge = FALSE, spread = 0.6) {
  input <- read_observations(case$formula, case$data, case$coords, NULL, NULL, "auto", model)
  bound <- bind_model(model, input)
  objective <- open_objective(bound$model, bound$observations, list(method = "ml"), start_task(""))
  values <- model_entries(bound$model)$value
  starts <- objective$starts(values[is.na(values)])
  x <- starts[[min(2, length(starts))]]
  box <- objective$describe(x)
  withr::local_seed(seed)
  is_share <- box$upper - box$lower <= 2
  x <- x + spread * rnorm(length(x)) * ifelse(is_share | box$lower == 0, 0.3, 1)
  margin <- if (on_edge) 0 else pmin(0.05, (box$upper - box$lower) / 10)
  x <- pmin(pmax(x, box$lower + margin), box$upper - margin)
  if (on_edge) {
    x[box$lower == 0 & runif(length(x)) < 0.5] <- 0
    x[is_share] <- ifelse(runif(length(x)) < 0.5, box$lower, box$upper)[is_share]
  }
  set_values(bound$model, replace(values, is.na(values), objective$describe(x)$value))
}
