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
#' [cc_student()]. For areas that are observed over time, wrap it in [cc_dynamic()]. It has no
#' distances, so it takes no other component or wrapper, and no blocks, neighbourhoods or collocated
#' values.
#'
#' # One variable ahead of another
#' With `direction`, the link from one variable to another may be stronger one way than the other,
#' as when pollution in a county goes with illness in the counties downwind. Let \eqn{E} hold the
#' weights from each area to its neighbours that lie before it, and half the weights to those that
#' are level with it. The fields \eqn{x} then have the precision matrix
#' \deqn{I \otimes D - B \otimes E - B^T \otimes E^T.}{I (x) D - B (x) E - B' (x) E'.}
#' `dependence` is the matrix \eqn{B}. Its entry \eqn{(k, l)} is the weight of field \eqn{l} in the
#' neighbours before an area on field \eqn{k} in that area. The model is valid if the largest
#' singular value of \eqn{B} is below 1. A diagonal \eqn{B} gives the model above, and a symmetric
#' one does not depend on the direction. Take the direction from geography, and never from the order
#' of the rows.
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
#' @param dependence Numeric: the \eqn{\alpha_k}, one for each variable. With `direction`, the
#'   matrix \eqn{B}, or its diagonal if the rest is zero; a single `NA` estimates all of it.
#' @param cor A number or a matrix: the conditional correlations between the variables in an area.
#'   Their least eigenvalue must be at least 1e-5.
#' @param direction `NULL`, or a number for each area that says how far along the direction it lies,
#'   such as its longitude or its distance downstream. Only the order of neighbours matters.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Gelfand, A. E. and Vounatsou, P. (2003). Proper multivariate conditional
#'   autoregressive models for spatial data analysis. *Biostatistics* 4(1).
#'   \doi{10.1093/biostatistics/4.1.11}
#'
#'   The asymmetric model is after Sain, S. R. and Cressie, N. (2007). A spatial model for
#'   multivariate lattice data. *Journal of Econometrics* 140, 226-259.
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
#'
#' eastward <- update(f, model = cc_car(adjacency, direction = cells$column))
#' cc_parameters(eastward)$car$dependence
#' @export
cc_car <- function(adjacency, sd = NA, dependence = NA, cor = NA, ..., direction = NULL) {
  check_no_dots(...)
  check_supplied(adjacency)
  parameters <- list(
    sd = as_parameter(sd, positive = TRUE),
    dependence = as_parameter(dependence),
    cor = as_correlation(cor)
  )
  graph <- read_adjacency(adjacency)
  graph$direction <- read_direction(direction, graph)
  new_component("car", parameters, list(graph = graph))
}

is_directed <- function(node) {
  !is.null(node$options$graph$direction)
}

family_car <- list(
  title = function(node) {
    stopifnot(vapply(node$options$graph[c("from", "to", "weight")], is.numeric, TRUE))
    areas <- count_text(check_count(node$options$graph$areas))
    paste0(if (is_directed(node)) "asymmetric ", "CAR on ", areas, " areas")
  },
  example = function(...) cc_car(abs(outer(1:8, 1:8, "-")) == 1),
  layout = function(node) {
    is_matrix <- is_directed(node) && is.matrix(node$parameters$dependence)
    c(sd = "variable", dependence = if (is_matrix) "rows" else "variable", cor = "pair")
  },
  traits = c("areal", "nonstationary"),
  arrays = function(node) {
    node$options$graph[c("areas", "from", "to", "weight", if (is_directed(node)) "direction")]
  },
  prepare = function(node, context) {
    if (!identical(context$space$areas$count, node$options$graph$areas)) {
      stop_crosscov("{.fn cc_car} needs its own areas, and has no use for distances.")
    }
    dependence <- node$parameters$dependence
    if (is_directed(node)) {
      node$parameters$dependence <- expand_dependence(dependence, context$variables)
      return(record_variable_order(node, context$variables))
    }
    is_separable <- !anyNA(dependence) && length(unique(dependence)) == 1
    if (is_separable) node else record_variable_order(node, context$variables)
  }
)

#' Expand the `dependence` of an asymmetric model to a matrix of variables by variables
#' @noRd
expand_dependence <- function(dependence, variables) {
  p <- length(variables)
  if (identical(dependence, NA_real_)) {
    dependence <- matrix(NA_real_, p, p)
  } else if (!is.matrix(dependence)) {
    dependence <- diag(expand_parameter(dependence, "variable", "dependence", variables), p)
  } else if (ncol(dependence) != p) {
    stop_crosscov("{.arg dependence} must have a row and a column for each variable.")
  }
  order <- match_variables(colnames(dependence) %||% rownames(dependence), variables, "dependence")
  matrix(dependence[, order], p, dimnames = list(rownames(dependence), variables))
}

#' Whether a sum holds nothing but uncorrelated nuggets and one `cc_car()`, which may be dynamic
#' @noRd
is_lone_car <- function(nodes) {
  is_plain_error <- function(node) {
    node$family == "nugget" && !correlates_errors(node) && !is_microscale(node)
  }
  others <- Filter(Negate(is_plain_error), nodes)
  length(others) == 1 &&
    switch(others[[1]]$family, car = TRUE, dynamic = is_lone_car(others[[1]]$children), FALSE)
}

is_areal <- function(model) {
  has_trait(model, "areal")
}
