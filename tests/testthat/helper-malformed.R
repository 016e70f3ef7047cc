# Random damage to data, arguments and models, and the public calls that meet it.

pick <- function(choices) {
  choices[[sample.int(length(choices), 1)]]
}

odd_value <- function() {
  pick(list(
    NULL,
    NA,
    NA_character_,
    NaN,
    Inf,
    -1,
    0,
    0.5,
    2L,
    1e300,
    1e-300,
    1e15,
    TRUE,
    1i,
    as.raw(1),
    "",
    "a",
    "x",
    "{a}%s`",
    "\xb5",
    c("a", "a"),
    c(1, NA, 3),
    c(a = 1, a = 2),
    numeric(),
    character(),
    list(),
    list(1, "a"),
    list(list()),
    list(a = NULL),
    matrix(0.5, 2, 2),
    matrix(1, 3, 1),
    matrix(0, 0, 0),
    matrix("a"),
    diag(3),
    array(1, c(1, 2, 2)),
    factor("a"),
    as.Date("2020-01-01"),
    data.frame(),
    data.frame(x = 1),
    sum,
    quote(a),
    ~w,
    a ~ b,
    emptyenv()
  ))
}

odd_column <- function(x) {
  some <- sample(length(x), min(length(x), pick(c(1, 3, length(x)))))
  pick(list(
    function() replace(x, some, pick(list(NA, NaN, Inf, 0, 1e99, 1e300, "1,5", "", "\xb5"))),
    function() rep(x[1], length(x)),
    function() x * pick(c(1e-300, 1e-30, 1e30)),
    function() factor(x),
    function() addNA(factor(replace(round(x), some, NA))),
    function() x > 0.5,
    function() as.list(x),
    function() I(x),
    function() cbind(x, x),
    function() array(x),
    function() array(x, c(length(x), 1, 2)),
    function() data.frame(x),
    function() as.complex(x),
    function() as.raw(seq_along(x)),
    function() as.Date("2020-01-01") + x,
    function() as.POSIXlt(as.Date("2020-01-01") + x),
    function() as.difftime(x, units = "days"),
    function() x[-1]
  ))()
}

damage_table <- function(table) {
  k <- sample(ncol(table), 1)
  spoil <- function() {
    columns <- replace(as.list(table), k, list(odd_column(table[[k]])))
    structure(columns, class = "data.frame", row.names = seq_len(nrow(table)))
  }
  pick(c(
    rep(list(spoil), 10),
    function() table[-k],
    function() table[0],
    function() table[sample(nrow(table), pick(0:4)), ],
    function() table[c(1, 1, NA, seq_len(nrow(table))), ],
    function() setNames(table, replace(names(table), k, pick(list(NA, "", "x", "\xb5", "lat")))),
    function() unname(table),
    function() as.matrix(spoil()[-k]),
    function() as.list(table),
    odd_value
  ))()
}

# Replace, remove or rename one element, at any depth.
damage_object <- function(x) {
  kept <- attributes(x)
  x <- unclass(x)
  is_deep <- vapply(x, function(part) is.list(part) && length(part) > 0, TRUE)
  k <- sample(length(x), 1, prob = 1 + 3 * is_deep)
  chance <- runif(1)
  if (is_deep[[k]] && chance < 0.85) {
    x[[k]] <- damage_object(x[[k]])
  } else if (chance < 0.15 || chance > 0.97) {
    x <- x[-k]
  } else if (chance < 0.2) {
    names(x)[k] <- pick(list("", NA, "sd", "other"))
  } else {
    x[k] <- list(odd_value())
  }
  structure(x, class = kept$class)
}

sound_models <- function() {
  shape <- cc_shape("cauchy", 0.3, power = 1, tail = 2)
  separable <- cc_separable(shape, c(1, 2), 0.5)
  list(
    example_model(),
    cc_matern("full", 1, c(0.2, 0.3), 0.5, 0.2, 0.2) + cc_nugget(0.1, 0.3),
    cc_independent(cc_shape("wendland", 0.5, power = 3), 1),
    cc_lmc(shape, rbind(c(1, 0), c(1, 1))),
    cc_anisotropic(separable, 0.5, 30),
    cc_lagged(separable, rbind(0, c(0.1, 0))),
    cc_latent(shape, 1, c(0, 1), 0.5, 1),
    cc_varying(separable, sd = ~w, sd_slopes = 0.1),
    cc_varying(separable, range = ~w, cor = ~w, range_slopes = 0.1, cor_slopes = 0.1),
    cc_cauchy(1, c(0.2, 0.3), 1, 2, 0.3),
    cc_powered_exponential(1, 0.2, 0.5, 0.3, 0.2, 0.5),
    cc_spde(1, 0.2, 1, 0.3, 2),
    cc_spartan(1, 0.2, -1, 0.3) * cc_shape("periodic", 0.2, period = 0.5, along = "x") +
      cc_random(~year, 1, 0.3) +
      cc_compact(sd = 1, range = 0.5, smoothness = 0:1, cor = 0.3, shape = "bspline"),
    cc_convolution(list(cone, lopsided), 1, 0.2, 0.3, nodes = 5) + cc_nugget(0.1),
    cc_student(example_model(), 5),
    cc_curl_free(sd = 1, range = 0.2, smoothness = 2),
    cc_smooth_covariance(
      cbind(a, b) ~ 1,
      example_data(5, years = 3, seed = 2),
      xy,
      replicate = "year"
    ) +
      cc_nugget(1)
  )
}

