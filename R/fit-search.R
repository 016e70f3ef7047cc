# The search for the highest of several maxima. Starting points compete on a small pilot sample, and
# the winner climbs on all the data.

# Maxima need only be told apart during the search, not located.
coarse_tolerance <- 1e-3
same_loglik <- 0.02

#' Maximise the likelihood
#'
#' @param objective A list from `open_objective()`.
#' @param given Numeric: the user's starting value for each free parameter, or `NA`.
#' @param control A list from `check_control()`.
#' @return A list from `optimise_from()`.
#' @noRd
maximise <- function(objective, given, control) {
  starts <- feasible_starts(objective, given)
  optimum <- if (anyNA(given)) {
    best_optimum(objective, objective$pilot(), starts, control)
  } else {
    optimise_from(objective, usable_start(objective, starts), control)
  }
  update_neighbours(objective, widen_limits(objective, optimum, control), control)
}

#' Let Vecchia's neighbours follow the estimates, so that the likelihood is that of the final model
#' @noRd
update_neighbours <- function(objective, optimum, control) {
  if (!objective$set_neighbours(optimum$x)) {
    return(optimum)
  }
  again <- optimise_from(objective, optimum$x, control)
  again$iterations <- again$iterations + optimum$iterations
  objective$set_neighbours(again$x)
  again$result <- objective$evaluate(again$x, 0)
  again$loglik <- again$result$loglik
  again
}

#' @param pilot A list from `objective$pilot()`, or `NULL`.
#' @noRd
best_optimum <- function(objective, pilot, starts, control) {
  if (is.null(pilot)) {
    optima <- restart(objective, initial_optima(objective, starts, control), starts, control)
    return(optimise_first_usable(objective, c(list(optima[[1]]$x), starts), control))
  }
  smaller <- pilot$pilot()
  if (!is.null(smaller)) {
    # A pilot of thousands of values can tell the maxima apart, so all the data climb just once.
    rough <- best_optimum(pilot, smaller, starts, replace(control, "tolerance", coarse_tolerance))
    return(optimise_first_usable(objective, c(list(rough$x), starts), control))
  }
  on_pilot <- initial_optima(pilot, starts, control)
  on_pilot <- restart(pilot, on_pilot, starts, control, is_degenerate(pilot, on_pilot[[1]]) / 2)
  candidates <- distinct_optima(on_pilot)
  if (length(candidates) > 1) {
    candidates <- rank_points(objective, candidates)
  }
  optimum <- optimise_first_usable(objective, c(candidates, starts), control)
  optimum <- recheck_optimum(objective, optimum, starts, control)
  effort <- if (length(candidates) > 1) 1 else restart_effort(objective, optimum)
  best <- restart(objective, list(optimum), starts, control, effort)[[1]]
  if (identical(best$x, optimum$x)) optimum else optimise_from(objective, best$x, control)
}

#' Climb from the first point at which the likelihood exists
#' @noRd
optimise_first_usable <- function(objective, points, control) {
  optimum <- optimise_from(objective, points[[1]], control)
  if (is.finite(optimum$loglik)) {
    return(optimum)
  }
  optimise_from(objective, usable_start(objective, points), control)
}

#' Maxima from a few of the best starts, best first
#' @noRd
initial_optima <- function(objective, starts, control) {
  ranked <- rank_points(objective, starts)
  pool <- utils::head(ranked, max(control$starts, length(ranked) %/% 2))
  chosen <- if (length(pool) > 0) spread_out(pool, control$starts) else starts[1]
  optima <- list(optimise_from(objective, chosen[[1]], control, coarse_tolerance))
  for (x in chosen[-1]) {
    optima <- try_start(objective, x, optima, control)
  }
  c(list(try_alternatives(objective, optima[[1]], control)), optima)
}

#' Whether a climb failed, or ended where a part of the model has vanished or degenerated. The
#' gradient cannot lead out of there, unlike from a zero nugget or a correlation at its bound.
#' @noRd
is_degenerate <- function(objective, optimum) {
  box <- objective$describe(optimum$x)
  !optimum$converged ||
    any(on_bound(optimum$x, box, 0.01) & box$lower != 0 & box$link %in% c("log", "identity"))
}

#' Guard against a pilot that led into a corner which all the data would not choose
#' @noRd
recheck_optimum <- function(objective, best, starts, control) {
  best <- try_alternatives(objective, best, control, control$tolerance)
  if (!is_degenerate(objective, best)) {
    return(best)
  }
  other <- optimise_from(objective, usable_start(objective, starts), control)
  if (other$loglik > best$loglik) other else best
}

on_bound <- function(x, box, margin = 1e-7) {
  pmin(x - box$lower, box$upper - x) < margin
}

logliks_of <- function(optima) {
  vapply(optima, `[[`, 0, "loglik")
}

distinct_optima <- function(optima) {
  logliks <- logliks_of(optima)
  lapply(optima[is.finite(logliks) & c(TRUE, -diff(logliks) > same_loglik)], `[[`, "x")
}

#' Try the other directions and shifts that the families suggest, from a maximum
#' @noRd
try_alternatives <- function(objective, optimum, control, tolerance = coarse_tolerance) {
  box <- objective$describe(optimum$x)
  # A rough model has a cusp at no shift, which a climb nears only slowly. So a move gets a few
  # steps to prove itself.
  trial <- utils::modifyList(control, list(iter.max = min(control$iter.max, 8), eval.max = 12))
  movable <- which(lengths(box$alternatives) > 0)
  for (slots in split(movable, box$group[movable])) {
    count <- max(lengths(box$alternatives[slots]))
    values <- vapply(box$alternatives[slots], rep_len, numeric(count), count)
    moves <- lapply(seq_len(count), function(k) replace(optimum$x, slots, values[k, ]))
    moves <- setdiff(moves, list(optimum$x))
    for (x in utils::head(rank_points(objective, moves), control$starts)) {
      other <- optimise_from(objective, x, trial, coarse_tolerance)
      if (other$loglik > optimum$loglik + coarse_tolerance) {
        optimum <- optimise_from(objective, other$x, control, tolerance)
      }
    }
  }
  optimum
}
