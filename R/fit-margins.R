# This file fits the GEV margins of a max-stable model, one variable at a time and as if all values
# were independent. The *margins* are the trend's coefficients and then the entries of the model, in
# one vector. Only the entries `scale`, `scale_slopes` and `shape` of the outer node are used.

#' Which entries of a max-stable model belong to its margins
#' @noRd
is_margin <- function(entries) {
  entries$component == "max_stable" & entries$parameter != "df"
}

#' How the location, the log scale and the shape of each variable depend on its parameters
#'
#' @return A list for each variable, of the `rows` of its observations, their `values`, a `design`
#'   with a column for each parameter, the `part` (1 to 3) that each column belongs to, and the
#'   `slots` of the parameters among the margins. The parameter of the scale is its log (`is_log`).
#' @noRd
margin_problems <- function(model, observations) {
  entries <- model_entries(model)
  width <- ncol(observations$design)
  lapply(seq_along(model$variables), function(k) {
    rows <- which(observations$variable == k)
    trend <- which(colSums(observations$design[rows, , drop = FALSE] != 0) > 0)
    slots_of <- function(name) {
      slots <- which(is_margin(entries) & entries$parameter == name)
      width + matrix(slots, length(model$variables))[k, ]
    }
    covariates <- observations$covariates[rows, , drop = FALSE]
    covariates <- scale_covariates(model$components[[1]], covariates)
    slots <- c(trend, slots_of("scale"), slots_of("scale_slopes"), slots_of("shape"))
    list(
      rows = rows,
      values = observations$value[rows],
      design = cbind(observations$design[rows, trend, drop = FALSE], 1, covariates, 1),
      part = rep(1:3, c(length(trend), 1 + ncol(covariates), 1)),
      slots = slots,
      is_log = slots == slots_of("scale")
    )
  })
}

#' The log-likelihood of one variable's margin, with its derivatives along some directions
#'
#' @param problem A list from `margin_problems()`.
#' @param directions A matrix with a row for each of the `parameters`.
#' @return `NULL` where the likelihood is zero or has no maximum. Otherwise a list of `loglik`, the
#'   `scores` of each value, and the observed `information`.
#' @noRd
margin_likelihood <- function(problem, parameters, directions) {
  along <- function(part, x) problem$design %*% (x * (problem$part == part))
  density <- gev_log_density(problem$values, do.call(cbind, lapply(1:3, along, parameters)))
  if (is.null(density)) {
    return(NULL)
  }
  rates <- lapply(1:3, along, directions)
  chain <- function(slopes) Reduce(`+`, Map(`*`, rates, matrix_columns(slopes)))
  curvature <- function(part) {
    crossprod(rates[[part]], chain(matrix(density$hessian[, , part], ncol = 3)))
  }
  list(
    loglik = sum(density$value),
    scores = chain(density$gradient),
    information = -Reduce(`+`, lapply(1:3, curvature))
  )
}

#' Directions in the free parameters of a margin along which its likelihood bends about equally
#'
#' The units of the data and of the covariates then cost no digits.
#' @noRd
margin_directions <- function(problem, parameters, is_free) {
  directions <- diag(length(parameters))
  for (own in split(which(is_free), problem$part[is_free])) {
    unit <- if (problem$part[[own[[1]]]] == 1) exp(parameters[problem$is_log]) else 1
    triangle <- qr.R(qr(problem$design[, own, drop = FALSE], tol = 0))
    directions[own, own] <- backsolve(triangle, diag(unit, length(own)))
  }
  directions[, is_free, drop = FALSE]
}

#' Starting values at which every value is possible: a Gumbel distribution with the data's quartiles
#'
#' @param parameters Numeric, with `NA` where there is no value yet.
#' @noRd
margin_start <- function(problem, parameters, is_free, name) {
  is_trend <- problem$part == 1
  trend <- qr(problem$design[, is_trend, drop = FALSE], tol = 0)
  # A heavy tail would swamp least squares.
  values <- clamp(problem$values, stats::quantile(problem$values, c(0.02, 0.9), names = FALSE))
  residuals <- problem$values - if (any(is_trend)) qr.fitted(trend, values) else 0
  scale <- max(stats::IQR(residuals) / 1.57, stats::sd(residuals) / 1e3)
  is_open <- is.na(parameters)
  parameters[is_open] <- (log(scale) * problem$is_log)[is_open]
  level <- stats::quantile(residuals, exp(-1), names = FALSE)
  for (attempt in 0:40) {
    # A fixed shape limits the values on one side. A wider scale or a shift moves that limit away.
    is_widened <- is_free & problem$is_log
    shift <- if (any(is_widened)) 0 else sign(parameters[problem$part == 3]) * (2^attempt - 1)
    start <- parameters + attempt * log(2) * is_widened
    start[is_trend] <- qr.coef(trend, values + level - shift * scale)
    if (!is.null(margin_likelihood(problem, start, matrix(0, length(start), 0)))) {
      return(start)
    }
  }
  stop_crosscov(c(
    "Some values of {.var {name}} are impossible under its fixed GEV margin.",
    i = "Set {.arg scale} or {.arg shape} to NA, or give the trend an intercept."
  ))
}

