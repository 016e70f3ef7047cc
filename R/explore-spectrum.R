#' The cross-spectrum of a model
#'
#' Evaluates
#' \deqn{f_{ij}(\omega) = (2\pi)^{-d} \int e^{-i \omega \cdot h} C_{ij}(h) \, dh,}{f_ij(w) =
#' (2 pi)^-d integral of exp(-i w.h) C_ij(h) dh,}
#' with the coherence \eqn{|f_{ij}|^2 / (f_{ii} f_{jj})} and the phase \eqn{\arg f_{ij}}{arg f_ij},
#' for any stationary model. [cc_coherence()] estimates the same from data.
#'
#' This is the spectrum of the continuous signal. Measurement error has none, so the nugget is left
#' out. Data on a grid with cells of size \eqn{v} show also a floor of \eqn{v / (2\pi)^d} times the
#' nugget's variance, and the aliases of higher frequencies.
#'
#' Matérn and Gaussian shapes have closed forms. The others are integrated numerically, to about
#' 1e-12 of their peak, and the coherence and phase are `NA` where a density is too small for that.
#' A Cauchy shape with `power * tail` at most \eqn{d} has an infinite density at frequency zero.
#'
#' @param model A complete, stationary `cc_model`, or a `cc_fit`.
#' @param frequencies Angular frequencies, in radians per unit of distance: a numeric vector along
#'   the first coordinate, a matrix with a column for each coordinate, or a result of
#'   [cc_coherence()]. By default a line that covers the model's scales, or a square grid for a
#'   lagged or anisotropic model.
#' @param ... Must be empty.
#' @param dimension An integer: the number of coordinates. By default that of the fit, of the
#'   `frequencies` or of the model's parameters, or else 2.
#' @return A data frame of class `cc_spectrum`, which [plot()][plot.cc_spectrum] draws. It has a row
#'   for each pair of variables and frequency: `var1`, `var2`, the length of the `frequency`, its
#'   coordinates `frequency_x` to `frequency_z`, `density` (the modulus of \eqn{f_{ij}}),
#'   `coherence` and `phase` (in radians).
#' @family exploration
#' @examples
#' model <- cc_matern("flexible", sd = c(1, 2), range = c(1, 0.3), smoothness = 1, cor = 0.4)
#' cc_spectrum(model, c(0, 2, 20))
#' @export
cc_spectrum <- function(model, frequencies = NULL, ..., dimension = NULL) {
  check_no_dots(...)
  check_supplied(model)
  frequencies <- as_frequencies(frequencies)
  model <- standalone_model(model_or_fit(model), dimension %||% ncol(frequencies), "spectrum")
  space <- model$space
  if (is_great_circle(space) || !is.null(space$time)) {
    stop_crosscov("A spectrum is for models in flat space, and not for the great circle or time.")
  }
  frequencies <- frequencies %||% default_frequencies(model)
  if (!is.matrix(frequencies)) {
    frequencies <- outer(frequencies, seq_len(space$dimension) == 1)
  }
  if (ncol(frequencies) != space$dimension) {
    stop_crosscov(
      "{.arg frequencies} must have {space$dimension} column{?s}, one for each dimension."
    )
  }
  check_spectrum_memory(nrow(frequencies), model$variables)
  task <- start_task("Evaluating the spectrum")
  ordinates <- core_value(task$run(core_spectrum, encode_model(model), frequencies))
  ordinates$density <- ordinates$density * law_of(model)$covariance_ratio()
  new_spectrum(ordinates, frequencies, list(variables = model$variables, space = space))
}

as_frequencies <- function(frequencies) {
  if (is.null(frequencies)) {
    return(NULL)
  }
  if (inherits(frequencies, "cc_spectrum")) {
    frequencies <- frequency_matrix(frequencies)
    return(frequencies[!duplicated(group_rows(matrix_columns(frequencies))), , drop = FALSE])
  }
  if (is.data.frame(frequencies)) {
    frequencies <- as.matrix(frequencies)
  }
  is_shaped <- length(dim(frequencies)) %in% c(0, 2) && NCOL(frequencies) <= 3
  if (!is_shaped || !is_finite_numbers(frequencies)) {
    stop_crosscov(
      "{.arg frequencies} must be finite numbers, in a vector or in one to three columns."
    )
  }
  structure(as.double(frequencies), dim = dim(frequencies))
}

frequency_matrix <- function(spectrum) {
  unname(as.matrix(spectrum[startsWith(names(spectrum), "frequency_")]))
}

default_frequencies <- function(model) {
  highest <- 10 / effective_range(model, 0.5)
  if (!is_directional(model) || model$space$dimension == 1) {
    return(seq(0, highest, length.out = 201))
  }
  axis <- highest * (-40:40) / 80
  plane <- cbind(rep(axis, length(axis)), rep(axis, each = length(axis)), 0)
  plane[, seq_len(model$space$dimension)]
}

check_spectrum_memory <- function(frequencies, variables) {
  pairs <- choose(length(variables) + 1, 2)
  check_memory(24 * pairs * frequencies, "This spectrum", "Use fewer frequencies or variables.")
}

#' @param ordinates A list of `density`, `coherence` and `phase`. Each has all the frequencies of
#'   one pair of variables, and then those of the next.
#' @param frequencies A numeric matrix with a row for each frequency.
#' @param settings A list of `variables` and `space`.
#' @param kept Integer: the frequencies to keep, in order.
#' @noRd
new_spectrum <- function(ordinates, frequencies, settings, kept = seq_len(nrow(frequencies))) {
  pairs <- upper_pairs(length(settings$variables))
  pair <- rep(seq_len(nrow(pairs)), each = length(kept))
  ordinates <- lapply(ordinates, function(x) {
    replace(x, is.nan(x), NA)[kept + nrow(frequencies) * (pair - 1)]
  })
  ordinates$phase[is.na(ordinates$coherence) | ordinates$density == 0] <- NA
  # Rounding can give a negative real density the phase -pi or pi. The result always uses pi.
  ordinates$phase[which(ordinates$phase < 1e-12 - pi)] <- pi
  frequencies <- frequencies[rep(kept, nrow(pairs)), , drop = FALSE]
  dimnames(frequencies) <- list(
    NULL,
    paste0("frequency_", c("x", "y", "z"))[seq_len(ncol(frequencies))]
  )
  table <- data.frame(
    var1 = settings$variables[pairs[pair, 1]],
    var2 = settings$variables[pairs[pair, 2]],
    frequency = sqrt(rowSums(frequencies^2)),
    frequencies,
    ordinates
  )
  structure(table, settings = settings, class = c("cc_spectrum", "data.frame"))
}

#' @export
`[.cc_spectrum` <- function(x, ...) {
  keep_settings(NextMethod(), x)
}
