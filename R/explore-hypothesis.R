#' Tests of symmetry and of separability
#'
#' @description
#' `cc_test_symmetry()` tests \eqn{C_{ij}(h) = C_{ij}(-h)} for all pairs of variables. If it
#' rejects, try [cc_lagged()].
#'
#' `cc_test_separability()` tests \eqn{C_{ij}(h) = R_{ij} \rho(h)}: that all the variables share one
#' spatial correlation. If it rejects, [cc_separable()] is too simple.
#'
#' # Contrasts
#' These need independent replicates of a field with a common trend, but no model. Each replicate
#' gives empirical covariances in a few bins, from its samples that have every variable. Contrasts
#' that vanish under the hypothesis are referred to Hotelling's distribution, so there must be more
#' replicates than contrasts. The method follows Li, Genton and Sherman (2008).
#'
#' Symmetry compares each cross-covariance with that in the opposite direction. Separability
#' compares each covariance, pooled over directions, with the sum of the variables' own
#' correlations, between a reference lag and each longer one. The reference is the first bin if
#' `nugget = TRUE`, and lag zero otherwise.
#'
#' Serial dependence, or site effects that persist over replicates and are not in the trend, make
#' the p-value too small.
#'
#' # Bootstrap
#' This needs one realisation, at any sites, but assumes a Gaussian model. The statistic is the
#' likelihood ratio of `cc_lagged(model)` to `model`, or of the flexible [cc_matern()] to a
#' separable Matérn model. Both models are fitted again to `nsim` draws from the fitted null, so the
#' test takes as long as some hundreds of fits, and its least p-value is `1 / (nsim + 1)`. The draws
#' come from the null's REML estimate, because maximum likelihood underestimates the range.
#'
#' # Accuracy
#' In simulations at 50 sites, both bootstrap tests and the contrasts for symmetry held their level.
#' Contrasts rejected a true separability too seldom. `docs/tests.md` in the source has the figures.
#'
#' @inheritParams cc_empirical
#' @param method A string: `"contrasts"`, `"bootstrap"`, or `"auto"`, which takes contrasts from ten
#'   replicates up.
#' @param breaks For contrasts, as in [cc_empirical()]. By default three bins, out to the typical
#'   distance of a site's 2nd, 8th and 24th neighbour.
#' @param directions For contrasts, an even integer: the number of sectors. By default 4 in a plane.
#' @param model For the bootstrap, a symmetric `cc_model`. By default `cc_matern() + cc_nugget()`.
#' @param nugget Logical: may the variables also have measurement error? If `FALSE`, measurement
#'   error counts against separability. The bootstrap takes the errors to be uncorrelated.
#' @param nsim For the bootstrap, an integer: the number of draws. By default 99.
#' @param seed `NULL` to use R's random stream, or a whole number, which leaves that stream as it
#'   was.
#' @return An `htest`. From contrasts it also has the `breaks`. From the bootstrap it has the
#'   simulated statistics, `draws`, and the two fitted `models`.
#' @references Li, B., Genton, M. G. and Sherman, M. (2008). Testing the covariance structure of
#'   multivariate random fields. *Biometrika* 95(4), 813-829.
#' @family exploration
#' @examples
#' base <- cc_separable(cc_shape("exponential", 2), sd = c(a = 1, b = 1), cor = 0.7)
#' years <- expand.grid(x = 1:8, y = 1:8, year = 1:20)
#' draws <- simulate(cc_lagged(base, rbind(c(0, 0), c(1, 0))), 20, seed = 1, years[1:64, 1:2])
#' years$a <- c(draws[, "a", ])
#' years$b <- c(draws[, "b", ])
#' cc_test_symmetry(cbind(a, b) ~ 1, years, c("x", "y"), replicate = "year")
#' cc_test_separability(cbind(a, b) ~ 1, years, c("x", "y"), replicate = "year")
#' @export
cc_test_symmetry <- function(
  formula,
  data,
  coords = NULL,
  variable = NULL,
  replicate = NULL,
  time = NULL,
  distance = "auto",
  method = "auto",
  ...,
  breaks = NULL,
  directions = NULL,
  model = NULL,
  nsim = NULL,
  seed = NULL
) {
  check_no_dots(...)
  check_timeless(time)
  label <- data_label(substitute(data))
  if (!is.null(model)) {
    model <- check_symmetric(check_model(model))
  }
  input <- read_observations(formula, data, coords, variable, replicate, distance, model)
  check_directions(input$schema$space, "cc_test_symmetry")
  check_several_variables(input$schema)
  method <- choose_test(
    method,
    input,
    for_contrasts = list(breaks = breaks, directions = directions),
    for_bootstrap = list(model = model, nsim = nsim)
  )
  result <- if (method == "contrasts") {
    symmetry_contrasts(input, breaks, directions)
  } else {
    model <- model %||% (cc_matern() + cc_nugget())
    bootstrap_test(input, model, cc_lagged(model), start_values, nsim, seed)
  }
  new_test(result, "symmetry", "a cross-covariance differs between opposite lags", input, label)
}

