# With few data the likelihood often has several local maxima. This file restarts the optimiser from
# other points to look for a higher one. The more maxima it finds that are nearly as high as the
# best, the longer it goes on.

# The search ends after some restarts in a row have failed to find a higher maximum. Their number is
# proportional to `failures_times_size` over the size of the data, or to `most_failures` if that is
# less. Large data have fewer maxima, and each optimisation costs more.
failures_times_size <- 3600
most_failures <- 18

# A second maximum within this distance of the best, in log-likelihood, is a sign that there may be
# a higher one.
close_loglik_gap <- 6

#' Optimise from further starts, for as long as a higher maximum seems likely
#'
#' @param optima A list of results of `optimise_from()`, best first.
#' @param effort A number from 0 to 1: how long to go on if no other maximum is close to the best.
#'   By default it comes from `restart_effort()`.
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

#' How much effort restarts deserve, from 0 for a well determined optimum to 1 for a poor one
#'
#' The least well determined coordinate decides, by its standard error as a share of its prior
#' width.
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

#' A start that keeps what the data determine at an optimum, and takes the rest from a `fresh` point
#'
#' Other maxima mostly lie along the directions in which the likelihood is flat, and a start that
#' differs only in those converges quickly. The restart's `number` decides how much of the optimum
#' is kept, which may be nothing.
#' @noRd
blended_start <- function(optimum, fresh, box, number) {
  retained <- c(0.1, 0, 0.01)[[(number - 1) %% 3 + 1]]
  widths <- prior_widths(box)
  # A parameter such as a shift can be sharply determined at one maximum, and yet have a higher
  # maximum elsewhere, perhaps with another correlation. So some restarts take it from `fresh`.
  jumps <- box$is_multimodal
  jumps <- jumps | (any(jumps) & box$link == "correlation" & number %% 4 == 0)
  weights <- widths * (number %% 2 == 1 | !jumps)
  precision <- with_prior(retained * optimum$result$information, weights)
  step <- solve(precision, ifelse(widths > 0, (fresh - optimum$x) / widths, 0), tol = 0)
  into_box(optimum$x + widths * step, box)
}

#' Optimise from one more start, but give up early if it will not find a higher maximum
#'
#' The optimiser is stopped when it nears a known optimum, or stalls below the best one.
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

#' Whether a point is just below an optimum and within one standard error of it
#'
#' The distance must be that small by the information matrices of both points.
#' @noRd
is_near <- function(point, optimum) {
  step <- point$x - optimum$x
  distance <- function(end) sum(step * (end$result$information %*% step))
  drop <- optimum$loglik - point$loglik
  drop > -0.01 && drop < 1 && max(distance(point), distance(optimum)) < 1
}

#' Whether the last five steps closed less than a twentieth of the gap to the log-likelihood `top`
#'
#' @param history Numeric: the best log-likelihood so far, after each step.
#' @noRd
has_stalled <- function(history, top) {
  steps <- length(history)
  gap <- top - history[[steps]]
  steps > 5 && gap > 0.1 && history[[steps]] - history[[steps - 5]] < 0.05 * gap
}
