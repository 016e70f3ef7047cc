# Response laws. A law says how the observed values arise from the Gaussian field that the rest of
# the model describes. The verbs call its methods, and never ask which law they have.

#' A response law, which is Gaussian in every respect that is not given
#'
#' @param covariance_ratio A number: the covariance of the data over that of the Gaussian field.
#' @param has_weights Logical: does the core estimate a weight for each replicate with the trend?
#'   The weights are kept as `weights`, beside the coefficients.
#' @param predictive A function of the number of values that each prediction is conditioned on. It
#'   gives the distribution of the error over its scale, as `standard_normal` describes it.
#' @param draw A function that turns Gaussian draws into draws of the response. Its arguments are
#'   `gaussian()`, which gives the draws as a matrix; `mean()`, which gives their mean; the
#'   `replicate` of each of their rows; the `counts` of data in each replicate; and the `request`.
#' @param check_estimator,check_prediction Functions that refuse what the law does not have.
#' @noRd
new_law <- function(
  covariance_ratio = 1,
  has_weights = FALSE,
  predictive = function(count) standard_normal,
  draw = function(gaussian, mean, replicate, counts, request) gaussian(),
  check_estimator = function(method, observations) NULL,
  check_prediction = function(collocated, scale) NULL
) {
  as.list(environment())
}

#' The response law of a model: that of its outermost component, or else the Gaussian one
#' @noRd
law_of <- function(model) {
  ask_family(model$components[[1]], "law") %||% new_law()
}

# The distribution of a prediction's error over its scale. `columns` are what `cc_cv()` reports of
# it, and `crps` is the continuous ranked probability score.
standard_normal <- list(
  variance = 1,
  columns = list(),
  cdf = function(z) stats::pnorm(z),
  quantile = function(probability) stats::qnorm(probability),
  log_density = function(z) stats::dnorm(z, log = TRUE),
  crps = function(z) z * (2 * stats::pnorm(z) - 1) + 2 * stats::dnorm(z) - 1 / sqrt(pi)
)

#' The weight of each of some replicates. It is 1 without data, or if the law has no weights.
#'
#' @param weights `NULL`, or numeric: the weights of the replicates that have data.
#' @noRd
weights_of <- function(replicate, weights) {
  c(weights, 1)[pmin(replicate, length(weights) + 1)]
}

#' Observations or targets times the roots of their weights, which a solver can treat as Gaussian
#' @noRd
weigh <- function(part, weights) {
  if (!is.null(weights)) {
    scaled <- intersect(c("value", "design"), names(part))
    part[scaled] <- lapply(part[scaled], `*`, sqrt(weights_of(part$replicate, weights)))
  }
  part
}
