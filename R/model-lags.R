# These functions evaluate a stationary model as a function of the lag alone, without data or sites.
# Plots, spectra and `cc_check()` use them.

#' Resolve a complete, stationary model without data
#'
#' @param dimension `NULL`, or the number of coordinates. A fitted model knows its own.
#' @param purpose A string: what needs the model to be stationary, for the error.
#' @param type `NULL`, or a string: the only kind of estimate for which the model will be evaluated.
#' @noRd
standalone_model <- function(model, dimension, purpose, type = NULL) {
  check_stationary(model, purpose, type)
  check_complete(resolve_standalone(model, dimension))
}

resolve_standalone <- function(model, dimension) {
  check_dimension(dimension)
  space <- model_space(model) %||% blank_space(model, dimension)
  if (!is.null(dimension) && dimension != space$dimension) {
    stop_crosscov("The model was fitted in {space$dimension} dimension{?s}, not {dimension}.")
  }
  resolve_model(model, model$variables %||% model_variables(model, space$dimension), space)
}

#' A default space (see `new_space()`) for a model that has never been given sites
#' @noRd
blank_space <- function(model, dimension) {
  is_global <- has_trait(model, "global")
  origin <- matrix(0, 1, if (is_global) 2 else dimension %||% implied_dimension(model))
  distance <- if (is_global) "chordal" else "euclidean"
  colnames(origin) <- c("x", "y", "z")[seq_len(ncol(origin))]
  space <- new_space(list(coordinates = origin, is_geographic = NA, is_named = FALSE), distance)
  space$time <- if (has_trait(model, "temporal")) list(column = "time", is_dated = FALSE)
  space
}

check_dimension <- function(dimension) {
  if (!is.null(dimension) && !(is_number(dimension) && dimension %in% 1:3)) {
    stop_crosscov("{.arg dimension} must be 1, 2 or 3, not {describe_value(dimension)}.")
  }
  dimension
}

model_or_fit <- function(model) {
  if (inherits(model, "cc_fit")) cc_model(model) else check_model(model)
}

implied_dimension <- function(model) {
  min(c(unlist(lapply(all_nodes(model$components), ask_family, "dimension")), 2)[[1]], 3)
}

is_stationary <- function(model) {
  !has_trait(model, c("nonstationary", "intrinsic"))
}

#' Whether the variograms of a model depend on the lag alone
#' @noRd
has_variogram <- function(model) {
  !has_trait(model, "nonstationary") && intrinsic_order(model) < 1
}

check_stationary <- function(model, purpose, type = NULL) {
  is_lag_enough <- if (identical(type, "variogram")) has_variogram else is_stationary
  if (!is_lag_enough(model)) {
    check_not_intrinsic(model, purpose)
    stop_crosscov(c(
      "This model depends on the sites as well as on the lag, so it has no {purpose}.",
      i = if (length(nodes_of(model, "varying")) > 0) "Use the model inside {.fn cc_varying}."
    ))
  }
}

is_directional <- function(model) {
  has_trait(model, c("asymmetric", "anisotropic"))
}

#' The covariances of a resolved model's signal at some lags
#'
#' @param lags A numeric matrix with a row for each lag.
#' @param time_lag A number.
#' @return An array, lags by variables by variables.
#' @noRd
lag_covariances <- function(model, lags, time_lag = 0) {
  p <- length(model$variables)
  array(origin_covariance(model, lags, with_nugget = FALSE, time_lag), c(nrow(lags), p, p))
}

#' The covariances between the sites at `lags` and a site at the origin, under a resolved model
#' @noRd
origin_covariance <- function(model, lags = 0, with_nugget, time_lag = 0) {
  as_sites <- function(x, time) {
    coordinates <- matrix(as.double(x), NROW(x), model$space$dimension)
    if (is_great_circle(model$space)) {
      coordinates <- cbind(embed_distances(sqrt(rowSums(coordinates^2)), model$space), 0, 0)
    }
    covariates <- coordinates[, 0, drop = FALSE]
    list(coordinates = coordinates, covariates = covariates, time = rep(as.double(time), NROW(x)))
  }
  task <- start_task("Evaluating covariances")
  ends <- list(as_sites(lags, time_lag), as_sites(0, 0))
  reply <- task$run(core_covariance, encode_model(model), ends[[1]], ends[[2]], with_nugget)
  core_value(reply) * law_of(model)$covariance_ratio()
}

