# The box of the search is narrower than the model allows, so that starts and restarts stay where
# maxima usually are. If the likelihood still rises at such a limit, the limit moves out.

# The likelihood counts as flat if it gains less than this as a parameter changes by a factor of e.
flat_slope <- 0.1

# At a limit that cannot move, a gain of this much would change a test or an AIC.
warning_slope <- 2

# A coordinate this far beyond a limit has left the usual box.
limit_margin <- 1e-6

#' A box whose limits have moved out wherever `x` lies beyond them
#'
#' @param box A list from `core_describe()`.
#' @return The box, with `can_widen`: a matrix that tells, for the lower and the upper limit of
#'   each coordinate, whether the search set it and not the model.
#' @noRd
box_around <- function(x, box) {
  box$can_widen <- cbind(box$outer_lower < box$lower, box$outer_upper > box$upper)
  is_below <- which(x < box$lower - limit_margin)
  is_above <- which(x > box$upper + limit_margin)
  box$lower[is_below] <- box$outer_lower[is_below]
  box$upper[is_above] <- box$outer_upper[is_above]
  box
}

#' For each coordinate, -1 or 1 if it is on a lower or an upper limit of the search, and otherwise 0
#' @noRd
limit_sides <- function(x, box) {
  is_upper <- box$upper - x < x - box$lower
  is_held <- on_bound(x, box) & box$can_widen[cbind(seq_along(x), 1 + is_upper)]
  ifelse(is_held, ifelse(is_upper, 1, -1), 0)
}

#' How fast the likelihood rises towards `sides`, by the logarithm of each parameter
#' @noRd
outward_slopes <- function(gradient, box, sides) {
  ifelse(sides == 0, 0, sides * gradient * abs(box$value / diag(box$jacobian)))
}

gradient_at <- function(objective, optimum) {
  # `update_neighbours()` leaves a value without derivatives.
  gradient <- optimum$result$gradient
  if (length(gradient) > 0) gradient else objective$evaluate(optimum$x, 1)$gradient
}

#' Climb on from a peak that limits of the search hold back
#'
#' @param optimum A list from `optimise_from()`.
#' @noRd
widen_limits <- function(objective, optimum, control) {
  # Passing one limit can bring the estimate to another.
  for (round in seq_along(optimum$x)) {
    box <- objective$describe(optimum$x)
    sides <- limit_sides(optimum$x, box)
    room <- ifelse(sides > 0, box$outer_upper - box$upper, box$lower - box$outer_lower)
    sides[sides != 0 & room < 10 * limit_margin] <- 0
    if (all(sides == 0) || !is.finite(optimum$loglik)) break
    is_rising <- outward_slopes(gradient_at(objective, optimum), box, sides) > flat_slope
    if (!any(is_rising, na.rm = TRUE)) break
    start <- optimum$x + 10 * limit_margin * sides * (is_rising %in% TRUE)
    beyond <- optimise_from(objective, start, control)
    if (beyond$loglik < optimum$loglik + same_loglik || beyond$converged < optimum$converged) {
      objective$set_neighbours(optimum$x)
      break
    }
    beyond$iterations <- beyond$iterations + optimum$iterations
    optimum <- beyond
  }
  optimum
}

#' Warn of estimates that a limit of the search still holds back
#'
#' @param box A list from the objective's `describe()`, at the peak.
#' @param labels Character: the names of the estimated parameters.
#' @noRd
check_limits <- function(objective, optimum, box, labels) {
  sides <- limit_sides(optimum$x, box)
  # Most graphs allow a dependence below -1, but to find how far takes many factorisations.
  sides[grepl("dependence", labels) & on_bound(optimum$x, box) & box$value < 0] <- -1
  # Next to the end of its valid interval, it is the model that holds a parameter.
  end <- ifelse(sides > 0, box$greatest, box$least)
  sides[box$value > 0 & abs(end / box$value - 1) < 1e-3] <- 0
  # `check_supports()` has its own advice.
  sides[abs(box$value / box$widest_support - 1) < 1e-6] <- 0
  if (all(sides == 0) || !is.finite(optimum$loglik)) {
    return(invisible())
  }
  held <- which(outward_slopes(gradient_at(objective, optimum), box, sides) > warning_slope)
  if (length(held) > 0) {
    warn_once(
      "crosscov_search_limit",
      c(
        "{.var {labels[held]}} stopped at {signif(box$value[held], 4)}, where the search ends, but
         the fit still improves beyond it.",
        i = "Fix {cli::qty(length(held))}{?it/them} at a value beyond that, check the units of the
             data, or choose another model."
      )
    )
  }
}

#' Warn of supports that the search held back
#'
#' @param box A list from an objective's `describe()`, at the estimate.
#' @param labels Character: the names of the estimated parameters.
#' @noRd
check_supports <- function(box, labels) {
  held <- labels[abs(box$value / box$widest_support - 1) < 1e-6]
  if (length(held) > 0) {
    warn_crosscov(c(
      "{.var {held}} stopped at {signif(box$widest_support, 4)}, the longest support that is
       searched with so many values. The data ask for a longer one.",
      i = "Fit with {.code approx = cc_vecchia()}, or fix a longer {.arg range}."
    ))
  }
}
