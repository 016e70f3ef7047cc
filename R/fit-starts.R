# This file chooses the points from which the optimiser starts.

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

#' The points at which the likelihood exists, best first
#' @noRd
rank_points <- function(objective, points) {
  value <- function(x) {
    objective$set_neighbours(x)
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

#' Choose `count` well separated points: the first, and then always the farthest from those chosen
#' @noRd
spread_out <- function(pool, count) {
  gaps <- as.matrix(stats::dist(do.call(rbind, pool)))
  chosen <- 1
  while (length(chosen) < min(count, length(pool))) {
    chosen <- c(chosen, which.max(apply(gaps[chosen, , drop = FALSE], 2, min)))
  }
  pool[chosen]
}

#' The width over which each coordinate may plausibly vary before any data are seen
#'
#' @param box A list from `objective$describe()`.
#' @noRd
prior_widths <- function(box) {
  ifelse(is_narrow(box), (box$upper - box$lower) / 3.5, ifelse(box$lower == 0, 0.4, 1))
}

#' The posterior precision of the coordinates, each in units of its prior width
#'
#' The prior is independent and normal, with the `widths` as its standard deviations.
#' @noRd
with_prior <- function(information, widths) {
  information * outer(widths, widths) + diag(length(widths))
}

is_narrow <- function(box) {
  box$upper - box$lower <= 2
}

into_box <- function(x, box) {
  pmin(pmax(x, box$lower), box$upper)
}

#' One of a fixed sequence of points, spread widely about the usual starts
#'
#' @param number An integer: which point.
#' @noRd
scattered_start <- function(starts, box, number) {
  x <- starts[[(number - 1) %% length(starts) + 1]]
  noise <- matrix(core_start_noise(2L * length(x), as.integer(number)), ncol = 2)
  share <- stats::pnorm(noise[, 2])
  for (k in which(lengths(box$alternatives) > 0)) {
    x[[k]] <- box$alternatives[[k]][[ceiling(share[[k]] * length(box$alternatives[[k]]))]]
  }
  x <- x + prior_widths(box) * noise[, 1]
  anywhere <- box$lower + (box$upper - box$lower) * (0.03 + 0.94 * share)
  into_box(ifelse(is_narrow(box), anywhere, ifelse(box$lower == 0, abs(x), x)), box)
}
