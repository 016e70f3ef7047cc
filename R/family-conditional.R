#' The conditional model: one variable drives another
#'
#' For variables with a known order of cause and effect, such as rain and soil moisture. The first
#' is a Matérn field. The second is a multiple of a local average of the first, plus a Matérn field
#' \eqn{W_2} of its own:
#' \deqn{Z_2 = G \, (K * Z_1) + W_2.}{Z_2 = G (K * Z_1) + W_2.}
#' The average has the transfer function \eqn{(1 + a^2 |\omega|^2)^{-e}}{(1 + a^2 |w|^2)^(-e)},
#' where \eqn{a} is the range of \eqn{Z_1}. With \eqn{M} the Matérn correlation of that range (see
#' [cc_shape()]), \eqn{\nu} the smoothness of \eqn{Z_1} and, in \eqn{d} dimensions,
#' \eqn{g(\nu) = \Gamma(\nu + d/2) / \Gamma(\nu)}{g(nu) = Gamma(nu + d/2) / Gamma(nu)},
#' \deqn{C_{21}(h) = G \sigma_1^2 \frac{g(\nu)}{g(\nu + e)} M(h; \nu + e), \quad
#'   C_{22}(h) = G^2 \sigma_1^2 \frac{g(\nu)}{g(\nu + 2e)} M(h; \nu + 2e) + C_W(h).}{
#'   C_21(h) = G sd_1^2 g(nu) / g(nu + e) M(h; nu + e),
#'   C_22(h) = G^2 sd_1^2 g(nu) / g(nu + 2e) M(h; nu + 2e) + C_W(h).}
#' The model is valid for every \eqn{G} and every \eqn{e \ge 0}. With \eqn{e = 0} it is a regression
#' at each site, and equals [cc_lmc()]. At \eqn{G = 0} the data say nothing of \eqn{e}. If the
#' effect is displaced, as by a wind, wrap the model in [cc_lagged()].
#'
#' The order of the variables is that of the formula. With three to five variables, each depends in
#' this way on all those before it, and they share one range. A `slope` of zero removes a link,
#' which also saves time.
#'
#' @param sd,smoothness Numeric: the standard deviation and the smoothness of each variable's own
#'   field. `NA` estimates.
#' @param range Numeric: the range of each variable's own field, or one number for more than two
#'   variables.
#' @param slope Numeric: \eqn{G}, one for all links or one for each. The links are in the order
#'   `b~a`, `c~a`, ..., `c~b`, ..., or are named like that.
#' @param smoothing Numeric: \eqn{e}, given like `slope`. The larger it is, the wider the average.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references After Royle, J. A. and Berliner, L. M. (1999). A hierarchical approach to
#'   multivariate spatial modeling and prediction. *Journal of Agricultural, Biological, and
#'   Environmental Statistics* 4, 29-56, and Cressie, N. and Zammit-Mangion, A. (2016). Multivariate
#'   spatial covariance models: a conditional approach. *Biometrika* 103, 915-935.
#' @family models
#' @examples
#' model <- cc_conditional(smoothness = c(0.5, 1.5)) + cc_nugget()
#' f <- fit(model, cbind(temperature, pressure) ~ 0, pacific_northwest, c("lon", "lat"),
#'   control = list(restarts = 0) # a shorter search, for the example's sake
#' )
#' cc_parameters(f)$conditional
#' @export
cc_conditional <- function(sd = NA, range = NA, smoothness = NA, slope = NA, smoothing = NA, ...) {
  check_no_dots(...)
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE),
    slope = as_parameter(slope),
    smoothing = as_parameter(smoothing, least = 0)
  )
  new_component("conditional", parameters)
}

# The number of terms grows fourfold with each variable.
most_conditional_variables <- 5

family_conditional <- list(
  title = function(node) "conditional Mat\u00e9rn",
  example = function(...) cc_conditional(),
  layout = function(node) {
    range <- if (isTRUE(node$options$shares_range)) "plain" else "variable"
    c(sd = "variable", range = range, smoothness = "variable", slope = "plain", smoothing = "plain")
  },
  variables = function(node) {
    links <- length(node$parameters$slope)
    if (links > 1) c(slope = as.integer(ceiling(sqrt(2 * links))))
  },
  names = function(node, dimension) node$options$variables,
  prepare = function(node, context) {
    variables <- context$variables
    if (length(variables) > most_conditional_variables) {
      stop_crosscov(c(
        "{.fn cc_conditional} takes at most {most_conditional_variables} variables.",
        i = "For more, use {.fn cc_lmc}, which is the same model without smoothing."
      ))
    }
    node <- record_variable_order(node, variables)
    node$options$shares_range <- length(variables) > 2
    if (node$options$shares_range) {
      node$parameters$range <- shared_range(node$parameters$range)
    }
    slope <- expand_links(node$parameters$slope, "slope", variables)
    smoothing <- expand_links(node$parameters$smoothing, "smoothing", variables)
    node$parameters$slope <- slope
    node$parameters$smoothing <- if (!is.null(slope)) {
      replace(smoothing, is.na(smoothing) & slope %in% 0, 0)
    }
    node
  }
)

shared_range <- function(range) {
  if (length(unique(range)) > 1) {
    stop_crosscov("With more than two variables, {.fn cc_conditional} has only one {.arg range}.")
  }
  range[[1]]
}

#' Expand a parameter to one named value for each link, or to `NULL` if there is only one variable
#' @noRd
expand_links <- function(value, arg, variables) {
  if (length(variables) == 1) {
    return(NULL)
  }
  links <- c(utils::combn(variables, 2, function(pair) paste0(pair[[2]], "~", pair[[1]])))
  given <- if (!is.null(names(value))) gsub(" *~ *", "~", names(value))
  is_complete <- length(value) == length(links) && setequal(given %||% links, links)
  if (is.matrix(value) || !(is_complete || (length(value) == 1 && is.null(given)))) {
    stop_crosscov("{.arg {arg}} must be one number, or have one for each of {.val {links}}.")
  }
  stats::setNames(rep_len(value, length(links))[match(links, given %||% links)], links)
}
