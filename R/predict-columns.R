# This file turns the means and covariances of co-kriging into the columns that `predict()` returns,
# on the scale that the user asked for.

#' Describe the output that the user asked of `predict()`: its scale, thresholds and quantiles
#'
#' @inheritParams predict.cc_fit
#' @return A list of `names`, `rate` and `shift` (a variable `z` is reported as
#'   `exp(rate * z) - shift`, or as it is where `rate` is `NA`), `threshold` (`NA` for none) and
#'   `quantiles`. `prediction_columns()` also reads `level` and `covariance` from it.
#' @noRd
new_output <- function(schema, scale, threshold, quantiles) {
  p <- length(schema$variables)
  output <- list(names = schema$variables, rate = rep(NA_real_, p), shift = numeric(p))
  if (check_choice(scale, c("model", "original")) == "original") {
    output <- on_original_scale(output, schema$expressions)
  }
  c(output, list(threshold = read_threshold(threshold, output), quantiles = read_levels(quantiles)))
}

on_original_scale <- function(output, expressions) {
  logarithms <- lapply(expressions, read_logarithm)
  is_log <- lengths(logarithms) > 0
  if (!any(is_log)) {
    stop_crosscov(c(
      '{.code scale = "original"} undoes logarithms, but the formula has none in
       {.var {output$names}}.',
      i = "Write the logarithm in the formula, as in {.code log(zinc) ~ 1}.",
      i = "For another transformation, undo it in draws from {.fn simulate}."
    ))
  }
  others <- output$names[!is_log & vapply(expressions, is.call, TRUE)]
  if (length(others) > 0) {
    inform_crosscov("Only logarithms are undone: {.var {others}} stay{?s/} as in the formula.")
  }
  for (k in which(is_log)) {
    output$rate[[k]] <- logarithms[[k]]$rate
    output$shift[[k]] <- logarithms[[k]]$shift
    name <- logarithms[[k]]$name
    if (output$names[[k]] == deparse1(expressions[[k]])) {
      output$names[[k]] <- name
    }
  }
  repeated <- output$names[duplicated(output$names)]
  if (length(repeated) > 0) {
    stop_crosscov(c(
      "On the original scale, two variables are both {.var {repeated[[1]]}}.",
      i = "Give each its own name, as in {.code cbind(a = x, b = log(x))}."
    ))
  }
  output
}

#' Recognise a response of the form `log(name + shift) / rate`
#' @return A list of `rate`, `shift` and `name`, or `NULL` for any other expression.
#' @noRd
read_logarithm <- function(code) {
  if (!rlang::is_call(code, c("log", "log10", "log2", "log1p"))) {
    return(NULL)
  }
  parts <- as.list(match.call(function(x, base) NULL, code))
  kind <- rlang::call_name(code)
  base <- switch(kind, log10 = 10, log2 = 2, parts$base)
  if (!is.null(base) && !(is_number(base) && base > 1)) {
    return(NULL)
  }
  inner <- parts$x
  shift <- as.double(kind == "log1p")
  summands <- if (rlang::is_call(inner, "+", n = 2)) as.list(inner)[-1]
  is_constant <- vapply(summands, is_number, TRUE)
  if (sum(is_constant) == 1) {
    shift <- shift + summands[is_constant][[1]]
    inner <- summands[!is_constant][[1]]
  }
  list(
    rate = if (is.null(base)) 1 else log(base),
    shift = shift,
    name = if (is.name(inner)) as.character(inner) else deparse1(inner)
  )
}

read_threshold <- function(threshold, output) {
  p <- length(output$names)
  if (is.null(threshold)) {
    return(rep(NA_real_, p))
  }
  if (!is.numeric(threshold) || length(threshold) == 0 || any(is.infinite(threshold))) {
    stop_crosscov("{.arg threshold} must be finite numbers, not {describe_value(threshold)}.")
  }
  if (is.null(names(threshold)) && length(threshold) %in% c(1, p)) {
    return(rep_len(as.double(threshold), p))
  }
  as.double(threshold)[match_thresholds(rlang::names2(threshold), output)]
}

match_thresholds <- function(given, output) {
  if (!all(given %in% output$names) || anyDuplicated(given)) {
    stop_crosscov(c(
      "{.arg threshold} must be one number, or be named by {.or {.var {output$names}}}, each once.",
      i = if (any(startsWith(output$names, "log"))) {
        'For a limit in the units of the data, add {.code scale = "original"}.'
      }
    ))
  }
  match(output$names, given)
}

