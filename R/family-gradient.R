#' A field together with its gradient
#'
#' For data that measure both a surface and its slopes, such as the depth and the dip of a layer of
#' rock, or the output of a simulator and its derivatives. Slopes then improve the prediction of the
#' surface. The model also predicts the slopes, with standard errors, from the surface.
#'
#' The variables are the field, and then its derivative along each coordinate in turn. If `model`
#' has several variables, the next field and its derivatives follow. With \eqn{C} the covariance of
#' `model` at the lag \eqn{h} from the second site to the first,
#' \deqn{\mathrm{cov}(\partial_k Z_i, Z_j) = \frac{\partial C_{ij}}{\partial h_k}, \quad
#'   \mathrm{cov}(\partial_k Z_i, \partial_l Z_j) =
#'   -\frac{\partial^2 C_{ij}}{\partial h_k \partial h_l}.}{
#'   cov(dZ_i/ds_k, Z_j) = dC_ij/dh_k,   cov(dZ_i/ds_k, dZ_j/ds_l) = -d2C_ij/(dh_k dh_l).}
#' This is valid whenever the derivatives exist: every shape must be Gaussian, or Matérn with a
#' smoothness above 1. A fit searches only such smoothnesses. A field and its own slope at one site
#' are uncorrelated.
#'
#' A slope is in the unit of the field per unit of the coordinates: per km to the east and to the
#' north for longitude and latitude. Each variable has its own trend, so for a constant mean give
#' the slopes none, as in the example. Add [cc_nugget()] outside, and use `NA` wherever only the
#' surface or only a slope was measured.
#'
#' @param model A stationary `cc_model` of the fields, such as [cc_matern()], [cc_separable()] or
#'   [cc_lmc()], or a sum of these. It may be anisotropic or lagged.
#' @inheritParams cc_matern
#' @return A `cc_model`. Without data, the derivatives of a field `z` are `z_dx`, `z_dy` and `z_dz`.
#' @references After Ma, C. (2011). Covariance matrices for second-order vector random fields in
#'   space and time. *IEEE Transactions on Signal Processing* 59(5), 2160-2168.
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:6, y = 1:6)
#' truth <- cc_gradient(cc_matern(sd = c(depth = 1), range = 1, smoothness = 2.5)) + cc_nugget(0.05)
#' data <- cbind(sites, simulate(truth, seed = 1, newdata = sites)[, , 1])
#' data$depth[-(1:4 * 8)] <- NA
#'
#' trends <- list(depth ~ 1, depth_dx ~ 0, depth_dy ~ 0)
#' f <- fit(cc_gradient(cc_matern()) + cc_nugget(0.05), trends, data, c("x", "y"))
#' predict(f, data.frame(x = 3.5, y = 2.5))
#' @export
cc_gradient <- function(model, ...) {
  check_no_dots(...)
  model <- check_model(model)
  if (length(nodes_of(model, "nugget")) > 0) {
    stop_crosscov(c(
      "Measurement error has no gradient.",
      i = "Add it outside: {.code cc_gradient(model) + cc_nugget()}."
    ))
  }
  if (has_trait(model, c("nonstationary", "temporal", "constrained"))) {
    stop_crosscov(
      "{.fn cc_gradient} needs a stationary spatial model of plain fields, not {format(model)}."
    )
  }
  new_wrapper("gradient", model, list())
}

family_gradient <- list(
  title = function(node) sprintf("field and gradient (%s)", describe_sum(node$children)),
  example = function(...) cc_gradient(cc_matern()),
  layout = character(),
  traits = c("constrained", "anisotropic", "asymmetric", "own_variables"),
  names = function(node, dimension) {
    fields <- model_variables(list(components = node$children), dimension)
    suffixes <- c("", "_dx", "_dy", "_dz")[seq_len(1 + dimension)]
    node$options$variables %||% paste0(rep(fields, each = 1 + dimension), suffixes)
  },
  prepare = function(node, context) {
    check_directions(context$space, "cc_gradient")
    dimension <- context$space$dimension
    if (length(context$variables) %% (1 + dimension) != 0) {
      stop_crosscov(
        "With {dimension} coordinate{?s}, {.fn cc_gradient} needs each field followed by its
         {dimension} derivative{?s}, not {.var {context$variables}}."
      )
    }
    record_variable_order(node, context$variables)
  },
  inner_context = function(node, context) {
    context$variables <- matrix(context$variables, 1 + context$space$dimension)[1, ]
    context
  }
)