# Calls that succeed as they stand, as the name of a function and its arguments.
sound_calls <- function(model, f, data, targets) {
  about_data <- list(formula = cbind(a, b) ~ w, data = data, coords = xy, replicate = "year")
  shape <- cc_shape("matern", 0.3, smoothness = 1)
  timed <- list(1:2, 0.3, 1, 0.5, 2, 1, 0.5, 0:1, delay = 1, velocity = 0:1, latent_velocity = 1)
  in_time <- c(list(do.call(cc_spacetime, timed)), about_data[1:3], time = "year")
  axial <- list(level = diag(2), north = 0, east = 1:2, range = 50, smoothness = 2)
  car <- list(adjacency = lattice_adjacency(6, 4), sd = 1, dependence = 0.5, cor = 0.3)
  in_areas <- c(list(do.call(cc_car, car)), about_data[1:2])
  list(
    cc_spacetime = timed,
    fit = in_time,
    predict = list(do.call(fit, in_time), newdata = targets, data = data, neighbours = 5),
    cc_empirical = c(in_time[-1], time_lags = 1, time_tolerance = 0.5),
    cc_axial = c(axial, degree = 1),
    fit = c(list(do.call(cc_axial, axial) + cc_nugget(1)), about_data, distance = "great_circle"),
    cc_car = car,
    fit = in_areas,
    predict = list(do.call(fit, in_areas), newdata = data),
    cc_student = list(model = example_model(), df = 5),
    fit = c(list(model), about_data, method = "reml", distance = "auto"),
    fit = c(list(open_model()), about_data, list(start = NULL, control = list(starts = 1))),
    fit = list(cc_nugget(1), formula = a ~ poly(w, 2), data = data, coords = xy, variable = "year"),
    fit = c(list(open_model()), about_data, method = "pairwise", cutoff = 0.5),
    fit = c(list(open_model()), about_data, method = "wls", breaks = 5),
    cc_empirical = c(about_data, type = "variogram", breaks = 3, directions = 4, robust = TRUE),
    predict = list(f, newdata = targets, data = data, threshold = 1, quantiles = 0.1),
    predict = list(f, newdata = targets, block = c(0.1, 0.1), block_points = 2),
    cc_loglik = c(list(model = model), about_data, gradient = TRUE),
    cc_covariance = list(model = model, x = targets, y = data, coords = xy),
    simulate = list(model, nsim = 2, seed = 1, newdata = targets, coords = xy),
    simulate = list(f, nsim = 2, newdata = targets, conditional = TRUE, type = "signal"),
    predict = list(f, newdata = targets, interval = TRUE, level = 0.9, covariance = TRUE),
    update = list(f, formula = . ~ . + x, data = data, model = model),
    cc_cv = list(f = f, folds = 3, repeats = 2, variables = "a", seed = 1, level = 0.9),
    cc_cv = list(f = f, folds = list(1:2), refit = TRUE),
    cc_compare = list(a = f, b = f, holdout = 0.3, repeats = 2, seed = 1),
    cc_map = list(x = predict(f, targets), variables = "a", what = "se"),
    augment = list(f, newdata = targets),
    tidy = list(f, which = "mean", conf.level = 0.9),
    confint = list(f, parm = 1, level = 0.9, which = "mean"),
    print = list(model, digits = 3),
    print = list(shape, digits = 3),
    `+` = list(model, model),
    cc_parameters = list(f = model),
    cc_shape = list(family = "wendland", range = 1, smoothness = 1, power = 3),
    cc_shape = list(family = "periodic", range = 1, period = 2, along = "x"),
    `*` = list(cc_separable(shape, 1), shape),
    cc_random = list(group = ~year, sd = 1, cor = 0),
    cc_spartan = list(sd = 1, range = 1, rigidity = 0, cor = 0),
    cc_compact = list(sd = 1, range = 1, smoothness = 0.5, power = 4, cor = 0, shape = "wendland"),
    cc_nugget = list(sd = 1, cor = 0),
    cc_independent = list(shapes = shape, sd = 1),
    cc_separable = list(shape = shape, sd = 1, cor = 0),
    cc_lmc = list(shapes = shape, loadings = diag(2), rank = 2),
    cc_matern = list(
      type = "flexible",
      sd = 1,
      range = 1,
      smoothness = 1,
      cor = 0,
      cross_range = 1
    ),
    cc_latent = list(shape = shape, sd = 1, position = 0:1, interaction = 0, sign = 1),
    cc_anisotropic = list(model = model, ratio = 0.5, angle = 0),
    cc_lagged = list(model = example_model(), shift = diag(2)),
    cc_varying = list(model = model, sd = ~w, sd_slopes = 0.1),
    cc_varying = list(model = cc_lmc(shape, diag(2)), loadings = ~w, loadings_slopes = 0),
    cc_cauchy = list(sd = 1, range = 1, power = 1, tail = 1, cor = 0),
    cc_powered_exponential = list(
      sd = 1,
      range = 1,
      power = 1,
      cor = 0,
      cross_range = 1,
      cross_power = 1
    ),
    cc_spde = list(sd = 1, range = 1, smoothness = 1, cor = 0, shared_smoothness = 1),
    cc_convolution = list(kernel = cone, sd = 1, range = 1, cor = 0, offset = diag(2), nodes = 5),
    cc_convolution = list(sd = 1, range = 1, cor = 0, ratio = 0.5, angle = 0),
    cc_geostrophic = list(type = "matern", sd = 1, range = 1, smoothness = 2, coupling = 1),
    cc_smooth_covariance = c(about_data, bandwidth = NA),
    cc_check = list(model = model, dimension = 2, spacing = 0.1),
    as_cc_model = list(x = sound_variogram(), dimension = 2)
  )
}