#' The probabilities of quantiles, named as their columns are
#' @noRd
read_levels <- function(quantiles) {
  if (is.null(quantiles)) {
    return(NULL)
  }
  if (!is.numeric(quantiles) || !isTRUE(all(quantiles > 0 & quantiles < 1))) {
    stop_crosscov("{.arg quantiles} must be probabilities between 0 and 1.")
  }
  percent <- vapply(
    100 * quantiles,
    format,
    "",
    digits = 12,
    scientific = FALSE,
    decimal.mark = "."
  )
  stats::setNames(as.vector(quantiles), sprintf("q%s", percent))
}

#' @param kriged A list from `co_krige()`, with the distribution of its standardised `errors`.
#' @param output A list from `new_output()`.
#' @noRd
prediction_columns <- function(kriged, output) {
  variables <- seq_along(output$names)
  columns <- list()
  for (k in variables) {
    own <- variable_columns(kriged, output, k)
    columns[paste0(output$names[[k]], "_", names(own))] <- own
  }
  for (i in variables[isTRUE(output$covariance)]) {
    for (j in variables[-seq_len(i)]) {
      value <- replace(output_covariance(kriged, output, i, j), is.na(kriged$mean[, j]), NA)
      columns[[paste("cov", output$names[[i]], output$names[[j]], sep = "_")]] <- value
    }
  }
  list2DF(columns)
}

variable_columns <- function(kriged, output, k) {
  mean <- kriged$mean[, k]
  scale <- sqrt(kriged$covariance[, k, k])
  rate <- output$rate[[k]]
  shift <- output$shift[[k]]
  is_log <- !is.na(rate)
  quantile <- function(probability) {
    z <- mean + kriged$errors$quantile(probability) * scale
    if (is_log) exp(rate * z) - shift else z
  }
  tails <- if (!is.null(output$level)) (1 + c(lower = -1, upper = 1) * output$level) / 2
  columns <- c(
    list(
      pred = if (is_log) lognormal_mean(kriged, output, k) - shift else mean,
      se = sqrt(output_covariance(kriged, output, k, k))
    ),
    lapply(c(tails, output$quantiles), quantile)
  )
  limit <- model_threshold(output, k)
  if (!is.na(limit)) {
    excess <- ifelse(scale == 0 & mean == limit, -Inf, (mean - limit) / scale)
    columns$prob <- kriged$errors$cdf(excess)
  }
  columns
}

lognormal_mean <- function(kriged, output, k) {
  rate <- output$rate[[k]]
  exp(rate * kriged$mean[, k] + rate^2 * kriged$covariance[, k, k] / 2)
}

#' The covariance of the errors of variables `i` and `j`, on the scale of the output
#'
#' For normal X and Y, cov(exp(X), Y) is E exp(X) cov(X, Y), and cov(exp(X), exp(Y)) is E exp(X) E
#' exp(Y) (exp(cov(X, Y)) - 1).
#' @noRd
output_covariance <- function(kriged, output, i, j) {
  logs <- Filter(function(k) !is.na(output$rate[[k]]), c(i, j))
  value <- kriged$covariance[, i, j] * kriged$errors$variance * prod(output$rate[logs])
  if (length(logs) == 2) {
    value <- expm1(value)
  }
  Reduce(function(value, k) value * lognormal_mean(kriged, output, k), logs, value)
}

#' Warn of a threshold so far from the data that it is probably on another scale
#'
#' @param output A list from `new_output()`.
#' @noRd
check_threshold <- function(output, observations) {
  for (k in which(!is.na(output$threshold))) {
    values <- (observations$value + observations$offset)[observations$variable == k]
    limit <- model_threshold(output, k)
    width <- if (length(values) >= 5) diff(range(values)) else 0
    if (width > 0 && is.finite(limit) && abs(limit - mean(range(values))) > 3 * width) {
      warn_threshold(output, k, range(values))
    }
  }
}

warn_threshold <- function(output, k, limits) {
  is_undone <- !is.na(output$rate[[k]])
  if (is_undone) {
    limits <- exp(output$rate[[k]] * limits) - output$shift[[k]]
  }
  warn_crosscov(class = "crosscov_threshold", c(
    "The {.arg threshold} of {.var {output$names[[k]]}} is {output$threshold[[k]]}, but its data
     lie between {signif(limits[[1]], 3)} and {signif(limits[[2]], 3)}.",
    i = if (is_undone) "Is it in the units of the data?",
    i = if (!is_undone) {
      'A threshold is on the scale of the variable as the formula writes it. For a logarithm, add
       {.code scale = "original"} to give it in the units of the data.'
    }
  ))
}

#' The threshold of variable `k` on the scale of the model
#' @noRd
model_threshold <- function(output, k) {
  limit <- output$threshold[[k]]
  rate <- output$rate[[k]]
  if (is.na(rate)) limit else log(max(0, limit + output$shift[[k]])) / rate
}
