# Seeded data sets with a known model, for the studies of convergence and coverage. A case depends
# on its number alone. True values and random starts are laid out in the optimiser's coordinates,
# in which every family is valid on a box.

inside <- asNamespace("crosscov")
`%||%` <- rlang::`%||%`

#' A family in the study
#'
#' @param model A `cc_model`, or a function of the sites that gives one.
#' @param variables Integer: the numbers of variables that it takes.
#' @param is_smooth Logical: is it singular without a nugget?
#' @param space A string: `"plane"`, `"great_circle"`, `"chordal"`, `"time"` or `"areas"`.
family <- function(model, variables = 2:6, is_smooth = FALSE, space = "plane") {
  list(model = model, variables = variables, is_smooth = is_smooth, space = space)
}

nearest_four <- function(sites) {
  ranks <- apply(as.matrix(stats::dist(sites[c("x", "y")])), 1, rank, ties.method = "first")
  unname(ranks > 1 & ranks <= 5 | t(ranks > 1 & ranks <= 5))
}

families <- list(
  independent = family(cc_independent()),
  separable = family(cc_separable()),
  spherical = family(cc_separable("spherical")),
  nested = family(cc_separable("exponential") + cc_separable("gaussian"), 2:4),
  lmc = family(cc_lmc("exponential")),
  parsimonious = family(cc_matern()),
  full = family(cc_matern("full"), 2),
  flexible = family(cc_matern("flexible")),
  latent = family(cc_latent()),
  convolution = family(cc_convolution(), is_smooth = TRUE),
  compact = family(cc_compact()),
  cauchy = family(cc_cauchy()),
  powered_exponential = family(cc_powered_exponential(), 2),
  spde = family(cc_spde(), 2),
  anisotropic = family(cc_anisotropic(cc_matern())),
  lagged = family(cc_lagged(cc_matern()), 2:3),
  tapered = family(cc_tapered(cc_matern(), 0.6)),
  vector = family(cc_divergence_free() + cc_curl_free(), 2, is_smooth = TRUE),
  geostrophic = family(cc_geostrophic(), 3, is_smooth = TRUE),
  varying = family(cc_varying(cc_matern(), sd = ~w, range = ~x), 2:4),
  great_circle = family(cc_matern(), space = "great_circle"),
  axial = family(cc_axial(degree = 0), 2:3, is_smooth = TRUE, space = "chordal"),
  spacetime = family(cc_spacetime(), 2:3, space = "time"),
  car = family(function(sites) cc_car(nearest_four(sites)), space = "areas"),
  student = family(cc_matern())
)

# Sites that are kept out of the fit, and predicted.
held_out <- 20

pick <- function(options, ...) options[[sample.int(length(options), 1, ...)]]

draw_design <- function(number) {
  name <- names(families)[[(number - 1) %% length(families) + 1]]
  own <- families[[name]]
  p <- pick(own$variables, prob = 1 / own$variables)
  # Larger problems are rarer, since the reference fits each of them eleven times.
  sizes <- Filter(function(n) n * p <= 1000, c(50, 75, 100, 150, 200, 300, 500))
  list(
    family = name,
    variables = p,
    sites = pick(sizes, prob = 1 / sizes),
    layout = pick(c("clustered", "regular")),
    sharing = pick(c("shared", "separate")),
    correlation = pick(c("weak", "near bound")),
    # Where it is "zero" a nugget is fitted, but the truth has none.
    nugget = pick(c("present", "present", if (!own$is_smooth) c("zero", "absent"))),
    range = pick(c("short", "long"))
  )
}

draw_sites <- function(count, layout, space) {
  times <- if (space == "time") 5 else 1
  count <- ceiling(count / times)
  places <- if (layout == "regular") {
    side <- (seq_len(ceiling(sqrt(count))) - 0.5) / ceiling(sqrt(count))
    as.matrix(expand.grid(side, side))[sort(sample.int(length(side)^2, count)), ]
  } else {
    centres <- matrix(stats::runif(16, 0.1, 0.9), 8)
    centres[sample.int(8, count, TRUE), ] + stats::rnorm(2 * count, sd = 0.05)
  }
  x <- rep(unname(places[, 1]), times)
  y <- rep(unname(places[, 2]), times)
  t <- rep(seq_len(times), each = count)
  data.frame(x, y, t, w = cos(5 * y), lon = 120 * x, lat = 80 * y - 40, area = seq_along(x))
}

data_arguments <- function(design, data) {
  space <- families[[design$family]]$space
  is_global <- space %in% c("great_circle", "chordal")
  list(
    formula = stats::as.formula(sprintf("cbind(%s) ~ 1", toString(letters[1:design$variables]))),
    data = data,
    coords = if (is_global) c("lon", "lat") else if (space == "areas") "area" else c("x", "y"),
    time = if (space == "time") "t",
    distance = if (is_global) space else "auto",
    replicate = if (design$family == "student") "run"
  )
}

