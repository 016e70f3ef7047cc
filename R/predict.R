#' Co-kriging
#'
#' Predicts every variable from the data on all of them. The formula of the fit decides the kind:
#' `~ 0` is simple co-kriging, `~ 1` ordinary, and covariates make it universal. Standard errors
#' include the error of the trend, and take the covariance parameters as known unless the fit is
#' [Bayesian][cc_bayes].
#'
#' The usual nugget is measurement error, so a prediction at a data site is smoothed towards its
#' neighbours. It equals the datum if the model has no nugget, or only
#' [`cc_nugget(type = "microscale")`][cc_nugget].
#'
#' Far beyond the fitted range the data say nothing, and the prediction is only the trend. A message
#' says so if that holds for a fifth or more of the points in `newdata`, as judged from a sample.
#'
#' # Local co-kriging
#' `neighbours` or `max_distance` predicts each target from nearby values only. That is a different
#' estimator from the default, and can be less accurate if the data are clustered: the nearest
#' values may all lie on one survey line, or in one drill hole.
#'
#' The two are gstat's `nmax` and `maxdist`: they go by plain distance from
#' the target, or from the centre of a block; with times, see [cc_spacetime()]. Where a
#' neighbourhood is empty or cannot support the trend, the fitted trend is used, and a message
#' counts those targets. Under the fitted trend a standard error takes the error of the trend to be
#' independent of the neighbours' own.
#'
#' Local co-kriging is a different estimator from the default, and on clustered data a worse one.
#'
#' # Large data
#' After a fit that used [cc_vecchia()], the default still uses all the data, by the same
#' approximation with the targets among its sites. Predictions are then within about a twentieth of
#' a standard error of the exact ones, and depend on the other targets by as little. Each call works
#' through all the data, so predict many targets at once. `neighbours = Inf` is exact.
#'
#' # Blocks
#' With `block`, or with polygons as `newdata`, each row is the average of the signal over a region,
#' and never has the nugget. A region is represented by points, and a message says how many.
#'
#' * A **size** gives a rectangle about each site, with 4 Gauss-Legendre points along each axis, as
#'   in gstat. A size of 0 leaves that axis out. One number gives a square or a cube; gstat reads it
#'   as a line along the first axis, which here is `c(size, 0)`.
#' * `TRUE` takes the size of a raster's cells.
#' * A **table** has a row for each point: its offset from the site in each coordinate and, in a
#'   column `weights`, an optional weight.
#' * A **polygon** is filled with a regular grid of about 500 points, as in gstat. One that is
#'   narrower than the grid's step gets points at equal steps of its area instead.
#'
#' Sizes and offsets are in the units of the coordinates of `newdata`, which are degrees for
#' longitude and latitude. There, rectangles and polygons are averaged by true area. A covariate is
#' taken to be constant over its block, while a coordinate in a formula varies within it.
#'
#' If the data are averages themselves, see [cc_support].
#'
#' # Collocated co-kriging
#' Each row is predicted from all the data and from its own values of the `collocated` variables,
#' but not from those of other rows. The result is exactly that of adding those values to the data:
#' no Markov assumption is made. They count as measurements, with the nugget, and an `NA` is passed
#' over. If the fit has `error_sd`, their known errors are read from the same column of `newdata`.
#' With `type = "observation"`, a value that has no known error comes back as it was given.
#'
#' `newdata` needs the columns that the formula names: `lead` for the variable `log(lead)`. For a
#' fit to long data it needs a column named after the variable, on the scale of the value column.
#'
#' # The original scale
#' `scale = "original"` undoes responses written with `log()`, `log10()`, `log2()` or `log1p()`,
#' also of a column plus a number. If the prediction of \eqn{\log Z}{log Z} has mean \eqn{m} and
#' variance \eqn{v}, then \eqn{Z} has the mean \eqn{e^{m + v/2}}{exp(m + v/2)} and a standard error
#' \eqn{\sqrt{e^v - 1}}{sqrt(exp(v) - 1)} times as large: the moments of `exp()` of conditional
#' draws. Intervals, quantiles, covariances and thresholds are on that scale too, and the columns of
#' `log(zinc)` are named after `zinc`. The median is `quantiles = 0.5`.
#'
#' # Transforms and families
#' If the fit has a `transform`, a `family` or `limits` (see [cc_responses]), every column is on the
#' scale of the data. `_pred` is the mean of the predictive distribution and `_se` its standard
#' deviation. That distribution can be very skewed, so use `interval` and not multiples of `_se`.
#' The limits for a count are whole numbers, and cover at least `level`. A factor gives
#' `<level>_prob` for each class, and any interval is for that probability.
#'
#' The value of a block is the average of the expected value over it, for a `binomial()` variable in
#' one trial. By default it includes what the nugget adds to the mean of skewed values, as at
#' points; `type = "signal"` leaves that out. Its mean is exact. Its other columns come from 1,000
#' conditional draws with a fixed seed, and are accurate to about 5%.
#'
#' Censored values and families always keep the fitted trend in local co-kriging, and cannot be
#' `collocated`.
#'
#' # Rasters
#' The layers of a raster are its covariates, and its cells are predicted at their centres, which
#' are transformed to the CRS of the fit. A cell that is `NA` in every layer is masked. A
#' `SpatRaster` or a `stars_proxy` is read and written some rows at a time, so it need not fit in
#' memory; without `filename`, a large result goes to a temporary file. With `filename`, the file
#' appears or is replaced only once it is whole, so an error or Ctrl-C leaves an old one as it was.
#'
#' `predict(f, raster)` is the way to map a raster. [terra::interpolate()] works too, but passes no
#' CRS. [terra::predict()] passes no coordinates, so it needs them as layers `x` and `y`.
#'
#' # Replicates and times
#' The labels of replicates are matched by value, so `1990` finds `"1990"`. If `newdata` names a
#' replicate that is not in the data, there is nothing to condition on. The prediction is then the
#' trend, with the full variance of the model, and a message counts such rows.
#'
#' Where dates meet date-times that all fall on local midnight, the two are matched by calendar day.
#' Otherwise a date is its midnight in UTC.
#'
#' @param object A `cc_fit`.
#' @param newdata A data frame, a matrix, points or polygons of sf, sp or terra, or a stars, terra
#'   or sp grid, with the fit's coordinates, time, covariates and replicate column. By default, the
#'   data.
#' @param type A string: `"observation"` predicts a new measurement, and `"signal"` the field
#'   without measurement error.
#' @param interval Logical: add prediction intervals?
#' @param level A number: the coverage of the intervals.
#' @param covariance Logical: add the covariance of the errors of each pair of variables?
#' @param block `NULL` for points. For averages over blocks, a numeric size along each coordinate,
#'   `TRUE` for the cells of a raster, or a data frame or matrix of offsets.
#' @param neighbours Numeric: how many of the nearest values of each variable are used, one number
#'   or one for each variable. By default all are.
#' @param max_distance Numeric: how far a neighbour may be, in the unit of the model's ranges; one
#'   number or one for each variable.
#' @param trend A string: `"local"` estimates the trend again in each neighbourhood, and `"global"`
#'   keeps the fitted one. `"local"` is the default with `neighbours` or `max_distance`.
#' @param ... Must be empty.
#' @param collocated Character: variables whose values `newdata` holds.
#' @param data Observations to use in place of the fit's, laid out like them. The covariance model
#'   is kept, and the trend's coefficients are estimated from these data.
#' @param threshold Numeric: limits, named by variable or one for all. Adds the probability that
#'   each is exceeded.
#' @param quantiles Numeric: probabilities, for each of which a quantile is added.
#' @param scale A string: `"model"` for the variables as the formula has them, `"original"` to undo
#'   logarithms in the formula, or `"latent"` for the Gaussian fields behind a `transform` or a
#'   `family`.
#' @param block_points An integer: about how many points represent a rectangle or a polygon.
#' @param filename A string: the file to which the result for a `SpatRaster` or a `stars_proxy` is
#'   written.
#' @param overwrite Logical: may that file be replaced?
#' @return A data frame of class `cc_prediction`, which [plot()][cc_map] maps, with a row for each
#'   row of `newdata`: the coordinates and any time, then `<variable>_pred` and `<variable>_se`. On
#'   request it has `<variable>_lower` and `_upper`, quantiles such as `_q90`, the probability
#'   `_prob`, and `cov_<a>_<b>`. Rows that lack a coordinate or a covariate get `NA`. Spatial
#'   objects come back in their own class and CRS, with these columns as attributes or layers;
#'   [cc_map()] maps them.
#' @examples
#' summer <- subset(colorado, year == 1990)
#' f <- fit(cc_matern() + cc_nugget(), cbind(tmin, tmax) ~ elevation, summer,
#'   coords = c("lon", "lat")
#' )
#' denver <- data.frame(lon = -104.99, lat = 39.74, elevation = 1609)
#' predict(f, denver, interval = TRUE)
#'
#' # The average over half a degree, and the chance of a warm summer
#' predict(f, denver, block = c(0.5, 0.5), threshold = c(tmax = 30))
#'
#' # With the maximum measured on the spot, and from another year's stations
#' predict(f, cbind(denver, tmax = 31), collocated = "tmax")
#' predict(f, denver, data = subset(colorado, year == 1991))
#' @examplesIf requireNamespace("sp", quietly = TRUE)
#' data(meuse, meuse.grid, package = "sp")
#' metals <- fit(cc_separable("exponential") + cc_nugget(), cbind(log(zinc), log(lead)) ~ 1, meuse,
#'   coords = c("x", "y")
#' )
#' predict(metals, head(meuse.grid), scale = "original", threshold = c(zinc = 500))
#' @examplesIf all(nzchar(c(system.file(package = "sf"), system.file(package = "terra"))))
#' \donttest{
#' elevation <- terra::rast(colorado_grid[c("lon", "lat", "elevation")], crs = "EPSG:4326")
#' predict(f, elevation)
#' }
#' @export
predict.cc_fit <- function(
  object,
  newdata = NULL,
  type = "observation",
  interval = FALSE,
  level = 0.95,
  covariance = FALSE,
  block = NULL,
  neighbours = NULL,
  collocated = NULL,
  data = NULL,
  ...,
  max_distance = NULL,
  trend = NULL,
  threshold = NULL,
  quantiles = NULL,
  scale = "model",
  block_points = NULL,
  filename = NULL,
  overwrite = FALSE
) {
  check_no_dots(...)
  f <- with_data(check_fit(object), data)
  check_prediction(f$model, block, collocated, scale)
  with_nugget <- check_choice(type, c("observation", "signal")) == "observation"
  level <- check_proportion(level)
  output <- choose_output(f, scale, threshold, quantiles)
  output$level <- if (check_flag(interval)) level
  output$covariance <- check_flag(covariance)
  check_collocated(collocated, f)
  whole <- f
  f <- latent_fit(f)
  destination <- choose_destination(filename, overwrite, newdata)
  is_given <- !is.null(newdata)
  is_training <- !is_given && is.null(data)
  newdata <- unpack_terra(newdata %||% f$data)
  raster <- as_spat_raster(newdata)
  places <- first_places(f, if (is_given) newdata, raster)
  sized <- sizing_of_targets(f, places, block, are_data = !is_given)
  support <- if (is.null(sized)) new_support(block, block_points, places, collocated, output)
  f$solver <- kriging_solver(f, neighbours, max_distance, trend)
  draws <- draws_for_kriging(whole, scale, neighbours, max_distance, trend)
  unsupported <- unconditioned <- 0
  remote <- list()
  columns_at <- function(places) {
    places <- (sized %||% identity)(places)
    if (!is.null(support) && !are_linear(output$responses)) {
      return(average_columns(f, places, support, output, with_nugget, draws))
    }
    krige <- function(f) krige_places(f, places, support, collocated, with_nugget, is_training)
    kriged <- naming_cells(places, krige(f))
    remote <<- c(remote, list(kriged$remote))
    replicate <- target_replicates(f, places$table)
    unsupported <<- unsupported + kriged$unsupported
    is_new <- replicate > length(f$schema$replicates) & rowSums(!is.na(kriged$mean)) > 0
    unconditioned <<- unconditioned + sum(is_new, na.rm = TRUE)
    is_observation <- with_nugget && is.null(support)
    if (!is.null(draws)) {
      kriged$draws <- krige_draws(draws, krige, replicate)
      output$responses <- draws[[1]]$responses
    }
    if (!is.null(output$responses)) {
      return(response_columns(kriged, output, places$table, is_observation))
    }
    counts <- replicate_counts(f$observations, replicate)
    kriged$errors <- law_of(f$model)$predictive(counts, weights_of(replicate, f[["weights"]]))
    prediction_columns(kriged, output)
  }
  result <- if (is.null(raster)) {
    as_prediction(columns_at(places), newdata, places, f$schema$space)
  } else {
    in_rows <- function(rows) columns_at(chunk_places(f, raster, rows))
    fill_raster(raster, in_rows, points_per_chunk(f), destination)
  }
  inform_unsupported(unsupported)
  report_remote(f, remote)
  report_new_replicates(unconditioned, f$schema)
  if (inherits(newdata, "stars_proxy")) as_stars_proxy(result) else result
}

