# Few data often give the likelihood several maxima. Restarts look for a higher one, and go on for
# longer the more rivals they find.

# Restarts in a row that find nothing higher before the search ends, times the size of the data.
# Large data have fewer maxima, and each climb costs more.
failures_times_size <- 3600
most_failures <- 18

# A maximum this far below the best is a sign that there may be a higher one.
close_loglik_gap <- 6

#' Climb from further starts, while the maximum is in doubt
#'
#' @param optima A list of results of `optimise_from()`, best first.
#' @param effort A number from 0 to 1: how long to go on before the best peak has any rival.
#' @return `optima`, with any new ones.
#' @noRd
restart <- function(objective, optima, starts, control, effort = NULL) {
  if (!is.finite(optima[[1]]$loglik)) {
    return(optima)
  }
  box <- objective$describe(optima[[1]]$x)
  allowed <- min(failures_times_size / box$order, most_failures)
  effort <- effort %||% restart_effort(objective, optima[[1]])
  effort <- effort * if (any(box$is_multimodal)) 3 else 1
  failures <- 0
  for (number in seq_len(min(control$restarts, floor(8 * allowed)))) {
    if (failures + 1 > allowed * (effort + min(count_close_optima(optima) / 2, 1.5))) break
    best <- optima[[1]]
    x <- blended_start(best, scattered_start(starts, box, number), box, number)
    optima <- try_start(objective, x, optima, control)
    failures <- if (optima[[1]]$loglik > best$loglik + same_loglik) 0 else failures + 1
  }
  optima
}

count_close_optima <- function(optima) {
  logliks <- logliks_of(optima)
  sum(-diff(logliks) > same_loglik & logliks[-1] > logliks[[1]] - close_loglik_gap)
}

#' How far the data leave a peak in doubt, from 0 to 1
#'
#' It goes by the coordinate that they narrow least, to a share of its prior width.
#' @noRd
restart_effort <- function(objective, optimum) {
  if (!optimum$converged) {
    return(1)
  }
  box <- objective$describe(optimum$x)
  widths <- prior_widths(box)
  open <- widths > 0 & !(on_bound(optimum$x, box) & abs(optimum$result$gradient * widths) > 10)
  precision <- with_prior(optimum$result$information, widths)
  share <- if (any(open)) sqrt(max(diag(solve(precision[open, open], tol = 0)))) else 0
  if (share < 0.2) 0 else if (any(box$is_multimodal)) 1 else min((share / 0.6)^2, 1)
}

#' A point that keeps what the data determine at a peak, and takes the rest from a fresh start
#'
#' Rival maxima mostly lie along the flat directions, and a start that differs only there climbs
#' quickly. The restart's `number` decides how much is kept, down to nothing.
#' @noRd
blended_start <- function(optimum, fresh, box, number) {
  retained <- c(0.1, 0, 0.01)[[(number - 1) %% 3 + 1]]
  widths <- prior_widths(box)
  # A shift, say, can be sharp at a peak and still belong elsewhere, with another correlation.
  jumps <- box$is_multimodal
  jumps <- jumps | (any(jumps) & box$link == "correlation" & number %% 4 == 0)
  weights <- widths * (number %% 2 == 1 | !jumps)
  precision <- with_prior(retained * optimum$result$information, weights)
  step <- solve(precision, ifelse(widths > 0, (fresh - optimum$x) / widths, 0), tol = 0)
  into_box(optimum$x + widths * step, box)
}

#' Climb from a point, but stop on nearing a known peak or on stalling below the best
#'
#' @return `optima`, with the new one if there is one, best first.
#' @noRd
try_start <- function(objective, x, optima, control) {
  box <- objective$describe(x)
  reachable <- function(point) point$loglik + newton_gain(c(point["x"], point$result), box)
  history <- numeric()
  found <- callCC(function(leave) {
    watched <- objective
    watched$attempt <- function(x, derivatives) {
      result <- objective$attempt(x, derivatives)
      is_higher <- isTRUE(result$loglik > max(history, -Inf))
      history <<- c(history, max(history, result$loglik, -Inf))
      if (is_higher) {
        here <- list(x = x, loglik = result$loglik, result = result, converged = FALSE)
        near <- Find(function(optimum) is_near(here, optimum), optima)
        if (!is.null(near) && reachable(here) < near$loglik + 0.05) leave(NULL)
        if (has_stalled(history, optima[[1]]$loglik)) leave(here)
      }
      result
    }
    optimise_from(watched, x, control, coarse_tolerance)
  })
  optima <- c(optima, if (isTRUE(is.finite(found$loglik))) list(found))
  optima[order(-logliks_of(optima))]
}

#' Whether a point is just below a peak and within a standard error of it, as both measure that
#' @noRd
is_near <- function(point, optimum) {
  step <- point$x - optimum$x
  distance <- function(end) sum(step * (end$result$information %*% step))
  drop <- optimum$loglik - point$loglik
  drop > -0.01 && drop < 1 && max(distance(point), distance(optimum)) < 1
}

#' Whether the last five steps closed under a twentieth of the gap to the top
#'
#' @param history Numeric: the best height after each step.
#' @noRd
has_stalled <- function(history, top) {
  steps <- length(history)
  gap <- top - history[[steps]]
  steps > 5 && gap > 0.1 && history[[steps]] - history[[steps - 5]] < 0.05 * gap
}