#' The expected values of `cc_empirical()`'s estimates under a resolved stationary model
#'
#' At a lag of zero, the two values of a pair are taken to come from the same sample, so that they
#' share the nugget. For a variogram they are taken to come from different samples.
#'
#' @param type A string: `"covariance"`, `"variogram"` or `"pseudo"`.
#' @param distances A numeric vector.
#' @param directions A matrix of unit vectors, over which the result is averaged.
#' @return An array, distances by variables by variables.
#' @noRd
lag_expectations <- function(model, type, distances, directions, time_lag = 0) {
  n <- length(distances)
  p <- length(model$variables)
  covariances <- lag_covariances(model, distances %x% directions, time_lag)
  covariances <- colMeans(array(covariances, c(nrow(directions), n, p, p)))
  if (type != "variogram" && time_lag == 0) {
    is_shared <- rep(distances == 0, p^2) & rep(type == "covariance" | diag(p) == 0, each = n)
    total <- origin_covariance(model, with_nugget = TRUE)
    covariances[is_shared] <- rep(total, each = n)[is_shared]
  }
  as_estimator(model, type, covariances)
}

#' Convert covariances to the `type` of estimate: a covariance, a variogram or a pseudo variogram
#'
#' `covariances` and the result are arrays of lags by variables by variables.
#' @noRd
as_estimator <- function(model, type, covariances) {
  n <- nrow(covariances)
  total <- origin_covariance(model, with_nugget = TRUE)
  switch(
    type,
    covariance = covariances,
    variogram = rep(total, each = n) - (covariances + aperm(covariances, c(1, 3, 2))) / 2,
    pseudo = rep(outer(diag(total), diag(total), "+") / 2, each = n) - covariances
  )
}

#' Unit vectors spread evenly over a sector, or over all directions
#'
#' @param direction `NA` for all directions, or degrees clockwise from north.
#' @param width A number: the sector's width in degrees.
#' @noRd
sector_directions <- function(dimension, direction = NA, width = 0) {
  if (dimension == 1) {
    return(matrix(if (is.na(direction)) c(1, -1) else cospi(direction / 180)))
  }
  if (is.na(direction) && dimension == 3) {
    # The directions are a Fibonacci spiral on one half of the sphere, and their opposites.
    height <- (1:100 - 0.5) / 100
    turn <- 1:100 * pi * (3 - sqrt(5))
    half <- unname(cbind(sqrt(1 - height^2) * cbind(cos(turn), sin(turn)), height))
    return(rbind(half, -half))
  }
  if (is.na(direction)) {
    return(sector_directions(dimension, 0, 360))
  }
  count <- max(1, ceiling(width / 2.5))
  angles <- (direction + width * ((seq_len(count) - 0.5) / count - 0.5)) / 180
  cbind(sinpi(angles), cospi(angles), 0)[, seq_len(dimension), drop = FALSE]
}

#' The approximate distance beyond which each variable's correlation stays below `level`
#'
#' The nugget is left out.
#' @noRd
effective_range <- function(model, level = 0.05) {
  dimension <- model$space$dimension
  distances <- 10^seq(-15, if (is_great_circle(model$space)) 4.2 else 15, by = 0.05)
  directions <- if (dimension == 1) {
    matrix(1)
  } else {
    t(sapply(0:7 * 22.5, sector_directions, dimension = dimension))
  }
  covariances <- lag_covariances(model, rbind(0, distances %x% directions))
  own <- matrix(covariances, nrow(covariances))[, diag(length(model$variables)) == 1, drop = FALSE]
  is_above <- rowSums(sweep(own[-1, , drop = FALSE], 2, level * own[1, ], ">")) > 0
  if (any(is_above)) max(rep(distances, each = nrow(directions))[is_above]) else 1
}

#' The longest shift between two variables
#' @noRd
model_shift <- function(model) {
  parameters <- unlist(lapply(all_nodes(model$components), `[[`, "parameters"), recursive = FALSE)
  max(0, unlist(lapply(parameters[names(parameters) %in% c("shift", "offset")], stats::dist)))
}
