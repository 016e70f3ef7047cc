#' Return levels
#'
#' The level that the maximum of one replicate exceeds with the probability `1 / period`. With
#' annual maxima and a period of 100, that is the 100-year level. It is
#' \deqn{\mu + \sigma (y^{-\xi} - 1) / \xi, \quad y = -\log(1 - 1 / \mathrm{period}),}{
#'   mu + sigma (y^(-xi) - 1) / xi,   y = -log(1 - 1 / period),}
#' with the margins of [cc_max_stable()]. So it varies over space only through their covariates.
#'
#' The standard error comes from the sandwich errors of the margins. The interval is symmetric. For
#' a period much longer than the record, the level is more uncertain upwards than it shows.
#'
#' @param f A `cc_fit` of a [cc_max_stable()] model.
#' @param period A number above 1: the return period, in replicates.
#' @param newdata Points or a grid, as in [predict()][predict.cc_fit], with the fit's covariates. By
#'   default, the data.
#' @param level A number: the confidence level.
#' @param ... Must be empty.
#' @return As from [predict()][predict.cc_fit], with the level in `<variable>_pred`, its standard
#'   error in `_se`, and its confidence interval in `_lower` and `_upper`.
#' @examples
#' hottest <- subset(colorado, year > 1970 & lat > 40 & lon > -105)
#' model <- cc_max_stable(cc_matern(sd = 2, range = 500, smoothness = 0.5))
#' f <- fit(model, tmax ~ elevation, hottest, c("lon", "lat"), replicate = "year")
#' cc_return_level(f, 50, data.frame(lon = -104, lat = 40.5, elevation = c(1200, 1500)))
#' @export
cc_return_level <- function(f, period, newdata = NULL, ..., level = 0.95) {
  check_no_dots(...)
  f <- check_maxima_fit(f, "cc_return_level")
  check_supplied(period)
  if (!is_number(period) || period <= 1) {
    stop_crosscov("{.arg period} must be one number above 1, not {describe_value(period)}.")
  }
  reach <- stats::qnorm((1 + check_proportion(level)) / 2)
  influence <- margin_influence(f)
  is_training <- is.null(newdata)
  columns_at <- function(places) {
    targets <- naming_cells(places, {
      targets_for_fit(f, check_points(places, "newdata"), is_training, needs_replicate = FALSE)
    })
    levels <- return_levels(f, targets$encoded, -log(-log1p(-1 / period)), influence)
    levels <- spread_targets(levels, targets, 2)
    columns <- list()
    for (k in seq_along(f$schema$variables)) {
      pred <- levels[, k, 1] + targets$offset[, k]
      se <- levels[, k, 2]
      own <- list(pred = pred, se = se, lower = pred - reach * se, upper = pred + reach * se)
      columns[paste0(f$schema$variables[[k]], "_", names(own))] <- own
    }
    list2DF(columns)
  }
  destination <- choose_destination(NULL, FALSE, newdata)
  newdata <- unpack_terra(newdata %||% f$data)
  raster <- as_spat_raster(newdata)
  if (is.null(raster)) {
    places <- places_for_fit(f, if (!is_training) newdata)
    return(as_prediction(columns_at(places), newdata, places, f$schema$space))
  }
  in_rows <- function(rows) columns_at(chunk_places(f, raster, rows))
  result <- fill_raster(raster, in_rows, points_per_chunk(f), destination)
  if (inherits(newdata, "stars_proxy")) as_stars_proxy(result) else result
}

#' A quantile of each variable at some targets, and its standard error
#'
#' @param encoded The targets, from `new_targets()`.
#' @param gumbel A number: the same quantile of the standard Gumbel distribution.
#' @param influence A matrix from `margin_influence()`.
#' @return An array of targets by variables by 2.
#' @noRd
return_levels <- function(f, encoded, gumbel, influence) {
  node <- f$model$components[[1]]
  count <- length(encoded$replicate)
  problems <- margin_problems(f$model, f$observations)
  result <- array(0, c(count, length(problems), 2))
  for (k in seq_along(problems)) {
    margins <- gev_margins(node, rep(k, count), encoded$covariates)
    excess <- margins$scale * gev_from_gumbel(gumbel, margins$shape)
    design <- encoded$design[, encoded$owner == k, drop = FALSE]
    slopes <- cbind(
      design,
      excess / node$parameters$scale[[k]],
      excess * scale_covariates(node, encoded$covariates),
      margins$scale * gev_shape_slope(gumbel, margins$shape)
    )
    covariance <- crossprod(influence[, problems[[k]]$slots])
    result[, k, 1] <- design %*% f$coefficients[encoded$owner == k] + excess
    result[, k, 2] <- sqrt(pmax(rowSums(slopes %*% covariance * slopes), 0))
  }
  result
}
