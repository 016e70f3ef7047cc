#' Max-stable fields, for extremes
#'
#' For the largest values of each year or season, such as annual maxima of rainfall and of wind at
#' the same stations. A Gaussian field understates how often extremes occur together. This model
#' gives return levels ([cc_return_level()]), the strength of that dependence ([cc_extremal()]), and
#' exact draws of new years. For minima, model their negatives.
#'
#' Each value has the generalised extreme value (GEV) distribution
#' \deqn{P(Z \le z) = \exp(-1 / x), \quad x = (1 + \xi (z - \mu) / \sigma)^{1 / \xi},}{
#'   P(Z <= z) = exp(-1 / x),   x = (1 + xi (z - mu) / sigma)^(1 / xi),}
#' whose location \eqn{\mu} is the trend in the formula of [fit()][fit.cc_model]. On the scale of
#' \eqn{x}, the field is the largest of infinitely many storms, \eqn{\max_m \zeta_m Y_m}{max of
#' zeta_m Y_m}. Their strengths \eqn{\zeta_m} are the reciprocals of the points of a unit Poisson
#' process. The pattern \eqn{Y_m} of each comes from a Gaussian field \eqn{G} with the covariance of
#' `model`, nugget included. The result is valid for any `model`.
#'
#' * `"brown_resnick"` has \eqn{Y = \exp(G - \mathrm{var}(G) / 2)}{Y = exp(G - var(G) / 2)}. The
#'   `sd` of `model` has no unit: the larger it is, the less distant extremes depend on each other.
#'   With an `sd` above about 3 they are nearly independent.
#' * `"extremal_t"` has \eqn{Y} proportional to \eqn{\max(G, 0)^\kappa}, where \eqn{\kappa} is `df`.
#'   Only the correlations of \eqn{G} matter, so if every `sd` is `NA`, the first is fixed at 1.
#'
#' In both, data determine the extremal coefficients much better than the parameters, because a long
#' `range` can make up for a large `sd` or `df`.
#'
#' # Fitting
#' The years are replicates, and 20 or more are advisable. The margins of each variable are fitted
#' first, by maximum likelihood as if all values were independent. The dependence then maximises the
#' pairwise likelihood of the values within `cutoff`, so the method is always `"pairwise"`. The
#' standard errors are sandwich errors from the scatter of the replicates. They allow for the
#' dependence within a replicate, and for the margins being estimated.
#'
#' # Simulation
#' [simulate()][simulate.cc_fit] draws exactly, by extremal functions. A fit needs
#' `conditional = FALSE`, and the draws of a model have the location zero. The time of each draw
#' grows with the cube of the number of values, which suits up to a few thousand. The probability of
#' any joint event, such as heavy rain and a gale in one year, is its share of many draws.
#'
#' Co-kriging does not apply, because a maximum is not linear in its neighbours and may have no
#' variance. So [predict()][predict.cc_fit], [cc_cv()] and conditional draws are refused.
#'
#' @inheritParams cc_student
#' @param type A string: `"brown_resnick"` or `"extremal_t"`.
#' @param scale,shape Numeric: \eqn{\sigma} and \eqn{\xi} for each variable. A positive shape gives
#'   a heavy tail, and a negative one an upper limit. `NA` estimates.
#' @param df A number from 0.2 to 200, for the extremal-t field. With 1 it is Schlather's field.
#' @param scale_formula `NULL`, or a formula such as `~ elevation` in which the log of the scale is
#'   linear. If a slope is estimated, `scale` is the scale at the mean of the covariates.
#' @param scale_slopes The slopes of that formula: a matrix with a row for each variable.
#' @return A `cc_model`.
#' @references The model is after Genton, M. G., Padoan, S. A. and Sang, H. (2015). Multivariate
#'   max-stable spatial processes. *Biometrika* 102, 215-230.
#'
#'   Dombry, C., Engelke, S. and Oesting, M. (2016). Exact simulation of max-stable processes.
#'   *Biometrika* 103, 303-317.
#' @family models
#' @examples
#' stations <- expand.grid(x = 1:3, y = 1:3)
#' storms <- cc_matern(sd = c(rain = 2, wind = 2), range = 4, smoothness = 0.5, cor = 0.8)
#' truth <- cc_max_stable(storms, scale = c(10, 4), shape = c(0.15, -0.1))
#' draws <- simulate(truth, 40, seed = 1, newdata = stations)
#' maxima <- data.frame(stations[rep(1:9, 40), ], year = rep(1:40, each = 9))
#' maxima$rain <- 40 + 2 * maxima$x + c(draws[, "rain", ])
#' maxima$wind <- 25 + c(draws[, "wind", ])
#'
#' f <- fit(cc_max_stable(cc_matern(smoothness = 0.5)), list(rain ~ x, wind ~ 1), maxima,
#'   coords = c("x", "y"), replicate = "year", control = list(restarts = 0)
#' )
#' summary(f)
#' cc_return_level(f, 50, stations[1:3, ])
#' cc_extremal(f, breaks = c(0, 1.5, 3))
#'
#' # The chance that one year brings both kinds of extreme somewhere
#' years <- simulate(f, 1000, seed = 1, newdata = stations, conditional = FALSE)
#' mean(apply(years[, "rain", ], 2, max) > 80 & apply(years[, "wind", ], 2, max) > 35)
#' @export
cc_max_stable <- function(
  model,
  type = "brown_resnick",
  scale = NA,
  shape = NA,
  df = NA,
  ...,
  scale_formula = NULL,
  scale_slopes = NA
) {
  check_no_dots(...)
  model <- check_model(model)
  options <- list(type = check_choice(type, names(max_stable_types)))
  limits <- core_limits()$extremal_df
  parameters <- list(
    scale = as_parameter(scale, positive = TRUE),
    shape = as_parameter(shape),
    scale_slopes = as_parameter(scale_slopes),
    df = as_parameter(df, limits[[1]], limits[[2]], single = TRUE)
  )
  if (options$type == "brown_resnick") {
    if (!is.na(parameters$df)) stop_crosscov('{.arg df} is for {.code type = "extremal_t"}.')
    parameters$df <- NULL
  }
  if (is.null(scale_formula)) {
    if (!all(is.na(scale_slopes))) {
      stop_crosscov("{.arg scale_slopes} needs a {.arg scale_formula}.")
    }
    parameters$scale_slopes <- NULL
  } else {
    options$formulas <- list(scale = as_varying_formula(scale_formula, "scale_formula"))
  }
  new_model(list(new_node("max_stable", parameters, options, model$components)), model$space)
}

