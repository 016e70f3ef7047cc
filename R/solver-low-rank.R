#' A low-rank approximation, for large data on a smooth field
#'
#' The corrected predictive process describes the field by its values at a few sites, the knots.
#' What the knots do not explain is taken to be independent from site to site. Give it as `approx`
#' to [fit()][fit.cc_model] or [cc_loglik()]. Predictions, conditional draws and [cc_cv()] then use
#' it too.
#'
#' Use it for a smooth field whose range is long beside the distance between knots, and which is
#' measured with much noise. **For any other field [cc_vecchia()] is far more accurate.** Detail
#' that is finer than the knots is lost, and the estimates of the range and the nugget make up for
#' that. The fit does not estimate this loss, so fit again with twice the knots. If the
#' log-likelihood rises by more than a few units, there were too few.
#'
#' # Method
#' Let \eqn{K} be the covariance matrix of all variables at the knots, and \eqn{k(s)} their
#' covariances with the variables at a site \eqn{s}. Between different sites, the model's covariance
#' is replaced by
#' \deqn{C(s, t) = k(s)^T K^{-1} k(t).}{C(s, t) = k(s)' K^-1 k(t).}
#' At one site it stays as it is, which is the correction. The result is valid for every valid
#' model, and with a knot at every site it has the exact likelihood. The variances in \eqn{K} are
#' raised by \eqn{10^{-8}}{1e-8} of themselves.
#'
#' The knots are sites of the data. The first is in the middle, and each further one is the farthest
#' from those before it. For \eqn{n} values of \eqn{p} variables and \eqn{m} knots, time grows as
#' \eqn{n (p m)^2} and memory as \eqn{n p m}.
#'
#' Conditional draws are independent from site to site in what the knots do not explain, so too few
#' knots make them look speckled. The average over a block keeps the variance that the model gives
#' it. Models of areas or of time are refused, and so are data that are averages.
#'
#' @param knots An integer: the number of knots. It is cut to the number of sites.
#' @param ... Must be empty.
#' @return A `cc_low_rank`.
#' @references The method is after Finley, A. O., Sang, H., Banerjee, S. and Gelfand, A. E. (2009).
#'   Improving the performance of predictive process modeling for large datasets. *Computational
#'   Statistics & Data Analysis* 53(8), 2873-2884.
#' @examples
#' set.seed(1)
#' sites <- data.frame(x = runif(500), y = runif(500))
#' truth <- cc_matern(sd = c(a = 1, b = 2), range = 0.3, smoothness = 2.5, cor = 0.6) +
#'   cc_nugget(0.5)
#' data <- cbind(sites, simulate(truth, newdata = sites)[, , 1])
#'
#' f <- fit(cc_matern(smoothness = 2.5) + cc_nugget(), cbind(a, b) ~ 1, data,
#'   coords = c("x", "y"), approx = cc_low_rank(25)
#' )
#' logLik(f)
#' logLik(update(f, approx = cc_low_rank(50), start = f))
#' @export
cc_low_rank <- function(knots, ...) {
  check_no_dots(...)
  check_supplied(knots)
  structure(list(knots = check_count(knots)), class = "cc_low_rank")
}

#' @export
format.cc_low_rank <- function(x, ...) {
  low_rank_solver(x)$label
}

#' @export
print.cc_low_rank <- function(x, ...) {
  cat(format(x), "\n", sep = "")
  invisible(x)
}

#' The settings of the solver for a `cc_low_rank`, with no more knots than there are sites
#' @noRd
low_rank_for <- function(approx, model, observations) {
  check_has_distances(model, "{.fn cc_low_rank}")
  if (has_trait(model, "temporal")) {
    stop_crosscov(c(
      "The knots of {.fn cc_low_rank} cover space only, but the model depends on time.",
      i = "Use {.code approx = cc_vecchia()}."
    ))
  }
  if (has_averages(observations)) {
    stop_crosscov(c(
      "{.fn cc_low_rank} takes values at points only, not averages over regions.",
      i = "Use {.code approx = cc_vecchia()}."
    ))
  }
  sites <- max(group_rows(matrix_columns(observations$coordinates)))
  knots <- min(check_count(approx$knots, arg = "knots"), sites)
  list(name = "low_rank", knots = knots, variables = length(model$variables))
}

low_rank_solver <- function(settings) {
  plural <- if (settings$knots != 1) "s" else ""
  label <- sprintf("a predictive process with %s knot%s", count_text(settings$knots), plural)
  rank <- as.double(settings$knots) * settings$variables
  new_solver(
    label,
    doubles = function(size) (size + rank) * rank,
    reserved = function(size, matrices) (size + rank) * rank,
    subject = paste("For %s values,", label),
    advice = "Use fewer knots, or `approx = cc_vecchia()`.",
    evaluation_seconds = function(size) 1e-9 * size * rank^2,
    kriging_seconds = function(size, values) 1e-10 * rank^2 * c(values, size),
    is_approximate = TRUE,
    kriging_label = label
  )
}
