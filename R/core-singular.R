# These functions tell the user that a covariance matrix is singular or nearly so, and what to do.

# If solving a system amplifies rounding errors by more than this factor, fewer than three or four
# digits of the solution are right.
amplification_limit <- 1e12

#' Raise the error for a covariance matrix whose Cholesky factorisation failed
#'
#' @param row An integer: the row of the data at which the factorisation broke down.
#' @param model A list from `encode_model()`.
#' @noRd
stop_singular <- function(row, model) {
  stop_crosscov(
    class = "crosscov_singular",
    c(
      "The covariance matrix is numerically singular: row {row} of the data is determined by the
       other values.",
      singular_advice(model)
    )
  )
}

#' Warn if a covariance matrix was so ill-conditioned that rounding errors may have spoilt a result
#'
#' @param amplification `NULL`, or a number from the core: the largest norm of the inverse of any
#'   correlation matrix that it solved. It is a lower bound on the condition number.
#' @noRd
check_conditioning <- function(amplification, model) {
  if (isTRUE(amplification > amplification_limit)) {
    warn_once(
      "crosscov_ill_conditioned",
      c(
        "The covariance matrix is nearly singular, with a condition number above
         {format(10^floor(log10(amplification)))}. Rounding errors may have spoilt the results.",
        singular_advice(model)
      )
    )
  }
}

singular_advice <- function(model) {
  sd <- model$values[nugget_slots(model)]
  advice <- if (length(sd) == 0) {
    "Add {.code cc_nugget()} to the model."
  } else if (any(sd == 0, na.rm = TRUE)) {
    "The nugget has an {.arg sd} of 0. Fix it at a positive value, or take a rougher shape."
  } else {
    "The nugget is too small to prevent it, or its errors are perfectly correlated. Fix its
     {.arg sd} at a larger value, or take a rougher shape."
  }
  cause <- "A smooth model on close sites does this, and so do perfectly correlated variables."
  c(i = cause, i = advice)
}

#' The positions of the nuggets' `sd` among the values of an encoded model
#' @noRd
nugget_slots <- function(model) {
  unlist(lapply(nodes_of(model, "nugget"), function(node) node$slots$sd))
}
