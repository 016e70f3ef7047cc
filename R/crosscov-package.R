#' @section Options:
#' * `crosscov.threads`: the number of threads. The default is every core, up to the environment
#'   variable `OMP_THREAD_LIMIT`, and two under `R CMD check`.
#' * `crosscov.memory`: the bytes that one call may use. The default is the memory that Linux
#'   reports as available, and 16 GB on other systems. Larger problems are refused at once.
#' * `crosscov.sparse`: `TRUE` or `FALSE` gives compactly supported models (see [cc_compact()]) a
#'   sparse or a dense factor. The default is whichever is faster.
#' * `crosscov.spread`: the seconds of work from which a job goes to the workers of a future plan.
#'   See [cc_clusters].
#'
#' @section Conditions:
#' Errors have class `crosscov_error`, warnings `crosscov_warning` and messages
#' `crosscov_message`.
#'
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163. \doi{10.1214/14-STS487}
#' @importFrom rlang %||% .data
#' @importFrom stats AIC BIC
#' @importFrom stats anova coef confint fitted logLik nobs predict residuals simulate update vcov
#' @useDynLib crosscov, .registration = TRUE
#' @keywords internal
"_PACKAGE"

# The generics are exported by name, so that `?fit` and `?tidy` open the pages of our methods.
#' @importFrom generics augment fit glance tidy
#' @rawNamespace export(augment, fit, glance, tidy)
NULL
