#' The multivariate Matérn model
#'
#' Every variable and every pair has a Matérn covariance (see [cc_shape()]),
#' \deqn{C_{ij}(h) = \sigma_i \sigma_j \beta_{ij} M(|h| / \mathrm{range}_{ij}; \nu_{ij}),}{
#'   C_ij(h) = sd_i sd_j cor_ij M(|h| / range_ij; nu_ij),}
#' so each variable keeps its own smoothness. Between two variables the smoothness is the mean of
#' theirs plus `excess_smoothness`.
#'
#' * `"parsimonious"` has one range. With \eqn{g(\nu) = \Gamma(\nu + d/2) / \Gamma(\nu)} it is valid
#'   exactly when \eqn{\beta_{ij} g(\nu_{ij}) / \sqrt{g(\nu_i) g(\nu_j)}} is a correlation matrix.
#' * `"full"`, for two variables, has a range for each and a `cross_range`. The bound on `cor` is
#'   exact: the cross-spectrum may nowhere exceed the geometric mean of the two spectra.
#' * `"flexible"` has a range for each of any number of variables. Between two,
#'   \eqn{\mathrm{range}^{-2}}{1 / range^2} is the mean of theirs plus `excess_decay`. Its bound on
#'   `cor` is sufficient, and tighter than the exact one.
#'
#' # On the great circle
#' The smoothness is at most 1/2, and other bounds hold, each sufficient. The parsimonious model
#' needs \eqn{\beta_{ij} \sqrt{u_{ii} u_{jj}} / u_{ij}} to be a correlation matrix, with
#' \eqn{u = \Gamma(\nu) \Gamma(1/2 - \nu)}; a smoothness of exactly 1/2 correlates only with
#' another, so fixing one there fixes all. The other models of two variables need
#' \eqn{\beta^2 \le T_{11} T_{22} / T_{12}^2} at every distance, where \eqn{T} is the third
#' derivative of \eqn{M}. A flexible model of more variables has the smoothness 1/2, and
#' \eqn{\beta_{ij} (\mathrm{range}_i \mathrm{range}_j / \mathrm{range}_{ij}^2)^{3/2}}{
#' beta_ij (range_i range_j / range_ij^2)^(3/2)} must be a correlation matrix.
#'
#' @param type A string: `"parsimonious"`, `"full"` or `"flexible"`.
#' @param sd Numeric: the standard deviation of each variable. `NA` estimates.
#' @param range Numeric: the common range, or one for each variable.
#' @param smoothness Numeric: the smoothness of each variable.
#' @param cor A number or a matrix: the correlations between the variables at one site.
#' @param cross_range A number: the range between the two variables of the full model.
#' @param ... Must be empty.
#' @param excess_smoothness A number from 0 up, for the full and the flexible model.
#' @param excess_decay A number from 0 up, for the flexible model. With two fixed ranges, a
#'   `cross_range` may be given in its place.
#' @return A `cc_model`.
#' @references Gneiting, T., Kleiber, W. and Schlather, M. (2010). Matérn cross-covariance functions
#'   for multivariate random fields. *Journal of the American Statistical Association* 105,
#'   1167-1177.
#'
#'   Apanasovich, T. V., Genton, M. G. and Sun, Y. (2012). A valid Matérn class of cross-covariance
#'   functions for multivariate random fields with any number of components. *Journal of the
#'   American Statistical Association* 107, 180-193.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equation (10).
#' @family models
#' @examples
#' cc_matern(sd = c(1.6, 0.2), range = 370, smoothness = c(1.3, 0.5), cor = -0.5)
#' cc_matern("full", excess_smoothness = NA) + cc_nugget()
#' @export
cc_matern <- function(
  type = "parsimonious",
  sd = NA,
  range = NA,
  smoothness = NA,
  cor = NA,
  cross_range = NA,
  ...,
  excess_smoothness = 0,
  excess_decay = 0
) {
  check_no_dots(...)
  type <- check_choice(type, matern_types)
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE),
    cor = as_correlation(cor),
    cross_range = as_parameter(cross_range, positive = TRUE, single = TRUE),
    excess_smoothness = as_parameter(excess_smoothness, least = 0, single = TRUE),
    excess_decay = as_parameter(excess_decay, least = 0, single = TRUE)
  )
  if (type == "parsimonious") {
    parameters$range <- common_value(parameters$range, "range", "parsimonious Mat\u00e9rn")
  }
  if (type == "flexible" && !is.na(cross_range) && missing(excess_decay)) {
    parameters$excess_decay <- implied_decay(parameters$range, parameters$cross_range)
    parameters$cross_range <- NA_real_
  }
  unused <- list(cross_range = NA_real_, excess_smoothness = 0, excess_decay = 0)
  unused <- unused[switch(type, parsimonious = 1:3, full = 3, flexible = 1)]
  given <- names(unused)[!mapply(identical, unused, parameters[names(unused)])]
  if (length(given) > 0) {
    stop_crosscov("{.arg {given}} {?does/do} not apply to the {type} Mat\u00e9rn model.")
  }
  new_component("matern", parameters[setdiff(names(parameters), names(unused))], list(type = type))
}

matern_types <- c("parsimonious", "full", "flexible")

#' Reduce a parameter that all variables share to one value, and refuse values that differ
#'
#' @param name,title,choice Strings for the error: the parameter, the model, and the argument that
#'   selects the type of model.
#' @noRd
common_value <- function(value, name, title, choice = "type") {
  if (length(value) > 1 && (anyNA(value) || any(value != value[[1]]))) {
    stop_crosscov(c(
      "The {title} model has one {.arg {name}} for all variables.",
      i = "For a {name} each, choose another {.arg {choice}}."
    ))
  }
  value[[1]]
}

#' The `excess_decay` at which the flexible Matérn has the given `cross_range`
#' @noRd
implied_decay <- function(range, cross_range) {
  if (anyNA(range) || length(range) > 2) {
    stop_crosscov(c(
      "The flexible model takes a {.arg cross_range} only with two fixed ranges.",
      i = "Set {.arg excess_decay} instead."
    ))
  }
  longest <- mean(range^-2)^-0.5
  if (cross_range > longest * (1 + 1e-10)) {
    stop_crosscov("{.arg cross_range} must be at most {signif(longest, 7)} for these ranges.")
  }
  max(cross_range^-2 - longest^-2, 0)
}

family_matern <- list(
  title = function(node) paste(node$options$type, "Mat\u00e9rn"),
  example = function(...) cc_matern(),
  traits = "spherical",
  layout = function(node) {
    type <- check_choice(node$options$type, matern_types)
    c(
      sd = "variable",
      range = if (type == "parsimonious") "plain" else "variable",
      smoothness = "variable",
      cor = "pair",
      cross_range = "plain",
      excess_smoothness = "plain",
      excess_decay = "plain"
    )
  },
  varies = function(node) {
    excess <- unlist(node$parameters[c("excess_smoothness", "excess_decay")])
    has_plain_pairs <- node$options$type != "full" && all(excess %in% 0)
    c(if (has_plain_pairs) c("range", "smoothness", "anisotropy"), "cor")
  },
  variables = function(node) if (node$options$type == "full") c(`type = "full"` = 2L),
  prepare = function(node, context) {
    if (length(context$variables) == 1) {
      node$parameters[c("excess_smoothness", "excess_decay")] <- NULL
    }
    node
  }
)
