#' @section Options:
#' * `crosscov.threads`: the number of threads. The default is what
#'   [parallelly::availableCores()] allows, which follows schedulers, `options(mc.cores)` and
#'   futures. It is at most `OMP_NUM_THREADS` and `OMP_THREAD_LIMIT`, two under `R CMD check`, and
#'   one inside [parallel::mclapply()].
#' * `crosscov.memory`: the bytes that one call may use. On Linux the default is the memory that is
#'   free in the machine and in the job or container, and elsewhere it is 16 GB. A limit set by
#'   `ulimit -v` or `ulimit -d` holds whatever this option says. Larger problems are refused at
#'   once, with an error of class `crosscov_memory`.
#' * `crosscov.sparse`: `TRUE` or `FALSE` gives compactly supported models (see [cc_compact()]) a
#'   sparse or a dense factor. The default is whichever is faster.
#' * `crosscov.draws`: over how many draws of a [Bayesian fit][cc_bayes] results are averaged, 100.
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
