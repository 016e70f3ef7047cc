#' Simulate fields
#'
#' Draws realisations of every variable, from a complete model or from a fit.
#'
#' Draws from a model have mean zero. Conditional draws from a fit have the mean and the variance
#' that [predict()][predict.cc_fit] gives, the error of the trend included; unconditional draws vary
#' about the fitted trend. Different replicates in `newdata` get independent fields. After a
#' [Bayesian fit][cc_bayes], the draws also differ in their parameters.
#'
#' # Methods
#' | `method` | Sites | Distribution | Time for \eqn{n} values |
#' |---|---|---|---|
#' | `"cholesky"` | any | exact | \eqn{n^3}, with \eqn{n^2} memory |
#' | `"circulant"` | a regular grid | exact | \eqn{n \log n}{n log n} a draw |
#' | [cc_vecchia()], `"vecchia"` | any | approximate | \eqn{n}; further draws cost little |
#'
#' `"auto"` takes a Cholesky factor for up to 2,000 values in a replicate, and circulant embedding
#' on a larger grid. Where that is not possible or not exact, it takes a factor for up to 10,000
#' values. Beyond that it approximates, and says so. The methods give different draws for one seed.
#'
#' A compactly supported model (see [cc_compact()]) gets a sparse Cholesky factor, and stays exact
#' for as long as that is no larger than a dense one of 10,000 values. If it is singular, its
#' variances are raised by \eqn{10^{-11}}{1e-11} of themselves.
#'
#' **Circulant embedding** works on a grid along the coordinate axes in one to three dimensions, in
#' any order of rows and with any cells missing. The model must be spatial and stationary, but for
#' the `sd` of [cc_varying()]. A grid of longitude and latitude is not regular in km, so it takes
#' another method. An embedding that is not positive is enlarged; if none within reach is, a message
#' names the method that takes over. No eigenvalue is clipped: rounding error alone is absorbed,
#' which changes a covariance by at most \eqn{10^{-9}}{1e-9} of the variance. Coordinates that
#' rounding has moved by up to 1% of a step are drawn at the nodes, with a message.
#'
#' **Vecchia's approximation** draws each structure of the signal from coarse to fine, each value
#' given some earlier ones, and then adds the nugget. Unless it is given fewer than 30
#' neighbours, it takes more where they are needed. It raises the signal's variances by
#' \eqn{10^{-10}}{1e-10} of themselves. With all values as neighbours it is exact.
#'
#' # Conditional draws
#' After an exact fit, an unconditional draw at the sites and the data is corrected by co-kriging. A
#' grid is extended to cover the data. Data between its nodes are drawn given 60 near nodes and
#' earlier data, an approximation that a message announces.
#'
#' After a fit that used [cc_vecchia()], the draws come straight from the approximation that
#' [predict()][predict.cc_fit] uses. `"cholesky"` and `"circulant"` then apply only to data of up to
#' 10,000 values, which they condition on exactly.
#'
#' With `neighbours` or `max_distance` the correction is gstat's local co-kriging, and the draws
#' have the mean and the variance that [predict()][predict.cc_fit] gives with the same arguments.
#' The neighbours are data only, and not earlier draws as in gstat's sequential simulation. A draw
#' can therefore show small steps where the neighbourhood changes, as the prediction does.
#'
#' @param object A complete `cc_model`, or a `cc_fit`.
#' @param nsim An integer: the number of draws.
#' @param seed `NULL` to use R's random stream, or a whole number, which leaves that stream as it
#'   was. A draw depends on the seed and its own number, not on `nsim` or the threads.
#' @param newdata The sites: a data frame, a matrix, spatial points, or a stars or terra grid, whose
#'   cells are masked if they are `NA` in every layer. For a fit they need its covariates, and are
#'   by default its own data. For [cc_car()] they are by default all the areas.
#' @inheritParams cc_covariance
#' @param method `"auto"`, `"cholesky"`, `"circulant"`, `"vecchia"` or a [cc_vecchia()].
#' @param type A string: `"observation"` includes the nugget and `"signal"` leaves it out.
#' @param conditional Logical: should the draws honour the data?
#' @param data Observations to honour in place of the fit's, as in [predict()][predict.cc_fit].
#' @param neighbours,max_distance,trend For conditional draws by local co-kriging, as in
#'   [predict()][predict.cc_fit].
#' @param scale A string: `"model"`, `"original"` or `"latent"`, as in [predict()][predict.cc_fit].
#'   With a `family`, `type = "observation"` draws counts or amounts, and `"signal"` their means.
#' @return An array of class `cc_draws`, rows by variables by `nsim`, with the coordinates in its
#'   attribute `coords`. [plot()][cc_map] maps it.
#'
#'   A grid comes back in its own class, which [cc_map()] maps. A `SpatRaster` has the layers
#'   `<variable>_<draw>`, all the variables of one draw before the next. A stars object has an
#'   attribute for each variable and a dimension `draw`, and is in memory even if `newdata` was not.
#' @references Chan, G. and Wood, A. T. A. (1999). Simulation of stationary Gaussian vector fields.
#'   *Statistics and Computing* 9, 265-268.
#' @examples
#' model <- cc_matern(sd = c(a = 1, b = 2), range = 0.2, smoothness = c(0.5, 1.5), cor = 0.6)
#' grid <- expand.grid(x = 1:20 / 20, y = 1:20 / 20)
#' draws <- simulate(model, nsim = 50, seed = 1, newdata = grid)
#' cor(c(draws[, "a", ]), c(draws[, "b", ]))
#'
#' # A large grid, and many scattered sites
#' simulate(model, seed = 1, newdata = expand.grid(x = 1:200 / 50, y = 1:200 / 50))
#' sites <- data.frame(x = runif(10000), y = runif(10000))
#' simulate(model, seed = 1, newdata = sites, method = cc_vecchia(20))
#' @examplesIf all(nzchar(c(system.file(package = "sf"), system.file(package = "terra"))))
#' \donttest{
#' cells <- terra::rast(nrows = 20, ncols = 20, extent = terra::ext(0, 1, 0, 1), crs = "")
#' simulate(model, nsim = 2, seed = 1, newdata = cells)
#' }
#' @export
simulate.cc_fit <- function(
  object,
  nsim = 1,
  seed = NULL,
  newdata = NULL,
  conditional = TRUE,
  type = "observation",
  ...,
  data = NULL,
  method = "auto",
  neighbours = NULL,
  max_distance = NULL,
  trend = NULL,
  scale = "model"
) {
  check_no_dots(...)
  conditioning <-
    list(data = data, neighbours = neighbours, max_distance = max_distance, trend = trend)
  given <- names(Filter(Negate(is.null), conditioning))
  if (!check_flag(conditional) && length(given) > 0) {
    stop_crosscov(c(
      "{.arg {given}} would be ignored with {.code conditional = FALSE}: leave one out.",
      i = "Unconditional draws use no data."
    ))
  }
  object <- with_data(check_fit(object), data)
  are_data <- is.null(newdata)
  newdata <- unpack_terra(newdata %||% if (!is.null(data)) object$data)
  check_grid_memory(newdata)
  simulate_from <- function(f, nsim, seed) {
    local <- conditioning[-1]
    simulate_fit(f, nsim, seed, newdata, are_data, conditional, type, method, local, scale)
  }
  as_draws(simulate_over_posterior(object, nsim, seed, conditional, simulate_from), newdata)
}