#' @rdname cc_test_symmetry
#' @export
cc_test_separability <- function(
  formula,
  data,
  coords = NULL,
  variable = NULL,
  replicate = NULL,
  time = NULL,
  distance = "auto",
  method = "auto",
  ...,
  nugget = TRUE,
  breaks = NULL,
  nsim = NULL,
  seed = NULL
) {
  check_no_dots(...)
  check_timeless(time)
  check_flag(nugget)
  label <- data_label(substitute(data))
  input <- read_observations(formula, data, coords, variable, replicate, distance)
  check_several_variables(input$schema)
  method <- choose_test(method, input, list(breaks = breaks), list(nsim = nsim))
  result <- if (method == "contrasts") {
    separability_contrasts(input, breaks, nugget)
  } else {
    observed <- function(model) if (nugget) model + cc_nugget() else model
    models <- lapply(list(cc_separable("matern"), cc_matern("flexible")), observed)
    bootstrap_test(input, models[[1]], models[[2]], flexible_start, nsim, seed)
  }
  new_test(
    result,
    "separability",
    "the variables do not share one spatial correlation",
    input,
    label
  )
}

check_several_variables <- function(schema) {
  if (length(schema$variables) < 2) {
    stop_crosscov(c(
      "The test compares variables, but there is only one.",
      i = "Name several, as in {.code cbind(a, b) ~ 1}."
    ))
  }
}

#' Choose the method of a test, and check that the data and the options suit it
#'
#' @param for_contrasts,for_bootstrap Named lists of the arguments that only that method takes.
#' @noRd
choose_test <- function(method, input, for_contrasts = list(), for_bootstrap = list()) {
  method <- check_choice(method, c("auto", "contrasts", "bootstrap"))
  check_informative(input$observations, input$schema, 0)
  replicates <- length(input$schema$replicates)
  if (method == "auto") {
    method <- if (replicates >= 10) "contrasts" else "bootstrap"
  }
  foreign <- if (method == "contrasts") for_bootstrap else for_contrasts
  unused <- names(Filter(Negate(is.null), foreign))
  if (length(unused) > 0) {
    stop_crosscov(c(
      "{.arg {unused}} {?does/do} not apply to the method {.val {method}}.",
      i = "Set {.arg method}. The data have {replicates} replicate{?s}."
    ))
  }
  method
}

check_symmetric <- function(model) {
  if (has_trait(model, "asymmetric")) {
    stop_crosscov(
      "{.arg model} is the symmetric hypothesis: give it without {.fn cc_lagged} or any other
       asymmetry."
    )
  }
  model
}

data_label <- function(expression) {
  if (is.language(expression)) deparse(expression, nlines = 1) else "the data"
}

new_test <- function(result, property, alternative, input, label) {
  result$method <- sprintf("Test of %s by %s", property, result$method)
  result$alternative <- alternative
  result$data.name <- paste(first_few(input$schema$variables), "in", label)
  structure(result, class = "htest")
}
