# These functions sort pairs of values into bins of distance, for empirical variograms and
# covariances and for least-squares fits.

#' The boundaries of the distance bins, from `breaks` as boundaries or as a number of bins
#' @noRd
as_breaks <- function(breaks, coordinates) {
  if (length(breaks) == 1) {
    return(equal_breaks(breaks, default_cutoff(coordinates)))
  }
  if (
    !is_finite_numbers(breaks) || as.double(breaks[[1]]) < 0 || is.unsorted(breaks, strictly = TRUE)
  ) {
    stop_crosscov("{.arg breaks} must be finite distances that increase from zero or more.")
  }
  as.double(breaks)
}

equal_breaks <- function(count, cutoff) {
  if (!is_number(count) || !count %in% 1:10000) {
    stop_crosscov(c(
      "One value of {.arg breaks} is a number of bins up to 10,000, not {describe_value(count)}.",
      i = "For limits of distance give several, such as {.code seq(0, 100, by = 10)}."
    ))
  }
  cutoff / count * 0:count
}

#' The default largest distance: a third of the diagonal of the bounding box, as in gstat
#'
#' gstat's factor is 0.33333 and not 1/3, which keeps the distances of a regular grid from falling
#' exactly on the boundaries of the bins.
#' @noRd
default_cutoff <- function(coordinates) {
  sides <- vapply(matrix_columns(coordinates), function(x) max(x) - min(x), 0)
  if (all(sides == 0)) {
    stop_crosscov("All the values are at one site, so there are no distances to bin.")
  }
  0.33333 * sqrt(sum(sides^2))
}

#' Compute the empirical estimate in each bin
#'
#' The result is a data frame from the Rust core, in which the variables, the distance bins and the
#' direction sectors are given by their numbers.
#'
#' @param settings A list of `type`, `robust`, `breaks`, `directions`, `variables`, `space` and any
#'   `window` of time lags.
#' @param centred Integer: the variables that a robust estimate centres on their median.
#' @param replicates A string: `"pooled"`, or `"apart"` for separate estimates from each replicate.
#' @noRd
bin_pairs <- function(observations, settings, centred = integer(), replicates = "pooled") {
  request <- list(
    variables = length(settings$variables),
    type = settings$type,
    estimator = if (settings$robust) "robust" else "classical",
    replicates = replicates,
    breaks = settings$breaks,
    sectors = settings$directions %||% 1L,
    centred = centred,
    is_spherical = is_great_circle(settings$space),
    window = settings$window
  )
  cells <- as.double(length(request$breaks)) * request$sectors
  check_memory(
    cells * (300 + 15 * request$variables^2) + data_doubles(observations),
    sprintf("Sorting %s values into these bins", count_text(length(observations$value))),
    "Use fewer `breaks`, `directions` or values."
  )
  if (ncol(observations$coordinates) == 1) {
    observations$coordinates <- cbind(0, observations$coordinates)
  }
  task <- start_task("Averaging over pairs")
  list2DF(core_value(task$run(core_empirical, observations, request)))
}
