#' Coherence and phase of gridded data
#'
#' Estimates the cross-spectrum of [cc_spectrum()] by the smoothed cross-periodogram of the trend's
#' least-squares residuals. Coherence says at which scales two variables go together. A phase that
#' grows with the frequency says that one is displaced from the other.
#'
#' The periodogram is averaged over the replicates, and over a box of `2 * smooth + 1` frequencies
#' along each axis. Without that the coherence would be 1 everywhere; with \eqn{m} values averaged,
#' unrelated variables still show about \eqn{1 / m}. Frequency zero is left out.
#'
#' @inheritParams cc_empirical
#' @param data A data frame, a matrix, or sf or sp points, with every variable in every cell of a
#'   regular grid, in each replicate.
#' @param smooth An integer: the frequencies averaged on each side. By default enough to average 25
#'   values, or the square root of the number of cells if that is more.
#' @param taper A number from 0 to 0.5: the share of each end of each axis that is faded out by a
#'   cosine bell, so that strong frequencies do not leak into weak ones.
#' @param distance A string, as in [fit()][fit.cc_model]. A grid of longitude and latitude is
#'   regular only with `"euclidean"`, which gives frequencies in radians per degree.
#' @return A data frame as from [cc_spectrum()], at the grid's Fourier frequencies. Its attribute
#'   `averaged` is \eqn{m}.
#' @family exploration
#' @examples
#' model <- cc_separable(cc_shape("exponential", 2), sd = c(a = 1, b = 1), cor = 0.8)
#' grid <- expand.grid(x = 1:20, y = 1:20)
#' field <- cbind(grid, simulate(model, seed = 1, newdata = grid)[, , 1])
#' estimate <- cc_coherence(cbind(a, b) ~ 1, field, c("x", "y"))
#' mean(subset(estimate, var1 != var2)$coherence) # the model has 0.64
#' @export
cc_coherence <- function(
  formula,
  data,
  coords = NULL,
  ...,
  smooth = NULL,
  taper = 0.1,
  variable = NULL,
  replicate = NULL,
  time = NULL,
  distance = "auto"
) {
  check_no_dots(...)
  check_timeless(time)
  if (!is_number(taper) || taper < 0 || taper > 0.5) {
    stop_crosscov("{.arg taper} must be a number from 0 to 0.5, not {describe_value(taper)}.")
  }
  input <- read_observations(formula, data, coords, variable, replicate, distance)
  schema <- input$schema
  grid <- read_full_grid(input$observations, schema)
  check_informative(input$observations, schema, 0)
  check_spectrum_memory(prod(grid$counts), schema$variables)
  replicates <- length(schema$replicates)
  smooth <- choose_smoothing(smooth, grid$counts, replicates)
  request <- c(
    grid,
    variables = length(schema$variables),
    smooth = smooth,
    taper = as.double(taper)
  )
  task <- start_task("Transforming")
  ordinates <- core_value(task$run(core_periodogram, input$observations, request))

  frequencies <- as.matrix(expand.grid(Map(fourier_frequencies, grid$counts, grid$steps)))
  kept <- setdiff(do.call(order, rev(matrix_columns(frequencies))), 1)
  spectrum <- new_spectrum(ordinates, frequencies, schema[c("variables", "space")], kept)
  structure(spectrum, averaged = replicates * (2 * smooth + 1)^length(grid$counts))
}

#' The Fourier frequencies of one axis, in the order of the discrete transform: upper half negative
#' @noRd
fourier_frequencies <- function(count, step) {
  k <- seq_len(count) - 1
  2 * pi * (k - count * (k > count / 2)) / (count * step)
}

choose_smoothing <- function(smooth, counts, replicates) {
  widest <- (min(counts) - 1) %/% 2
  if (is.null(smooth)) {
    width <- (max(25, sqrt(prod(counts))) / replicates)^(1 / length(counts))
    smooth <- min(ceiling((width - 1) / 2 - 1e-9), widest)
  }
  smooth <- check_count(smooth, least = 0)
  if (smooth > widest) {
    stop_crosscov("{.arg smooth} can be at most {widest} on an axis of {min(counts)} cells.")
  }
  if (smooth == 0 && replicates == 1) {
    stop_crosscov(c(
      "Without averaging, the coherence is 1 whatever the data.",
      i = "Use {.arg smooth} of 1 or more, which needs three cells on each axis, or replicates."
    ))
  }
  smooth
}

#' Describe the regular grid on which the observations lie, and refuse one with gaps or duplicates
#'
#' @return A list of the `counts` and `steps` of the axes, and the `cell` of each observation.
#' @noRd
read_full_grid <- function(observations, schema) {
  space <- schema$space
  if (space$distance != "euclidean") {
    stop_crosscov(c(
      "A grid of longitude and latitude is not regular in km.",
      i = "Set {.code distance = \"euclidean\"} to work in degrees, or use a projected grid."
    ))
  }
  axes <- Map(read_grid_axis, matrix_columns(observations$coordinates), space$coords[space$axes])
  counts <- vapply(axes, `[[`, 0, "count")
  strides <- cumprod(c(1, counts))[seq_along(counts)]
  cell <- 1 + Reduce(`+`, Map(function(axis, stride) axis$index * stride, axes, strides))
  repeated <- duplicated(group_rows(list(cell, observations$variable, observations$replicate)))
  if (any(repeated)) {
    stop_crosscov(c(
      "A cell of the grid has a second value in row {observations$row[repeated][[1]]}.",
      i = "Average the duplicates, or name independent repeats with {.arg replicate}."
    ))
  }
  wanted <- prod(counts) * length(schema$replicates)
  lacking <- wanted - tabulate(observations$variable)
  if (any(lacking > 0)) {
    stop_crosscov(c(
      "The periodogram needs a full grid, but {.var {schema$variables[[which.max(lacking)]]}} lacks
       {max(lacking)} of its {wanted} values.",
      i = "Crop the data to a full rectangle, or use {.fn cc_empirical}, which takes any sites."
    ))
  }
  list(counts = counts, steps = vapply(axes, `[[`, 0, "step"), cell = as.integer(cell))
}

read_grid_axis <- function(x, name) {
  gaps <- diff(sort(unique(x)))
  if (length(gaps) == 0) {
    stop_crosscov("{.var {name}} is constant. Leave it out of {.arg coords}.")
  }
  span <- max(x) - min(x)
  # A gap far smaller than the others is rounding error within one grid line, and not a step.
  count <- sum(gaps > 1e-3 * max(gaps)) + 1
  position <- (x - min(x)) / span * (count - 1)
  if (max(abs(position - round(position))) > 0.01) {
    stop_crosscov(c(
      "The periodogram needs a regular grid, but {.var {name}} is not evenly spaced.",
      i = "Use {.fn cc_empirical}, which takes any sites."
    ))
  }
  list(count = count, step = span / (count - 1), index = round(position))
}
