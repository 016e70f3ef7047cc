# This file computes Wald intervals, and judges where they can be trusted. They take the
# log-likelihood to be quadratic, which holds only while the errors are small.

# A Wald interval is trusted up to this value of `wald_doubts()`. bench/studies/coverage.R measures
# the coverage on both sides of it.
most_wald_doubt <- 0.25

#' Wald intervals, on the log scale for positive parameters and on Fisher's for correlations
#'
#' @param table A data frame from `estimate_table()`.
#' @param box The `box` of `fit_curvature()`, or `NULL` for the trend.
#' @return A matrix of the lower and the upper limits, with `NA` where there is no standard error.
#' @noRd
wald_limits <- function(table, box, level) {
  estimate <- table$estimate
  box <- box %||% list(link = character(nrow(table)), least = -Inf, greatest = Inf)
  is_log <- box$link == "log"
  is_cor <- box$link == "correlation"
  limit <- function(quantile) {
    shift <- quantile * table$se
    value <- pmin(pmax(estimate + shift, box$least), box$greatest)
    value[is_log] <- pmin(estimate * exp(shift / estimate), box$greatest)[is_log]
    value[is_cor] <- tanh(atanh(estimate[is_cor]) + shift[is_cor] / (1 - estimate[is_cor]^2))
    value
  }
  quantile <- stats::qnorm((1 + level) / 2)
  cbind(limit(-quantile), limit(quantile))
}

#' The covariance matrix of the coordinates if no bound held any of them
#'
#' It uses the average information, which is positive semidefinite on a bound too. A very wide
#' prior keeps it finite in the directions that the data do not determine.
#'
#' @param curvature A list from `fit_curvature()`.
#' @noRd
unbounded_covariance <- function(curvature) {
  widths <- 10 * prior_widths(curvature$box)
  scales <- outer(widths, widths)
  precision <- with_prior(curvature$information + curvature$barrier, widths)
  covariance <- solve(precision, tol = 0)
  if (!is.null(curvature$score_covariance)) {
    middle <- with_prior(curvature$score_covariance, widths)
    covariance <- covariance %*% middle %*% covariance
  }
  covariance * scales
}

#' Limits for a covariance parameter that has no standard error
#'
#' An estimate on a bound of its model gets an interval from that bound inwards. Any other gets all
#' its valid values.
#'
#' @param position An integer: which of `coef(f, "covariance")`.
#' @param covariance A matrix from `unbounded_covariance()`.
#' @noRd
one_sided_limits <- function(position, curvature, covariance, level) {
  x <- curvature$x
  box <- curvature$box
  limits <- valid_ranges(box)[position, ]
  if (curvature$moves[[position]] || limit_sides(x, box)[[position]] != 0) {
    return(limits)
  }
  quantile <- stats::qnorm((1 + level) / 2)
  inwards <- if ((box$upper - x < x - box$lower)[[position]]) -1 else 1
  x[[position]] <- x[[position]] + inwards * quantile * sqrt(covariance[position, position])
  if (x[[position]] <= box$lower[[position]] || x[[position]] >= box$upper[[position]]) {
    return(limits)
  }
  limit <- curvature$objective$describe(x)$value[[position]]
  if (box$link[[position]] == "correlation") {
    # The bound itself is uncertain, because it depends on other parameters.
    rates <- replace(box$jacobian[position, ], position, 0)
    limit <- limit + inwards * quantile * sqrt(sum(rates * covariance %*% rates))
  }
  replace(limits, if (inwards > 0) 2 else 1, min(max(limit, limits[[1]]), limits[[2]]))
}

#' How far each covariance parameter is from the conditions of a Wald interval
#'
#' The curvature of the log-likelihood changes much over one unit of a coordinate, and over the
#' distance to a bound. The doubt is the largest share of such a length by which any coordinate
#' moves when the parameter moves by one standard error. Coordinates that are hardly correlated with
#' the parameter cannot widen its interval. They count only if they are so poorly determined that
#' the correlation itself is unsure.
#'
#' @param curvature A list from `fit_curvature()`.
#' @noRd
wald_doubts <- function(curvature) {
  box <- curvature$box
  covariance <- unbounded_covariance(curvature)
  sd <- sqrt(diag(covariance))
  # Without its bound, a coordinate that is on it would lie one Newton step beyond.
  room <- ifelse(
    curvature$moves,
    pmin(curvature$x - box$lower, box$upper - curvature$x),
    abs(curvature$gradient) * sd^2
  )
  cross <- covariance %*% t(box$jacobian)
  moved <- abs(sweep(cross, 2, sqrt(colSums(cross * t(box$jacobian))), "/"))
  doubts <- apply(ifelse(moved > 0.3 * sd, moved / pmin(room, 1), 0), 2, max)
  is_inside <- curvature$moves | limit_sides(curvature$x, box) != 0
  pmax(replace(doubts, is.na(doubts), Inf), max(0, sd[is_inside]) / 2)
}

#' The same for the trend: how uncertain the standard error of each coefficient is
#'
#' The doubt is the standard deviation of the logarithm of the coefficient's variance. It is found
#' by moving the covariance parameters by one standard error in each independent direction.
#'
#' @inheritParams wald_doubts
#' @noRd
trend_doubts <- function(f, curvature) {
  if (is.null(curvature)) {
    return(numeric(length(f$coefficients)))
  }
  objective <- curvature$objective
  if (!is_likelihood(f$method)) {
    f$estimator <- likelihood_estimator(f)
    objective <- reopen_objective(f, start_task("Computing errors"))
  }
  log_variances <- function(x) {
    covariance <- objective$attempt(into_box(x, curvature$box), 0)$coefficient_covariance
    if (is.null(covariance)) NA * f$coefficients else log(diag(covariance))
  }
  spectrum <- eigen(unbounded_covariance(curvature), symmetric = TRUE)
  steps <- matrix_columns(sweep(spectrum$vectors, 2, sqrt(pmax(spectrum$values, 0)), "*"))
  centre <- log_variances(curvature$x)
  changes <- lapply(steps, function(step) (log_variances(curvature$x + step) - centre)^2)
  doubts <- unname(sqrt(Reduce(`+`, changes)))
  replace(doubts, is.na(doubts), Inf)
}