#' Simulate from the one model of a fit, as a `cc_draws`
#'
#' @param are_data Logical: are the sites those of the data, with their regions?
#' @param local A list of the arguments `neighbours`, `max_distance` and `trend`.
#' @noRd
simulate_fit <- function(
  object,
  nsim,
  seed,
  newdata,
  are_data,
  conditional,
  type,
  method,
  local,
  scale
) {
  responses <- responses_on_scale(object, scale)
  object <- latent_fit(object)
  targets <- read_targets(object, newdata, needs_replicate = conditional, are_data)
  request <- new_request(nsim, seed, type, method)
  draw_from <- function(observations) {
    draws <- draw(object$model, observations, targets, request)
    draw_responses(draws, responses, targets$sites$table, request)
  }
  if (conditional) {
    schema <- object$schema
    report_new_replicates(sum(targets$encoded$replicate > length(schema$replicates)), schema)
    request$solver <- object$solver <- rlang::exec(kriging_solver, object, !!!local)
    request$weights <- object[["weights"]]
    if (!is.null(local$neighbours) || !is.null(local$max_distance)) {
      inform_unsupported(count_unsupported(object, targets))
    }
    return(draw_from(object$observations))
  }
  targets$offset <- trend_at(object, targets)
  draw_from(NULL)
}