#' Maximise the likelihood of one margin. The result is a list of `parameters` and `converged`.
#' @noRd
fit_margin <- function(problem, start, is_free) {
  if (!any(is_free)) {
    return(list(parameters = start, converged = TRUE))
  }
  directions <- margin_directions(problem, start, is_free)
  move <- function(x) start + c(directions %*% x)
  at <- cache_last(function(x) {
    # Below a shape of -1, the likelihood is infinite where the upper limit meets a value.
    if (!any(move(x)[is_free & problem$part == 3] <= -1)) {
      margin_likelihood(problem, move(x), directions)
    }
  })
  x <- stats::nlminb(
    numeric(sum(is_free)),
    function(x) -(at(x)$loglik %||% -Inf),
    function(x) -colSums(at(x)$scores),
    function(x) at(x)$information,
    control = list(iter.max = 500, eval.max = 1000)
  )$par
  inverse <- invert_information(at(x)$information)
  step <- c(inverse$covariance %*% colSums(at(x)$scores))
  converged <- !any(inverse$is_flat) &&
    sum(step * colSums(at(x)$scores)) / 2 < newton_gain_limit &&
    !is.null(at(x + step))
  list(parameters = move(x + converged * step), converged = converged)
}

#' Estimate the trend and the free margins of a max-stable model
#'
#' @param given Numeric: a starting value, or `NA`, for every entry of the model.
#' @return A list of the `margins`, and the names of the variables whose search `failed`.
#' @noRd
fit_margins <- function(model, observations, given) {
  unknown <- rep(NA_real_, ncol(observations$design))
  margins <- c(unknown, model_entries(model)$value)
  starts <- ifelse(is.na(margins), c(unknown, given), margins)
  failed <- character()
  problems <- margin_problems(model, observations)
  for (name in model$variables) {
    problem <- problems[[match(name, model$variables)]]
    is_free <- is.na(margins[problem$slots])
    start <- margin_start(problem, margin_parameters(problem, starts), is_free, name)
    result <- fit_margin(problem, start, is_free)
    estimates <- ifelse(problem$is_log, exp(result$parameters), result$parameters)
    margins[problem$slots[is_free]] <- estimates[is_free]
    failed <- c(failed, if (!result$converged) name)
  }
  list(margins = margins, failed = failed)
}

margin_parameters <- function(problem, margins) {
  parameters <- unname(margins[problem$slots])
  replace(parameters, problem$is_log, log(parameters[problem$is_log]))
}

#' How far each replicate moves the estimated margins, as a matrix of replicates by margins
#'
#' The replicates are independent, so the cross-product of this matrix is the sandwich covariance.
#' A margin that the data do not determine gets `NA`.
#'
#' @param f A `cc_fit`, or a list of its `model`, `observations`, `coefficients` and `status`.
#' @noRd
margin_influence <- function(f) {
  margins <- c(f$coefficients, model_entries(f$model)$value)
  is_estimate <- c(rep(TRUE, length(f$coefficients)), is_estimated(f))
  replicate <- f$observations$replicate
  influence <- matrix(0, max(replicate), length(margins))
  for (problem in margin_problems(f$model, f$observations)) {
    is_free <- is_estimate[problem$slots]
    if (!any(is_free)) next
    parameters <- margin_parameters(problem, margins)
    directions <- margin_directions(problem, parameters, is_free)
    point <- margin_likelihood(problem, parameters, directions)
    inverse <- invert_information(point$information)
    jacobian <- directions * ifelse(problem$is_log, exp(parameters), 1)
    own <- replicate[problem$rows]
    moves <- rowsum(point$scores, own) %*% inverse$covariance %*% t(jacobian)
    influence[sort(unique(own)), problem$slots] <- if (any(inverse$is_flat)) NA else moves
  }
  # The scores sum to zero, which takes one degree of freedom.
  influence * sqrt(nrow(influence) / (nrow(influence) - 1))
}
