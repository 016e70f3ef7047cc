#' Measurement error
#'
#' Adds an error to each observation, with covariance \eqn{\tau_i \tau_j r_{ij}} between the values
#' of one sample and none between samples. It is valid when \eqn{r} is a correlation matrix.
#'
#' The error belongs to the observation and not to the site. A site that occurs twice gets
#' independent errors, and a prediction at a data site is smoothed towards its neighbours.
#'
#' A sample is one row of wide data. In long data it is the values that share a site and a
#' replicate, so correlated errors need each variable there at most once.
#'
#' @param sd Numeric: the standard deviation \eqn{\tau} of each variable's error. `NA` estimates.
#' @param cor A number or a matrix: the correlations \eqn{r} of the errors. `NA` estimates.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @family models
#' @examples
#' cc_matern() + cc_nugget()
#' cc_matern() + cc_nugget(sd = c(0.5, NA), cor = NA)
#' @export
cc_nugget <- function(sd = NA, cor = 0, ...) {
  check_no_dots(...)
  new_component("nugget", list(sd = as_parameter(sd, least = 0), cor = as_correlation(cor)))
}

family_nugget <- list(
  title = function(node) if (correlates_errors(node)) "correlated nugget" else "nugget",
  example = function(...) cc_nugget(),
  traits = "spherical",
  layout = c(sd = "variable", cor = "pair"),
  varies = "cor"
)

correlates_errors <- function(node) {
  !all(off_diagonal(node$parameters$cor) %in% 0)
}
