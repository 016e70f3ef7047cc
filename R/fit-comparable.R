# This file decides whether the likelihoods of some fits can be compared. `AIC()`, `BIC()`,
# `anova()` and `cc_compare()` all use it.

#' Check that some fits can be compared, and name each by its tag in the call or as it was typed
#'
#' @param fits A list.
#' @param expressions A list of the expressions that gave them.
#' @noRd
named_fits <- function(fits, expressions) {
  names(fits) <- fit_names(fits, expressions)
  check_comparison(Map(check_fit, fits, names(fits)), stop_crosscov)
}

fit_names <- function(fits, expressions) {
  typed <- paste("model", seq_along(fits))
  is_typed <- vapply(expressions, is.language, TRUE)
  typed[is_typed] <- vapply(expressions[is_typed], deparse1, "")
  make.unique(ifelse(rlang::names2(fits) == "", typed, rlang::names2(fits)))
}

#' Warn of, or refuse, whatever makes a comparison of some fits misleading
#'
#' @param fits A named list of `cc_fit` objects, which is returned.
#' @param signal `stop_crosscov` or `warn_crosscov`, for likelihoods that cannot be compared at all.
#' @noRd
check_comparison <- function(fits, signal) {
  lapply(fits, check_likelihood)
  for (name in names(fits)[-1]) {
    check_comparable(fits[[1]], fits[[name]], c(names(fits)[[1]], name), signal)
  }
  check_approximations(fits)
  unfinished <- names(Filter(function(f) !f$converged, fits))
  if (length(unfinished) > 0) {
    warn_crosscov(c(
      "{.arg {unfinished}} did not converge, so {?its/their} likelihood may be too low to compare.",
      i = "Continue the search with {.code update(f, start = f)}, or simplify the model."
    ))
  }
  fits
}

#' Warn if approximations may decide a comparison of some fits
#'
#' Fits with `approx = "auto"` are alike, however many neighbours each took to be accurate.
#' @noRd
check_approximations <- function(fits) {
  errors <- vapply(fits, loglik_error, 0)
  label_of <- function(solver) if (solver$is_approximate) solver$label
  labels <- lapply(fits, function(f) label_of(as_solver(f$solver)))
  is_auto <- vapply(fits, function(f) identical(f$arguments$approx, "auto"), TRUE)
  # A fit from an earlier release used another approximation, and has no estimate of its error.
  is_old <- is.na(errors)
  if (length(unique(is_old)) > 1 || (length(unique(labels)) > 1 && !all(is_auto))) {
    return(warn_crosscov(c(
      "The likelihoods are approximated differently, which is part of the gaps between them.",
      i = "Fit every model again with the same {.arg approx}."
    )))
  }
  if (length(fits) < 2 || !isTRUE(max(errors) > 0)) {
    return()
  }
  table <- likelihood_table(fits)
  gap <- function(x) abs(outer(x, x, "-"))
  gaps <- pmin(gap(table$logLik), gap(table$AIC / 2))
  limits <- outer(errors, errors, pmax)
  close <- which(gaps < limits & upper.tri(gaps), arr.ind = TRUE)
  if (nrow(close) > 0) {
    warn_crosscov(class = "crosscov_close_likelihoods", c(
      "The difference between {.arg {names(fits)[close[1, ]]}} is smaller than the error of the
       approximation, which is about {signif(limits[close][[1]], 2)} in log-likelihood.",
      i = "Compare them with more neighbours in {.fn cc_vecchia}, or by {.fn cc_cv}."
    ))
  }
}