#' The places of `newdata`, or only the first row of them if it is a `raster` that is read in chunks
#' @noRd
first_places <- function(f, newdata, raster) {
  if (is.null(raster)) places_for_fit(f, newdata) else chunk_places(f, raster, 1)
}

#' Co-krige at some places: by blocks, with collocated values, or plainly
#' @return A list as from `co_krige()`. Plain co-kriging adds `remote`, from `screen_remote()`.
#' @noRd
krige_places <- function(f, places, support, collocated, with_nugget, is_training) {
  if (!is.null(support)) {
    return(krige_blocks(f, places, support))
  }
  targets <- targets_for_fit(f, places, is_training)
  if (length(collocated) > 0) {
    return(krige_collocated(f, targets, collocated, with_nugget))
  }
  kriged <- co_krige(f, targets, with_nugget)
  kriged$remote <- if (!is_training) screen_remote(f, targets, kriged, with_nugget)
  kriged
}

#' The co-kriging mean and error covariance at each target
#'
#' @param f A `cc_fit` whose `solver` is from `kriging_solver()`.
#' @return A list of `mean` (rows by variables), `covariance` (rows by variables by variables) and
#'   `unsupported`, the number of targets that fell back on the fitted trend.
#' @noRd
co_krige <- function(f, targets, with_nugget) {
  kriged_by_row(run_kriging(core_predict, f, targets$encoded, \(rows) list(with_nugget)), targets)
}