max_stable_types <- c(brown_resnick = "Brown-Resnick", extremal_t = "extremal-t")

family_max_stable <- list(
  title = function(node) {
    scale <- vapply(node$options$formulas, function(x) paste("; scale", deparse1(x)), "")
    inner <- paste0(describe_sum(node$children), scale)
    sprintf("%s maxima (%s)", max_stable_types[[node$options$type]], inner)
  },
  wrap = function(model) cc_max_stable(model),
  layout = c(scale = "variable", shape = "variable", scale_slopes = "rows", df = "plain"),
  traits = "spherical",
  law = function(node) max_stable_law(node),
  prepare = function(node, context) {
    if (is_areal(list(components = node$children))) {
      stop_crosscov("{.fn cc_max_stable} pairs values by distance, which areas do not have.")
    }
    if (node$options$type == "extremal_t") {
      node$children <- with_first_sd_fixed(node$children)
    }
    if (is.null(node$options$formulas)) node else prepare_scale_slopes(node, context)
  },
  without_data = function(node) {
    node$options[c("formulas", "basis")] <- node$parameters["scale_slopes"] <- NULL
    node
  },
  covariates = function(node, table, coordinates, arg) {
    if (!is.null(node$options$basis)) evaluate_basis(node$options$basis, table, arg)
  },
  caveat = function(node, f) max_stable_caveat(node, f)
)

#' Fix the `sd` of the first structure at 1, if no `sd` of some nodes is fixed at a positive value
#' @noRd
with_first_sd_fixed <- function(nodes) {
  fix <- function(nodes) {
    k <- Position(function(node) node$family != "nugget", nodes, nomatch = 1)
    if (!is.null(nodes[[k]]$parameters[["sd"]])) {
      nodes[[k]]$parameters$sd[is.na(nodes[[k]]$parameters$sd)] <- 1
    } else if (length(nodes[[k]]$children) > 0) {
      nodes[[k]]$children <- fix(nodes[[k]]$children)
    }
    nodes
  }
  sds <- unlist(lapply(all_nodes(nodes), function(node) node$parameters[["sd"]]))
  if (any(sds > 0, na.rm = TRUE)) nodes else fix(nodes)
}

prepare_scale_slopes <- function(node, context) {
  slopes <- node$parameters$scale_slopes
  node$options$basis <- node$options$basis %||%
    learn_basis(node$options$formulas$scale, "scale", context$table, anyNA(slopes), "cc_max_stable")
  terms <- names(node$options$basis$centre)
  if (length(slopes) == 1 && !is.matrix(slopes)) {
    slopes <- matrix(slopes, length(context$variables), length(terms))
  }
  node$parameters$scale_slopes <- name_slope_columns(as.matrix(slopes), terms, "scale_slopes")
  node
}

# With fewer replicates than the first number the margins cannot be fitted. With fewer than the
# second, sandwich errors are much too small.
least_maxima <- c(to_fit = 3, for_errors = 20)

max_stable_caveat <- function(node, f) {
  years <- length(f$schema$replicates)
  is_irregular <- any(node$parameters$shape < -0.5)
  if (years < least_maxima[["for_errors"]] || is_irregular) {
    reason <- if (is_irregular) "a shape is below -0.5" else paste("there are", years, "replicates")
    list(
      label = "Errors",
      text = paste("unreliable, because", reason),
      announce = function(text) inform_crosscov("The standard errors of this fit are {text}.")
    )
  }
}

max_stable_law <- function(node) {
  new_law(
    is_max_stable = TRUE,
    covariance_ratio = function() {
      stop_crosscov(c(
        "A max-stable field has no covariance function: its variance may be infinite.",
        i = "{.fn cc_extremal} describes the dependence of a fit."
      ))
    },
    from_standard = function(values, variable, covariates) {
      margins <- gev_margins(node, variable, covariates)
      margins$scale * gev_from_gumbel(values, margins$shape)
    },
    check_estimator = function(method, observations) {
      if (method != "pairwise" || !is.null(observations$error_variance)) {
        stop_crosscov(
          'A max-stable model needs {.code method = "pairwise"} and takes no {.arg error_sd}: the
           likelihood of more than a few maxima has too many terms to evaluate.'
        )
      }
      if (length(unique(observations$replicate)) < least_maxima[["to_fit"]]) {
        stop_crosscov(c(
          "A max-stable model needs the maxima of at least {least_maxima[['to_fit']]} replicates.",
          i = "Name the column of years or seasons with {.arg replicate}."
        ))
      }
    },
    check_kriging = function() {
      stop_crosscov(c(
        "A max-stable field cannot be co-kriged: a maximum is not linear in its neighbours, and may
         have no variance. So it has no predictions, cross-validation or conditional draws.",
        i = "Use {.fn cc_return_level}, {.fn cc_extremal} or {.code simulate(conditional = FALSE)}."
      ))
    }
  )
}
