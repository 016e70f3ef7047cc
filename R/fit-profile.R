# This file computes profile-likelihood intervals. Such an interval holds the values of a parameter
# at which the log-likelihood, maximised over the other parameters, is still near its maximum.
#
# A profile is a list of:
# * `top`: its highest point.
# * `at(offset, from)`: the point at which the parameter is held about `offset` standard errors from
#   the top. The optimisation of the other parameters starts at the point `from`.
# * `end(direction, last)`: the limit to report if the data set none on that side. `last` is the
#   farthest point that was reached.
# A point is a list of the parameter's `value`, the `loglik`, and the `state` of the other
# parameters. `is_last` is `TRUE` if the parameter can go no further.

# The search for a limit ends when the root of the deviance is this close to the normal quantile.
profile_tolerance <- 2e-3

# If the deviance is still small this many standard errors from the estimate, the data set no limit.
farthest_offset <- 1e4

# The two limits of one parameter take about this many evaluations of the likelihood.
profile_evaluations <- 60

#' The profile-likelihood intervals of some parameters of a fit
#'
#' @param which A string: `"mean"` or `"covariance"`.
#' @param positions Integer: which of `coef(f, which)`.
#' @return A matrix of the lower and the upper limits.
#' @noRd
profile_limits <- function(f, which, positions, level) {
  if (!is_likelihood(f$method)) {
    stop_crosscov(c(
      'A fit by {.code method = "{f$method}"} has no likelihood to profile.',
      i = 'Ask for {.val wald} intervals, or refit with {.code method = "ml"}.'
    ))
  }
  task <- start_task("Profiling")
  # Workers share the sums of an additive likelihood instead.
  workers <- if (!is_additive(f$estimator)) {
    doubles <- 3 * solver_doubles(f$estimator$solver, f$observations)
    find_workers(new_cost(length(positions) * profile_seconds(f), doubles = doubles))
  }
  shared <- list(f = f, which = which, level = level)
  intervals <- map_tasks(workers, positions, profile_interval, shared, task, "parameter")
  warn_of_gain(vapply(intervals, `[[`, 0, "gain"), names(coef(f, which))[positions])
  t(vapply(intervals, `[[`, numeric(2), "limits"))
}

#' Warn if a profile has found a higher maximum than the fit, by enough to widen the intervals
#' @noRd
warn_of_gain <- function(gains, terms) {
  if (max(gains) > 0.1) {
    warn_once("crosscov_higher_maximum", c(
      "The profile of {.var {terms[which.max(gains)]}} rose {signif(max(gains), 2)} above the fit's
       log-likelihood. So the fit is not at the highest maximum, and the intervals are too wide.",
      i = "Refit from other {.arg start} values."
    ))
  }
}

#' About how many seconds one core needs for the two limits of one parameter
#'
#' The figure comes from the size of the problem and never from a clock, so that a fit gets the same
#' kind of interval on every machine.
#' @noRd
profile_seconds <- function(f) {
  parameters <- sum(is_estimated(f))
  # Expectation propagation solves the system in each of its sweeps.
  sweeps <- if (is_propagated(f)) 3 else 1
  evaluation <- evaluation_seconds(f$observations, f$estimator) * (sweeps + parameters / 20)
  optimiser_step <- 2e-9 * parameters^3
  profile_evaluations * (evaluation + 1e-7 * nobs(f) + optimiser_step)
}

#' The profile-likelihood interval of one parameter
#'
#' @return A list of the two `limits`, and the most that the profile rose above its top, in `gain`.
#' @noRd
profile_interval <- function(position, shared, task) {
  profile <- switch(
    shared$which,
    mean = profile_mean(shared$f, position, task),
    covariance = profile_covariance(reopen_objective(shared$f, task, environment()), position)
  )
  sides <- lapply(c(-1, 1), find_limit, profile, stats::qnorm((1 + shared$level) / 2))
  list(
    limits = vapply(sides, `[[`, 0, "limit"),
    gain = max(vapply(sides, `[[`, 0, "highest")) - profile$top$loglik
  )
}

#' Follow a profile in one direction until the root of its deviance reaches `quantile`
#'
#' That root is nearly linear in the offset, so the secant method needs only a few points. `inner`
#' is the farthest point known to lie within the interval, and `outer` the nearest one beyond it.
#'
#' @param direction A number: -1 for the lower limit and 1 for the upper one.
#' @return A list of the `limit` and the `highest` log-likelihood on the way.
#' @noRd
find_limit <- function(direction, profile, quantile) {
  point <- inner <- c(profile$top, list(offset = 0, excess = -quantile))
  outer <- NULL
  highest <- profile$top$loglik
  offset <- quantile
  for (step in 1:60) {
    previous <- point
    point <- profile$at(direction * offset, nearer_point(offset, inner, outer))
    highest <- max(highest, point$loglik)
    point$offset <- offset
    point$excess <- sqrt(2 * min(max(profile$top$loglik - point$loglik, 0), 1e3)) - quantile
    if (abs(point$excess) < profile_tolerance) {
      return(list(limit = point$value, highest = highest))
    }
    if (point$excess < 0) inner <- point else outer <- point
    if (is_search_over(inner, outer)) break
    offset <- next_offset(previous, point, inner, outer)
  }
  list(limit = outer$value %||% profile$end(direction, inner), highest = highest)
}

