# The search for the highest of several maxima. Starting points compete on a small pilot sample, and
# the winner climbs on all the data.

# Maxima need only be told apart during the search, not located.
scouting_tolerance <- 1e-3

#' Maximise the likelihood
#'
#' @param objective A list from `open_objective()`.
#' @param given Numeric: the user's starting value for each free parameter, or `NA`.
#' @param control A list from `check_control()`.
#' @return A list from `climb()`.
#' @noRd
maximise <- function(objective, given, control) {
  starts <- feasible_starts(objective, given)
  peak <- if (anyNA(given)) {
    best_peak(objective, objective$pilot(), starts, control)
  } else {
    climb(objective, usable_start(objective, starts), control)
  }
  settle(objective, peak, control)
}

#' Let Vecchia's neighbours follow the estimates, so that the likelihood is that of the final model
#' @noRd
settle <- function(objective, peak, control) {
  if (!objective$focus(peak$x)) {
    return(peak)
  }
  again <- climb(objective, peak$x, control)
  again$iterations <- again$iterations + peak$iterations
  objective$focus(again$x)
  again$result <- objective$evaluate(again$x, 0)
  again$loglik <- again$result$loglik
  again
}

#' @param pilot A list from `objective$pilot()`, or `NULL`.
#' @noRd
best_peak <- function(objective, pilot, starts, control) {
  smaller <- if (!is.null(pilot)) pilot$pilot()
  if (!is.null(smaller)) {
    # A pilot of thousands of values can tell the maxima apart, so all the data climb just once.
    lead <- best_peak(pilot, smaller, starts, replace(control, "tolerance", scouting_tolerance))
    peak <- climb(objective, lead$x, control)
    return(
      if (is.finite(peak$loglik)) {
        peak
      } else {
        climb(objective, usable_start(objective, starts), control)
      }
    )
  }
  scout <- pilot %||% objective
  ranked <- rank_points(scout, starts)
  starts <- if (length(ranked) > 0) ranked else list(usable_start(objective, starts))
  peaks <- scout_peaks(scout, starts, control)
  peaks <- c(list(hop(scout, peaks[[1]], control)), peaks)
  candidates <- distinct_peaks(peaks)
  if (!is.null(pilot) && length(candidates) > 1) {
    candidates <- rank_points(objective, candidates)
  }
  best <- climb(objective, c(candidates, starts)[[1]], control)
  if (!is.null(pilot)) {
    best <- second_opinion(objective, best, starts, control)
  }
  best
}

#' Maxima from a few of the ranked starts, best first
#' @noRd
scout_peaks <- function(objective, ranked, control) {
  climb_all <- function(starts) {
    lapply(starts, climb, objective = objective, control, scouting_tolerance)
  }
  best_first <- function(peaks) peaks[order(-vapply(peaks, `[[`, 0, "loglik"))]
  chosen <- spread_out(
    utils::head(ranked, max(control$starts, length(ranked) %/% 2)),
    control$starts
  )
  peaks <- best_first(climb_all(chosen))
  others <- setdiff(ranked, chosen)
  if (length(others) > 0 && is_cornered(objective, peaks[[1]])) {
    peaks <- best_first(c(peaks, climb_all(spread_out(others, control$starts))))
  }
  peaks
}

#' Whether a climb failed, or ended where a part of the model has vanished or degenerated. The
#' gradient cannot lead out of there, unlike from a zero nugget or a correlation at its bound.
#' @noRd
is_cornered <- function(objective, peak) {
  box <- objective$describe(peak$x)
  !peak$converged ||
    any(on_bound(peak$x, box, 0.01) & box$lower != 0 & box$link %in% c("log", "identity"))
}

#' Guard against a pilot that led into a corner which all the data would not choose
#' @noRd
second_opinion <- function(objective, best, starts, control) {
  best <- hop(objective, best, control, control$tolerance)
  if (!is_cornered(objective, best)) {
    return(best)
  }
  other <- climb(objective, usable_start(objective, starts), control)
  if (other$loglik > best$loglik) other else best
}

on_bound <- function(x, box, margin = 1e-7) {
  pmin(x - box$lower, box$upper - x) < margin
}

#' The points at which the likelihood exists, best first
#' @noRd
rank_points <- function(objective, points) {
  value <- function(x) {
    objective$focus(x)
    objective$attempt(x, 0)$loglik %||% NA_real_
  }
  values <- vapply(points, value, 0)
  points[order(-values, na.last = NA)]
}

#' The first point at which the likelihood exists, or the error that says why there is none
#' @noRd
usable_start <- function(objective, points) {
  start <- Find(function(x) !is.null(objective$attempt(x, 0)), points)
  if (is.null(start)) {
    objective$evaluate(points[[1]], 0)
    stop_crosscov("The likelihood is not finite at any starting value.")
  }
  start
}

#' The first point, then those that lie farthest from the ones chosen
#' @noRd
spread_out <- function(pool, count) {
  gaps <- as.matrix(stats::dist(do.call(rbind, pool)))
  chosen <- 1
  while (length(chosen) < min(count, length(pool))) {
    chosen <- c(chosen, which.max(apply(gaps[chosen, , drop = FALSE], 2, min)))
  }
  pool[chosen]
}

distinct_peaks <- function(peaks) {
  values <- vapply(peaks, `[[`, 0, "loglik")
  lapply(peaks[is.finite(values) & c(TRUE, -diff(values) > 0.05)], `[[`, "x")
}

#' Try the other directions and shifts that the families suggest, from a maximum
#' @noRd
hop <- function(objective, peak, control, tolerance = scouting_tolerance) {
  box <- objective$describe(peak$x)
  # A rough model has a cusp at no shift, which a climb nears only slowly. So a move gets a few
  # steps to prove itself.
  trial <- utils::modifyList(control, list(iter.max = min(control$iter.max, 8), eval.max = 12))
  movable <- which(lengths(box$alternatives) > 0)
  for (slots in split(movable, box$group[movable])) {
    count <- max(lengths(box$alternatives[slots]))
    values <- vapply(box$alternatives[slots], rep_len, numeric(count), count)
    moves <- lapply(seq_len(count), function(k) replace(peak$x, slots, values[k, ]))
    moves <- setdiff(moves, list(peak$x))
    for (x in utils::head(rank_points(objective, moves), control$starts)) {
      other <- climb(objective, x, trial, scouting_tolerance)
      if (other$loglik > peak$loglik + scouting_tolerance) {
        peak <- climb(objective, other$x, control, tolerance)
      }
    }
  }
  peak
}

#' Starting points at which the fixed correlations are valid
#' @noRd
feasible_starts <- function(objective, given) {
  starts <- objective$starts(given)
  box <- objective$describe(starts[[1]])
  if (length(box$slack) == 0) {
    return(starts)
  }
  shortfall <- function(x) {
    slack <- if (!anyNA(x)) objective$describe(x)$slack else NaN
    if (anyNA(slack)) Inf else sum(log1p(pmax(0.05 - slack, 0))^2)
  }
  repaired <- lapply(starts, function(x) {
    stats::nlminb(x, shortfall, lower = box$lower, upper = box$upper)$par
  })
  repaired <- Filter(function(x) isTRUE(all(objective$describe(x)$slack > 1e-9)), repaired)
  if (length(repaired) == 0) {
    stop_crosscov(
      class = "crosscov_invalid",
      c(
        "The fixed {.arg cor} cannot be honoured: it is at or beyond its bound for every value of
       the free parameters.",
        i = "Move {.arg cor} towards zero or set it to NA, or free the smoothness and the ranges."
      )
    )
  }
  repaired
}
