#' A fit as tidy tables
#'
#' `tidy()` has a row for each estimate, `glance()` has one row for the fit, and `augment()` adds
#' columns to the data. Errors and intervals are those of [cc_fit-methods].
#'
#' To stay quick, `tidy(conf.int = TRUE)` allows about ten seconds for the profile-likelihood
#' intervals of each part. Beyond that it gives the Wald intervals that can be trusted, and `NA` for
#' the others. A message says which. Set `conf.method` to get one kind for every parameter.
#'
#' @param x A `cc_fit`.
#' @param which Character: `"mean"` for the trend's coefficients, `"covariance"` for the estimated
#'   covariance parameters, or both. The errors of the latter take longer to compute.
#' @param newdata `NULL` for the fit's own data, or a data frame, a matrix or spatial points at
#'   which to predict.
#' @param ... For `tidy()`, broom's `conf.int` (logical, `FALSE`), `conf.level` (a number, 0.95) and
#'   `conf.method` (`"auto"`, `"profile"` or `"wald"`). For `augment()` with `newdata`, arguments of
#'   [predict()][predict.cc_fit]. Otherwise empty.
#' @return
#' * `tidy()`: a data frame of `part` (`"mean"` or `"covariance"`), `term`, `estimate`, `std.error`,
#'   `statistic` and `p.value`, and on request `conf.low` and `conf.high`. Covariance parameters get
#'   no test, since zero is on or beyond the bound of most.
#' * `glance()`: a data frame of `nobs`, `df`, `logLik`, `AIC`, `BIC`, `method`, `iterations` and
#'   the logical `converged`. Methods without a likelihood have `NA` from `df` to `BIC`.
#' * `augment()`: the data in their own class (a matrix becomes a data frame), with the trend in
#'   `.fitted_<variable>` and the data less the trend in `.resid_<variable>`. Long data and a single
#'   variable get `.fitted` and `.resid`. With [cc_student_errors()], `.weight` is near 1 for an
#'   ordinary value, and `.outlier` is `TRUE` where it is below 0.2.
#'   With `newdata`, it is `newdata` with the columns that
#'   `predict()` computes, each behind a dot: `.<variable>_pred`, `.<variable>_se` and so on.
#' @examples
#' f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' tidy(f)
#' tidy(f, "mean", conf.int = TRUE)
#' glance(f)
#' head(augment(f))
#' @name cc_fit-tidiers
#' @aliases tidy glance augment
NULL

#' @rdname cc_fit-tidiers
#' @export
tidy.cc_fit <- function(x, which = c("mean", "covariance"), ...) {
  x <- check_fit(x)
  settings <- override(list(conf.int = FALSE, conf.level = 0.95, conf.method = "auto"), list(...))
  with_interval <- check_flag(settings$conf.int, "conf.int")
  level <- check_proportion(settings$conf.level, "conf.level")
  method <- check_choice(settings$conf.method, interval_methods, "conf.method")
  parts <- c("mean", "covariance")
  if (!is.character(which) || length(which) == 0 || !all(which %in% parts)) {
    stop_crosscov('{.arg which} must be "mean", "covariance" or both, not {describe_value(which)}.')
  }
  errors <- local_errors(x)
  table <- do.call(rbind, lapply(unique(which), function(part) tidy_part(part, errors[[part]])))
  if (with_interval) {
    intervals <- tidy_intervals(x, unique(which), level, method, errors)
    table[c("conf.low", "conf.high")] <- intervals[c("lower", "upper")]
  }
  table
}

#' @param table A data frame from `estimate_table()`.
#' @noRd
tidy_part <- function(part, table) {
  statistic <- if (part == "mean") table$estimate / table$se else rep(NA_real_, nrow(table))
  data.frame(
    part = rep(part, nrow(table)),
    term = table$term,
    estimate = table$estimate,
    std.error = table$se,
    statistic = statistic,
    p.value = 2 * stats::pnorm(-abs(statistic))
  )
}

tidy_intervals <- function(f, parts, level, method, errors) {
  of_part <- function(part) {
    positions <- seq_along(coef(f, part))
    find_intervals(f, part, positions, level, method, interval_seconds[["tidy"]], errors)
  }
  intervals <- without_doubtful(do.call(rbind, lapply(parts, of_part)))
  if (method == "auto") {
    announce_intervals(intervals, f, "conf.method")
  }
  intervals
}

#' @rdname cc_fit-tidiers
#' @export
glance.cc_fit <- function(x, ...) {
  check_no_dots(...)
  x <- check_fit(x)
  likelihood <- if (is_likelihood(x$method)) {
    likelihood_table(list(x))
  } else {
    list(df = NA_integer_, logLik = NA_real_, AIC = NA_real_, BIC = NA_real_)
  }
  data.frame(
    nobs = nobs(x),
    likelihood,
    method = x$method,
    iterations = as.integer(x$iterations),
    converged = x$converged
  )
}
