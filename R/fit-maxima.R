# This file fits a max-stable model in two stages: its margins, and then its dependence by the
# pairwise likelihood of the standardised values. The sandwich errors follow both stages.

#' What `estimate_model()` returns, for a max-stable model
#' @noRd
estimate_maxima <- function(model, observations, estimator, given, control, task) {
  entries <- model_entries(model)
  first <- fit_margins(model, observations, given)
  staged <- with_margins(list(model = model, observations = observations), first$margins)
  estimate <- estimate_by_solver(
    staged$model,
    standard_maxima(staged),
    estimator,
    given,
    control,
    task
  )[c("model", "status", "converged", "iterations", "message")]
  estimate$status[is.na(entries$value) & is_margin(entries)] <- "estimated"
  if (length(first$failed) > 0) {
    estimate$converged <- FALSE
    estimate$message <- sprintf("the GEV likelihood of %s has no maximum", first$failed[[1]])
  }
  estimate$coefficients <- staged$coefficients
  influence <- margin_influence(c(estimate, list(observations = observations)))
  of_trend <- influence[, seq_along(staged$coefficients), drop = FALSE]
  estimate$coefficient_covariance <- crossprod(of_trend)
  c(estimate, list(loglik = NA_real_, solver = estimator$solver))
}

#' Give a fit other margins: a vector of the trend's coefficients and then the model's entries
#' @noRd
with_margins <- function(f, margins) {
  is_trend <- seq_along(margins) <= ncol(f$observations$design)
  f$coefficients <- margins[is_trend]
  f$model <- set_values(f$model, margins[!is_trend])
  f
}

#' The observations of a max-stable fit on the standard Gumbel scale, and without a trend
#' @noRd
standard_maxima <- function(f) {
  observations <- f$observations
  node <- f$model$components[[1]]
  margins <- gev_margins(node, observations$variable, observations$covariates)
  residuals <- observations$value - c(observations$design %*% f$coefficients)
  observations$value <- gev_to_gumbel(residuals / margins$scale, margins$shape)
  observations$design <- observations$design[, 0, drop = FALSE]
  # Replicates can share their covariances if they differ only in the covariates of the scale.
  observations$covariates[, seq_len(ncol(scale_covariates(node, observations$covariates)))] <- 0
  observations
}

#' The `covariance` of a max-stable fit's estimates, with their links and valid ranges
#' @noRd
maxima_uncertainty <- function(f) {
  found <- maxima_influence(f)
  c(list(covariance = crossprod(found$influence)), found$ranges)
}

#' How far each replicate moves the estimated entries of a max-stable fit's model
#'
#' @return A list of the `influence`, a matrix like that of `margin_influence()`, and the `ranges`:
#'   the `link`, the `least` and the `greatest` value of each entry.
#' @noRd
maxima_influence <- function(f) {
  entries <- model_entries(f$model)
  of_margins <- margin_influence(f)
  influence <- of_margins[, length(f$coefficients) + seq_along(entries$label), drop = FALSE]
  is_scale <- is_margin(entries) & entries$parameter == "scale"
  ranges <- data.frame(
    link = ifelse(is_scale, "log", "identity"),
    least = ifelse(is_scale, 0, -Inf),
    greatest = Inf
  )
  is_dependence <- is_estimated(f) & !is_margin(entries)
  if (any(is_dependence)) {
    task <- start_task("Computing errors")
    pairs <- f
    pairs$observations <- standard_maxima(f)
    pairs$coefficients <- numeric()
    pairs$status[is_margin(entries)] <- "fixed"
    curvature <- inverse_curvature(criterion_curvature(pairs, task), is_observed = TRUE)
    scores <- dependence_scores(f, of_margins, task)[, is_dependence, drop = FALSE]
    jacobian <- curvature$jacobian
    moves <- scores %*% jacobian %*% curvature$inverse %*% t(jacobian)
    moves[, curvature$is_unknown] <- NA
    influence[, is_dependence] <- moves
    ranges[is_dependence, ] <- curvature$box[names(ranges)]
  }
  colnames(influence) <- entries$label
  list(influence = influence[, is_estimated(f), drop = FALSE], ranges = ranges[is_estimated(f), ])
}

#' What each replicate adds to the gradient of the pairwise likelihood, by every entry of the model
#'
#' A replicate acts through its own pairs, and by moving the margins that all pairs use.
#'
#' @param of_margins A matrix from `margin_influence()`.
#' @noRd
dependence_scores <- function(f, of_margins, task) {
  margins <- c(f$coefficients, model_entries(f$model)$value)
  evaluate <- function(margins) {
    moved <- with_margins(f, margins)
    open_objective(f$model, standard_maxima(moved), f$estimator, task)$attempt(NULL, 1)
  }
  centre <- evaluate(margins)
  count <- nrow(of_margins)
  scores <- sweep(centre$replicate_scores, 2, centre$gradient / count) * sqrt(count / (count - 1))
  if (anyNA(of_margins)) {
    return(scores * NA)
  }
  # The margins move only within the span of the replicates' influences.
  span <- qr(of_margins)
  basis <- qr.Q(span)[, seq_len(span$rank), drop = FALSE]
  for (weights in matrix_columns(basis)) {
    step <- 1e-4
    there <- evaluate(margins + step * c(weights %*% of_margins))
    scores <- scores + outer(weights, ((there$gradient %||% NA) - centre$gradient) / step)
  }
  scores
}

#' Refuse a fit that is not of a max-stable model
#'
#' @param user A string: the function that needs one.
#' @noRd
check_maxima_fit <- function(f, user) {
  f <- check_fit(f)
  if (!law_of(f$model)$is_max_stable) {
    stop_crosscov(c(
      "{.fn {user}} needs a fit of {.fn cc_max_stable}, not of {format(f$model)}.",
      i = "For quantiles of other models, use {.code predict(quantiles = )}."
    ))
  }
  f
}
