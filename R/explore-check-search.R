# This file holds the search of `cc_check()` for a counter-example: weights on a lattice of sites
# that give a weighted sum a negative variance.

# These are the numbers of nodes along each axis, in one, two and three dimensions. The larger
# lattices are for tapered waves, and the smaller for the smallest eigenvalue of the full matrix.
wave_nodes <- list(c(256, 1, 1), c(32, 32, 1), c(10, 10, 10))
dense_nodes <- list(c(150, 1, 1), c(12, 12, 1), c(5, 5, 6))

# A variance counts as negative, and not as rounding error, below this value.
negative_variance <- -1e-8

#' @param covariance A function from `model_of_lags()` or `function_of_lags()`.
#' @return A `cc_check`.
#' @noRd
search_lattices <- function(covariance, dimension, spacing) {
  spacing <- as.double(spacing %||% default_spacings(covariance, dimension))
  counts <- wave_nodes[[dimension]]
  steps <- lattice_nodes(lapply(counts - 1, function(n) -n:n), dimension)
  task <- start_task("Searching for a counter-example")
  found <- list()
  for (step in spacing) {
    values <- covariance(steps * step)
    asymmetric <- asymmetric_lag(values)
    if (!is.na(asymmetric)) {
      return(new_check("counter-example", dimension, lag = steps[asymmetric, ] * step))
    }
    shape <- c(2 * counts - 1, dim(values)[2:3])
    least <- core_value(task$run(core_least_variance, c(values), shape, dense_nodes[[dimension]]))
    least <- Filter(function(x) isTRUE(x$variance < negative_variance), least)
    found <- c(found, lapply(least, c, spacing = step))
  }
  if (length(found) == 0) {
    return(new_check("none found", dimension, spacing = spacing))
  }
  # A counter-example on the small lattice is preferred, because it is easier to inspect.
  best <- found[[order(names(found) != "design", vapply(found, `[[`, 0, "variance"))[[1]]]]
  sites <- best$spacing * lattice_nodes(lapply(best$counts - 1, seq, from = 0), dimension)
  weights <- matrix(best$weights, nrow(sites))
  new_check(
    "counter-example",
    dimension,
    sites = sites,
    weights = weights,
    variance = best$variance,
    spacing = best$spacing
  )
}

lattice_nodes <- function(axes, dimension) {
  unname(as.matrix(expand.grid(axes[seq_len(dimension)])))
}

#' The row of a lag at which C(h) is not the transpose of C(-h), or `NA`
#'
#' @param values An array of lags by variables by variables. Reversing the order of the lags must
#'   give their negatives.
#' @noRd
asymmetric_lag <- function(values) {
  n <- nrow(values)
  sd <- sqrt(abs(diag(matrix(values[(n + 1) / 2, , ], ncol(values)))))
  gaps <- abs(values - aperm(values[n:1, , , drop = FALSE], c(1, 3, 2)))
  which(rowSums(gaps > 1e-8 * rep(outer(sd, sd), each = n)) > 0)[1]
}

default_spacings <- function(covariance, dimension) {
  distances <- 10^seq(-12, 12, by = 0.1)
  lengths <- lapply(seq_len(dimension), function(axis) {
    values <- covariance(distances %o% (seq_len(dimension) == axis), is_probe = TRUE)
    vapply(seq_len(ncol(values)), function(k) correlation_length(values[, k, k], distances), 0)
  })
  lengths <- unlist(lengths)
  span <- log(if (all(is.na(lengths))) c(1, 1) else range(lengths, na.rm = TRUE)) +
    log(c(1 / 32, 4))
  exp(seq(span[[1]], span[[2]], length.out = min(round(diff(span) / log(sqrt(2))) + 1, 40)))
}

#' The first distance at which a covariance has changed by 40%, ignoring any nugget, or `NA`
#' @noRd
correlation_length <- function(values, distances) {
  first <- values[is.finite(values)][1]
  distances[which(abs(values - first) > 0.4 * abs(first))[1]]
}