#' A complete model at some coordinates
#'
#' @param choose A function of a typical start, its `box` and the parameters' `names`.
model_at <- function(model, arguments, choose) {
  arguments <- c(arguments, list(variable = NULL, model = model))
  input <- do.call(inside$read_observations, arguments)
  bound <- inside$bind_model(model, input)
  task <- inside$start_task("")
  objective <- inside$open_objective(bound$model, bound$observations, list(method = "ml"), task)
  entries <- inside$model_entries(bound$model)
  free <- is.na(entries$value)
  x <- objective$starts(entries$value[free])[[2]]
  box <- objective$describe(x)
  x <- inside$into_box(choose(x, box, lapply(entries, `[`, free)), box)
  inside$set_values(bound$model, replace(entries$value, free, objective$describe(x)$value))
}

true_coordinates <- function(design) {
  function(x, box, names) {
    is <- function(...) names$parameter %in% c(...)
    noise <- function(sd) stats::rnorm(length(x), sd = sd)
    x <- x + noise(ifelse(box$link == "log" & box$lower < 0, 0.25, 0.1))
    x <- x + is("range", "cross_range") * log(c(short = 0.4, long = 2)[[design$range]])
    x <- x - is("smoothness") * 0.25 + is("shift") * noise(1) + is("angle") * noise(2)
    x <- x + is("sd_slopes", "range_slopes") * noise(0.2) - is("ratio") * 0.5
    is_weak <- design$correlation == "weak"
    shares <- stats::runif(length(x), -0.3, 0.3)
    is_first <- !is_weak & (startsWith(names$index, "a,") | names$index == "")
    shares[is_first] <- 0.95 * sign(shares[is_first])
    shares <- ifelse(box$upper < 1, asin(shares) * 2 / pi, shares)
    x[box$link == "correlation"] <- shares[box$link == "correlation"]
    is_error <- names$component == "nugget"
    x[is_error] <- stats::runif(sum(is_error), 0.05, 0.3) * (design$nugget == "present")
    x
  }
}

#' Uniform on a short box, and otherwise within a factor of about seven of a typical start
random_coordinates <- function(x, box, names) {
  is_short <- inside$is_narrow(box)
  uniform <- stats::runif(length(x))
  x <- ifelse(is_short, box$lower + uniform * (box$upper - box$lower), x + stats::rnorm(length(x)))
  x <- ifelse(box$lower == 0 & !is_short, abs(x), x)
  ifelse(names$component == "nugget", uniform / 2, x)
}

#' @return A list of the `design`, the `model` to fit, its true value `truth`, the data `arguments`
#'   of `fit()`, and the rows that are `held` out.
draw_case <- function(number, design = NULL) {
  set.seed(number)
  design <- design %||% draw_design(number)
  own <- families[[design$family]]
  p <- design$variables
  owners <- if (design$sharing == "separate") p else 1
  sites <- draw_sites(owners * design$sites + held_out, design$layout, own$space)
  sites$run <- if (design$family == "student") sample(rep_len(1:5, nrow(sites))) else 1
  model <- if (is.function(own$model)) own$model(sites) else own$model
  model <- if (design$nugget == "absent") model else model + cc_nugget()
  model <- if (design$family == "student") cc_student(model) else model

  # Families without `cor` start from the data's correlation, so noise carries it to the truth.
  strength <- c(weak = 0.2, `near bound` = 0.9)[[design$correlation]]
  common <- stats::rnorm(nrow(sites)) * sqrt(strength / (1 - strength))
  noise <- scale(outer(common, c(1, sample(c(-1, 1), p - 1, TRUE))) + stats::rnorm(p * nrow(sites)))
  data <- replace(sites, letters[1:p], as.data.frame(noise))
  truth <- model_at(model, data_arguments(design, data), true_coordinates(design))
  for (rows in split(seq_len(nrow(data)), data$run)) {
    where <- data_arguments(design, data)[c("coords", "time", "distance")]
    draw <- do.call(stats::simulate, c(list(truth, newdata = sites[rows, ]), where))
    data[rows, letters[1:p]] <- draw[, , 1]
  }

  held <- sample.int(nrow(data), held_out)
  kept <- data[-held, ]
  if (owners > 1) {
    kept[letters[1:p]][outer(sample(rep_len(1:p, nrow(kept))), 1:p, "!=")] <- NA
  }
  arguments <- data_arguments(design, kept)
  list(design = design, model = model, truth = truth, arguments = arguments, held = data[held, ])
}

fit_case <- function(case, ...) {
  suppressMessages(suppressWarnings(do.call(fit, c(list(case$model), case$arguments, list(...)))))
}

#' The share of the held-out values that lie in their 95% prediction intervals
prediction_coverage <- function(f, case) {
  variables <- letters[seq_len(case$design$variables)]
  predicted <- suppressMessages(predict(f, case$held, interval = TRUE))
  limit <- function(side) as.matrix(predicted[paste0(variables, "_", side)])
  mean(limit("lower") <= case$held[variables] & case$held[variables] <= limit("upper"))
}
