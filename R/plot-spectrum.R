#' Plot spectra, coherence and phase
#'
#' Draws a matrix of panels: each variable's spectral density on the diagonal, as its logarithm to
#' base 10, the coherence of each pair above it, and the phase below. Frequencies on a line give
#' curves, and others give maps; of three dimensions, the slice through zero of the third is shown.
#' The ggplot2 package is needed.
#'
#' @param x,object A result of [cc_spectrum()] or [cc_coherence()].
#' @param ... Must be empty.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @family exploration
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' model <- cc_matern("flexible", sd = c(1, 2), range = c(1, 0.3), smoothness = 1, cor = 0.4)
#' plot(cc_spectrum(model))
#' @export
plot.cc_spectrum <- function(x, ...) {
  show_plot(autoplot.cc_spectrum(x, ...))
}

#' @rdname plot.cc_spectrum
#' @exportS3Method ggplot2::autoplot
# nolint start: object_name_linter.
autoplot.cc_spectrum <- function(object, ...) {
  check_no_dots(...)
  check_installed("ggplot2", "to draw plots")
  settings <- plot_settings(object)
  frequencies <- as_frequencies(object)
  axes <- which(apply(frequencies, 2, function(x) any(x != x[[1]])))
  if (length(axes) == 3) {
    if (!any(object$frequency_z == 0)) {
      stop_crosscov("These frequencies span three dimensions. Plot the rows of one slice.")
    }
    return(autoplot.cc_spectrum(object[object$frequency_z == 0, ]))
  }
  if (length(axes) == 0) {
    stop_crosscov("There is only one frequency to plot.")
  }
  panels <- spectrum_panels(settings$variables)
  values <- spectrum_values(object, frequencies, panels)
  is_ray <- qr(frequencies)$rank == 1
  names <- if (is_ray) "Frequency" else paste("Frequency", axis_names(settings$space)[axes])
  names <- with_unit(names, settings$space, "radians per km")
  if (is_ray || length(axes) == 1) {
    along <- frequencies[, axes[[1]]]
    along <- if (is_ray) sign(along) * sqrt(rowSums(frequencies^2)) else along
    return(spectrum_curves(along, values, panels) + ggplot2::labs(x = names, y = NULL))
  }
  frequencies <- matrix(frequencies[, axes], ncol = 2, dimnames = list(NULL, names))
  map_panels(frequencies, values, panels, length(settings$variables), FALSE)
}
# nolint end

#' The panels, row by row, in the form that `map_panels()` takes
#' @noRd
spectrum_panels <- function(variables) {
  row <- rep(seq_along(variables), each = length(variables))
  col <- rep(seq_along(variables), length(variables))
  kind <- 2 + sign(row - col)
  panels <- data.frame(
    var1 = variables[pmin(row, col)],
    var2 = variables[pmax(row, col)],
    column = c("coherence", "density", "phase")[kind],
    palette = c("Mako", "Viridis", "Blue-Red 3")[kind],
    reversed = kind == 1
  )
  names <- ifelse(row == col, panels$var1, paste(panels$var1, "\u00d7", panels$var2))
  panels$title <- make.unique(paste0(names, ": ", c("coherence", "log10 density", "phase")[kind]))
  panels$scale <- ifelse(row == col, panels$title, panels$column)
  panels
}

#' The values of each panel at the distinct frequencies
#' @noRd
spectrum_values <- function(spectrum, frequencies, panels) {
  groups <- group_rows(matrix_columns(rbind(frequencies, frequency_matrix(spectrum))))
  wanted <- seq_len(nrow(frequencies))
  spectrum$density <- ifelse(
    is.na(spectrum$coherence) & spectrum$var1 == spectrum$var2,
    NA,
    log10(spectrum$density)
  )
  lapply(seq_len(nrow(panels)), function(k) {
    own <- spectrum$var1 == panels$var1[[k]] & spectrum$var2 == panels$var2[[k]]
    spectrum[[panels$column[[k]]]][own][match(groups[wanted], groups[-wanted][own])]
  })
}

spectrum_curves <- function(frequency, values, panels) {
  panel <- factor(panels$title, panels$title)
  order <- order(frequency)
  curves <- lapply(seq_along(values), function(k) {
    value <- values[[k]][order]
    # A phase that wraps around starts a new line.
    wraps <- panels$column[[k]] == "phase" & (abs(diff(value)) > pi) %in% TRUE
    data.frame(x = frequency[order], value, piece = cumsum(c(0, wraps)), panel = panel[k])
  })
  limits <- list(coherence = 0:1, phase = c(-pi, pi))[panels$column]
  limits <- data.frame(
    x = rep(frequency[[1]], sum(lengths(limits))),
    value = as.double(unlist(limits)),
    panel = rep(panel, lengths(limits))
  )
  ggplot2::ggplot(do.call(rbind, curves), ggplot2::aes(.data$x, .data$value)) +
    ggplot2::geom_blank(data = limits) +
    ggplot2::geom_line(
      ggplot2::aes(group = .data$piece),
      colour = line_colours[[1]],
      linewidth = 0.6,
      na.rm = TRUE
    ) +
    ggplot2::facet_wrap("panel", ncol = sqrt(nrow(panels)), scales = "free_y") +
    plot_theme() +
    ggplot2::theme(panel.spacing = ggplot2::unit(1, "lines"))
}
