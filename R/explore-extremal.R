#' Extremal coefficients of a fit and of its data
#'
#' Checks whether a max-stable fit has the dependence that the data show. The extremal coefficient
#' \eqn{\theta} of two values is the number of independent ones that they are worth. It is 1 if
#' their extremes always come together, and 2 if they are independent. When one is extreme, the
#' other is too with the probability \eqn{2 - \theta}.
#'
#' A Brown-Resnick field has \eqn{\theta = 2 \Phi(c / 2)}, where \eqn{c} is the standard deviation
#' of the difference of the two Gaussian values. An extremal-t field with the correlation \eqn{\rho}
#' has \eqn{\theta = 2 T_{\kappa + 1}(\sqrt{(\kappa + 1) (1 - \rho) / (1 + \rho)})}{theta =
#' 2 T(sqrt((df + 1) (1 - rho) / (1 + rho)); df + 1)}, where \eqn{T} is Student's distribution.
#'
#' The estimate is \eqn{(1 + 2 v) / (1 - 2 v)}, where the F-madogram \eqn{v} is half the mean
#' absolute difference between the ranks of two series, as shares of their lengths. The ranks are
#' those of the values after the fitted margins are taken out. A series is one variable at one site,
#' and needs at least 5 replicates. The model is averaged over the same pairs as the estimate, so
#' the two can be compared also for an anisotropic or a nonstationary model. With `time`, only
#' values of the same time are paired.
#'
#' @param f A `cc_fit` of a [cc_max_stable()] model.
#' @param breaks Numeric: the boundaries of the bins of distance, or their number, which then cover
#'   all the distances. Values at one site have a bin of their own.
#' @param x,object A result of `cc_extremal()`.
#' @param ... Must be empty.
#' @return A data frame of class `cc_extremal` with `var1`, `var2`, the mean `distance`, the number
#'   of `pairs` of values, the `estimate` and the `model`. `plot()` draws the last two as dots and
#'   lines with ggplot2.
#' @family exploration
#' @examples
#' stations <- expand.grid(x = 1:4, y = 1:3)
#' storms <- cc_matern(sd = c(rain = 2), range = 4, smoothness = 0.5)
#' draws <- simulate(cc_max_stable(storms, scale = 10, shape = 0.1), 40, 1, stations)
#' maxima <- data.frame(stations[rep(1:12, 40), ], year = rep(1:40, each = 12), rain = c(draws))
#' f <- fit(cc_max_stable(cc_matern(smoothness = 0.5)), rain ~ 1, maxima, c("x", "y"),
#'   replicate = "year"
#' )
#' cc_extremal(f, breaks = 4)
#' @export
cc_extremal <- function(f, breaks = 10, ...) {
  check_no_dots(...)
  f <- check_maxima_fit(f, "cc_extremal")
  pairs <- series_pairs(f)
  breaks <- if (length(breaks) == 1) {
    equal_breaks(breaks, 1.0001 * max(pairs$distance))
  } else {
    as_breaks(breaks)
  }
  is_inside <- pairs$distance >= breaks[[1]] & pairs$distance <= max(breaks)
  if (!any(is_inside)) {
    stop_crosscov("No two series are at a distance within {.arg breaks}.")
  }
  pairs <- pairs[is_inside, ]
  bin <- findInterval(pairs$distance, breaks, left.open = TRUE)
  group <- group_rows(list(pairs$var1, pairs$var2, bin))
  sums <- rowsum(pairs$count * cbind(1, pairs$distance, pairs$madogram, pairs$expected), group)
  means <- unname(sums / sums[, 1])
  first <- match(seq_len(nrow(sums)), group)
  coefficient <- function(madogram) (1 + 2 * madogram) / (1 - 2 * madogram)
  result <- data.frame(
    var1 = f$schema$variables[pairs$var1[first]],
    var2 = f$schema$variables[pairs$var2[first]],
    distance = means[, 2],
    pairs = unname(sums[, 1]),
    estimate = coefficient(means[, 3]),
    model = coefficient(means[, 4])
  )
  structure(result, space = f$schema$space, class = c("cc_extremal", "data.frame"))
}

