#' Fit a cross-covariance model
#'
#' Estimates every `NA` in a model, and a linear trend for each variable, by Gaussian likelihood. A
#' complete model is taken as it is, and only the trend is estimated.
#'
#' # Data
#' * **Wide**: `cbind(tmin, tmax) ~ elevation` gives each variable its own coefficients. A list of
#'   formulas gives each its own trend, and `~ 0` is a known mean of zero. A variable is named by its
#'   tag in `cbind()`, or else by its expression.
#' * **Long**: `value ~ 1` with `variable = "metal"`. The variables come in the order of the
#'   factor's levels, or sorted.
#'
#' The variables need not share sites: an `NA` drops that value alone. Replicates are independent
#' realisations with one trend, and may differ in their sites.
#'
#' # Distance
#' `"euclidean"` uses the coordinates as they are. For longitude and latitude, in km on a sphere of
#' radius 6371, `"projected"` is the azimuthal equidistant projection about the centre of the sites,
#' and `"chordal"` is the straight line through the globe.
#'
#' `"auto"` sees longitude and latitude in a geographic CRS, or in columns named like `lon` and
#' `lat`. It then projects if every site is within 1,500 km of the centre, where distortion is under
#' 1%, and otherwise takes chords.
#'
#' # The search
#' Sixteen starting points are ranked by likelihood and a few are climbed, on a part of the data if
#' they are large. The best is then climbed on all the data with [stats::nlminb()], the analytic
#' gradient and the average information. The fit has converged when a further step promises less
#' than 0.002 in log-likelihood; otherwise it warns.
#'
#' @param object A `cc_model`: see [cc_models].
#' @param formula A formula, or a list of formulas.
#' @param data A data frame, a matrix, or sf or sp points.
#' @param coords Character: one to three coordinate columns. Spatial points need none.
#' @param variable A string: the column of long data that names the variable.
#' @param replicate A string: the column that labels independent realisations, such as years.
#' @param time A string: the time column of a model that depends on time. A purely spatial model
#'   refuses it.
#' @param distance A string: `"auto"`, `"euclidean"`, `"projected"` or `"chordal"`.
#' @param method A string: `"ml"` for maximum likelihood, or `"reml"` for restricted.
#' @param approx A string: `"exact"`, or `"auto"`, which says what it chose beyond 5,000 values in a
#'   replicate.
#' @param start Starting values: a model, a fit, a list like [cc_parameters()], or a numeric vector
#'   named like `coef(f, "covariance")`. Those not given are chosen from the data.
#' @param control A list of `starts` (how many starting points are climbed, 3) and, for each climb,
#'   `iter.max` or `maxit` (300), `eval.max`, `trace` and `rel.tol` (1e-10, which stops at a gain of
#'   1e-6).
#' @param ... Must be empty.
#' @return A `cc_fit`, which has the methods of [cc_fit-methods], [predict()][predict.cc_fit] and
#'   [simulate()][simulate.cc_fit]. It can be saved with [saveRDS()].
#' @examples
#' summer <- subset(colorado, year == 1990)
#' f <- fit(cc_matern() + cc_nugget(), cbind(tmin, tmax) ~ elevation, summer,
#'   coords = c("lon", "lat")
#' )
#' summary(f)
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
  ...
) {
  check_no_dots(...)
  check_no_time(time)
  object <- check_model(object)
  method <- check_choice(method, c("ml", "reml"))
  input <- read_observations(formula, data, coords, variable, replicate, distance, object)
  bound <- bind_model(object, input)
  observations <- bound$observations
  model <- bound$model
  free <- sum(is.na(model_entries(model)$value))
  check_solver_memory(observations, if (free > 0) 2 else 1)
  solver <- choose_solver(approx, observations)
  check_compatible(model, observations, input$schema)
  if (free > 0) {
    check_informative(observations, input$schema, free)
  }

  estimate <- estimate_model(
    model,
    observations,
    method,
    start_values(start, model),
    check_control(control)
  )
  names <- coefficient_names(input$schema)
  names(estimate$coefficients) <- names
  dimnames(estimate$coefficient_covariance) <- list(names, names)
  arguments <- list(
    model = object,
    formula = input$schema$formulas,
    coords = coords,
    variable = variable,
    replicate = replicate,
    distance = distance,
    method = method,
    approx = approx,
    control = control
  )
  if (rlang::is_formula(coords)) {
    arguments$coords <- all.vars(coords)
  }
  structure(
    c(
      list(format_version = format_version),
      estimate,
      list(observations = observations, schema = input$schema),
      list(method = method, solver = solver, data = data, arguments = arguments)
    ),
    class = "cc_fit"
  )
}

#' Estimate the free parameters of a resolved model
#'
#' @param given Numeric: a starting value, or `NA`, for every entry of the model.
#' @return A list of the complete `model`, the `status` of each entry (`"fixed"`, `"estimated"`,
#'   `"bound"` or `"chosen"`), `loglik`, `coefficients`, `coefficient_covariance`, `converged` and
#'   `iterations`.
#' @noRd
estimate_model <- function(model, observations, method, given, control) {
  entries <- model_entries(model)
  free <- is.na(entries$value)
  status <- stats::setNames(rep("fixed", length(free)), entries$label)
  objective <- open_objective(model, observations, method, start_task("Fitting"))
  if (any(free)) {
    peak <- maximise(objective, given[free], control)
    box <- objective$describe(peak$x)
    model <- set_values(model, replace(entries$value, free, box$value))
    status[free] <- ifelse(
      box$link == "discrete",
      "chosen",
      ifelse(on_bound(peak$x, box), "bound", "estimated")
    )
  } else {
    peak <- list(result = objective$evaluate(NULL, 0), converged = TRUE, iterations = 0)
  }
  if (!peak$converged) {
    warn_crosscov(c(
      "The fit did not converge: {peak$message}.",
      i = "Try other {.arg start} values, a larger {.code control$iter.max}, a nugget, or a simpler
           model."
    ))
  }
  c(
    list(model = model, status = status),
    (peak$result %||% objective$evaluate(peak$x, 0))[c(
      "loglik",
      "coefficients",
      "coefficient_covariance"
    )],
    peak[c("converged", "iterations")]
  )
}

#' @export
fit.cc_shape <- function(object, ...) {
  stop_crosscov(c(
    "A shape is not a model.",
    i = "Make one of it with {.fn cc_separable} or {.fn cc_independent}."
  ))
}

check_fit <- function(f, arg = rlang::caller_arg(f)) {
  check_supplied(f, arg)
  if (!inherits(f, "cc_fit")) {
    stop_crosscov("{.arg {arg}} must be a result of {.fn fit}, not {describe_value(f)}.")
  }
  upgrade(f)
}
