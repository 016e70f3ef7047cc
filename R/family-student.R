#' Heavy tails
#'
#' For replicates that differ in their spread, as stormy and calm days do. Each replicate is the
#' trend plus \eqn{G / \sqrt{V}}, where \eqn{G} is a Gaussian field with the covariance of `model`,
#' nugget included, and \eqn{V} is one gamma variable with shape and rate \eqn{k / 2}. It is valid
#' for any `model`. Its covariance is \eqn{k / (k - 2)} times that of `model`, and it becomes
#' Gaussian as \eqn{k} grows. For lighter tails, see [cc_elliptical()].
#'
#' Given \eqn{N} values of a replicate with the residuals \eqn{e}, a new one has Student's t
#' distribution with \eqn{k + N} degrees of freedom. Its squared scale is the co-kriging variance
#' times \eqn{(k + e^T \Sigma^{-1} e) / (k + N)}{(k + e' S^-1 e) / (k + N)}, so intervals are wide
#' in a replicate that varies a lot. The intervals, quantiles and probabilities of
#' [predict()][predict.cc_fit] and the scores of [cc_cv()] are those of this distribution, and a
#' standard error is its standard deviation. The variance of the estimated trend is added to the
#' squared scale, as for a Gaussian model.
#'
#' One realisation looks Gaussian whatever \eqn{k} is, so estimating `df` needs replicates. The
#' model is fitted by maximum likelihood only. It takes no known errors, no collocated values and no
#' `scale = "original"`, since the exponential of a t-distributed variable has no mean.
#'
#' @param model A `cc_model`: the whole of it, with its nugget.
#' @param df A number, 2.001 or more: the degrees of freedom \eqn{k}. `NA` estimates, up to 1,000.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 7.4.
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:4, y = 1:4, day = 1:60)
#' gaussian <- cc_matern(sd = c(a = 1, b = 2), range = 2, smoothness = 1, cor = 0.5) +
#'   cc_nugget(0.2)
#' draws <- simulate(cc_student(gaussian, df = 4), 60, seed = 1, newdata = sites[1:16, 1:2])
#' data <- cbind(sites, a = c(draws[, "a", ]), b = c(draws[, "b", ]))
#'
#' f <- fit(cc_student(cc_matern() + cc_nugget()), cbind(a, b) ~ 1, data, c("x", "y"),
#'   replicate = "day"
#' )
#' predict(f, data.frame(x = 2.5, y = 2.5, day = 1:3), interval = TRUE)
#' @export
cc_student <- function(model, df = NA, ...) {
  check_no_dots(...)
  df <- as_parameter(df, single = TRUE)
  least <- core_limits()$least_df
  if (isTRUE(df < least)) {
    stop_crosscov(
      "{.arg df} must be at least {least} for a finite variance, not {df}.",
      class = "crosscov_invalid"
    )
  }
  model <- check_model(model)
  new_model(list(new_node("student", list(df = df), children = model$components)), model$space)
}

family_student <- list(
  title = function(node) sprintf("Student (%s)", describe_sum(node$children)),
  wrap = function(model) cc_student(model, df = 5),
  layout = c(df = "plain"),
  traits = "spherical",
  law = function(node) student_law(node$parameters$df),
  prepare = function(node, context) check_scale_estimable(node, context, "df")
)

#' The response law of a Student field. Each datum adds one degree of freedom to a prediction.
#' @noRd
student_law <- function(df) {
  new_scaled_law(
    "Student",
    predictive = function(count, weight) standard_t(df + count),
    stretch = function(shares, count, weight) {
      sqrt((df + count) / stats::qchisq(shares, df + count))
    },
    no_original_scale = "The exponential of Student's law has no mean, so there is none on the
      original scale.",
    mean_factor = 1 / (1 - 2 / df)
  )
}

#' Student's t distribution with scale one, as a list like `standard_normal`
#'
#' The formula for the CRPS is from Jordan, Krüger and Lerch (2019).
#' @noRd
standard_t <- function(df) {
  list(
    variance = 1 / (1 - 2 / df),
    columns = list(df = df),
    cdf = function(z) stats::pt(z, df),
    quantile = function(probability) stats::qt(probability, df),
    log_density = function(z) stats::dt(z, df, log = TRUE),
    crps = function(z) {
      spread <- 2 * sqrt(df) * exp(lbeta(0.5, df - 0.5) - 2 * lbeta(0.5, df / 2))
      z * (2 * stats::pt(z, df) - 1) + (2 * stats::dt(z, df) * (df + z^2) - spread) / (df - 1)
    }
  )
}
