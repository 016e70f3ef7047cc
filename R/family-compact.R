#' Multivariate models with compact support
#'
#' Every variable and every pair has an Askey or a Wendland covariance (see [cc_shape()]),
#' \deqn{C_{ij}(h) = \sigma_i \sigma_j \beta_{ij} W_k(|h| / \mathrm{range}_{ij}; \mu_{ij}),}{
#'   C_ij(h) = sd_i sd_j cor_ij W_k(|h| / range_ij; power_ij),}
#' which is exactly zero beyond its range. The covariance matrix is then sparse, and exact fits and
#' predictions reach far larger data than with a Matérn.
#'
#' * `"parsimonious"` has one range, and a power for each variable. Between two variables the power
#'   is the mean of theirs.
#' * `"flexible"` has a range for each of any number of variables, and one power. Between two
#'   variables the range is the shorter of theirs.
#' * `"full"`, for two variables, has a range and a power for each, a `cross_range` up to the
#'   shorter range, and a `cross_power`.
#'
#' @section Validity:
#' In \eqn{d} dimensions let \eqn{\gamma = \mu - (d + 3)/2 - k}, which must not be negative,
#' \eqn{m = (d + 3)/2 + 3k} and \eqn{N_{ij} = b_{ij}^m B(m, \gamma_{ij} + 1)}, where \eqn{b} is the
#' range and \eqn{B} the beta function. The parsimonious and the flexible model are valid if
#' \eqn{\beta_{ij} \sqrt{N_{ii} N_{jj}} / N_{ij}} is a correlation matrix. The full model is valid
#' if
#' \deqn{\beta_{12}^2 \le \frac{N_{12}^2}{N_{11} N_{22}} \inf_{0 \le x < b_{12}}
#'   \frac{(1 - x/b_1)^{\gamma_1} (1 - x/b_2)^{\gamma_2}}{(1 - x/b_{12})^{2 \gamma_{12}}}.}{
#'   cor^2 <= N_12^2 / (N_11 N_22) times the least, over 0 <= x < b_12, of
#'   (1 - x/b_1)^gamma_1 (1 - x/b_2)^gamma_2 / (1 - x/b_12)^(2 gamma_12).}
#' These bounds are sufficient, not necessary. Unequal ranges cut the reachable correlation sharply:
#' in the flexible model to the ratio of the ranges to the power \eqn{m/2}. For a smaller power,
#' use [cc_separable()] with the shape `"wendland"`.
#'
#' @section Sparse matrices:
#' A model whose components are all compact, tapered (see [cc_tapered()]) or nuggets uses a sparse
#' Cholesky factor by itself, wherever that is faster than a dense one. The results are the same.
#' A large model that is compact only through its shapes, such as `"spherical"`, needs
#' `approx = "exact"` for that.
#' The cost grows with the cube of the range. A higher power and a longer range give almost the same
#' covariance, so for large data fix `power` near its least value.
#'
#' Beyond 10,000 values in a replicate, an estimated range is searched only as far as its factor
#' costs no more than a dense one of that size, or to eight times the usual distance between nearest
#' sites if that is farther. A fit that ends there warns. A fixed `range` is limited by memory
#' alone. For a longer support, use `approx = cc_vecchia()`.
#'
#' `options(crosscov.sparse = TRUE)` or `FALSE` insists on one kind of factor.
#'
#' @param type A string: `"parsimonious"`, `"full"` or `"flexible"`.
#' @param range Numeric: the common support, or one for each variable.
#' @param smoothness An integer \eqn{k}, which is not estimated: 0 for Askey's function, or 1, 2 or
#'   3 for a Wendland function, whose field has \eqn{k} derivatives.
#' @param power Numeric: the power \eqn{\mu} of each variable, or the common one of the flexible
#'   model. It is at least \eqn{(d + 3)/2 + k}.
#' @param cross_range A number: the support between the two variables of the full model.
#' @param cross_power A number: the power between the two variables of the full model. `NULL` takes
#'   the mean of theirs.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Daley, D. J., Porcu, E. and Bevilacqua, M. (2015). Classes of compactly supported
#'   covariance functions for multivariate random fields. *Stochastic Environmental Research and
#'   Risk Assessment* 29(4), 1249-1263.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 5.2.
#' @family models
#' @examples
#' cc_compact(sd = c(1, 2), range = 300, smoothness = 0, power = c(3, 5), cor = 0.6)
#' fit(cc_compact(power = 4) + cc_nugget(), cbind(pressure, temperature) ~ 0, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' @export
cc_compact <- function(
  type = "parsimonious",
  sd = NA,
  range = NA,
  smoothness = 1,
  power = NA,
  cor = NA,
  cross_range = NA,
  ...,
  cross_power = NULL
) {
  check_no_dots(...)
  type <- check_choice(type, compact_types)
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    smoothness = as_wendland_order(smoothness),
    power = as_parameter(power, positive = TRUE),
    cor = as_correlation(cor),
    cross_range = as_parameter(cross_range, positive = TRUE, single = TRUE)
  )
  if (!is.null(cross_power)) {
    parameters$cross_power <- as_parameter(cross_power, positive = TRUE, single = TRUE)
  }
  if (type != "full") {
    given <- c("cross_range", "cross_power")[c(!is.na(cross_range), !is.null(cross_power))]
    if (length(given) > 0) {
      stop_crosscov('{.arg {given}} appl{?ies/y} only to {.code type = "full"}.')
    }
    parameters$cross_range <- NULL
    shared <- compact_shared[[type]]
    parameters[[shared]] <- common_value(parameters[[shared]], shared, paste(type, "compact"))
  }
  new_component("compact", parameters, list(type = type))
}

compact_types <- c("parsimonious", "full", "flexible")

# In each type of model, this is the parameter that all variables share.
compact_shared <- list(parsimonious = "range", flexible = "power")

wendland_orders <- function() {
  0:core_limits()$greatest_wendland_order
}

describe_wendland_orders <- function() {
  cli::ansi_collapse(wendland_orders(), last = " or ")
}

#' Check the `smoothness` of a Wendland function, which is its order: 0, 1, 2 or 3
#' @noRd
as_wendland_order <- function(smoothness) {
  if (!is_number(smoothness) || !smoothness %in% wendland_orders()) {
    stop_crosscov(c(
      "{.arg smoothness} must be {describe_wendland_orders()}, not {describe_value(smoothness)}.",
      i = "It is the order of a Wendland function, one for all variables, and is not estimated."
    ))
  }
  as_parameter(smoothness, single = TRUE)
}

family_compact <- list(
  title = function(node) {
    is_askey <- isTRUE(node$parameters$smoothness == 0)
    paste(node$options$type, if (is_askey) "Askey" else "Wendland")
  },
  varies = "cor",
  example = function(...) cc_compact(),
  traits = "spherical",
  layout = function(node) {
    type <- check_choice(node$options$type, compact_types)
    layout <- c(
      sd = "variable",
      range = "variable",
      smoothness = "plain",
      power = "variable",
      cor = "pair",
      cross_range = "plain",
      cross_power = "plain"
    )
    replace(layout, compact_shared[[type]], "plain")
  },
  variables = function(node) if (node$options$type == "full") c(`type = "full"` = 2L)
)
