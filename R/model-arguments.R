# These functions check the parameters that are given to a model's constructor. Checks that need the
# variables or the dimension come later, in `resolve_model()`.

#' A parameter as doubles, with `NA` where it is to be estimated
#'
#' @param x What the user gave.
#' @param least,greatest Numbers: the bounds.
#' @param positive Logical: must it be above zero?
#' @param single Logical: must it be one value?
#' @noRd
as_parameter <- function(
  x,
  least = -Inf,
  greatest = Inf,
  positive = FALSE,
  single = FALSE,
  arg = rlang::caller_arg(x)
) {
  force(arg)
  if (!is_parameter_like(x) || (single && length(x) > 1)) {
    stop_crosscov(
      "{.arg {arg}} must be {if (single) 'one number' else 'numbers'}, or NA to estimate, not
       {describe_value(x)}."
    )
  }
  x <- if (is.matrix(x) && !single) {
    matrix(as.double(x), nrow(x), dimnames = dimnames(x))
  } else {
    stats::setNames(as.double(x), if (!single) names(x))
  }
  check_bounds(x, least, greatest, positive, arg)
}

is_parameter_like <- function(x) {
  is_numbers <- is.numeric(x) || (is.logical(x) && all(is.na(x)))
  is_numbers && length(x) > 0 && !inherits(x, "units")
}

check_bounds <- function(x, least, greatest, positive, arg) {
  bad <- which(is.nan(x) | is.infinite(x) | x < least | x > greatest | (positive & x <= 0))
  if (length(bad) > 0) {
    stop_crosscov(
      "{.arg {arg}} must be {describe_bounds(least, greatest, positive)}, not {x[[bad[[1]]]]}.",
      class = "crosscov_invalid"
    )
  }
  extreme <- which(abs(x) > largest_number | (positive & x < 1 / largest_number))
  if (length(extreme) > 0) {
    stop_crosscov(
      c("{.arg {arg}} is {x[[extreme[[1]]]]}, which is too extreme.", i = "Use other units."),
      class = "crosscov_invalid"
    )
  }
  x
}

describe_bounds <- function(least, greatest, positive) {
  bounds <- c(
    if (positive) "positive (above 0)",
    if (least > -Inf) paste("at least", least),
    if (greatest < Inf) paste("at most", greatest)
  )
  paste(c(bounds, if (greatest == Inf) "finite"), collapse = " and ")
}

#' Check the argument `cor`: one number for all pairs, or a symmetric matrix with a unit diagonal
#' @noRd
as_correlation <- function(cor) {
  # A computed correlation matrix is often a rounding error beyond 1.
  if (rlang::is_bare_double(cor)) {
    cor[which(abs(abs(cor) - 1) < 1e-12)] <- sign(cor[which(abs(abs(cor) - 1) < 1e-12)])
  }
  cor <- as_parameter(cor, -1, 1)
  if (!is_pairwise(cor)) {
    stop_crosscov("{.arg cor} must be one number, or a symmetric matrix with 1 on its diagonal.")
  }
  if (!is.matrix(cor)) {
    return(unname(cor))
  }
  names <- rownames(cor) %||% colnames(cor)
  if (!identical(names, colnames(cor) %||% names)) {
    stop_crosscov("The rows and the columns of {.arg cor} must have the same names, in one order.")
  }
  diag(cor) <- 1
  dimnames(cor) <- if (!is.null(names)) list(names, names)
  cor
}