#' The known point from which to optimise at `offset`
#'
#' After a long step the optimiser may have ended on a lower maximum, which would make the interval
#' too narrow. So the outer point serves only if it is close to the limit.
#' @noRd
nearer_point <- function(offset, inner, outer) {
  is_close <- !is.null(outer) && outer$excess < 0.5 && outer$offset - offset < offset - inner$offset
  if (is_close) outer else inner
}

#' Whether a profile has run out without a limit, or jumps across its limit
#' @noRd
is_search_over <- function(inner, outer) {
  if (is.null(outer)) {
    isTRUE(inner$is_last) || inner$offset > farthest_offset
  } else {
    outer$offset - inner$offset < 1e-3 * outer$offset
  }
}

#' The secant step from the last two points, kept between `inner` and `outer`
#' @noRd
next_offset <- function(previous, point, inner, outer) {
  slope <- (point$excess - previous$excess) / (point$offset - previous$offset)
  secant <- if (slope > 0) point$offset - point$excess / slope else Inf
  if (is.null(outer)) {
    return(min(secant, 2.5 * inner$offset))
  }
  is_progressing <- abs(point$excess) < 0.7 * abs(previous$excess)
  is_between <- inner$offset < secant && secant < outer$offset
  if (is_between && is_progressing) secant else (inner$offset + outer$offset) / 2
}

#' The profile likelihood of one coefficient of the trend
#'
#' The coefficient is held by moving its term into the offset. After a fit by REML, the other
#' coefficients are still integrated out, which gives Cox and Reid's adjusted profile likelihood.
#'
#' @param position An integer: which of `coef(f)`.
#' @noRd
profile_mean <- function(f, position, task) {
  hold <- function(value, state) {
    observations <- f$observations
    term <- value * observations$design[, position]
    observations$value <- observations$value - term
    observations$offset <- observations$offset + term
    observations$design <- observations$design[, -position, drop = FALSE]
    objective <- open_objective(free_estimates(f), observations, focused_estimator(f), task)
    c(list(value = value), maximise_from_values(objective, state))
  }
  top <- hold(f$coefficients[[position]], unname(coef(f, "covariance")))
  if (f$method == "reml" && any(is_estimated(f))) {
    top <- adjusted_top(top, hold, reopen_objective(f, task), position)
  } else if (f$method == "ml" && !as_solver(f$solver)$is_approximate) {
    # Measuring from the fit's own log-likelihood shows if the fit is short of the maximum.
    top$loglik <- f$loglik
  }
  se <- sqrt(f$coefficient_covariance[position, position])
  list(
    top = top,
    at = function(offset, from) hold(top$value + offset * se, from$state),
    end = function(direction, last) direction * Inf
  )
}

#' Maximise an objective locally, from some `values` of its free parameters
#'
#' The optimiser's coordinates depend on the data, so only values carry over between objectives.
#'
#' @return A list of the `loglik` and the new values, in `state`.
#' @noRd
maximise_from_values <- function(objective, values) {
  if (length(values) == 0) {
    return(list(loglik = objective$attempt(NULL, 0)$loglik %||% -Inf, state = values))
  }
  optimum <- optimise_others(objective, objective$starts(values)[[1]])
  list(loglik = optimum$loglik, state = objective$describe(optimum$x)$value)
}

#' Optimise the parameters that a profile does not hold
#'
#' A limit of the search must not close an interval, as that of the range would for a standard
#' deviation that grows with it. So the limits are widened as they are in a fit.
#'
#' @param held Integer: the coordinate that is held, if any.
#' @noRd
optimise_others <- function(objective, x, held = integer()) {
  control <- check_control(list(iter.max = 100, rel.tol = 1e-8))
  optimum <- optimise_from(objective, x, control)
  sides <- replace(limit_sides(optimum$x, objective$describe(optimum$x)), held, 0)
  if (any(sides != 0)) widen_limits(objective, optimum, control) else optimum
}

