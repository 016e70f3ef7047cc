# This file prints and summarises a fit.

#' @export
print.cc_fit <- function(x, digits = 4, ...) {
  x <- check_fit(x)
  print_header(fit_header(x))
  trend <- coef(x)
  if (length(trend) > 0) {
    cat("\nTrend:\n")
    print(noquote(stats::setNames(format_numbers(trend, digits), names(trend))))
  }
  cat("\nCovariance:\n")
  print_parameters(x$model, digits)
  on_bounds <- names(x$status)[x$status == "bound"]
  if (length(on_bounds) > 0) {
    cat("\nOn a bound: ", first_few(on_bounds, 8), "\n", sep = "")
  }
  invisible(x)
}

#' What `print()` and `summary()` say about the fit as a whole
#'
#' @return A named character vector.
#' @noRd
fit_header <- function(f) {
  schema <- f$schema
  missing <- ifelse(schema$missing > 0, sprintf(" (%d missing)", schema$missing), "")
  counts <- paste0(
    schema$variables,
    " ",
    tabulate(f$observations$variable),
    missing,
    collapse = ", "
  )
  replicates <- if (!is.null(schema$replicate)) {
    sprintf(", in %d replicates (%s)", length(schema$replicates), schema$replicate)
  }
  method <- switch(
    f$method,
    ml = "maximum likelihood",
    reml = "restricted maximum likelihood (REML)",
    pairwise = sprintf("pairwise composite likelihood, cut-off %.4g", f$estimator$cutoff),
    wls = "weighted least squares"
  )
  c(
    Model = format(f$model),
    Formula = paste(vapply(schema$formulas, deparse1, ""), collapse = "; "),
    Values = paste0(counts, "; at ", describe_sites(f), replicates),
    describe_responses(f),
    Support = describe_support(f),
    `Known errors` = if (!is.null(schema$error_sd)) toString(stats::na.omit(schema$error_sd)),
    Distance = describe_space(schema$space),
    Time = describe_time(schema$space),
    Method = paste0(method, if (!f$converged) ", DID NOT CONVERGE"),
    Solver = as_solver(c(f[["approximation"]]["neighbours"], f$solver))$label,
    Accuracy = describe_accuracy(f),
    vapply(fit_caveats(f), `[[`, "", "text"),
    `Log-likelihood` = if (is_likelihood(f$method)) {
      sprintf(
        "%.3f (df %d), AIC %.1f, BIC %.1f",
        f$loglik,
        attr(logLik(f), "df"),
        AIC(logLik(f)),
        BIC(logLik(f))
      )
    }
  )
}

describe_sites <- function(f) {
  times <- length(unique(f$observations$time))
  paste0(
    max(site_numbers(f$observations)),
    if (is_areal(f$model)) " areas" else " sites",
    if (times > 0) cli::pluralize(" and {times} time{?s}")
  )
}

print_header <- function(header) {
  cat(paste0(format(paste0(names(header), ":")), " ", header, "\n"), sep = "")
}

#' @rdname cc_fit-methods
#' @export
summary.cc_fit <- function(object, ...) {
  check_no_dots(...)
  object <- check_fit(object)
  errors <- local_errors(object)
  mean <- errors$mean
  mean$z <- mean$estimate / mean$se
  mean$p <- 2 * stats::pnorm(-abs(mean$z))

  entries <- model_entries(object$model)
  intervals <- summary_intervals(object, errors)
  estimated <- cbind(errors$covariance, intervals[c("lower", "upper")])
  covariance <- data.frame(
    term = entries$label,
    estimate = entries$value,
    estimated[match(entries$label, estimated$term), c("se", "lower", "upper")],
    status = unname(object$status),
    row.names = NULL
  )
  covariance$status[covariance$status == "estimated" & is.na(covariance$se)] <- "undetermined"
  structure(
    list(
      header = fit_header(object),
      mean = mean,
      covariance = covariance,
      intervals = if (any(intervals$kind == "profile")) "profile" else "wald"
    ),
    class = "summary.cc_fit"
  )
}

#' The intervals of a summary: all profiles if that is quick, or else the trusted Wald intervals
#'
#' @param errors An environment from `local_errors()`.
#' @noRd
summary_intervals <- function(f, errors) {
  positions <- seq_len(sum(is_estimated(f)))
  is_quick <- length(positions) * profile_seconds(f) <= interval_seconds[["summary"]]
  seconds <- if (is_quick) Inf else 0
  without_doubtful(find_intervals(f, "covariance", positions, 0.95, "auto", seconds, errors))
}

#' @export
print.summary.cc_fit <- function(x, digits = 4, ...) {
  print_header(x$header)
  if (nrow(x$mean) > 0) {
    cat("\nTrend:\n")
    print_table(
      x$mean$term,
      cbind(
        Estimate = format_numbers(x$mean$estimate, digits),
        `Std. Error` = format_numbers(x$mean$se, digits - 1),
        `z value` = sprintf("%.2f", x$mean$z),
        `Pr(>|z|)` = format.pval(x$mean$p, digits = 2)
      )
    )
  }
  # A parameter that is fixed at zero, such as the correlation of independent errors, describes the
  # model's structure. It is not a result, so it is not shown.
  shown <- x$covariance[x$covariance$status != "fixed" | x$covariance$estimate != 0, ]
  blank_na <- function(values) ifelse(is.na(values), "", format_numbers(values, digits - 1))
  notes <- c(
    estimated = "",
    fixed = "fixed",
    chosen = "from the data",
    bound = "on its bound",
    undetermined = "not determined"
  )
  cat("\nCovariance:\n")
  has_intervals <- !all(is.na(shown$lower))
  print_table(
    shown$term,
    cbind(
      Estimate = format_numbers(shown$estimate, digits),
      `Std. Error` = blank_na(shown$se),
      `2.5 %` = if (has_intervals) blank_na(shown$lower),
      `97.5 %` = if (has_intervals) blank_na(shown$upper),
      ` ` = format(notes[shown$status])
    )
  )
  footnotes <- summary_footnotes(shown, x$intervals, has_trend = nrow(x$mean) > 0)
  if (length(footnotes) > 0) {
    cat("", footnotes, sep = "\n")
  }
  invisible(x)
}

#' What a summary says under its table of covariance parameters
#'
#' @param kind A string: `"profile"` or `"wald"`.
#' @noRd
summary_footnotes <- function(table, kind, has_trend) {
  is_shown <- !is.na(table$lower[!table$status %in% c("fixed", "chosen")])
  c(
    if (any(is_shown)) {
      name <- if (identical(kind, "profile")) "profile-likelihood" else "Wald"
      sprintf("The limits are those of %s intervals.", name)
    },
    if (!all(is_shown)) {
      'Wald intervals that may be too narrow are left out: see confint(f, which = "covariance").'
    },
    if (any(table$status == "bound")) {
      "A parameter on its bound has no standard error; the others' errors hold it there."
    },
    if (has_trend && length(is_shown) > 0) {
      "The trend's errors and tests take the covariance as known: see confint(f)."
    }
  )
}

print_table <- function(terms, cells) {
  rownames(cells) <- terms
  print(noquote(cells), right = TRUE)
}
