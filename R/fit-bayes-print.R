# This file prints and summarises a Bayesian fit.

#' @export
print.cc_bayes <- function(x, digits = 4, ...) {
  print_posterior(summary(x), check_digits(digits), with_diagnostics = FALSE)
  invisible(x)
}

#' @rdname cc_bayes
#' @export
summary.cc_bayes <- function(object, ...) {
  check_no_dots(...)
  object <- check_fit(object)
  posterior <- object$posterior
  entries <- model_entries(object$model)
  sampled <- posterior_table(object, "covariance")
  covariance <- sampled[match(entries$label, sampled$term), ]
  covariance$term <- entries$label
  covariance$estimate <- ifelse(is_estimated(object), covariance$estimate, entries$value)
  covariance$status <- unname(object$status)
  priors <- data.frame(
    term = names(posterior$priors),
    prior = vapply(posterior$priors, format, ""),
    lower = posterior$prior_limits[, 1],
    upper = posterior$prior_limits[, 2],
    row.names = NULL
  )
  result <- list(
    header = posterior_header(object),
    mean = posterior_table(object, "mean"),
    covariance = `rownames<-`(covariance, NULL),
    priors = priors,
    modes = posterior$modes
  )
  structure(result, class = "summary.cc_bayes")
}

#' @export
print.summary.cc_bayes <- function(x, digits = 4, ...) {
  print_posterior(x, check_digits(digits), with_diagnostics = TRUE)
  invisible(x)
}

#' What `fit_header()` says, with how the posterior was sampled
#' @noRd
posterior_header <- function(f) {
  posterior <- f$posterior
  worst <- worst_diagnostics(posterior)
  sampler <- c(independence = "an independence sampler", hamiltonian = "the No-U-Turn sampler")
  approximations <- c(
    if (as_solver(f$solver)$is_approximate) "Vecchia's approximation",
    if (is_propagated(f)) "expectation propagation",
    if (law_of(f$model)$has_weights && length(f$coefficients) > 0) "Laplace's method for the trend"
  )
  header <- fit_header(f)
  c(
    header[names(header) != "Method"],
    Method = cli::pluralize(
      "Bayesian, {nrow(posterior$parameters)} draws from {posterior$chains} chain{?s} of ",
      sampler[[posterior$sampler]]
    ),
    Likelihood = if (length(approximations) > 0) {
      paste("approximate, by", paste(approximations, collapse = " and "))
    },
    Diagnostics = sprintf(
      "R-hat up to %.3f, effective sample size from %.0f%s",
      worst$rhat,
      worst$ess,
      if (f$converged) "" else ", POORLY MIXED"
    )
  )
}

#' @param x A `summary.cc_bayes`.
#' @noRd
print_posterior <- function(x, digits, with_diagnostics) {
  print_header(x$header)
  if (nrow(x$mean) > 0) {
    cat("\nTrend:\n")
    print_table(x$mean$term, posterior_cells(x$mean, digits, with_diagnostics))
  }
  # A parameter that is fixed at zero describes the model's structure, and is not a result.
  shown <- x$covariance[x$covariance$status != "fixed" | x$covariance$estimate != 0, ]
  notes <- c(estimated = "", fixed = "fixed", chosen = "from the data")[shown$status]
  cat("\nCovariance:\n")
  cells <- posterior_cells(shown, digits, with_diagnostics)
  print_table(shown$term, cbind(cells, ` ` = if (any(notes != "")) format(notes)))
  print_modes(x$modes, digits)
  cat("\nPriors", if (nrow(x$mean) > 0) " (the trend's is flat)", ":\n", sep = "")
  limits <- lapply(x$priors[c("lower", "upper")], format_numbers, 2)
  print_table(
    x$priors$term,
    cbind(`2.5 %` = limits$lower, `97.5 %` = limits$upper, ` ` = format(x$priors$prior))
  )
}

posterior_cells <- function(table, digits, with_diagnostics) {
  brief <- function(values) format_numbers(values, max(digits - 1, 1))
  cells <- cbind(
    Median = format_numbers(table$estimate, digits),
    SD = brief(table$se),
    `2.5 %` = brief(table$lower),
    `97.5 %` = brief(table$upper),
    `R-hat` = sprintf("%.3f", table$rhat),
    `Bulk ESS` = sprintf("%.0f", table$ess_bulk),
    `Tail ESS` = sprintf("%.0f", table$ess_tail)
  )
  cells[is.na(table$se), -1] <- ""
  cells[, seq_len(if (with_diagnostics) 7 else 4), drop = FALSE]
}

#' Print the separate modes that have some probability, if there are several
#' @noRd
print_modes <- function(modes, digits) {
  shown <- which(pmax(modes$expected, modes$sampled) >= 0.01)
  if (length(shown) > 1) {
    cat("\nThe posterior has separate modes, so a median may lie between them:\n")
    values <- t(modes$values[shown, , drop = FALSE])
    cells <- array(format_numbers(values, digits), dim(values))
    cells <- rbind(percent_text(modes$sampled[shown]), cells)
    colnames(cells) <- paste("Mode", seq_along(shown))
    print_table(c("share of the draws", rownames(values)), cells)
  }
}
