#' Hyperbolic and Mittag-Leffler fields
#'
#' For replicates that differ in their spread, but whose tails are lighter than those of
#' [cc_student()]. Each replicate is
#' \deqn{Z = \mathrm{trend} + \sqrt{U} G,}{Z = trend + sqrt(U) G,}
#' where \eqn{G} is a Gaussian field with the covariance of `model`, nugget included, and \eqn{U} is
#' one positive random number with mean 1. So the field has the covariance of `model`, and is valid
#' for any `model`.
#'
#' | `type` | \eqn{U} | `shape` | Suits |
#' |---|---|---|---|
#' | `"hyperbolic"` | inverse Gaussian | 1e-4 to 1e8 | a few replicates that vary much more |
#' | `"mittag_leffler"` | Mittag-Leffler | 0.01 to 0.999 | a few replicates that are very calm |
#'
#' The hyperbolic field is the normal inverse Gaussian one, in which \eqn{U} has the variance
#' `1 / shape`. Its tails fall exponentially. In the Mittag-Leffler field `shape` is the index
#' \eqn{\alpha}, and \eqn{U} has the variance
#' \eqn{2 \Gamma(1 + \alpha)^2 / \Gamma(1 + 2 \alpha) - 1}{2 Gamma(1 + a)^2 / Gamma(1 + 2 a) - 1}.
#' Near an index of 0 it is the Laplace field. Both become Gaussian as `shape` grows. Choose among
#' them, the Student and the Gaussian field with [cc_compare()].
#'
#' The values of a replicate tell how large its \eqn{U} is, so intervals are wide in a replicate
#' that varies a lot. The intervals, quantiles and probabilities of [predict()][predict.cc_fit] and
#' the scores of [cc_cv()] average a normal distribution over that \eqn{U}. The variance of the
#' estimated trend is added to the co-kriging variance, as for a Gaussian model.
#'
#' One realisation looks Gaussian whatever `shape` is, so estimating it needs replicates. The model
#' is fitted by maximum likelihood only. It takes no known errors, no collocated values and no
#' `scale = "original"`.
#'
#' @inheritParams cc_student
#' @param type A string: `"hyperbolic"` or `"mittag_leffler"`.
#' @param shape A number: the smaller it is, the more the replicates differ. `NA` estimates.
#' @return A `cc_model`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 7.4. The two fields are after Du
#'   et al. (2012) and Ma (2013), whom it reviews.
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:4, y = 1:4, day = 1:60)
#' truth <- cc_matern(sd = c(a = 1, b = 2), range = 2, smoothness = 1, cor = 0.5)
#' draws <- simulate(cc_elliptical(truth, shape = 2), 60, seed = 1, newdata = sites[1:16, 1:2])
#' data <- cbind(sites, a = c(draws[, "a", ]), b = c(draws[, "b", ]))
#'
#' f <- fit(cc_elliptical(cc_matern()), cbind(a, b) ~ 1, data, c("x", "y"), replicate = "day")
#' cc_parameters(f)$elliptical$shape
#' predict(f, data.frame(x = 2.5, y = 2.5, day = 1:3), interval = TRUE)
#' @export
cc_elliptical <- function(model, type = "hyperbolic", shape = NA, ...) {
  check_no_dots(...)
  type <- check_choice(type, names(elliptical_types))
  limits <- core_limits()[[paste0(type, "_shapes")]]
  shape <- as_parameter(shape, limits[[1]], limits[[2]], single = TRUE)
  model <- check_model(model)
  node <- new_node("elliptical", list(shape = shape), list(type = type), model$components)
  new_model(list(node), model$space)
}

elliptical_types <- c(hyperbolic = "hyperbolic", mittag_leffler = "Mittag-Leffler")

family_elliptical <- list(
  title = function(node) {
    sprintf("%s (%s)", elliptical_types[[node$options$type]], describe_sum(node$children))
  },
  wrap = function(model) cc_elliptical(model, shape = 3),
  layout = c(shape = "plain"),
  traits = "spherical",
  law = function(node) elliptical_law(node$options$type, node$parameters$shape),
  prepare = function(node, context) check_scale_estimable(node, context, "shape")
)

#' The response law of a hyperbolic or Mittag-Leffler field, whose distributions the core evaluates
#' @noRd
elliptical_law <- function(type, shape) {
  evaluate <- function(what, x, count, weight) {
    x <- rep_len(as.double(x), length(count))
    known <- which(!is.na(x) & !is.na(count))
    # Values in replicates with the same count and weight share one quadrature.
    replicate <- group_rows(list(count[known], weight[known]))
    first <- known[match(seq_len(max(0, replicate)), replicate)]
    request <- list(
      type = type,
      shape = shape,
      what = what,
      count = as.double(count[first]),
      weight = weight[first],
      replicate = replicate
    )
    values <- core_value(start_task("Averaging")$run(core_elliptical, request, x[known]))
    replace(rep(NA_real_, length(x)), known, values)
  }
  predictive <- function(count, weight) {
    group <- group_rows(list(replace(count, is.na(count), -1), replace(weight, is.na(count), 1)))
    first <- match(seq_len(max(0, group)), group)
    by_group <- function(what, x) evaluate(what, x, count[first], weight[first])[group]
    list(
      variance = by_group("variance", 0),
      columns = list(weight = weight),
      cdf = function(z) evaluate("cdf", z, count, weight),
      quantile = function(probability) by_group("quantile", probability),
      log_density = function(z) evaluate("log_density", z, count, weight),
      crps = function(z) evaluate("crps", z, count, weight)
    )
  }
  new_scaled_law(
    elliptical_types[[type]],
    predictive,
    stretch = function(shares, count, weight) evaluate("sd_quantile", shares, count, weight),
    no_original_scale = "The exponential of this law may have no mean, so there is no prediction on
      the original scale."
  )
}
