#' @rdname cc_extremal
#' @export
plot.cc_extremal <- function(x, ...) {
  show_plot(autoplot.cc_extremal(x, ...))
}

#' @rdname cc_extremal
#' @exportS3Method ggplot2::autoplot
# nolint start: object_name_linter.
autoplot.cc_extremal <- function(object, ...) {
  # nolint end
  check_no_dots(...)
  check_installed("ggplot2", "to draw plots")
  check_columns(object, c("var1", "var2", "distance", "pairs", "estimate", "model"), "x")
  rows <- as.data.frame(object)
  pair <- group_rows(lapply(rows[c("var1", "var2")], match, unique(c(rows$var1, rows$var2))))
  first <- match(seq_len(max(pair)), pair)
  rows$panel <- factor(pair, seq_along(first), pair_titles(rows$var1[first], rows$var2[first]))
  is_alone <- tabulate(rows$panel)[rows$panel] == 1
  model <- ggplot2::aes(y = .data$model)
  space <- attr(object, "space")
  ggplot2::ggplot(rows, ggplot2::aes(.data$distance, .data$estimate)) +
    ggplot2::geom_hline(yintercept = 1:2, colour = "grey65", linewidth = 0.3) +
    ggplot2::geom_line(model, rows[!is_alone, ], colour = "#0072B2", linewidth = 0.6) +
    ggplot2::geom_point(model, rows[is_alone, ], colour = "#0072B2", shape = 1, size = 3) +
    ggplot2::geom_point(ggplot2::aes(size = .data$pairs), shape = 16, colour = "grey20") +
    ggplot2::scale_size("Pairs", range = c(1.1, 2.8), breaks = pair_breaks(rows$pairs)) +
    ggplot2::facet_wrap("panel") +
    ggplot2::labs(
      x = if (is.null(space)) "Distance" else with_unit("Distance", space),
      y = "Extremal coefficient",
      caption = "Dots: the F-madogram. Lines: the model. 1 is complete dependence, and 2 is none."
    ) +
    plot_theme() +
    ggplot2::theme(legend.position = "bottom")
}
