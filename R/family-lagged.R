#' Asymmetry by shifting the variables
#'
#' Lets one variable lead another, as rain may lie downwind of a temperature anomaly. Variable
#' \eqn{i} becomes \eqn{Z_i(s + a_i)}, so \eqn{C_{ij}(h)} becomes \eqn{C_{ij}(h + a_i - a_j)} and
#' peaks at \eqn{h = a_j - a_i}. This is valid for any shifts, and changes no variable's own
#' covariance. A nugget in `model` is not shifted.
#'
#' The likelihood has several modes in the shifts. The fit starts from the peaks of the empirical
#' cross-covariance, from no shift, and from rings of shifts around it.
#'
#' @param model A stationary `cc_model`.
#' @param shift A matrix of the \eqn{a_i}, with a row for each variable and a column for each
#'   coordinate: east and north in km for longitude and latitude. `NA` estimates an entry. Only
#'   differences matter, so a column that is all `NA` is zero for the first variable.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equation (12).
#' @family models
#' @examples
#' cc_lagged(cc_matern()) + cc_nugget()
#' cc_lagged(cc_matern(), shift = rbind(c(0, 0), c(80, -20)))
#' @export
cc_lagged <- function(model, shift = NA, ...) {
  check_no_dots(...)
  shift <- as_shifts(shift)
  check_untapered(model, "cc_lagged")
  if (length(nodes_of(model, "varying")) > 0) {
    stop_crosscov(c(
      "{.fn cc_lagged} needs a stationary model.",
      i = "Put it inside: {.code cc_varying(cc_lagged(model), ...)}."
    ))
  }
  new_wrapper("lagged", model, list(shift = shift))
}

family_lagged <- list(
  title = function(node) sprintf("lagged (%s)", describe_sum(node$children)),
  wrap = function(model) cc_lagged(model),
  layout = c(shift = "rows"),
  traits = "asymmetric",
  dimension = function(node) ncol(node$parameters$shift),
  prepare = function(node, context) {
    check_directions(context$space, "cc_lagged")
    node$parameters$shift <- expand_shifts(node$parameters$shift, "shift", context)
    node
  }
)

as_shifts <- function(shift, arg = rlang::caller_arg(shift)) {
  force(arg)
  shift <- as_parameter(shift, arg = arg)
  if (!is.matrix(shift) && length(shift) > 1) {
    shift <- as.matrix(shift)
  }
  if (!is.matrix(shift) && !shift %in% c(NA, 0)) {
    stop_crosscov("{.arg {arg}} must be NA, or a matrix with a row for each variable.")
  }
  shift
}

#' Expand shifts to a matrix of variables by coordinates
#' @noRd
expand_shifts <- function(shift, arg, context) {
  space <- context$space
  if (!is.matrix(shift)) {
    shift <- matrix(shift, length(context$variables), space$dimension)
  }
  if (ncol(shift) != space$dimension) {
    stop_crosscov(
      "{.arg {arg}} must have a row for each variable and {space$dimension} column{?s}, one for
       each coordinate."
    )
  }
  axes <- axis_names(space)
  if (setequal(colnames(shift), axes)) {
    shift <- shift[, axes, drop = FALSE]
  }
  colnames(shift) <- axes
  anchor_columns(expand_parameter(shift, "rows", arg, context$variables))
}

#' Fix the first row at zero in each column that is all `NA`, since only differences are
#' identifiable
#' @noRd
anchor_columns <- function(x) {
  x[1, colSums(!is.na(x)) == 0] <- 0
  x
}
