#' Estimates, errors and residuals of a fit
#'
#' A fit has R's usual methods. [AIC()] and [BIC()] warn of a fit that did not converge, and
#' of fits whose likelihoods cannot be compared: see [cc_compare()].
#'
#' The errors of the trend's coefficients take the covariance parameters as known. Those of the
#' covariance parameters come from the observed information, which is computed on each call. For
#' a pairwise or least-squares fit they are sandwich errors, from 200 draws of the fitted model. A
#' parameter that ends on a bound, or that the data do not determine, has no standard error.
#'
#' # Intervals
#' By default `confint()` gives profile-likelihood intervals wherever it can afford them, and a
#' message says which kind it gave.
#'
#' * A **profile-likelihood** interval holds the values whose best log-likelihood is within
#'   `qchisq(level, 1) / 2` of the fit's. In simulations it covers nearly as it should, and it works
#'   for an estimate on a bound. If the data set no limit on one side, it runs to the end of the
#'   parameter's valid range. It takes about 60 evaluations of the likelihood, and describes the
#'   fit's own maximum, not a separate one at another shift or angle. For the trend of a REML fit,
#'   the other coefficients are integrated out.
#' * A **Wald** interval comes from the standard error, on the log scale for a positive parameter
#'   and on Fisher's scale for a correlation. It is right if the data determine the parameters well,
#'   as many replicates do. With one realisation it is often too narrow, above all for a range and a
#'   nugget. A pairwise or least-squares fit has no likelihood, and so has only this kind.
#'
#' `confint()` allows about two minutes of one core for profiles. That is enough for every parameter
#' of a model with two variables and some 1,500 values. The time is estimated from the size of the
#' problem, so the result is the same on every machine. If it is too short for all, it goes to the
#' parameters whose Wald intervals are least trustworthy, and the message names any that may still
#' be too narrow. One of those that has no standard error gets a wide interval from its bound, or
#' all its valid values. Ask for fewer parameters with `parm`, or insist with `method = "profile"`.
#'
#' `summary()` shows profile-likelihood intervals if all of them take under two seconds. Otherwise
#' it shows only the Wald intervals that can be trusted.
#'
#' @param object A `cc_fit`.
#' @param which A string: `"mean"` for the trend's coefficients, named like `tmin:elevation`, or
#'   `"covariance"` for the estimated covariance parameters, named like `matern:sd[tmin]`.
#' @param parm Character or integer: the parameters for which to give intervals. By default, all.
#' @param level A number: the confidence level.
#' @param ... For `AIC()` and `BIC()`, further fits. Otherwise it must be empty.
#' @param k A number: the penalty for each parameter in `AIC()`.
#' @param method A string: `"auto"`, `"profile"` or `"wald"`. The last gives `NA` for a parameter
#'   that has no standard error.
#' @return `coef()` a named vector; `vcov()` and `confint()` matrices; `nobs()` the number of values
#'   used; `fitted()` the trend and `residuals()` the data less the trend, both matrices with a row
#'   for each row of the data and a column for each variable; `summary()` a list with the tables
#'   `mean` and `covariance`, and the kind of its `intervals`. With a transform or a family, the
#'   trend and the residuals are on the latent scale, where a count or a censored value has the mean
#'   of the latent field.
#' @examples
#' f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' coef(f)
#' confint(f, c("matern:range", "nugget:sd[temperature]"))
#' confint(f, which = "covariance", method = "wald")
#' head(residuals(f))
#' @name cc_fit-methods
NULL

#' @rdname cc_fit-methods
#' @export
coef.cc_fit <- function(object, which = c("mean", "covariance"), ...) {
  check_no_dots(...)
  object <- check_fit(object)
  if (check_choice(which, c("mean", "covariance")) == "mean") {
    return(object$coefficients[formula_positions(object)])
  }
  entries <- model_entries(object$model)
  stats::setNames(entries$value, entries$label)[is_estimated(object)]
}

#' The positions of the coefficients that the formulas name. An intrinsic model adds others.
#' @noRd
formula_positions <- function(f) {
  seq_along(formula_owners(f$schema))
}

#' The coefficients of a fit, with least-squares values for those that it does not determine
#' @noRd
trend_coefficients <- function(f) {
  coefficients <- f$coefficients
  is_open <- is.na(coefficients)
  if (any(is_open)) {
    design <- f$observations$design
    left <- latent_values(f) - design %*% replace(coefficients, is_open, 0)
    coefficients[is_open] <- qr.coef(qr(design[, is_open, drop = FALSE], LAPACK = TRUE), left)
  }
  coefficients
}

