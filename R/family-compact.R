#' Multivariate models with compact support
#'
#' These covariances are exactly zero beyond a distance. The covariance matrix is then sparse, and
#' exact fits and predictions reach far larger data than with a Matérn.
#'
#' | `shape` | Use it for |
#' |---|---|
#' | `"wendland"` | a stand-in for the Matérn, whose smoothness can be estimated |
#' | `"buhmann"` | an alternative to Wendland's shape for a field with one derivative |
#' | `"spherical"` | the usual model in mining and soil science, with a range for each variable |
#' | `"bspline"` | variables of different smoothness, if the axes have a meaning, as on a grid |
#'
#' # Wendland and Buhmann
#' Every variable and every pair has this shape (see [cc_shape()]),
#' \deqn{C_{ij}(h) = \sigma_i \sigma_j \beta_{ij} W_k(|h| / \mathrm{range}_{ij}; \mu_{ij}).}{
#'   C_ij(h) = sd_i sd_j cor_ij W_k(|h| / range_ij; power_ij).}
#'
#' * `"parsimonious"` has one range, and a power for each variable. Between two variables the power
#'   is the mean of theirs.
#' * `"flexible"` has a range for each of any number of variables, and one power. Between two
#'   variables the range is the shorter of theirs.
#' * `"full"`, for two variables, has a range and a power for each, a `cross_range` up to the
#'   shorter range, and a `cross_power`.
#'
#' In \eqn{d} dimensions let \eqn{\gamma = \mu - (d + 3)/2 - k}, which must not be negative, and
#' \eqn{m = (d + 3)/2 + 3k}. For Buhmann's shape, \eqn{\gamma = \mu - 2} and \eqn{m = 5} instead.
#' Let \eqn{N_{ij} = b_{ij}^m B(m, \gamma_{ij} + 1)}, where \eqn{b} is the range and \eqn{B} the
#' beta function. The parsimonious and the flexible model are valid if \eqn{\beta_{ij} \sqrt{N_{ii}
#' N_{jj}} / N_{ij}} is a correlation matrix. The full model is valid if
#' \deqn{\beta_{12}^2 \le \frac{N_{12}^2}{N_{11} N_{22}} \inf_{0 \le x < b_{12}}
#'   \frac{(1 - x/b_1)^{\gamma_1} (1 - x/b_2)^{\gamma_2}}{(1 - x/b_{12})^{2 \gamma_{12}}}.}{
#'   cor^2 <= N_12^2 / (N_11 N_22) times the least, over 0 <= x < b_12, of
#'   (1 - x/b_1)^gamma_1 (1 - x/b_2)^gamma_2 / (1 - x/b_12)^(2 gamma_12).}
#' These bounds are sufficient, not necessary. Unequal ranges cut the reachable correlation sharply:
#' in the flexible model to the ratio of the ranges to the power \eqn{m/2}. For a smaller power,
#' use [cc_separable()] with the shape `"wendland"`.
#'
#' # Spherical
#' Each variable has a range \eqn{b_i}. The covariance is \eqn{\sigma_i \sigma_j \beta_{ij}} times
#' the volume that two balls of the diameters \eqn{b_i} and \eqn{b_j} share at a distance \eqn{|h|},
#' as a share of the smaller ball. It ends at the mean of the two ranges. The model is valid in up
#' to three dimensions if \eqn{\beta_{ij} (\max(b_i, b_j) / \min(b_i, b_j))^{3/2}}{cor_ij (max(b_i,
#' b_j) / min(b_i, b_j))^(3/2)} is a correlation matrix. Unlike in a sum of [cc_separable()] models,
#' one structure is enough for unequal ranges.
#'
#' # B-splines
#' Each variable has a whole `smoothness`, and with it the order \eqn{n_i}, which is one more. Let
#' \eqn{N_n} be the density of a sum of \eqn{n} uniform numbers between -1/2 and 1/2, and \eqn{b}
#' the `range` divided by the largest order. The covariance is \eqn{\sigma_i \sigma_j \beta_{ij}}
#' times the product over the coordinates of \eqn{N_{n_i + n_j}(h_k / b) / N_{n_i + n_j}(0)}. So the
#' support is a square or a cube, and a rougher variable has a shorter one. The model is valid if
#' \eqn{\beta_{ij} (\sqrt{N_{2 n_i}(0) N_{2 n_j}(0)} / N_{n_i + n_j}(0))^d} is a correlation matrix.
#'
#' # Supports that vary over space
#' With [cc_varying()], `range` can vary in the spherical and the flexible models. `power` can vary
#' in the parsimonious Wendland model of a whole smoothness, which changes how fast the correlation
#' falls within a fixed support. The matrix stays sparse.
#'
#' # Sparse matrices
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
#' @param type A string: `"parsimonious"`, `"full"` or `"flexible"`. The spherical model is always
#'   flexible, and the B-spline model parsimonious.
#' @param shape A string: `"wendland"`, `"buhmann"`, `"spherical"` or `"bspline"`.
#' @param range Numeric: the common support, or one for each variable.
#' @param smoothness For `"wendland"`, one number \eqn{k} from 0 to 3, or `NA`. The field is as
#'   smooth as a Matérn of smoothness \eqn{k + 1/2}, and 0 gives Askey's function. For `"bspline"`,
#'   0, 1, 2 or 3 for each variable.
#' @param power Numeric: the power \eqn{\mu} of each variable, or the common one of the flexible
#'   model. It is at least \eqn{(d + 3)/2 + k}, or 2 for `"buhmann"`.
#' @param cross_range A number: the support between the two variables of the full model.
#' @param cross_power A number: the power between the two variables of the full model. `NULL` takes
#'   the mean of theirs.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Daley, D. J., Porcu, E. and Bevilacqua, M. (2015). Classes of compactly supported
#'   covariance functions for multivariate random fields. *Stochastic Environmental Research and
#'   Risk Assessment* 29(4), 1249-1263.
#'
#'   Kleiber, W. and Porcu, E. (2015). Nonstationary matrix covariances: compact support, long range
#'   dependence and quasi-arithmetic constructions. *Stochastic Environmental Research and Risk
#'   Assessment* 29(1), 193-204.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 5.2.
#' @family models
#' @examples
#' cc_compact(sd = c(1, 2), range = 300, smoothness = 0, power = c(3, 5), cor = 0.6)
#' cc_compact(smoothness = NA)
#' cc_compact(shape = "bspline", smoothness = c(2, 0))
#' cc_varying(cc_compact(shape = "spherical"), range = ~elevation)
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
  cross_power = NULL,
  shape = "wendland"
) {
  check_no_dots(...)
  shape <- check_choice(shape, names(compact_shapes))
  form <- compact_shapes[[shape]]
  type <- if (missing(type)) form$types[[1]] else check_choice(type, form$types)
  unused <- intersect(form$lacks, c("smoothness", "power")[!c(missing(smoothness), missing(power))])
  if (length(unused) > 0) {
    stop_crosscov("The {form$title} model has no {.arg {unused}}.")
  }
  as_smoothness <- if (shape == "bspline") as_spline_smoothness else as_wendland_smoothness
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    smoothness = as_smoothness(smoothness),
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
  options <- c(list(type = type), if (shape != "wendland") list(shape = shape))
  new_component("compact", parameters[setdiff(names(parameters), form$lacks)], options)
}