# The ranks of a shorter series say too little.
least_series_length <- 5

#' Every pair of series of a max-stable fit that share replicates
#'
#' @return A data frame of `var1`, `var2`, `distance`, the `count` of shared replicates, the
#'   `madogram` of the data, and the one that is `expected` under the model.
#' @noRd
series_pairs <- function(f) {
  observations <- standard_maxima(f)
  # Two instruments at one site are two series.
  number <- function(samples) match(samples, sort(unique(samples)))
  instrument <- stats::ave(observations$sample, site_numbers(observations, TRUE), FUN = number)
  site <- cbind(observations$coordinates, observations$covariates, observations$time, instrument)
  site <- group_rows(matrix_columns(site))
  series <- group_rows(list(observations$variable, site))
  sizes <- tabulate(series)
  kept <- which(sizes >= least_series_length)
  check_memory(
    12 * (length(unique(site[series %in% kept])) * length(f$schema$variables))^2,
    sprintf("Pairing %s series", count_text(length(kept))),
    "Fit fewer sites."
  )
  shares <- matrix(NA_real_, length(sizes), max(observations$replicate))
  shares[cbind(series, observations$replicate)] <-
    (stats::ave(observations$value, series, FUN = rank) - 0.5) / sizes[series]
  shares <- shares[kept, , drop = FALSE]
  first <- match(kept, series)
  counts <- tcrossprod(!is.na(shares))
  time <- observations$time[first] %||% numeric(length(first))
  is_paired <- (counts > 0 & outer(time, time, "=="))[lower.tri(counts)]
  if (!any(is_paired)) {
    stop_crosscov(
      "The F-madogram needs two series that each have {least_series_length} replicates or more at
       one site, and share some."
    )
  }
  ends <- which(lower.tri(counts), arr.ind = TRUE)[is_paired, , drop = FALSE]
  variable <- observations$variable[first]
  chords <- stats::dist(observations$coordinates[first, , drop = FALSE])[is_paired]
  covariances <- series_covariances(f$model, observations, first, site)
  theta <- extremal_coefficients(f$model, covariances, ends)
  data.frame(
    var1 = variable[ends[, 2]],
    var2 = variable[ends[, 1]],
    distance = restore_distances(chords, f$schema$space),
    count = counts[ends],
    madogram = stats::dist(shares, "manhattan")[is_paired] / (2 * ncol(shares)),
    expected = (theta - 1) / (2 * (theta + 1))
  )
}

#' The covariance matrix of the Gaussian field at the observations `chosen`, nugget included
#'
#' @param site Integer: a number for each observation, which those of one sample share.
#' @noRd
series_covariances <- function(model, observations, chosen, site) {
  rows <- chosen[!duplicated(site[chosen])]
  fields <- intersect(c("coordinates", "covariates", "time"), names(observations))
  sites <- subset_observations(observations[fields], rows)
  task <- start_task("Evaluating covariances")
  covariances <- core_value(task$run(core_covariance, encode_model(model), sites, sites, TRUE))
  own <- match(site[chosen], site[rows]) + length(rows) * (observations$variable[chosen] - 1)
  covariances[own, own, drop = FALSE]
}

#' The extremal coefficients of some pairs of values under a max-stable model
#'
#' @param covariances The covariance matrix of the Gaussian field.
#' @param ends A matrix of two columns: the pairs, as rows of `covariances`.
#' @noRd
extremal_coefficients <- function(model, covariances, ends) {
  first <- diag(covariances)[ends[, 1]]
  second <- diag(covariances)[ends[, 2]]
  df <- model$components[[1]]$parameters$df
  if (is.null(df)) {
    return(2 * stats::pnorm(sqrt(pmax(first + second - 2 * covariances[ends], 0)) / 2))
  }
  cor <- clamp(covariances[ends] / sqrt(first * second), c(-1, 1))
  2 * stats::pt(sqrt((df + 1) * (1 - cor) / (1 + cor)), df + 1)
}
