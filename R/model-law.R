# A response law says how the observed values arise from the Gaussian field that the rest of the
# model describes. Fitting, prediction, simulation and cross-validation call the methods of the law,
# and never ask which law it is.

#' Create a response law. The default of each argument is that of the Gaussian law.
#'
#' @param covariance_ratio A function that gives the covariance of the data divided by that of the
#'   Gaussian field, or raises an error if the data have none.
#' @param has_weights Logical: does the core estimate a weight for each replicate with the trend?
#'   The weights are kept as `weights`, beside the coefficients.
#' @param is_iterative Logical: does the core find Gaussian working data by iteration? They are kept
#'   as `working`: see `find_working_data()`.
#' @param is_max_stable Logical: is the field max-stable? It is then fitted by its margins and its
#'   pairs, and drawn by the core without a Gaussian solver.
#' @param from_standard For a max-stable field, a function of the core's draws, and of the
#'   `variable` and the `covariates` of each of their rows. It applies the margins.
#' @param predictive A function of the `count` of values that each prediction is conditioned on, and
#'   of the `weight` of its replicate. It returns the distribution of the standardised prediction
#'   error, as a list like `standard_normal`.
#' @param draw A function that turns Gaussian draws into draws of the response. Its arguments are
#'   `gaussian()`, which gives the draws as a matrix; `mean()`, which gives their mean; the
#'   `replicate` of each of their rows; the `counts` of data in each replicate; and the `request`.
#' @param check_estimator,check_prediction Functions that raise an error for a method of estimation,
#'   or a kind of prediction, that the law does not support.
#' @param check_kriging A function that raises an error if the law cannot be conditioned on data.
#' @noRd
new_law <- function(
  covariance_ratio = function() 1,
  has_weights = FALSE,
  is_iterative = FALSE,
  is_max_stable = FALSE,
  from_standard = NULL,
  predictive = function(count, weight) standard_normal,
  draw = function(gaussian, mean, replicate, counts, request) gaussian(),
  check_estimator = function(method, observations) NULL,
  check_prediction = function(collocated, scale) NULL,
  check_kriging = function() NULL
) {
  as.list(environment())
}

#' The response law of a model: that of its outermost component, or else the Gaussian one
#' @noRd
law_of <- function(model) {
  ask_family(model$components[[1]], "law") %||% new_law()
}

# This list describes the distribution of a prediction error that is divided by its scale. `columns`
# holds any parameters of it that `cc_cv()` should report, and `crps` is the continuous ranked
# probability score.
standard_normal <- list(
  variance = 1,
  columns = list(),
  cdf = function(z) stats::pnorm(z),
  quantile = function(probability) stats::qnorm(probability),
  log_density = function(z) stats::dnorm(z, log = TRUE),
  crps = function(z) z * (2 * stats::pnorm(z) - 1) + 2 * stats::dnorm(z) - 1 / sqrt(pi)
)

#' Look up the weight of each replicate. It is 1 for one without data, or if the law has no weights.
#'
#' @param weights `NULL`, or numeric: the weights of the replicates that have data.
#' @noRd
weights_of <- function(replicate, weights) {
  c(weights, 1)[pmin(replicate, length(weights) + 1)]
}

#' Scale observations or targets so that a solver can treat them as Gaussian
#'
#' Each value and each row of the design matrix is multiplied by the square root of its replicate's
#' weight.
#' @noRd
weigh <- function(part, weights) {
  if (!is.null(weights)) {
    scaled <- intersect(c("value", "design"), names(part))
    part[scaled] <- lapply(part[scaled], `*`, sqrt(weights_of(part$replicate, weights)))
  }
  part
}