sound_variogram <- function() {
  rows <- data.frame(model = c("Nug", "Ste"), psill = 1:2, range = 0:1, kappa = 0:1)
  rows <- data.frame(rows, ang1 = 30, ang2 = 0, ang3 = 0, anis1 = c(1, 0.5), anis2 = 1)
  structure(rows, class = c("variogramModel", "data.frame"))
}

# Damage one argument. The unnamed first one keeps its class, since it selects the method.
damage_arguments <- function(arguments) {
  is_model <- vapply(arguments, inherits, TRUE, c("cc_model", "cc_shape"))
  is_table <- vapply(arguments, is.data.frame, TRUE)
  k <- sample(
    length(arguments),
    1,
    prob = 5 * (is_model | is_table) + nzchar(rlang::names2(arguments))
  )
  value <- arguments[[k]]
  arguments[k] <- list(
    if (is_model[[k]]) {
      damage_object(value)
    } else if (inherits(value, "variogramModel")) {
      replace(value, sample(2:9, 1), pick(list(NA, -1, 0, Inf, 1e300, "a", TRUE, 0.5)))
    } else if (is_table[[k]]) {
      damage_table(value)
    } else {
      odd_value()
    }
  )
  arguments
}

use_model <- function(model, sites) {
  is <- function(title) grepl(title, format(model))
  coords <- if (is("CAR")) "year" else xy
  distance <- if (is("axially")) "chordal" else "auto"
  cc_covariance(model, sites, NULL, coords, if (is("space-time")) "year", distance)
}

# `"result"`, `"refused"`, or the text of any other ending. A model that is built is also used.
ending_of <- function(name, arguments, sites) {
  tryCatch(
    {
      utils::capture.output(suppressMessages(suppressWarnings({
        result <- do.call(name, arguments, quote = TRUE)
        if (!inherits(result, "ggplot")) {
          print(result)
        }
        if (inherits(result, "cc_model")) {
          use_model(result, sites)
        }
        if (inherits(result, "cc_fit") && is.nan(glance(result)$logLik)) {
          stop("The likelihood is NaN.")
        }
      })))
      "result"
    },
    error = function(error) {
      text <- conditionMessage(error)
      if (inherits(error, "crosscov_error") && !grepl(rust_text, text)) "refused" else text
    }
  )
}

# The ending of each sound call, and of one damaged call for each seed.
try_malformed <- function(seeds) {
  data <- example_data(12, years = 2)
  targets <- cbind(random_targets(4), year = 1)
  f <- fit_example(data, replicate = "year")
  calls <- lapply(sound_models(), sound_calls, f, data, targets)
  attempt <- function(seed) {
    set.seed(seed)
    own <- pick(calls)
    k <- if (seed <= length(own)) seed else sample(length(own), 1, prob = lengths(own))
    ending <- ending_of(names(own)[[k]], damage_arguments(own[[k]]), targets)
    data.frame(seed, name = names(own)[[k]], ending)
  }
  list(
    sound = unlist(Map(ending_of, names(calls[[1]]), calls[[1]], list(targets))),
    damaged = do.call(rbind, lapply(seeds, attempt))
  )
}
