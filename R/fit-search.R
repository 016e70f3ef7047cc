# The search for the highest of several maxima. Starting points compete on a small pilot sample, and
# the winner climbs on all the data.

# Maxima need only be told apart during the search, not located.
scouting_tolerance <- 1e-3
same_height <- 0.02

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
  settle(objective, pass_limits(objective, peak, control), control)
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
  if (is.null(pilot)) {
    peaks <- restart(objective, scout_peaks(objective, starts, control), starts, control)
    return(climb_first(objective, c(list(peaks[[1]]$x), starts), control))
  }
  smaller <- pilot$pilot()
  if (!is.null(smaller)) {
    # A pilot of thousands of values can tell the maxima apart, so all the data climb just once.
    lead <- best_peak(pilot, smaller, starts, replace(control, "tolerance", scouting_tolerance))
    return(climb_first(objective, c(list(lead$x), starts), control))
  }
  leads <- scout_peaks(pilot, starts, control)
  leads <- restart(pilot, leads, starts, control, doubt = is_cornered(pilot, leads[[1]]) / 2)
  candidates <- distinct_peaks(leads)
  if (length(candidates) > 1) {
    candidates <- rank_points(objective, candidates)
  }
  peak <- climb_first(objective, c(candidates, starts), control)
  peak <- second_opinion(objective, peak, starts, control)
  doubt <- if (length(candidates) > 1) 1 else doubt_at(objective, peak)
  best <- restart(objective, list(peak), starts, control, doubt)[[1]]
  if (identical(best$x, peak$x)) peak else climb(objective, best$x, control)
}

#' Climb from the first point at which the likelihood exists
#' @noRd
climb_first <- function(objective, points, control) {
  peak <- climb(objective, points[[1]], control)
  if (is.finite(peak$loglik)) peak else climb(objective, usable_start(objective, points), control)
}

#' Maxima from a few of the best starts, best first
#' @noRd
scout_peaks <- function(objective, starts, control) {
  ranked <- rank_points(objective, starts)
  pool <- utils::head(ranked, max(control$starts, length(ranked) %/% 2))
  chosen <- if (length(pool) > 0) spread_out(pool, control$starts) else starts[1]
  peaks <- list(climb(objective, chosen[[1]], control, scouting_tolerance))
  for (x in chosen[-1]) {
    peaks <- challenge(objective, x, peaks, control)
  }
  c(list(hop(objective, peaks[[1]], control)), peaks)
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

peak_heights <- function(peaks) {
  vapply(peaks, `[[`, 0, "loglik")
}

distinct_peaks <- function(peaks) {
  heights <- peak_heights(peaks)
  lapply(peaks[is.finite(heights) & c(TRUE, -diff(heights) > same_height)], `[[`, "x")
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
