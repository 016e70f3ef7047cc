# The optimiser searches within limits that are narrower than the model allows, so that starts and
# restarts stay where maxima usually are. This file widens such a limit if the likelihood still
# rises there, and warns if it can be widened no further.

# The likelihood counts as flat if it gains less than this as a parameter changes by a factor of e.
flat_slope <- 0.1

# The fit warns if the log-likelihood rises this fast at a limit that cannot be widened. Such a gain
# would change a test or an AIC.
warning_slope <- 2

# A limit is widened once a coordinate lies this far beyond it.
limit_margin <- 1e-6

#' Widen each limit of the search that `x` lies beyond, to its outer limit
#'
#' @param box A list from `core_describe()`.
#' @return The box, with `can_widen`: a logical matrix with a row for each coordinate, and columns
#'   for its lower and upper limit. It is `TRUE` where the search set the limit and not the model.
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

#' The slope of the log-likelihood in the logarithm of each parameter, outwards across its limit
#' @param sides Numeric, from `limit_sides()`.
#' @noRd
outward_slopes <- function(gradient, box, sides) {
  ifelse(sides == 0, 0, sides * gradient * abs(box$value / diag(box$jacobian)))
}

gradient_at <- function(objective, optimum) {
  # The result of `update_neighbours()` has no derivatives, so they may have to be computed.
  gradient <- optimum$result$gradient
  if (length(gradient) > 0) gradient else objective$evaluate(optimum$x, 1)$gradient
}

#' Continue to optimise beyond the limits of the search, wherever the likelihood still rises there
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
#' @param box A list from the objective's `describe()`, at the optimum.
#' @param labels Character: the names of the estimated parameters.
#' @noRd
check_limits <- function(objective, optimum, box, labels) {
  sides <- limit_sides(optimum$x, box)
  # Most graphs allow a CAR's dependence below -1, but finding how far below takes many
  # factorisations. So its lower bound is treated as a limit of the search.
  sides[grepl("dependence", labels) & on_bound(optimum$x, box) & box$value < 0] <- -1
  # A parameter at the end of its valid interval is held there by the model, not by the search.
  end <- ifelse(sides > 0, box$greatest, box$least)
  sides[box$value > 0 & abs(end / box$value - 1) < 1e-3] <- 0
  # `check_supports()` warns of a support on its limit, with advice of its own.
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

#' Warn if the range of a compactly supported model stopped at the longest that is searched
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