compact_types <- c("parsimonious", "full", "flexible")

# Each shape has some types, of which the first is its default, and lacks some parameters.
compact_shapes <- list(
  wendland = list(title = "Wendland", types = compact_types),
  buhmann = list(title = "Buhmann", types = compact_types, lacks = "smoothness"),
  spherical = list(title = "spherical", types = "flexible", lacks = c("smoothness", "power")),
  bspline = list(title = "B-spline", types = "parsimonious", lacks = "power")
)

compact_shape <- function(node) {
  check_choice(node$options$shape %||% "wendland", names(compact_shapes), "shape")
}

# In each type of model, this is the parameter that all variables share.
compact_shared <- list(parsimonious = "range", flexible = "power")

wendland_orders <- function() {
  0:core_limits()$greatest_wendland_order
}

describe_wendland_orders <- function() {
  cli::ansi_collapse(wendland_orders(), last = " or ")
}

#' Check the `smoothness` of a taper, which is the order of its Wendland function: 0, 1, 2 or 3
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

as_wendland_smoothness <- function(smoothness) {
  as_parameter(smoothness, 0, core_limits()$greatest_wendland_order, single = TRUE)
}

as_spline_smoothness <- function(smoothness) {
  smoothness <- as_parameter(smoothness)
  if (!all(smoothness %in% wendland_orders())) {
    stop_crosscov(c(
      "The {.arg smoothness} of a B-spline must be {describe_wendland_orders()} for each variable.",
      i = 'To estimate a smoothness, use {.code shape = "wendland"}.'
    ))
  }
  smoothness
}

#' The least power of a compact Wendland component in some dimension
#' @noRd
least_wendland_power <- function(node, dimension) {
  (dimension + 3) / 2 + node$parameters$smoothness
}

family_compact <- list(
  title = function(node) {
    shape <- compact_shape(node)
    is_askey <- shape == "wendland" && isTRUE(node$parameters$smoothness == 0)
    paste(node$options$type, if (is_askey) "Askey" else compact_shapes[[shape]]$title)
  },
  varies = function(node) {
    is_whole <- compact_shape(node) == "wendland" &&
      node$parameters$smoothness %in% wendland_orders()
    c(switch(node$options$type, flexible = "range", parsimonious = if (is_whole) "power"), "cor")
  },
  example = function(...) cc_compact(),
  traits = function(node) {
    switch(compact_shape(node), bspline = "anisotropic", spherical = NULL, "spherical")
  },
  prepare = function(node, context) {
    if (compact_shape(node) == "bspline") {
      check_directions(context$space, "cc_compact", 'shape = "bspline"')
    }
    node
  },
  layout = function(node) {
    type <- check_choice(node$options$type, compact_types)
    layout <- c(
      sd = "variable",
      range = "variable",
      smoothness = if (compact_shape(node) == "bspline") "variable" else "plain",
      power = "variable",
      cor = "pair",
      cross_range = "plain",
      cross_power = "plain"
    )
    replace(layout, compact_shared[[type]], "plain")
  },
  variables = function(node) if (node$options$type == "full") c(`type = "full"` = 2L)
)