#' The fitted trend at some targets from `targets_for_fit()`, as a matrix of rows by variables
#' @noRd
trend_at <- function(f, targets) {
  encoded <- targets$encoded
  by_variable <- outer(encoded$owner, seq_along(f$model$variables), "==") * trend_coefficients(f)
  targets$offset + c(spread_targets(encoded$design %*% by_variable, targets))
}

is_estimated <- function(f) {
  f$status %in% c("estimated", "bound")
}

#' @rdname cc_fit-methods
#' @export
vcov.cc_fit <- function(object, which = c("mean", "covariance"), ...) {
  check_no_dots(...)
  object <- check_fit(object)
  own <- formula_positions(object)
  switch(
    check_choice(which, c("mean", "covariance")),
    mean = object$coefficient_covariance[own, own, drop = FALSE],
    covariance = parameter_covariance(object, fit_curvature(object, environment()))
  )
}

#' @rdname cc_fit-methods
#' @export
confint.cc_fit <- function(
  object,
  parm = NULL,
  level = 0.95,
  which = c("mean", "covariance"),
  ...,
  method = "auto"
) {
  check_no_dots(...)
  level <- check_proportion(level)
  if (missing(which) && is.character(parm) && all(parm %in% names(coef(object, "covariance")))) {
    which <- "covariance"
  }
  object <- check_fit(object)
  which <- check_choice(which, c("mean", "covariance"))
  method <- check_choice(method, interval_methods)
  terms <- names(coef(object, which)) %||% character()
  parm <- if (is.numeric(parm)) terms[match(parm, seq_along(terms))] else parm %||% terms
  check_names(parm, terms, "parameter")
  positions <- match(parm, terms)
  errors <- local_errors(object)
  seconds <- interval_seconds[["confint"]]
  intervals <- find_intervals(object, which, positions, level, method, seconds, errors)
  if (method == "auto") {
    if (which == "covariance") {
      intervals <- with_every_limit(intervals, positions, level, errors)
    }
    announce_intervals(intervals, object, "method")
  }
  labels <- paste(format(100 * (1 + c(-1, 1) * level) / 2, trim = TRUE, digits = 3), "%")
  matrix(c(intervals$lower, intervals$upper), ncol = 2, dimnames = list(parm, labels))
}

#' @rdname cc_fit-methods
#' @export
logLik.cc_fit <- function(object, ...) {
  object <- check_fit(object)
  check_likelihood(object)
  df <- length(object$coefficients) +
    sum(is_estimated(object)) +
    empirical_count(object$model) -
    empirical_count(object$arguments$model)
  structure(object$loglik, df = df, nobs = nobs(object), class = "logLik")
}

#' @rdname cc_fit-methods
#' @export
nobs.cc_fit <- function(object, ...) {
  length(check_fit(object)$observations$value)
}

#' @rdname cc_fit-methods
#' @export
fitted.cc_fit <- function(object, ...) {
  check_no_dots(...)
  object <- check_fit(object)
  schema <- object$schema
  trend <- empty_by_variable(object)
  if (!is.null(schema$polynomial)) {
    # The polynomial depends on the site and the replicate, as the formulas' terms need not.
    return(replace(trend, TRUE, trend_at(object, read_targets(object, NULL))))
  }
  table <- own_sites(object)$table
  owner <- formula_owners(schema)
  for (k in seq_along(schema$trends)) {
    linear <- trend_design(schema$trends[[k]], table, "data", is_training = TRUE)
    trend[, k] <- linear$offset + linear$design %*% object$coefficients[owner == k]
  }
  observations <- object$observations
  if (has_averages(observations)) {
    trend[cbind(observations$row, observations$variable)] <-
      observations$offset + observations$design %*% object$coefficients
  }
  trend
}

#' @rdname cc_fit-methods
#' @export
residuals.cc_fit <- function(object, ...) {
  check_no_dots(...)
  object <- check_fit(object)
  observations <- object$observations
  result <- empty_by_variable(object)
  result[cbind(observations$row, observations$variable)] <-
    latent_values(object) - observations$design %*% trend_coefficients(object)
  result
}

empty_by_variable <- function(f) {
  variables <- f$schema$variables
  matrix(NA_real_, f$schema$rows, length(variables), dimnames = list(NULL, variables))
}