#' The top of an adjusted profile, which lies a little off the REML estimate
#'
#' The coefficient and the covariance parameters are improved in turn.
#'
#' @param hold A function of the coefficient's value and a state, which gives a point.
#' @param objective The objective of the fit, with all its coefficients.
#' @noRd
adjusted_top <- function(top, hold, objective, position) {
  for (round in 1:10) {
    trend <- objective$attempt(objective$starts(top$state)[[1]], 0)
    point <- if (!is.null(trend)) hold(trend$coefficients[[position]], top$state)
    if (!isTRUE(point$loglik > top$loglik + 1e-4)) break
    top <- point
  }
  top
}

#' The profile likelihood of one covariance parameter
#'
#' A parameter such as a correlation is not one of the optimiser's coordinates, so it cannot simply
#' be fixed. A quadratic penalty holds it near the wanted value instead. It need not reach that
#' value exactly: wherever it ends, the other parameters are at their best, so the point is on the
#' profile.
#'
#' @param objective A list from `reopen_objective()`.
#' @param position An integer: which of `coef(f, "covariance")`.
#' @noRd
profile_covariance <- function(objective, position) {
  estimate <- objective$estimate
  box <- objective$describe(estimate)
  at_estimate <- objective$evaluate(estimate, 2)
  is_own <- has_own_coordinate(objective, estimate, position)
  constraint <- profile_constraint(objective, position, is_own)
  centre <- constraint(estimate)
  widths <- prior_widths(box)
  rates <- centre$rates * widths
  precision <- with_prior(at_estimate$information, widths)
  se <- max(sqrt(sum(rates * solve(precision, rates, tol = 0))), 1e-9)

  at <- function(offset, from) {
    target <- centre$value + offset * se
    penalised <- objective
    penalised$attempt <- function(x, derivatives) {
      with_penalty(objective$attempt(x, derivatives), constraint(x), target, se / 4)
    }
    optimum <- optimise_others(penalised, from$state, position)
    x <- optimum$x
    there <- objective$describe(x)
    room <- if (offset > 0) there$upper - x else x - there$lower
    list(
      value = unwrapped_value(there, x - estimate, box, position),
      loglik = optimum$result$unpenalised %||% -Inf,
      state = x,
      is_last = is_own && room[[position]] < 1e-7
    )
  }
  end <- function(direction, last) {
    side <- if (direction > 0) 2 else 1
    is_open <- box$link[[position]] == "log" ||
      box$can_widen[position, side] ||
      !is.finite(box$upper[[position]] - box$lower[[position]])
    if (is_open) valid_ranges(box)[position, side] else last$value
  }
  top <- list(value = box$value[[position]], loglik = at_estimate$loglik, state = estimate)
  list(top = top, at = at, end = end)
}

#' A parameter's value `there`, after a `step` in the coordinates from the point that `box` is about
#'
#' A parameter that is linear in the coordinates is extrapolated, so that an angle does not wrap
#' round.
#' @noRd
unwrapped_value <- function(there, step, box, position) {
  rates <- box$jacobian[position, ]
  is_linear <- all(there$jacobian[position, ] == rates) && box$link[[position]] == "identity"
  if (is_linear) box$value[[position]] + sum(rates * step) else there$value[[position]]
}

#' Whether a parameter depends on no coordinate but its own
#' @noRd
has_own_coordinate <- function(objective, x, position) {
  box <- objective$describe(x)
  moved <- into_box(x - 0.1 * prior_widths(box) * sign(x - 0.5), box)
  value_at <- function(x) {
    objective$describe(replace(x, position, moved[[position]]))$value[[position]]
  }
  isTRUE(value_at(x) == value_at(moved))
}

#' The quantity that the penalty holds, which increases with one parameter and depends on no other
#'
#' It is the parameter's own coordinate if that alone determines the parameter. Otherwise it is the
#' parameter's value.
#'
#' @return A function of `x` that gives a list of the `value` and its gradient, `rates`.
#' @noRd
profile_constraint <- function(objective, position, is_own) {
  if (is_own) {
    return(function(x) list(value = x[[position]], rates = as.double(seq_along(x) == position)))
  }
  function(x) {
    point <- objective$describe(x)
    list(value = point$value[[position]], rates = point$jacobian[position, ])
  }
}

#' Subtract a quadratic penalty from an evaluation of the log-likelihood and its derivatives
#'
#' The penalty is half the squared distance of the `constraint` from `target`, in units of `width`.
#' The log-likelihood itself is kept as `unpenalised`.
#' @noRd
with_penalty <- function(result, constraint, target, width) {
  if (!is.null(result)) {
    violation <- (constraint$value - target) / width
    result$unpenalised <- result$loglik
    result$loglik <- result$loglik - violation^2 / 2
    result$gradient <- result$gradient - violation * constraint$rates / width
    result$information <- result$information + tcrossprod(constraint$rates / width)
    result
  }
}
