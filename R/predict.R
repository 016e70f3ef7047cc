#' Co-kriging
#'
#' Predicts every variable from the data on all of them. The formula of the fit decides the kind:
#' `~ 0` is simple co-kriging, `~ 1` ordinary, and covariates make it universal. Standard errors
#' include the error of the trend, and take the covariance parameters as known.
#'
#' The nugget is measurement error (see [cc_nugget()]), so a prediction at a data site equals the
#' datum only if the model has none.
#'
#' @param object A `cc_fit`.
#' @param newdata A data frame, a matrix or spatial points, with the fit's coordinates, covariates
#'   and replicate column. A replicate that the fit never saw gets the unconditional law. By
#'   default, the fit's own data.
#' @param type A string: `"observation"` predicts a new measurement, and `"signal"` the field
#'   without the nugget. They differ only in their errors.
#' @param interval Logical: add prediction intervals?
#' @param level A number: the coverage of the intervals.
#' @param covariance Logical: add the covariance of the errors of each pair of variables?
#' @param ... Must be empty.
#' @return A data frame of class `cc_prediction`, which [plot()][cc_map] maps, with a row for each
#'   row of `newdata`: the coordinates, then `<variable>_pred` and `<variable>_se`, and on request
#'   `<variable>_lower`, `<variable>_upper` and `cov_<a>_<b>`. Rows that lack a coordinate or a
#'   covariate get `NA`. Spatial objects come back in their own class.
#' @examples
#' summer <- subset(colorado, year == 1990)
#' f <- fit(cc_matern() + cc_nugget(), cbind(tmin, tmax) ~ elevation, summer,
#'   coords = c("lon", "lat")
#' )
#' denver <- data.frame(lon = -104.99, lat = 39.74, elevation = 1609)
#' predict(f, denver, interval = TRUE)
#' @export
predict.cc_fit <- function(
  object,
  newdata = NULL,
  type = "observation",
  interval = FALSE,
  level = 0.95,
  covariance = FALSE,
  ...
) {
  check_no_dots(...)
  object <- upgrade(object)
  with_nugget <- check_choice(type, c("observation", "signal")) == "observation"
  level <- check_share(level)
  check_flag(interval)
  check_flag(covariance)
  targets <- read_targets(object, newdata)
  law <- co_krige(object, targets, with_nugget)
  columns <- prediction_columns(law, object$schema$variables, if (interval) level, covariance)
  as_prediction(columns, newdata %||% object$data, targets$sites)
}

#' The predictive law at each target
#'
#' @return A list of `mean` (rows by variables) and `covariance` (rows by variables by variables).
#' @noRd
co_krige <- function(f, targets, with_nugget) {
  check_solver_memory(f$observations, 1)
  task <- start_task("Predicting")
  reply <- task$run(core_predict, encode_model(f$model), f$observations, targets$core, with_nugget)
  law <- core_value(reply, f$observations$row)
  p <- length(f$schema$variables)
  list(
    mean = matrix(spread_targets(law$mean, targets), ncol = p) + targets$offset,
    covariance = spread_targets(law$covariance, targets, p)
  )
}

#' @param level A number, or `NULL` for no intervals.
#' @noRd
prediction_columns <- function(law, variables, level, with_covariance) {
  columns <- list()
  for (k in seq_along(variables)) {
    own <- list(pred = law$mean[, k], se = sqrt(law$covariance[, k, k]))
    if (!is.null(level)) {
      reach <- stats::qnorm((1 + level) / 2) * own$se
      own <- c(own, list(lower = own$pred - reach, upper = own$pred + reach))
    }
    columns[paste0(variables[[k]], "_", names(own))] <- own
  }
  for (i in seq_along(variables)[with_covariance]) {
    for (j in seq_along(variables)[-seq_len(i)]) {
      value <- replace(law$covariance[, i, j], is.na(law$mean[, j]), NA)
      columns[[paste("cov", variables[[i]], variables[[j]], sep = "_")]] <- value
    }
  }
  list2DF(columns)
}

as_prediction <- function(columns, newdata, sites) {
  if (inherits(newdata, c("sf", "sfc", "Spatial"))) {
    return(as_spatial_result(columns, newdata))
  }
  result <- list2DF(c(sites$table[colnames(sites$coordinates)], columns))
  class(result) <- c("cc_prediction", "data.frame")
  result
}
