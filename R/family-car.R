#' The multivariate conditional autoregression, for areas
#'
#' For values on counties, cells or other areas, each of which depends on its neighbours. With
#' \eqn{W} the adjacency matrix and \eqn{D} the diagonal of its row sums, the variables are
#' \eqn{Z = A x}, where the fields \eqn{x_k} are independent with the precision matrices
#' \eqn{D - \alpha_k W}. \eqn{A} is the lower triangular root of the matrix with `sd` and `cor`. It
#' is valid exactly when that matrix is positive definite and every \eqn{\alpha_k} lies between
#' \eqn{1 / \lambda_{\min}}{1 / lambda_min} and 1, for the least eigenvalue of \eqn{D^{-1} W}.
#'
#' Given all other areas, an area with \eqn{m} neighbours has the standard deviations
#' \eqn{\mathrm{sd} / \sqrt{m}}{sd / sqrt(m)} and the correlations `cor`. With equal
#' \eqn{\alpha_k} the model is separable. Otherwise the order of the variables matters, as in
#' [cc_lmc()]. A fit searches each \eqn{\alpha_k} between -1 and 1, which is valid for any
#' adjacency.
#'
#' The model has its own exact solver, on sparse precision matrices. It takes covariates,
#' replicates, REML, missing values, known errors, an uncorrelated [cc_nugget()] and
#' [cc_student()]. It has no distances, so it takes no other component or wrapper, and no blocks,
#' neighbourhoods or collocated values.
#'
#' # Which row is which area
#' By default the data have one row for each area, in the order of `adjacency`, with `NA` where a
#' value is missing. [predict()][predict.cc_fit] then fills in every area. Some of these rows can be
#' `newdata` if they keep their row names, and so can a table with the areas' numbers in `.area`.
#'
#' Otherwise, and for replicates or long data, let `coords` name one column that identifies the
#' area: by its name in `adjacency` or, if the names are absent or are not numbers, by its position.
#' Areas without a row stay in the model.
#'
#' @param adjacency A symmetric matrix of non-negative weights, dense or from the Matrix package; an
#'   `nb` or `listw` list of spdep; or sf or sp polygons, which are neighbours if they share a
#'   point. Every area needs a neighbour.
#' @param sd Numeric: the conditional standard deviation of each variable in an area with one
#'   neighbour. `NA` estimates.
#' @param dependence Numeric: the \eqn{\alpha_k}, one for each variable.
#' @param cor A number or a matrix: the conditional correlations between the variables in an area.
#'   Their least eigenvalue must be at least 1e-5.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Gelfand, A. E. and Vounatsou, P. (2003). Proper multivariate conditional
#'   autoregressive models for spatial data analysis. *Biostatistics* 4(1).
#'   \doi{10.1093/biostatistics/4.1.11}
#' @family models
#' @examples
#' cells <- expand.grid(row = 1:10, column = 1:10)
#' adjacency <- as.matrix(dist(cells)) == 1
#' truth <- cc_car(adjacency, sd = c(a = 1, b = 2), dependence = 0.9, cor = 0.6)
#' data <- data.frame(simulate(truth, seed = 1)[, , 1])
#' data$b[1:3] <- NA
#'
#' f <- fit(cc_car(adjacency), cbind(a, b) ~ 1, data)
#' head(predict(f))
#' @export
cc_car <- function(adjacency, sd = NA, dependence = NA, cor = NA, ...) {
  check_no_dots(...)
  check_supplied(adjacency)
  parameters <- list(
    sd = as_parameter(sd, positive = TRUE),
    dependence = as_parameter(dependence),
    cor = as_correlation(cor)
  )
  new_component("car", parameters, list(graph = read_adjacency(adjacency)))
}

family_car <- list(
  title = function(node) {
    stopifnot(vapply(node$options$graph[c("from", "to", "weight")], is.numeric, TRUE))
    sprintf("CAR on %s areas", count_text(check_count(node$options$graph$areas)))
  },
  example = function(...) cc_car(abs(outer(1:8, 1:8, "-")) == 1),
  layout = c(sd = "variable", dependence = "variable", cor = "pair"),
  traits = c("areal", "nonstationary"),
  arrays = function(node) node$options$graph[c("areas", "from", "to", "weight")],
  prepare = function(node, context) {
    if (!identical(context$space$areas$count, node$options$graph$areas)) {
      stop_crosscov("{.fn cc_car} needs its own areas, and has no use for distances.")
    }
    dependence <- node$parameters$dependence
    is_separable <- !anyNA(dependence) && length(unique(dependence)) == 1
    if (is_separable) node else record_variable_order(node, context$variables)
  }
)

is_areal <- function(model) {
  has_trait(model, "areal")
}