#' @rdname simulate.cc_fit
#' @export
simulate.cc_model <- function(
  object,
  nsim = 1,
  seed = NULL,
  newdata,
  coords = NULL,
  time = NULL,
  distance = "auto",
  method = "auto",
  type = "observation",
  ...
) {
  check_no_dots(...)
  if (missing(newdata) && is_areal(check_model(object))) {
    object$space <- NULL
    newdata <- seq_len(model_space(object)$areas$count)
  }
  check_supplied(newdata)
  check_grid_memory(newdata)
  placed <- model_at_sites(object, newdata, coords, time, distance, "newdata")
  request <- new_request(nsim, seed, type, method)
  as_draws(draw(placed$model, NULL, placed$targets, request), newdata)
}

#' How many targets of local co-kriging fall back on the fitted trend
#'
#' @param f A `cc_fit` whose `solver` is from `kriging_solver()`.
#' @noRd
count_unsupported <- function(f, targets) {
  if (is.null(f$solver$refits_trend)) 0 else co_krige(f, targets, FALSE)$unsupported
}

as_draws <- function(draws, newdata) {
  if (is_raster(newdata)) as_raster_draws(draws, newdata) else draws
}

#' Draw at the targets and add their offset, as a `cc_draws` with a row for each row of `newdata`
#'
#' @param observations A list from `read_observations()`, or `NULL` for unconditional draws.
#' @param request A list from `new_request()`.
#' @noRd
draw <- function(model, observations, targets, request) {
  check_memory(
    2 * length(targets$is_known) * as.double(request$nsim),
    sprintf("The result, of %s draws,", count_text(request$nsim)),
    "Use fewer sites, or fewer draws."
  )
  values <- numeric()
  if (length(targets$encoded$replicate) > 0) {
    values <- draw_field(model, observations, targets$encoded, request)
    if (is.null(observations) && is_intrinsic(model)) {
      values <- without_polynomial(values, model, targets$encoded)
    }
  }
  # Copying the values takes as long as drawing them, so the steps below are skipped or done in
  # place wherever possible.
  if (!all(targets$is_known)) {
    values <- spread_targets(values, targets, request$nsim)
  }
  if (!isTRUE(all(targets$offset == 0))) {
    values <- values + as.vector(targets$offset)
  }
  attributes(values) <- list(
    dim = c(dim(targets$is_known), request$nsim),
    dimnames = list(NULL, model$variables, NULL),
    coords = targets$sites$coordinates,
    is_geographic = if (isTRUE(targets$sites$is_geographic)) TRUE,
    class = c("cc_draws", "array")
  )
  values
}

#' @export
print.cc_draws <- function(x, ...) {
  shape <- dim(x)
  cat(cli::pluralize("{shape[[3]]} draw{?s} of {shape[[2]]} variable{?s} at {shape[[1]]} site{?s}"))
  cat(", as an array [site, variable, draw]. The first draw begins:\n")
  first <- matrix(x[seq_len(prod(shape[1:2]))], shape[[1]], shape[[2]], dimnames = dimnames(x)[1:2])
  print(utils::head(cbind(attr(x, "coords"), first)), ...)
  invisible(x)
}
