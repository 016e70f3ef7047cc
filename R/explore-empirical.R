#' Empirical cross-covariances and variograms
#'
#' Averages over the pairs of sites in each bin of distance, or of distance and direction, for every
#' pair of variables. It works on the least-squares residuals of the trend, and pools the pairs
#' within replicates. Its memory does not grow with the number of pairs.
#'
#' # Estimators
#' For the lag \eqn{h = s - t}, with \eqn{Z_i} as `var1` and \eqn{Z_j} as `var2`:
#'
#' | `type` | mean of | sites | sees asymmetry |
#' |---|---|---|---|
#' | `"covariance"` | \eqn{Z_i(s) Z_j(t)} | any | yes |
#' | `"variogram"` | \eqn{(Z_i(s) - Z_i(t)) (Z_j(s) - Z_j(t)) / 2} | those with both | no |
#' | `"pseudo"` | \eqn{(Z_i(s) - Z_j(t))^2 / 2} | any | yes |
#'
#' An estimated trend pulls covariances down, the more so the longer the range. The pseudo
#' cross-variogram is meaningful only for variables on one scale. Asymmetry shows only by direction.
#'
#' With `robust = TRUE` a mean square of \eqn{m} values \eqn{D} becomes
#' \eqn{(\mathrm{mean} |D|^{1/2})^4 / (0.457 + 0.494 / m)}{mean(|D|^0.5)^4 / (0.457 + 0.494 / m)},
#' the estimator of Cressie and Hawkins as gstat has it. A product \eqn{ab} is taken as
#' \eqn{((a + b)^2 - (a - b)^2) / 4}, with each variable in units of its median absolute deviation.
#' Residuals of a trend with an intercept are centred on their median; the trend's slopes stay those
#' of least squares.
#'
#' # Bins
#' A bin holds its upper break and not its lower. If the breaks start at zero, pairs at distance
#' zero have a row of their own, with no direction. Empty bins have no row. As in gstat, a
#' cross-variogram counts each pair of sites twice.
#'
#' Directions are equal sectors of the full circle, centred on angles clockwise from north; a lag on
#' an edge belongs to the sector clockwise of it. With one coordinate, `directions = 2` gives
#' positive lags the direction 0 and negative ones 180.
#'
#' # Time lags
#' With `time`, every bin is estimated at each time lag \eqn{u}, with `var1` later than `var2` by
#' \eqn{u}. Two different variables have rows for \eqn{-u} too. A delay shows as a difference
#' between the two, and transport as one between opposite directions.
#'
#' @inheritParams fit.cc_model
#' @param type A string: `"covariance"`, `"variogram"` or `"pseudo"`.
#' @param breaks Numeric: increasing limits of distance, or the number of equal bins up to a third
#'   of the diagonal of the sites' bounding box.
#' @param directions `NULL` to pool all directions, or an even integer: the number of sectors.
#' @param robust Logical: resist outliers?
#' @param time A string: the column of times. Numbers keep their unit, and dates count in days.
#' @param time_lags Numeric: the time lags, from zero up. By default none and the first three
#'   multiples of the usual gap between times.
#' @param time_tolerance A number: a pair has a time lag if it is nearer to it than this. By
#'   default, half the usual gap.
#' @return A data frame of class `cc_empirical`, which [plot()][plot.cc_empirical] draws, with
#'   `var1`, `var2`, the mean `distance`, `pairs` and `estimate`. Each pair of variables comes in
#'   one order: the other is the opposite direction. With `directions` it also has `direction`, in
#'   degrees, and the mean lag vector `lag_x` and, in a plane, `lag_y`. With `time` it has
#'   `time_lag`.
#' @references Cressie, N. and Hawkins, D. M. (1980). Robust estimation of the variogram: I.
#'   *Mathematical Geology* 12, 115-125.
#' @family exploration
#' @examples
#' summer <- subset(colorado, year == 1990)
#' cc_empirical(cbind(tmin, tmax) ~ elevation, summer, c("lon", "lat"), "variogram", breaks = 4)
#'
#' cc_empirical(cbind(pressure, temperature) ~ 1, pacific_northwest, c("lon", "lat"),
#'   breaks = c(0, 100), directions = 4
#' )
#' @export
cc_empirical <- function(
  formula,
  data,
  coords = NULL,
  type = "covariance",
  breaks = 15,
  ...,
  directions = NULL,
  robust = FALSE,
  variable = NULL,
  replicate = NULL,
  time = NULL,
  distance = "auto",
  time_lags = NULL,
  time_tolerance = NULL
) {
  check_no_dots(...)
  input <- suppressWarnings(
    read_observations(formula, data, coords, variable, replicate, distance, time = time),
    classes = if (isTRUE(robust)) "crosscov_outlier" else character()
  )
  check_copied_rows(input$observations)
  timing <- new_timing(time_lags, time_tolerance, input$observations$time)
  empirical_estimates(input$observations, input$schema, type, breaks, directions, robust, timing)
}

