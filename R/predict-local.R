# This file sets up local co-kriging, which predicts each target from its nearest values only.

#' Choose between global and local co-kriging for a fit, and give the solver's settings
#'
#' @param f A `cc_fit`. Without `coefficients`, its trend is estimated here if it is needed.
#' @inheritParams predict.cc_fit
#' @return A list with the `name` of the solver. `"local"` also has the `neighbours` and
#'   `max_distance` of each variable, `follows_model`, `refits_trend` and the fitted trend.
#' @noRd
kriging_solver <- function(f, neighbours = NULL, max_distance = NULL, trend = NULL) {
  law_of(f$model)$check_kriging()
  variables <- f$schema$variables
  is_asked <- !is.null(neighbours) || !is.null(max_distance)
  trend <- check_trend(trend, is_asked, f)
  in_fit <- as_solver(f$solver)$neighbours
  is_approximate <- as_solver(f$solver)$is_approximate
  if (is_asked) {
    check_has_distances(f$model, "Local co-kriging")
  } else if (is.null(in_fit) || (trend == "global" && can_use_all_data(f))) {
    return(global_solver(f))
  } else {
    neighbours <- usual_neighbours(in_fit, length(variables))
  }
  neighbours <- check_local_limit(neighbours %||% Inf, variables, "neighbours", whole = TRUE)
  max_distance <- check_local_limit(max_distance %||% Inf, variables, "max_distance")
  if (all(is.infinite(c(neighbours, max_distance)))) {
    return(if (is_approximate) list(name = "exact") else f$solver)
  }
  check_local_support(f$observations)
  if (is_asked) {
    inform_local(is_approximate)
  }
  local_settings(f, neighbours, max_distance, trend, is_asked)
}

#' How many values of each variable local co-kriging takes after a Vecchia fit, unless it is told
#' @param in_fit,variables Integers: the numbers of the fit's neighbours and of its variables.
#' @noRd
usual_neighbours <- function(in_fit, variables) {
  share <- function(count) count %/% variables
  neighbours <- min(max(share(2 * in_fit), 5), share(core_limits()$largest_neighbourhood))
  inform_crosscov("Co-kriging from the {neighbours} nearest value{?s} of each variable.")
  neighbours
}

local_settings <- function(f, neighbours, max_distance, trend, is_asked) {
  if (is_intrinsic(f$model)) {
    trend <- check_intrinsic_trend(f, if (is_asked) trend else "local")
  }
  fitted <- fitted_trend(f, is_local = trend == "local" && all(is.infinite(max_distance)))
  max_distance <- embed_distances(max_distance, f$schema$space)
  search <- list(neighbours = neighbours, max_distance = max_distance)
  # With times, nearness must follow the model: nothing else can weigh time against distance.
  follows_model <- !is_asked || !is.null(f$schema$space$time)
  c(name = "local", search, follows_model = follows_model, refits_trend = trend == "local", fitted)
}

#' Check the argument `trend`, or choose it
#'
#' A neighbourhood of zeros or of censored values sets no bound to a trend of its own.
#' @noRd
check_trend <- function(trend, is_local, f) {
  if (is_propagated(f) && identical(trend, "local")) {
    stop_crosscov(c(
      "Censored values and families cannot support a trend in each neighbourhood.",
      i = 'Use {.code trend = "global"}.'
    ))
  }
  default <- if (is_local && !is_propagated(f)) "local" else "global"
  check_choice(trend %||% default, c("local", "global"), "trend")
}

#' Refuse local co-kriging with an intrinsic model, unless each neighbourhood can have its own trend
#' @noRd
check_intrinsic_trend <- function(f, trend) {
  if (trend == "global" || is_propagated(f)) {
    stop_crosscov(c(
      "Local co-kriging about the fitted trend needs a mean, which an intrinsic model does not
       have.",
      i = if (is_propagated(f)) "Use all the data." else 'Use {.code trend = "local"}.'
    ))
  }
  if (length(f$schema$replicates) > 1) {
    stop_crosscov(c(
      "With an intrinsic model, local co-kriging takes one replicate at a time.",
      i = "Give that replicate as {.arg data}, or use all the data."
    ))
  }
  trend
}

#' The `trend_parts` of a fit, for local co-kriging
#'
#' @param is_local Logical: does each neighbourhood estimate its own trend, from any distance? It
#'   can then always estimate a constant mean, so a deferred trend is not worth computing.
#' @noRd
fitted_trend <- function(f, is_local) {
  observations <- f$observations
  design <- observations$design
  if (is_intrinsic(f$model)) {
    # Every neighbourhood has its own trend, so these values cancel.
    means <- qr.coef(qr(design, LAPACK = TRUE), observations$value)
    return(list(coefficients = means, coefficient_covariance = diag(1e-20, ncol(design))))
  }
  is_unused <- function() {
    is_local && is.null(f$schema$replicate) && ncol(design) == length(f$schema$variables) &&
      all(design == (col(design) == observations$variable))
  }
  if (!is.null(f[["deferred"]]) && is_unused()) {
    means <- c(crossprod(design, observations$value)) / colSums(design)
    return(list(coefficients = means, coefficient_covariance = diag(1e-20, ncol(design))))
  }
  if (is.null(f[["coefficients"]])) {
    return(estimate_trend(f$model, observations, f$solver, start_task("Estimating the trend")))
  }
  Filter(Negate(is.null), lapply(rlang::set_names(trend_parts), function(part) f[[part]]))
}

#' Say that `neighbours` and `max_distance` choose another estimator
#'
#' After an approximate fit they are easily taken for settings of the approximation, so the message
#' always appears. After an exact one they can only mean what they do in gstat, and once is enough.
#' @noRd
inform_local <- function(is_approximate) {
  message <- c(
    "With `neighbours` or `max_distance` this is local co-kriging, as in gstat.",
    i = paste(
      "It is a different estimator from the default, which uses all the data, and can be less",
      "accurate if the data are clustered."
    )
  )
  rlang::inform(
    message,
    c("crosscov_local", "crosscov_message"),
    .frequency = if (is_approximate) "always" else "once",
    .frequency_id = "crosscov_local"
  )
}

#' Check `neighbours` or `max_distance`, and give one positive limit for each variable
#' @param limit Numeric: one limit for all variables, or one for each, in order or by name.
#' @noRd
check_local_limit <- function(limit, variables, arg, whole = FALSE) {
  is_limit <- is.numeric(limit) && !is.object(limit) && isTRUE(all(limit > 0))
  if (
    !is_limit || !length(limit) %in% c(1, length(variables)) || any(whole & limit != floor(limit))
  ) {
    stop_crosscov(
      "{.arg {arg}} must be a positive {if (whole) 'whole '}number, or one for each variable, not
       {describe_value(limit)}."
    )
  }
  if (is.null(names(limit))) {
    return(rep_len(as.double(limit), length(variables)))
  }
  if (!setequal(names(limit), variables)) {
    stop_crosscov(
      "The names of {.arg {arg}} must be {.var {variables}}, not {.var {names(limit)}}."
    )
  }
  as.double(limit[variables])
}

inform_unsupported <- function(count) {
  if (count > 0) {
    inform_crosscov(
      "The fitted trend was used at {count_text(count)} {cli::qty(count)}target{?s} whose
       neighbourhood is empty or cannot support a trend of its own."
    )
  }
}
