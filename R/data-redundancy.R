# These functions detect redundant data: rows that were entered twice, and variables that determine
# each other. Either drives a fit towards a singular covariance matrix.

#' Find the rows that seem to have been entered twice, with the same site, replicate, time and value
#'
#' Rounded readings at one station are sometimes equal by chance. Equal values therefore count as
#' copies only if more than half of the variable's repeated readings are equal to an earlier one.
#'
#' @return An integer matrix, with the row of each copy and then that of its original.
#' @noRd
find_copied_rows <- function(observations) {
  pairs <- matrix(0L, 0, 2)
  if (!anyDuplicated(observations$value)) {
    return(pairs)
  }
  series <- group_rows(list(site_numbers(observations, by_replicate = TRUE), observations$variable))
  is_repeat <- duplicated(series)
  if (!any(is_repeat)) {
    return(pairs)
  }
  reading <- group_rows(list(series, observations$value))
  first <- match(reading, reading)
  is_copy <- first != seq_along(first)
  count <- function(chosen) tabulate(observations$variable[chosen], max(observations$variable))
  is_copy <- is_copy & (count(is_copy) > count(is_repeat) / 2)[observations$variable]
  # A row that agrees with another in one variable only is a new sample.
  is_copy <- is_copy & !observations$row %in% observations$row[is_repeat & !is_copy]
  distinct_rows(cbind(observations$row[is_copy], observations$row[first[is_copy]]))
}

check_copied_rows <- function(observations) {
  pairs <- find_copied_rows(observations)
  if (nrow(pairs) > 0) {
    warn_crosscov(class = "crosscov_repeated", c(
      "The data seem to have been entered twice: {describe_rows(pairs[, 1])}
       {if (nrow(pairs) > 1) 'repeat' else 'repeats'} the site and the values of
       {describe_rows(pairs[, 2])}.",
      i = "A duplicate counts as a second measurement that agrees exactly, which pulls the nugget
           towards zero. Remove duplicates, for example with {.fn unique}."
    ))
  }
}

#' Find a set of variables of which one is a linear function of the others, or return `NULL`
#'
#' The parts of a composition, once rounded, add up only roughly to their total. A constant sum may
#' therefore be off by 5% of a part's standard deviation. Any other relation must be exact.
#'
#' @param variables Character: the names of all variables.
#' @return A list of the `variables` involved, and whether the relation `is_sum`.
#' @noRd
find_dependent_variables <- function(observations, variables) {
  p <- length(variables)
  sample <- match(observations$sample, unique(observations$sample))
  complete <- which(tabulate(sample) == p)
  if (p < 2 || length(complete) < p + 5) {
    return(NULL)
  }
  row <- match(sample, complete[unique(round(seq(1, length(complete), length.out = 1000)))])
  values <- matrix(0, max(row, na.rm = TRUE), p)
  values[cbind(row, observations$variable)[!is.na(row), ]] <-
    (observations$value + observations$offset)[!is.na(row)]
  values <- sweep(values, 2, colMeans(values))
  spread <- sqrt(colSums(values^2))
  for (k in which(spread > 0 & seq_len(p) > 1)) {
    before <- seq_len(k - 1)
    regression <- stats::lm.fit(values[, before, drop = FALSE], values[, k])
    slopes <- replace(regression$coefficients, is.na(regression$coefficients), 0)
    error <- sqrt(sum(regression$residuals^2))
    involved <- c(before[abs(slopes) * spread[before] > 1e-6 * spread[[k]] + error], k)
    is_sum <- all(abs(slopes[involved[-length(involved)]] + 1) < 0.05)
    allowed <- if (is_sum) 0.05 * max(spread[involved]) else 1e-7 * spread[[k]]
    if (length(involved) > 1 && error < allowed) {
      return(list(variables = variables[involved], is_sum = is_sum))
    }
  }
}

#' The template of a message about dependent variables
#'
#' @param found A result of `find_dependent_variables()`. The template reads it by this name.
#' @noRd
describe_dependence <- function(found) {
  if (isTRUE(found$is_sum)) {
    c(
      "{.var {found$variables}} sum to a constant, so the others determine each one.",
      i = "Leave one of them out, or model the logarithms of their ratios."
    )
  } else if (!is.null(found)) {
    c(
      "One of {.var {found$variables}} is an exact linear function of the rest.",
      i = "Leave one of them out."
    )
  }
}

#' Warn of variables that determine each other, whose joint likelihood has no maximum
#' @noRd
check_independent_variables <- function(observations, schema) {
  found <- find_dependent_variables(observations, schema$variables)
  if (!is.null(found)) {
    warn_crosscov(describe_dependence(found), class = "crosscov_dependent")
  }
}