#' `cc_empirical()` for data that are already read
#'
#' @param observations,schema Lists from `read_observations()`.
#' @param timing A list from `new_timing()`, or `NULL`.
#' @return A `cc_empirical`. Its attribute `settings` is a list of `type`, `robust`, `breaks`,
#'   `directions`, `variables`, `space` and any `timing`.
#' @noRd
empirical_estimates <- function(
  observations,
  schema,
  type = "covariance",
  breaks = 15,
  directions = NULL,
  robust = FALSE,
  timing = NULL
) {
  settings <- list(
    type = check_choice(type, names(estimator_titles)),
    robust = check_flag(robust),
    breaks = as_breaks(breaks, observations$coordinates),
    directions = check_sectors(directions, schema$space),
    variables = schema$variables,
    space = schema$space
  )
  settings$timing <- timing
  if (settings$type == "variogram") {
    check_shared_sites(observations, schema)
  }
  has_intercept <- vapply(schema$trends, function(trend) 0 %in% trend$assign, TRUE)
  bins <- over_time_lags(timing, function(lag) {
    settings$window <- if (!is.null(timing)) lag + c(-1, 1) * timing$tolerance
    bins <- bin_pairs(observations, settings, centred = which(has_intercept))
    take_rows(bins, lag >= 0 | bins$first != bins$second)
  })
  if (nrow(bins) == 0) {
    stop_crosscov(c(
      "No pair of sites lies within the {.arg breaks}, which end at {max(settings$breaks)}.",
      i = "Widen them. Distance is {describe_space(schema$space)}."
    ))
  }
  table <- data.frame(
    var1 = schema$variables[bins$first],
    var2 = schema$variables[bins$second],
    bins[c("distance", "pairs", "estimate")]
  )
  table$time_lag <- bins$time_lag
  if (!is.null(directions)) {
    table$direction <- ifelse(bins$ring == 0, NA_real_, bins$sector * 360 / directions)
    lags <- if (schema$space$dimension == 1) {
      c(lag_x = "north")
    } else {
      c(lag_x = "east", lag_y = "north")
    }
    table[names(lags)] <- bins[lags]
  }
  structure(table, settings = settings, class = c("cc_empirical", "data.frame"))
}

estimator_titles <- c(
  covariance = "Covariance",
  variogram = "Semivariance",
  pseudo = "Pseudo semivariance"
)

#' @export
`[.cc_empirical` <- function(x, ...) {
  keep_settings(NextMethod(), x)
}

#' Keep the class and settings of a subset that still has every column, so that it can be plotted
#'
#' A subset that has lost a column becomes a plain data frame.
#' @noRd
keep_settings <- function(part, whole) {
  if (is.data.frame(part)) {
    is_intact <- all(names(whole) %in% names(part))
    attr(part, "settings") <- if (is_intact) attr(whole, "settings")
    class(part) <- if (is_intact) class(whole) else "data.frame"
  }
  part
}
