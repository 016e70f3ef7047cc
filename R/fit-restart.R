# Few data often give the likelihood several maxima. Restarts look for a higher one, and go on for
# longer the more rivals they find.

# Restarts in a row that find nothing higher before the search ends, times the size of the data.
# Large data have fewer maxima, and each climb costs more.
patience_by_size <- 3600
most_patience <- 18

# A maximum this far below the best is a sign that there may be a higher one.
rival_window <- 6

#' Climb from further starts, while the maximum is in doubt
#'
#' @param peaks A list of results of `climb()`, best first.
#' @param doubt A number from 0 to 1: how long to go on before the best peak has any rival.
#' @return `peaks`, with any new ones.
#' @noRd
restart <- function(objective, peaks, starts, control, doubt = doubt_at(objective, peaks[[1]])) {
  if (!is.finite(peaks[[1]]$loglik)) {
    return(peaks)
  }
  box <- objective$describe(peaks[[1]]$x)
  patience <- min(patience_by_size / box$order, most_patience)
  doubt <- doubt * if (any(box$is_multimodal)) 3 else 1
  failures <- 0
  for (number in seq_len(min(control$restarts, floor(8 * patience)))) {
    if (failures + 1 > patience * (doubt + min(count_rivals(peaks) / 2, 1.5))) break
    best <- peaks[[1]]
    x <- blend(best, scattered_start(starts, box, number), box, number)
    peaks <- challenge(objective, x, peaks, control)
    failures <- if (peaks[[1]]$loglik > best$loglik + same_height) 0 else failures + 1
  }
  peaks
}

count_rivals <- function(peaks) {
  heights <- peak_heights(peaks)
  sum(-diff(heights) > same_height & heights[-1] > heights[[1]] - rival_window)
}

#' How far the data leave a peak in doubt, from 0 to 1
#'
#' It goes by the coordinate that they narrow least, to a share of its prior width.
#' @noRd
doubt_at <- function(objective, peak) {
  if (!peak$converged) {
    return(1)
  }
  box <- objective$describe(peak$x)
  widths <- prior_widths(box)
  open <- widths > 0 & !(on_bound(peak$x, box) & abs(peak$result$gradient * widths) > 10)
  precision <- with_prior(peak$result$information, widths)
  share <- if (any(open)) sqrt(max(diag(solve(precision[open, open], tol = 0)))) else 0
  if (share < 0.2) 0 else if (any(box$is_multimodal)) 1 else min((share / 0.6)^2, 1)
}

#' A point that keeps what the data determine at a peak, and takes the rest from a fresh start
#'
#' Rival maxima mostly lie along the flat directions, and a start that differs only there climbs
#' quickly. The restart's `number` decides how much is kept, down to nothing.
#' @noRd
blend <- function(peak, fresh, box, number) {
  trust <- c(0.1, 0, 0.01)[[(number - 1) %% 3 + 1]]
  widths <- prior_widths(box)
  # A shift, say, can be sharp at a peak and still belong elsewhere, with another correlation.
  jumps <- box$is_multimodal
  jumps <- jumps | (any(jumps) & box$link == "correlation" & number %% 4 == 0)
  weights <- widths * (number %% 2 == 1 | !jumps)
  stiffness <- with_prior(trust * peak$result$information, weights)
  step <- solve(stiffness, ifelse(widths > 0, (fresh - peak$x) / widths, 0), tol = 0)
  into_box(peak$x + widths * step, box)
}

#' Climb from a point, but stop on nearing a known peak or on stalling below the best
#'
#' @return `peaks`, with the new one if there is one, best first.
#' @noRd
challenge <- function(objective, x, peaks, control) {
  box <- objective$describe(x)
  prospect <- function(point) point$loglik + promised_gain(c(point["x"], point$result), box)
  trail <- numeric()
  found <- callCC(function(leave) {
    watched <- objective
    watched$attempt <- function(x, derivatives) {
      result <- objective$attempt(x, derivatives)
      is_higher <- isTRUE(result$loglik > max(trail, -Inf))
      trail <<- c(trail, max(trail, result$loglik, -Inf))
      if (is_higher) {
        here <- list(x = x, loglik = result$loglik, result = result, converged = FALSE)
        near <- Find(function(peak) is_near(here, peak), peaks)
        if (!is.null(near) && prospect(here) < near$loglik + 0.05) leave(NULL)
        if (has_stalled(trail, peaks[[1]]$loglik)) leave(here)
      }
      result
    }
    climb(watched, x, control, scouting_tolerance)
  })
  peaks <- c(peaks, if (isTRUE(is.finite(found$loglik))) list(found))
  peaks[order(-peak_heights(peaks))]
}

#' Whether a point is just below a peak and within a standard error of it, as both measure that
#' @noRd
is_near <- function(point, peak) {
  step <- point$x - peak$x
  distance <- function(end) sum(step * (end$result$information %*% step))
  drop <- peak$loglik - point$loglik
  drop > -0.01 && drop < 1 && max(distance(point), distance(peak)) < 1
}

#' Whether the last five steps closed under a twentieth of the gap to the top
#'
#' @param trail Numeric: the best height after each step.
#' @noRd
has_stalled <- function(trail, top) {
  steps <- length(trail)
  gap <- top - trail[[steps]]
  steps > 5 && gap > 0.1 && trail[[steps]] - trail[[steps - 5]] < 0.05 * gap
}
