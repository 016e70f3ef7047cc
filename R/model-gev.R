# The margins of a max-stable field have the generalised extreme value (GEV) distribution. A value
# is `location + scale * (exp(shape * g) - 1) / shape`, where `g` is a standard Gumbel variable, or
# the log of a unit Frechet one.

#' Convert standard Gumbel values to GEV values with location 0 and scale 1
#' @noRd
gev_from_gumbel <- function(g, shape) {
  exponent <- shape * g
  g * replace(expm1(exponent) / exponent, exponent == 0, 1)
}

#' The inverse of `gev_from_gumbel()`, which is `NaN` or infinite outside the support
#' @noRd
gev_to_gumbel <- function(z, shape) {
  product <- pmax(shape * z, -1)
  z * replace(log1p(product) / product, product == 0, 1)
}

#' The derivative of `gev_from_gumbel()` by the shape
#' @noRd
gev_shape_slope <- function(g, shape) {
  x <- shape * g
  g^2 * ifelse(abs(x) < 1e-4, 1 / 2 + x / 3 + x^2 / 8, (x * exp(x) - expm1(x)) / x^2)
}

# These two functions give the log density with its derivatives. The first has a series in place of
# the logarithm, whose derivatives would cancel near a shape of zero.
gev_densities <- local({
  z <- quote((value - location) / exp(log_scale))
  series <- Reduce(function(rest, k) bquote(.(1 / k) - shape * .(z) * .(rest)), 9:1, 1 / 10)
  lapply(list(bquote(.(z) * .(series)), bquote(log1p(shape * .(z)) / shape)), function(g) {
    parameters <- c("location", "log_scale", "shape")
    log_density <- bquote(-log_scale - (1 + shape) * .(g) - exp(-.(g)))
    stats::deriv3(log_density, parameters, c("value", parameters))
  })
})

#' The GEV log density of some values, with its derivatives
#'
#' @param parameters A matrix with the location, the log scale and the shape of each value.
#' @return `NULL` if a value is outside the support. Otherwise a list of the `value`, the `gradient`
#'   (values by 3) and the `hessian` (values by 3 by 3).
#' @noRd
gev_log_density <- function(values, parameters) {
  product <- parameters[, 3] * (values - parameters[, 1]) / exp(parameters[, 2])
  if (!all(is.finite(product) & product > -1)) {
    return(NULL)
  }
  count <- length(values)
  result <- matrix(0, count, 13)
  for (rows in split(seq_len(count), abs(product) > 0.02)) {
    formula <- gev_densities[[1 + (abs(product[[rows[[1]]]]) > 0.02)]]
    part <- formula(values[rows], parameters[rows, 1], parameters[rows, 2], parameters[rows, 3])
    result[rows, ] <- c(part, attr(part, "gradient"), attr(part, "hessian"))
  }
  if (all(is.finite(result))) {
    list(
      value = result[, 1],
      gradient = result[, 2:4, drop = FALSE],
      hessian = array(result[, 5:13], c(count, 3, 3))
    )
  }
}

#' The GEV scale and shape of some values under a complete max-stable model
#'
#' @param node The model's outer node.
#' @param variable Integer: the variable of each value.
#' @param covariates A matrix from `model_covariates()`, with a row for each value.
#' @return A list of `scale` and `shape`.
#' @noRd
gev_margins <- function(node, variable, covariates) {
  parameters <- node$parameters
  scale <- unname(parameters$scale)[variable]
  if (!is.null(parameters$scale_slopes)) {
    slopes <- unname(parameters$scale_slopes)[variable, , drop = FALSE]
    scale <- scale * exp(rowSums(slopes * scale_covariates(node, covariates)))
  }
  list(scale = scale, shape = unname(parameters$shape)[variable])
}

#' The columns of a max-stable model's covariates on which the GEV scale depends. They come first.
#' @noRd
scale_covariates <- function(node, covariates) {
  covariates[, seq_len(ncol(node$parameters$scale_slopes) %||% 0), drop = FALSE]
}
