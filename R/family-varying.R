#' A standard deviation that varies over space
#'
#' Multiplies each variable by a positive function of the site, so that its covariances become
#' \eqn{s_i(x) s_j(y) C_{ij}(x - y)}. This is valid for any model and leaves its correlations alone.
#' A nugget inside `model` is scaled too; one that is added outside is not.
#'
#' With a formula, \eqn{\log s_i} is linear in its terms, with slopes for each variable. When slopes
#' are estimated the terms are centred, so the model's own `sd` holds at their mean in the data. A
#' new site needs the same covariates.
#'
#' With `"empirical"`, \eqn{s_i} is each site's standard deviation over the replicates, about the
#' least-squares trend. If `model` is one component with an open `sd`, that `sd` becomes 1. These
#' standard deviations count as parameters in [AIC()]. **A site that the fit never saw**, or saw in
#' fewer than three replicates, gets the mean of the others' logarithms, weighted by distance to the
#' power -4.
#'
#' @param model A `cc_model`.
#' @param sd A one-sided formula such as `~ elevation`, `"empirical"`, or `NULL` for a constant.
#' @param sd_slopes The slopes of the formula: a number, or a matrix with a row for each variable
#'   and a column for each term. `NA` estimates.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Kleiber and Nychka (2012), as sections 4 and 6.1 of Genton and Kleiber (2015).
#' @family models
#' @examples
#' cc_varying(cc_matern(), sd = ~elevation) + cc_nugget()
#' cc_varying(cc_matern(), sd = "empirical")
#' @export
cc_varying <- function(model, sd = NULL, ..., sd_slopes = NA) {
  check_no_dots(...)
  slopes <- as_parameter(sd_slopes)
  if (rlang::is_formula(sd, lhs = FALSE)) {
    if (length(slopes) > 1) {
      slopes <- as.matrix(slopes)
    }
    options <- list(source = "formula", formula = detach_formula(sd, character()))
    return(new_wrapper("varying", model, list(sd_slopes = slopes), options))
  }
  if (!identical(slopes, NA_real_)) {
    stop_crosscov("{.arg sd_slopes} needs a formula in {.arg sd}.")
  }
  if (is.null(sd)) {
    return(check_model(model))
  }
  if (!identical(sd, "empirical")) {
    stop_crosscov('{.arg sd} must be a formula such as {.code ~ elevation}, "empirical" or NULL.')
  }
  model <- new_wrapper("varying", model, list(), list(source = "empirical"))
  model$components <- with_unit_sd(model$components)
  model
}

#' Set the open standard deviations to 1, if there is only one component under any wrappers
#' @noRd
with_unit_sd <- function(nodes) {
  if (length(nodes) == 1 && is.null(nodes[[1]]$parameters[["sd"]])) {
    nodes[[1]]$children <- with_unit_sd(nodes[[1]]$children)
  } else if (length(nodes) == 1) {
    nodes[[1]]$parameters$sd[is.na(nodes[[1]]$parameters$sd)] <- 1
  }
  nodes
}

family_varying <- list(
  title = function(node) {
    source <- if (is.null(node$options$formula)) "empirical" else deparse1(node$options$formula)
    sprintf("varying (%s; sd %s)", describe_sum(node$children), source)
  },
  layout = c(sd_slopes = "rows"),
  prepare = function(node, context) {
    if (node$options$source == "formula") {
      prepare_sd_formula(node, context)
    } else {
      prepare_sd_surface(node, context)
    }
  },
  covariates = function(node, table, coordinates, arg) {
    if (node$options$source == "empirical") {
      return(interpolate_surface(node$options$surface, coordinates))
    }
    design <- trend_design(node$options$trend, table, arg)$design
    sweep(design[, names(node$options$centre), drop = FALSE], 2, node$options$centre)
  }
)

prepare_sd_formula <- function(node, context) {
  slopes <- node$parameters$sd_slopes
  if (is.null(node$options$trend)) {
    if (is.null(context$table)) {
      stop_crosscov("The formula of {.fn cc_varying} needs data.")
    }
    every <- rep(TRUE, nrow(context$table))
    trend <- learn_trend(node$options$formula, context$table, every, every)
    design <- trend_design(trend, context$table, "data", is_training = TRUE)$design
    design <- design[, trend$assign > 0, drop = FALSE]
    if (ncol(design) == 0 || !is.null(attr(trend$terms, "offset"))) {
      stop_crosscov("The formula of {.fn cc_varying} needs a covariate, and takes no offset.")
    }
    if (anyNA(slopes)) {
      check_estimable(stats::na.omit(cbind(1, design)), "sd")
    }
    node$options$trend <- trend
    node$options$centre <- colMeans(design, na.rm = TRUE) * anyNA(slopes)
  }
  terms <- names(node$options$centre)
  if (!is.matrix(slopes)) {
    slopes <- matrix(slopes, length(context$variables), length(terms))
  }
  if (ncol(slopes) != length(terms)) {
    stop_crosscov("{.arg sd_slopes} must have a column for each of {.var {terms}}.")
  }
  if (setequal(colnames(slopes), terms)) {
    slopes <- slopes[, terms, drop = FALSE]
  }
  colnames(slopes) <- terms
  node$parameters$sd_slopes <- slopes
  node
}
