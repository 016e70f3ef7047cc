#' Tapering a model to a compact support
#'
#' Multiplies every covariance of `model` by one Wendland function (see [cc_shape()]),
#' \deqn{C_{ij}(h) W_k(|h| / \mathrm{support}; k + 2),}{C_ij(h) W_k(|h| / support; power k + 2),}
#' which is zero beyond `support`. The product is valid for any model in up to three dimensions, and
#' keeps the variances and the correlations at one site. A nugget in `model` is left as it is.
#' If all components are tapered, compact or nuggets, the covariance matrix is sparse: see
#' [cc_compact()].
#'
#' **A tapered fit is biased** as an estimate of the model inside: the likelihood is that of the
#' product, so ranges come out too long, to make up for the taper. The bias fades as `support` grows
#' past the distance at which the correlation dies out. The fit says so. Its predictions and their
#' standard errors are exact for the product.
#'
#' The taper acts on the true distance, so [cc_lagged()] and [cc_anisotropic()] go inside it. A
#' tapered model has no [cc_spectrum()].
#'
#' @param model A `cc_model` that is not tapered.
#' @param support A positive number, which is not estimated: the distance from which covariances are
#'   zero.
#' @param smoothness An integer \eqn{k} from 0 to 3. The taper should be as smooth as the model:
#'   for a Matérn, take \eqn{k + 1/2} at least as large as its smoothness.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Kaufman, C. G., Schervish, M. J. and Nychka, D. W. (2008). Covariance tapering for
#'   likelihood-based estimation in large spatial data sets. *Journal of the American Statistical
#'   Association* 103, 1545-1555.
#' @family models
#' @examples
#' cc_tapered(cc_matern(), support = 500) + cc_nugget()
#' cc_tapered(cc_anisotropic(cc_separable("exponential")), support = 40, smoothness = 0)
#' @export
cc_tapered <- function(model, support, smoothness = 1, ...) {
  check_no_dots(...)
  check_supplied(support)
  if (!is_number(support)) {
    stop_crosscov(c(
      "{.arg support} must be one positive number, not {describe_value(support)}.",
      i = "A taper is fixed. To estimate a support, use {.fn cc_compact}."
    ))
  }
  if (is_tapered(check_model(model))) {
    stop_crosscov(c(
      "{.arg model} is already tapered, and a component can have only one taper.",
      i = "Taper each component once: {.code cc_tapered(a, ...) + cc_tapered(b, ...)}."
    ))
  }
  if (all(vapply(model$components, function(node) node$family == "nugget", TRUE))) {
    stop_crosscov("{.arg model} is only measurement error, which has no correlation to taper.")
  }
  parameters <- list(
    support = as_parameter(support, positive = TRUE, single = TRUE),
    smoothness = as_wendland_order(smoothness)
  )
  new_wrapper("tapered", model, parameters)
}

family_tapered <- list(
  title = function(node) sprintf("tapered (%s)", describe_sum(node$children)),
  wrap = function(model) cc_tapered(model, support = 1),
  traits = "spherical",
  caveat = function(node, f) {
    if (any(f$status != "fixed")) {
      list(
        label = "Taper",
        text = "estimates are biased for the untapered model, and ranges come out too long",
        announce = function(text) inform_crosscov("The model is tapered: {text}.")
      )
    }
  },
  layout = c(support = "plain", smoothness = "plain")
)

is_tapered <- function(model) {
  length(nodes_of(model, "tapered")) > 0
}

#' Refuse to transform the lag of a tapered model
#'
#' @param wrapper A string: the function that would do so.
#' @noRd
check_untapered <- function(model, wrapper) {
  if (is_tapered(check_model(model))) {
    stop_crosscov(c(
      "{.fn {wrapper}} cannot wrap a tapered model, because a taper acts on the true distance.",
      i = "Put it inside: {.code cc_tapered({wrapper}(model), support)}."
    ))
  }
}
