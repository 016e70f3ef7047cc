# This file chooses between profile-likelihood and Wald intervals, and tells the user of the choice.
# Profiles cover as they should but need many evaluations of the likelihood. Wald intervals cost
# little, but are too narrow unless the data determine the parameters well.

interval_methods <- c("auto", "profile", "wald")

# Each function may spend about this many seconds on profiles, as `profile_seconds()` counts them.
interval_seconds <- c(summary = 2, tidy = 10, confint = 120)

#' The standard errors of a fit and what they rest on, each computed when it is first used
#'
#' @param frame The frame that keeps the fit's objective open.
#' @return An environment with `curvature` from `fit_curvature()`, and the tables `mean` and
#'   `covariance` from `estimate_table()`.
#' @noRd
local_errors <- function(f, frame = parent.frame()) {
  force(frame)
  errors <- new.env(parent = emptyenv())
  delayedAssign("curvature", fit_curvature(f, frame), assign.env = errors)
  delayedAssign("mean", estimate_table(f, "mean"), assign.env = errors)
  delayedAssign(
    "covariance",
    estimate_table(f, "covariance", errors$curvature),
    assign.env = errors
  )
  errors
}

#' Confidence intervals for some parameters of a fit
#'
#' @param which A string: `"mean"` or `"covariance"`.
#' @param positions Integer: which of `coef(f, which)`.
#' @param method A string: one of `interval_methods`.
#' @param seconds A number: what `"auto"` may spend on profiles.
#' @param errors An environment from `local_errors()`.
#' @return A data frame of `term`, `lower`, `upper` and `kind`. The kind is `"profile"` or `"wald"`,
#'   or `"doubtful"` for a Wald interval that `"auto"` had to take although it may be too narrow.
#' @noRd
find_intervals <- function(f, which, positions, level, method, seconds, errors) {
  kinds <- if (method == "auto") {
    choose_kinds(f, which, positions, seconds, errors)
  } else {
    rep(method, length(positions))
  }
  # A coefficient that the model does not define, as the mean of an intrinsic one, has no profile.
  kinds[is.na(coef(f, which)[positions])] <- "wald"
  limits <- matrix(NA_real_, length(positions), 2)
  is_profile <- kinds == "profile"
  if (any(is_profile)) {
    limits[is_profile, ] <- profile_limits(f, which, positions[is_profile], level)
  }
  if (!all(is_profile)) {
    box <- if (which == "covariance") errors$curvature$box
    limits[!is_profile, ] <- wald_limits(errors[[which]], box, level)[positions[!is_profile], ]
  }
  data.frame(
    term = as.character(names(coef(f, which))[positions]),
    lower = limits[, 1],
    upper = limits[, 2],
    kind = kinds
  )
}

#' The `kind` of each interval under `method = "auto"`
#'
#' All are profiles if that is affordable. Otherwise the time goes to the parameters whose Wald
#' intervals are most in doubt.
#'
#' @inheritParams find_intervals
#' @noRd
choose_kinds <- function(f, which, positions, seconds, errors) {
  # With a known Gaussian covariance the log-likelihood of the trend is exactly quadratic.
  if (!any(is_estimated(f)) && !law_of(f$model)$is_iterative && !law_of(f$model)$has_weights) {
    return(rep("wald", length(positions)))
  }
  # A max-stable fit has no likelihood, and its errors come from many replicates.
  if (law_of(f$model)$is_max_stable) {
    return(rep("wald", length(positions)))
  }
  affordable <- if (is_likelihood(f$method)) floor(seconds / profile_seconds(f)) else 0
  if (length(positions) <= affordable) {
    return(rep("profile", length(positions)))
  }
  doubts <- switch(
    which,
    mean = trend_doubts(f, errors$curvature),
    covariance = replace(wald_doubts(errors$curvature), is.na(errors$covariance$se), Inf)
  )[positions]
  is_first <- rank(-doubts, ties.method = "first") <= affordable
  ifelse(doubts <= most_wald_doubt, "wald", ifelse(is_first, "profile", "doubtful"))
}

#' Give limits to the covariance parameters that have neither a profile nor a standard error
#'
#' @param intervals A data frame from `find_intervals()`.
#' @inheritParams find_intervals
#' @noRd
with_every_limit <- function(intervals, positions, level, errors) {
  lacking <- which(is.na(intervals$lower) & intervals$kind == "doubtful")
  if (length(lacking) > 0) {
    curvature <- errors$curvature
    covariance <- unbounded_covariance(curvature)
    limits <- vapply(positions[lacking], one_sided_limits, numeric(2), curvature, covariance, level)
    intervals[lacking, c("lower", "upper")] <- t(limits)
  }
  intervals
}

#' Set the limits of the doubtful intervals to `NA`
#'
#' @param intervals A data frame from `find_intervals()`.
#' @noRd
without_doubtful <- function(intervals) {
  intervals[intervals$kind == "doubtful", c("lower", "upper")] <- NA_real_
  intervals
}

#' Say which kinds of interval `"auto"` took, and what to do about the doubtful ones
#'
#' @param intervals A data frame from `find_intervals()`.
#' @param arg A string: the name of the argument that chooses the kind.
#' @noRd
announce_intervals <- function(intervals, f, arg) {
  if (nrow(intervals) == 0) {
    return(invisible())
  }
  is_profile <- intervals$kind == "profile"
  is_doubtful <- intervals$kind == "doubtful"
  are_omitted <- anyNA(intervals$lower[is_doubtful])
  is_wald <- !is_profile & !(is_doubtful & are_omitted)
  kinds <- if (all(is_profile)) {
    "These are profile-likelihood intervals."
  } else if (any(is_profile) && any(is_wald)) {
    "These are Wald intervals, apart from profile-likelihood intervals for
     {first_few(intervals$term[is_profile])}."
  } else if (any(is_profile) || any(is_wald)) {
    "These are {if (any(is_wald)) 'Wald' else 'profile-likelihood'} intervals."
  }
  doubt <- if (are_omitted) {
    "There is no interval for {first_few(intervals$term[is_doubtful])}, where a Wald interval may be
     too narrow."
  } else {
    "They may be too narrow for {first_few(intervals$term[is_doubtful])}."
  }
  advice <- if (is_likelihood(f$method)) {
    'Profiles of this fit are slow. {.code {arg} = "profile"} computes them anyway.'
  } else {
    'Refit with {.code method = "ml"} for profile-likelihood intervals.'
  }
  override <- if (are_omitted) '{.code {arg} = "wald"} gives the Wald intervals all the same.'
  inform_crosscov(c(kinds, if (any(is_doubtful)) c(`!` = doubt, i = advice, i = override)))
}