check_comparable <- function(first, second, names, signal) {
  a <- comparable_data(first)
  b <- comparable_data(second)
  needs_reml <- is_intrinsic(first$model) || is_intrinsic(second$model)
  same <- function(x, y) isTRUE(all.equal(x, y, tolerance = 1e-12, check.attributes = FALSE))
  if (!same(a$values, b$values) || !identical(a$variables, b$variables)) {
    signal(c(
      "{.arg {names}} were fitted to different data, so their likelihoods cannot be compared.",
      i = "Fit the same values of the same variables. A covariate with NA drops rows, and a
           transformation such as {.fn log} changes the values."
    ))
  } else if (!same(a$measure, b$measure)) {
    signal(c(
      "The likelihoods of {.arg {names}} cannot be compared: the fits differ in which values are
       counts, censored, or normal scores.",
      i = "Compare them by {.fn cc_cv}."
    ))
  } else if (first$method != second$method) {
    signal(c(
      "{.arg {names}} were fitted by different methods: {first$method} and {second$method}.",
      i = if (needs_reml) 'An intrinsic model has no other likelihood: use {.code method = "reml"}.'
    ))
  } else if (first$method == "reml" && !same(a$trend, b$trend)) {
    signal(c(
      "{.arg {names}} are REML fits with different means or transforms, so their likelihoods cannot
       be compared.",
      i = if (needs_reml) "Use {.fn cc_cv}." else 'Refit them with {.code method = "ml"}.'
    ))
  }
}

#' A fit's data and trend, in an order that depends on neither its rows nor its variables
#' @noRd
comparable_data <- function(f) {
  observations <- f$observations

  variables <- f$schema$variables[observations$variable]
  values <- cbind(own_coordinates(f), observed_values(observations))
  order <- do.call(base::order, c(list(variables), matrix_columns(values)))
  trend <- cbind(
    observations$offset,
    observations$value,
    observations$design[, order(names(f$coefficients)), drop = FALSE]
  )
  list(
    variables = variables[order],
    values = matrix_columns(values[order, , drop = FALSE]),
    measure = matrix_columns(likelihood_measure(f)[order, , drop = FALSE]),
    trend = matrix_columns(trend[order, , drop = FALSE])
  )
}

#' The coordinates of each observation as the user gave them, longitude first
#' @noRd
own_coordinates <- function(f) {
  own_sites(f)$coordinates[f$observations$row, f$schema$space$axes, drop = FALSE]
}

likelihood_table <- function(fits) {
  likelihoods <- lapply(fits, logLik)
  data.frame(
    df = vapply(likelihoods, attr, 0L, "df"),
    logLik = vapply(fits, `[[`, 0, "loglik"),
    AIC = vapply(likelihoods, AIC, 0),
    BIC = vapply(likelihoods, BIC, 0)
  )
}

#' @rdname cc_fit-methods
#' @export
AIC.cc_fit <- function(object, ..., k = 2) {
  criterion <- function(...) AIC(..., k = k)
  information_criterion(criterion, list(object, ...), substitute(list(object, ...)))
}

#' @rdname cc_fit-methods
#' @export
BIC.cc_fit <- function(object, ...) {
  information_criterion(BIC, list(object, ...), substitute(list(object, ...)))
}

#' R's own AIC or BIC of some models, after the checks of `cc_compare()`
#'
#' What `cc_compare()` refuses is only a warning here, as it is for R's other models.
#'
#' @param models A list, which may also hold models of other packages.
#' @param call The call to `list()` that gave them.
#' @noRd
information_criterion <- function(criterion, models, call) {
  names(models) <- fit_names(unname(models), as.list(call)[-1])
  is_fit <- vapply(models, inherits, TRUE, "cc_fit")
  check_comparison(lapply(models[is_fit], check_fit), warn_crosscov)
  models[is_fit] <- lapply(models[is_fit], logLik)
  if (length(models) == 1) {
    return(criterion(models[[1]]))
  }
  likelihoods <- lapply(models, logLik)
  counts <- unlist(lapply(likelihoods, attr, "nobs"))
  if (!all(is_fit) && length(unique(counts)) > 1) {
    warn_crosscov("The models were not all fitted to the same number of values.")
  }
  table <- data.frame(
    df = vapply(likelihoods, function(x) as.double(attr(x, "df")), 0),
    value = vapply(models, criterion, 0)
  )
  stats::setNames(table, c("df", if (identical(criterion, BIC)) "BIC" else "AIC"))
}
