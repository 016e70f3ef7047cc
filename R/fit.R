#' Fit a cross-covariance model
#'
#' Estimates every `NA` in a model, and a linear trend for each variable, by likelihood. A
#' complete model is taken as it is, and only the trend is estimated. For skewed, censored or
#' counted data, see [cc_responses]. For averages over areas, depths or times, see [cc_support].
#'
#' # Data
#' * **Wide**: `cbind(tmin, tmax) ~ elevation` gives each variable its own coefficients. A list of
#'   formulas gives each its own trend, and `~ 0` is a known mean of zero. A variable is named by
#'   its tag in `cbind()`, or else by its expression.
#' * **Long**: `value ~ 1` with `variable = "metal"`. The variables come in the order of the
#'   factor's levels, or sorted.
#' * **A table for each formula**: `list(pm10 ~ 1, model ~ 1)` with `data = list(stations, grid)`.
#'
#' The variables need not share sites: an `NA` drops that value alone. Replicates are independent
#' realisations with one trend, and may differ in their sites.
#'
#' The cells of a raster count as points at their centres, unless `support = TRUE`. A spacetime
#' object gets a column `time`, and a stars cube a column for each dimension; name it in `time` or
#' `replicate`. Columns with a unit from the units package are converted to that unit wherever the
#' fit meets them again.
#'
#' Formulas work as in [lm()], with one difference. A summary inside a term, such as the mean in
#' `I(w - mean(w))`, keeps the value that it has in the data. A term such as `rank(w)` has no
#' value for a `w` that is not in the data, so [predict()][predict.cc_fit] refuses it there.
#'
#' # Warnings about the data
#' A warning names the rows or the variables if the data show one of these usual mistakes.
#'
#' | mistake | sign |
#' |---|---|
#' | a code for a missing value | a number such as -999 or 1e31, far from the rest of its column |
#' | a gross outlier | a gap of ten times the range of the other values, or three if not skewed |
#' | rows entered twice | most repeated samples have exactly the values of the first |
#' | a constant sum | percentages that add to 100, or any exact linear relation |
#'
#' # Distance
#' `"euclidean"` uses the coordinates as they are. For longitude and latitude, in km on a sphere of
#' radius 6371, `"projected"` is the azimuthal equidistant projection about the centre of the sites,
#' and `"chordal"` is the straight line through the globe.
#'
#' `"great_circle"` is the distance along the surface. Only rough models are valid there: a Matérn
#' smoothness up to 1/2, a power up to 1, and compact shapes, of which Wendland's may reach at most
#' half way round. A fit stays within these limits, and within bounds on `cor` that hold on the
#' sphere (see [cc_matern()]). Chords allow every smoothness, and differ from arcs by under 1% up to
#' 3,000 km.
#'
#' `"auto"` sees longitude and latitude in a geographic CRS, or in columns named like `lon` and
#' `lat`. It then projects if every site is within 1,500 km of the centre, where distortion is under
#' 1%, and otherwise takes chords. A CRS for another planet is refused, unless it is projected.
#'
#' # Methods without a likelihood
#' `"pairwise"` maximises the composite likelihood of all pairs of values within `cutoff`, so its
#' cost grows with the pairs and not with the cube of the data.
#'
#' `"wls"` fits a stationary model to the empirical estimates, with gstat's weights (pairs over
#' squared distance) in units of each variable's variance. It uses variograms and cross-variograms;
#' cross-covariances where variables share few sites or the model is lagged; and eight directions if
#' the model is lagged or anisotropic.
#'
#' Both keep the model valid and work on least-squares residuals. The trend is then estimated by
#' generalised least squares, exactly or as `approx` says. Neither has a likelihood, so [logLik()],
#' [AIC()] and [anova()] refuse them: use [cc_cv()].
#'
#' # The search
#' Sixteen starting points are ranked by likelihood. The likelihood is then maximised from a few of
#' them, on a part of the data if they are large, with [stats::nlminb()], the analytic gradient and
#' the information. Few data often give several maxima. So while the best one is poorly determined,
#' or others are nearly as high, the search restarts from other points, and less often the more data
#' there are. It leaves R's random numbers alone. If `start` gives every parameter, the likelihood
#' is maximised from there alone.
#'
#' The fit has converged when a further step is predicted to gain less than 0.002 in
#' log-likelihood; otherwise it warns.
#'
#' Each parameter is searched between limits that suit the data, such as a range of up to 100 times
#' the extent of the sites. If the fit still improves at such a limit, the limit moves out, and the
#' fit warns if even that is not enough. A limit beyond which nothing is gained, as for a smoothness
#' that is as good as Gaussian, is only flagged as a bound by [print()] and [summary()].
#'
#' # Nearly singular models
#' A smooth model without a nugget can make close values almost determine each other. Fitting,
#' prediction, conditional simulation and cross-validation warn once rounding errors can grow by a
#' factor of `1e12`, which leaves at most four correct digits. A singular model is an error.
#'
#' @param object A `cc_model`: see [cc_models].
#' @param formula A formula, or a list of formulas.
#' @param data A data frame or a matrix; points or polygons of sf, sp or terra; a stars, terra or
#'   spacetime object; or a list with one of these for each formula.
#' @param coords Character: one to three coordinate columns. Spatial points need none. For
#'   [cc_car()], the column that identifies the area, if any.
#' @param variable A string: the column of long data that names the variable.
#' @param replicate A string: the column that labels independent realisations, such as years.
#' @param time A string: the column of times, for [cc_spacetime()]. Numbers keep their unit, and
#'   dates count in days. A purely spatial model refuses it.
#' @param distance A string: `"auto"`, `"euclidean"`, `"projected"`, `"chordal"` or
#'   `"great_circle"`.
#' @param method A string: `"ml"` for maximum likelihood, `"reml"` for restricted maximum
#'   likelihood, `"bayes"` for draws from the posterior (see [cc_bayes]), `"pairwise"` or `"wls"`.
#'   For [cc_intrinsic()] the default is `"reml"`, and for [cc_max_stable()] it is always
#'   `"pairwise"`.
#' @param approx `"exact"`, a [cc_vecchia()], a [cc_low_rank()], or `"auto"`, which is exact up to
#'   5,000 values in a replicate and says what it chose beyond. A model made sparse by
#'   [cc_compact()] or [cc_tapered()] stays exact at any size.
#' @param start Starting values: a model, a fit, a list like [cc_parameters()], or a numeric vector
#'   named like `coef(f, "covariance")`. Those not given are chosen from the data.
#' @param control A list of `starts` (from how many starting points the optimiser runs, 3),
#'   `restarts` (the most that may follow, 150) and, for each run, `iter.max` or `maxit` (300),
#'   `eval.max`, `trace` and `rel.tol` (1e-10, which stops at a gain of 1e-6). For
#'   `method = "bayes"` it also takes `draws` and `chains`.
#' @param ... Must be empty.
#' @param error_sd Character: for each variable, the column that holds the standard deviation of
#'   each value's known measurement error, or `NA`. Long data take one column. These errors add to
#'   the nugget in the data, and are not part of the model or of a new observation.
#' @param cutoff A number: the longest distance in a pair, for `method = "pairwise"`. By default it
#'   reaches about 20 other sites.
#' @param breaks Numeric: the bins of `method = "wls"`, as in [cc_empirical()].
#' @param transform `"log"`, `"sqrt"`, `"boxcox"`, `"normal_scores"`, `"composition"` or a
#'   [cc_transform()]. Like the next four arguments, it is one value for all the variables that it
#'   suits, or a list named by variable: see [cc_responses].
#' @param censored A string: the column that is `TRUE` or `"left"` where the true value lies below
#'   the number given, `"right"` where it lies above, and otherwise `FALSE` or `"none"`.
#' @param limits Two numbers: the bounds at which values pile up, such as `c(0, Inf)` for rain.
#' @param family `gaussian()`, `poisson()`, `binomial()`, `Gamma("log")`, [cc_negative_binomial()]
#'   or [cc_student_errors()]. A logical response or a factor implies `binomial()`.
#' @param trials A string: the column with the number of trials of a `binomial()` count.
#' @param support For values that are averages over boxes, intervals or cells: the columns that hold
#'   their sizes along each coordinate, the sizes themselves, or `TRUE` for the cells of a raster.
#'   Polygons need none. See [cc_support].
#' @param block_points An integer: about how many points represent each such region. By default the
#'   fit takes as many as its ranges need.
#' @param prior For `method = "bayes"`, a list of [cc_prior()] named by parameter. Any other
#'   parameter keeps its default.
#' @param seed For `method = "bayes"`, `NULL` to use R's random stream, or a whole number, which
#'   leaves that stream as it was.
#' @return A `cc_fit`, which has the methods of [cc_fit-methods], [predict()][predict.cc_fit] and
#'   [simulate()][simulate.cc_fit]. It can be saved with [saveRDS()]. For a complete model and more
#'   than 10,000 values, an approximate likelihood and its trend are found when first asked for.
#' @examples
#' summer <- subset(colorado, year == 1990)
#' f <- fit(cc_matern() + cc_nugget(), cbind(tmin, tmax) ~ elevation, summer,
#'   coords = c("lon", "lat")
#' )
#' summary(f)
#' @aliases fit cc_fit
#' @export
fit.cc_model <- function(
  object,
  formula,
  data,
  coords = NULL,
  variable = NULL,
  replicate = NULL,
  time = NULL,
  distance = "auto",
  method = "ml",
  approx = "auto",
  start = NULL,
  control = list(),
  ...,
  error_sd = NULL,
  cutoff = NULL,
  breaks = NULL,
  transform = NULL,
  censored = NULL,
  limits = NULL,
  family = NULL,
  trials = NULL,
  support = NULL,
  block_points = NULL,
  prior = NULL,
  seed = NULL
) {
  check_no_dots(...)
  object <- check_model(object)
  if (missing(method)) {
    method <- default_method(object)
  }
  method <- check_choice(method, c("ml", "reml", "pairwise", "wls", "bayes"))
  laws <- new_laws(transform, censored, limits, family, trials)
  input <- read_observations(
    formula, data, coords, variable, replicate, distance, object, time, error_sd, laws,
    support_request(support, block_points)
  )
  settings <- check_search_control(control)
  input <- refine_support(object, input, approx, function(model, observations) {
    rough_estimate(model, observations, input$schema, method, approx, start, settings)
  })
  bound <- bind_model(object, input)
  observations <- bound$observations
  model <- bound$model
  free <- sum(is.na(model_entries(model)$value))
  sampling <- new_sampling(method, prior, seed, control, model)
  check_estimator(method, model, observations)
  estimator <- new_estimator(method, cutoff, breaks, model, observations)
  estimator$solver <- choose_solver(approx, model, observations)
  matrices <- 1 + ((free > 0 && is_likelihood(method)) || has_responses(model))
  check_solver_memory(estimator$solver, observations, matrices)
  check_compatible(model, observations, input$schema)
  if (free > 0) {
    check_informative(observations, input$schema, free)
    check_independent_variables(observations, input$schema)
  }

  given <- start_values(input$estimated %||% start, model)
  task <- start_task("Fitting")
  if (is.null(sampling)) {
    estimate <- deferred_estimate(model, observations, estimator) %||%
      estimate_model(model, observations, estimator, given, settings, task)
    check_converged(estimate)
  } else {
    estimate <- sample_posterior(model, observations, estimator, given, sampling, task)
  }
  # `update()` passes on every argument but `start`. The data are kept apart.
  kept <- setdiff(names(formals(fit.cc_model)), c("object", "formula", "data", "start", "..."))
  arguments <- c(list(model = object, formula = input$schema$formulas), mget(kept))
  arguments[names(laws)] <- laws
  if (rlang::is_formula(coords)) {
    arguments$coords <- all.vars(coords)
  }
  schema <- report_support(estimate$model, input, observations)
  f <- new_cc_fit(estimate, observations, schema, estimator, input$data, arguments)
  for (caveat in fit_caveats(f)) {
    caveat$announce(caveat$text)
  }
  if (is.null(sampling)) f else as_bayesian(f)
}

check_converged <- function(estimate) {
  if (!estimate$converged) {
    warn_crosscov(c(
      "The fit did not converge: {estimate$message}.",
      i = "Try other {.arg start} values, a larger {.code control$iter.max}, or a simpler model.",
      i = if (length(nodes_of(estimate$model, "nugget")) == 0) {
        "Adding {.code cc_nugget()} often helps."
      }
    ))
  }
}

#' @export
fit.cc_shape <- function(object, ...) {
  stop_crosscov(c(
    "A shape is not a model.",
    i = "Make one of it with {.fn cc_separable} or {.fn cc_independent}."
  ))
}
