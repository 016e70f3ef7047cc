cone <- function(v) pmax(1 - sqrt(rowSums(v^2)), 0)
lopsided <- function(v) cone(v) * (1 + 2 * v[, 1])

on_great_circle <- function(model) structure(model, distance = "great_circle")

# The neighbours on a lattice with diagonals one way, so that they do not form two classes.
lattice_adjacency <- function(rows, columns) {
  cells <- expand.grid(seq_len(rows), seq_len(columns))
  steps <- lapply(cells, function(x) outer(x, x, "-"))
  pmax(abs(steps[[1]]), abs(steps[[2]])) == 1 & steps[[1]] != steps[[2]]
}

has_random_scale <- function(model) {
  law_of(model)$has_weights
}

is_max_stable <- function(model) {
  law_of(model)$is_max_stable
}

# The mean square of the factor on a replicate's covariance, divided by its squared mean.
relative_kurtosis <- function(model) {
  parameters <- cc_parameters(model)
  shape <- parameters$elliptical$shape
  switch(
    if (is.null(shape)) "student" else model$components[[1]]$options$type,
    student = 1 + 2 / ((parameters$student$df %||% Inf) - 4),
    hyperbolic = 1 + 1 / shape,
    mittag_leffler = 2 * gamma(1 + shape)^2 / gamma(1 + 2 * shape)
  )
}

# Models with everything left to estimate, by family. A family without an entry fails the suite.
conformance_models <- function() {
  list(
    anisotropic = list(cc_anisotropic(cc_matern(smoothness = 0.8))),
    axial = list(cc_axial(), on_great_circle(cc_axial(degree = 0) + cc_separable("exponential"))),
    car = list(
      cc_car(lattice_adjacency(10, 7)),
      cc_car(lattice_adjacency(10, 7), direction = rep(1:7, each = 10))
    ),
    cauchy = list(cc_cauchy(), on_great_circle(cc_cauchy())),
    closure = list(
      cc_closure(cc_matern(), b ~ exp(a / 2), cc_matern(), input_mean = 0, input_sd = 1)
    ),
    compact = list(
      cc_compact(),
      cc_compact("flexible", smoothness = 0),
      cc_compact("full", cross_power = NA),
      on_great_circle(cc_compact()),
      cc_compact(smoothness = NA),
      cc_compact("flexible", shape = "buhmann"),
      cc_compact(shape = "spherical"),
      cc_compact(shape = "bspline")
    ),
    conditional = list(cc_conditional()),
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
    deformed = list(
      cc_deformed(cc_anisotropic(cc_separable("spherical")), warp = 2),
      cc_deformed(cc_matern(), warp = NULL, extra = ~w)
    ),
    diffusion = list(cc_diffusion(), on_great_circle(cc_diffusion())),
    divergence_free = list(cc_divergence_free()),
    dynamic = list(
      cc_dynamic(cc_matern()) + cc_separable("exponential"),
      cc_dynamic(cc_car(lattice_adjacency(10, 7)))
    ),
    elliptical = list(
      cc_elliptical(cc_matern() + cc_nugget()),
      cc_elliptical(cc_separable("exponential") + cc_nugget(), "mittag_leffler")
    ),
    geostrophic = list(cc_geostrophic(), cc_geostrophic("gaussian")),
    gradient = list(cc_gradient(cc_matern())),
    independent = list(cc_independent()),
    intrinsic = list(cc_intrinsic()),
    lagged = list(cc_lagged(cc_matern()), cc_lagged(cc_anisotropic(cc_separable("gaussian")))),
    latent = list(
      cc_latent(),
      cc_latent("gaussian", exponent = NA) + cc_independent("exponential")
    ),
    lmc = list(cc_lmc(), cc_lmc("exponential", rank = 1)),
    matern = list(
      cc_matern(),
      cc_matern("full", excess_smoothness = NA),
      cc_matern("flexible", excess_smoothness = NA, excess_decay = NA),
      on_great_circle(cc_matern()),
      on_great_circle(cc_matern("full", excess_smoothness = NA)),
      on_great_circle(cc_matern("flexible"))
    ),
    max_stable = list(
      cc_max_stable(cc_matern(smoothness = 0.5) + cc_nugget()),
      cc_max_stable(cc_separable("exponential") + cc_nugget(), "extremal_t")
    ),
    nugget = list(cc_separable("exponential") + cc_nugget(cor = NA)),
    powered_exponential = list(cc_powered_exponential()),
    product = list(
      cc_lagged(cc_matern() * cc_shape("periodic", period = 4)),
      cc_random(~t) * cc_varying(cc_separable("exponential"), ~w) * cc_shape("wave", along = "x")
    ),
    random = list(cc_separable("exponential") + cc_random(~t)),
    separable = list(cc_separable("spherical") + cc_separable("exponential")),
    shape = lapply(names(shape_defaults), cc_separable),
    smooth = list(
      cc_smooth_covariance(cbind(a, b) ~ 1, example_data(20, years = 9), xy, replicate = "year") +
        cc_nugget()
    ),
    spacetime = list(
      cc_spacetime(),
      cc_spacetime(time_exponent = NA, delay = NA, velocity = NA, latent_velocity = NA),
      cc_anisotropic(cc_spacetime(position = 0, velocity = NA)) + cc_separable("exponential")
    ),
    spartan = list(cc_spartan()),
    spde = list(cc_spde()),
    student = list(
      cc_student(cc_matern() + cc_nugget()),
      cc_student(cc_car(lattice_adjacency(10, 7)) + cc_nugget(), df = 12)
    ),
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
      cc_varying(cc_compact("flexible", smoothness = NA), range = ~w),
      cc_varying(cc_compact(shape = "spherical"), range = ~w),
      cc_varying(cc_compact(), power = ~w),
      cc_varying(cc_cauchy(), range = ~w, tail = ~x),
      cc_tapered(cc_varying(cc_anisotropic(cc_matern()), sd = ~x, range = ~w), 0.7)
    )
  )
}