#' Put the core's results in the rows of `newdata`, and add the offset of the trend
#' @noRd
kriged_by_row <- function(kriged, targets) {
  p <- ncol(targets$is_known)
  list(
    mean = matrix(spread_targets(kriged$mean, targets), ncol = p) + targets$offset,
    covariance = spread_targets(kriged$covariance, targets, p),
    unsupported = kriged$unsupported
  )
}

#' How many points R prepares for the core at a time
#'
#' The covariance matrix of the data is factorised again for each chunk. That costs as much as
#' predicting a third as many values as the data hold, so chunks are as large as a few hundred
#' megabytes allow.
#' @noRd
points_per_chunk <- function(f) {
  check_solver_memory(f$solver, f$observations, 1)
  p <- length(f$schema$variables)
  copies <- 4
  if (is_bayesian(f)) {
    copies <- copies + length(averaged_draws(f))
  }
  bytes <- 8 * copies * (ncol(f$observations$design) + p^2 + 3 * p + 10)
  free <- min(system_free_bytes(), process_free_bytes())
  max(1, floor(min(memory_option(), free / 2, 2^28) / bytes))
}

as_prediction <- function(columns, newdata, places, space) {
  force(columns)
  if (is_table_list(newdata)) {
    in_class <- function(part, columns, k) as_prediction(columns, part, places$parts[[k]], space)
    return(by_table(newdata, columns, places$part_of_row, in_class))
  }
  if (is_raster(newdata)) {
    return((if (inherits(newdata, "stars")) as_stars_result else as_terra_result)(columns, newdata))
  }
  columns <- list2DF(c(places$table[space$time$column], columns))
  if (is_spatial(newdata)) {
    return(as_spatial_result(columns, newdata))
  }
  result <- list2DF(c(places$table[colnames(places$coordinates)], columns))
  class(result) <- c("cc_prediction", "data.frame")
  result
}
