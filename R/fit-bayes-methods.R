# These are the methods of a Bayesian fit that summarise its draws. `?cc_bayes` describes them.

#' The draws of the trend's coefficients or of the covariance parameters, as a matrix
#' @noRd
posterior_draws <- function(f, which) {
  posterior <- check_fit(f)$posterior
  is_mean <- check_choice(which, c("mean", "covariance")) == "mean"
  if (is_mean) posterior$coefficients else posterior$parameters
}

#' @rdname cc_bayes
#' @export
coef.cc_bayes <- function(object, which = c("mean", "covariance"), ...) {
  check_no_dots(...)
  draws <- posterior_draws(object, which)
  stats::setNames(column_medians(draws), colnames(draws))
}

#' @rdname cc_bayes
#' @export
vcov.cc_bayes <- function(object, which = c("mean", "covariance"), ...) {
  check_no_dots(...)
  stats::cov(posterior_draws(object, which))
}

#' @rdname cc_bayes
#' @export
confint.cc_bayes <- function(
  object,
  parm = NULL,
  level = 0.95,
  which = c("mean", "covariance"),
  ...
) {
  if ("method" %in% ...names()) {
    stop_crosscov("Intervals of a Bayesian fit are posterior quantiles: leave out {.arg method}.")
  }
  check_no_dots(...)
  level <- check_proportion(level)
  if (missing(which) && is.character(parm) && all(parm %in% names(coef(object, "covariance")))) {
    which <- "covariance"
  }
  draws <- posterior_draws(object, which)
  terms <- colnames(draws) %||% character()
  parm <- if (is.numeric(parm)) terms[match(parm, seq_along(terms))] else parm %||% terms
  check_names(parm, terms, "parameter")
  limits <- central_limits(draws[, match(parm, terms), drop = FALSE], level)
  labels <- paste(format(100 * (1 + c(-1, 1) * level) / 2, trim = TRUE, digits = 3), "%")
  `dimnames<-`(limits, list(parm, labels))
}

#' The median, standard deviation, interval and diagnostics of each term, as a data frame
#' @noRd
posterior_table <- function(f, which, level = 0.95) {
  draws <- posterior_draws(f, which)
  terms <- colnames(draws) %||% character()
  limits <- central_limits(draws, level)
  # The diagnostics of the trend follow those of the covariance parameters.
  before <- if (which == "mean") ncol(f$posterior$parameters) else 0
  data.frame(
    term = terms,
    estimate = column_medians(draws),
    se = sqrt(diag(stats::cov(draws), names = FALSE)),
    lower = limits[, 1],
    upper = limits[, 2],
    f$posterior$diagnostics[before + seq_along(terms), c("rhat", "ess_bulk", "ess_tail")],
    row.names = NULL
  )
}

#' @rdname cc_bayes
#' @export
tidy.cc_bayes <- function(x, which = c("mean", "covariance"), ...) {
  x <- check_fit(x)
  settings <- override(list(conf.int = FALSE, conf.level = 0.95), list(...))
  level <- check_proportion(settings$conf.level, "conf.level")
  if (!is.character(which) || length(which) == 0 || !all(which %in% c("mean", "covariance"))) {
    stop_crosscov('{.arg which} must be "mean", "covariance" or both, not {describe_value(which)}.')
  }
  of_part <- function(part) {
    table <- posterior_table(x, part, level)
    names(table)[3:5] <- c("std.error", "conf.low", "conf.high")
    cbind(part = rep(part, nrow(table)), table)
  }
  table <- do.call(rbind, lapply(unique(which), of_part))
  hidden <- if (!check_flag(settings$conf.int, "conf.int")) c("conf.low", "conf.high")
  table[setdiff(names(table), hidden)]
}

#' @rdname cc_bayes
#' @export
glance.cc_bayes <- function(x, ...) {
  check_no_dots(...)
  x <- check_fit(x)
  data.frame(
    nobs = nobs(x),
    deviance_criterion(x),
    method = x$method,
    draws = nrow(x$posterior$parameters),
    worst_diagnostics(x$posterior),
    converged = x$converged
  )
}

worst_diagnostics <- function(posterior) {
  diagnostics <- posterior$diagnostics
  sizes <- c(diagnostics$ess_bulk, diagnostics$ess_tail)
  list(rhat = max(diagnostics$rhat), ess = min(sizes, Inf, na.rm = TRUE))
}

#' The deviance information criterion, with its effective number of parameters `df`
#'
#' That number is twice the posterior variance of the log-likelihood, which does not depend on how
#' the model is parameterised. The trend's part in both its mean and its variance is known exactly.
#' @noRd
deviance_criterion <- function(f) {
  width <- length(f$coefficients)
  loglik <- mean(f$posterior$loglik) + sum(f$observations$log_jacobian) - width / 2
  df <- 2 * stats::var(f$posterior$loglik) + width
  data.frame(df = df, logLik = loglik, DIC = df - 2 * loglik)
}

#' @rdname cc_bayes
#' @export
as.array.cc_bayes <- function(x, ...) {
  check_no_dots(...)
  posterior <- check_fit(x)$posterior
  draws <- cbind(posterior$coefficients, posterior$parameters)
  shape <- c(nrow(draws) / posterior$chains, posterior$chains, ncol(draws))
  array(draws, shape, list(iteration = NULL, chain = NULL, variable = colnames(draws)))
}

#' @rdname cc_bayes
#' @exportS3Method posterior::as_draws
as_draws.cc_bayes <- function(x, ...) { # nolint: object_name_linter.
  posterior::as_draws_array(as.array(x))
}

#' @export
anova.cc_bayes <- function(object, ...) {
  check_likelihood(object)
}

#' @export
update.cc_bayes <- function(object, ...) {
  method <- list(...)[["method"]]
  if (!is.null(method) && !identical(method, "bayes")) {
    object$arguments[c("prior", "seed")] <- NULL
    object$arguments$control <- without_sampler_settings(object$arguments$control)
  }
  update.cc_fit(object, ...)
}