is_global <- function(model) {
  has_trait(model, "global") || !is.null(attr(model, "distance"))
}

# The numbers of variables and dimensions in which a model is tried. The first is in the plane.
conformance_cases <- function(model) {
  has <- function(pattern) grepl(pattern, format(model))
  if (is_global(model) || is_areal(model)) {
    return(data.frame(p = if (has("full")) c(2, 2) else c(2, 3, 1), d = 2))
  }
  own_cases <- list(
    geostrophic = data.frame(p = c(3, 3), d = 2),
    `and gradient` = data.frame(p = c(3, 4, 4), d = c(2, 1, 3)),
    smoothed = data.frame(p = c(2, 2), d = 2)
  )
  for (pattern in Filter(has, names(own_cases))) {
    return(own_cases[[pattern]])
  }
  cases <- data.frame(p = c(2, 3, 1, 4), d = c(2, 3, 2, 1))
  if (has("full|bivariate|SPDE|sampled")) {
    cases$p <- 2
  }
  if (has("closure")) {
    cases$p <- pmax(cases$p, 2)
  }
  if (has("anisotropy") || "ratio" %in% names(cc_parameters(model)$convolution)) {
    cases$d <- 2
  }
  is_possible <- (cases$d > 1 | !has("anisotropic")) &
    (cases$d < 3 | !has("; extra")) &
    (cases$p > 1 | !has("cor ~")) &
    (cases$p == cases$d | !has("-free"))
  cases[is_possible, ]
}

# `cc_covariance()`, which for an intrinsic model gives that of its anchored form. If `is_centred`,
# the polynomial over the sites `x` is taken out of that, as it is out of draws.
conformance_covariance <- function(model, x, y = NULL, coords, is_centred = FALSE) {
  if (!is_intrinsic(cc_model(model))) {
    return(cc_covariance(model, x, y, coords))
  }
  place <- function(sites) model_at_sites(cc_model(model), sites, coords, NULL, "auto", "x")
  placed <- lapply(list(x, y %||% x), place)
  ends <- lapply(placed, function(end) end$targets$encoded)
  model <- with_anchors(placed[[1]]$model, rbind(ends[[1]]$coordinates, ends[[2]]$coordinates))
  task <- start_task("")
  reply <- task$run(core_covariance, encode_model(model), ends[[1]], ends[[2]], is.null(y))
  centre <- function(sigma) t(without_polynomial(sigma, model, ends[[1]]))
  if (is_centred) centre(centre(core_value(reply))) else core_value(reply)
}

with_nugget <- function(model) {
  if (length(nodes_of(model, "nugget")) > 0) model else model + cc_nugget()
}

# Sites, a covariate and correlated noise for each variable, in the space that a model needs.
conformance_data <- function(n, p, d, model = NULL, seed = 1) {
  sites <- random_sites(n, d, seed)
  values <- withr::with_seed(seed, matrix(rnorm(n * p) + rnorm(n), n))
  colnames(values) <- letters[seq_len(p)]
  case <- list(
    data = cbind(sites, w = cos(5 * sites$x), area = seq_len(n), t = seq_len(n) %% 5, values),
    coords = if (is_areal(model)) "area" else names(sites),
    time = if (has_trait(model, "temporal")) "t",
    distance = attr(model, "distance") %||% if (is_global(model)) "chordal" else "auto",
    formula = as.formula(sprintf("cbind(%s) ~ 1", toString(colnames(values)))),
    cutoff = if (is_global(model)) 8000 else 0.4
  )
  if (is_global(model)) {
    case$data[c("x", "y")] <- list(360 * sites$x - 180, asin(2 * sites$y - 1) * 180 / pi)
  }
  case
}

bind_case <- function(model, case) {
  input <- read_observations(
    case$formula,
    case$data,
    case$coords,
    NULL,
    NULL,
    case$distance,
    model,
    case$time
  )
  # A second replicate, which is never evaluated, lets the law of a random scale be free.
  observations <- input$observations
  input$observations$replicate[[1]] <- 1L + has_random_scale(model)
  bound <- bind_model(model, input)
  bound$observations$replicate <- observations$replicate
  bound
}

# A complete model, at a random point near the optimiser's start. With `on_edge`, the coordinates
# whose box is the valid region go to its ends.
random_model <- function(model, case, seed, on_edge = FALSE, spread = 0.6) {
  bound <- bind_case(model, case)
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
