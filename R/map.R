#' Map predictions and draws
#'
#' Draws a panel for each variable, with its own colour scale and the true aspect ratio. A regular
#' grid becomes an image, other sites become dots, and one coordinate gives curves. `plot()` and
#' `autoplot()` of a prediction or of draws do the same. The ggplot2 package is needed.
#'
#' @param x,object A result of [predict()][predict.cc_fit] or [simulate()][simulate.cc_fit].
#' @param variables Character: the variables to show. By default, all.
#' @param what Character: the columns of a prediction to show, from `"pred"`, `"se"`, `"lower"` and
#'   `"upper"`.
#' @param draws Integer: the draws to show. By default, the first three.
#' @param ... For `plot()` and `autoplot()`, arguments of `cc_map()`. Otherwise empty.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' summer <- subset(colorado, year == 1990)
#' f <- fit(cc_matern() + cc_nugget(), cbind(tmin, tmax) ~ elevation, summer,
#'   coords = c("lon", "lat")
#' )
#' plot(predict(f, colorado_grid))
#' @export
cc_map <- function(x, variables = NULL, what = c("pred", "se"), draws = NULL, ...) {
  check_no_dots(...)
  check_supplied(x)
  check_installed("ggplot2", "to draw maps")
  source <- map_source(x)
  layers <- source$layers
  check_names(variables, unique(layers$variable), "variable")
  if (source$is_draws) {
    what <- draws %||% utils::head(unique(layers$kind), 3)
    if (!all(what %in% layers$kind)) stop_crosscov("{.arg draws} must lie in 1:{max(layers$kind)}.")
  } else {
    check_names(what, unique(layers$kind), "kind of column")
  }
  variables <- variables %||% unique(layers$variable)
  layers <- layers[layers$variable %in% variables & layers$kind %in% what, ]
  layers <- layers[order(match(layers$kind, what), match(layers$variable, variables)), ]
  names <- c(
    pred = "prediction",
    se = "standard error",
    lower = "lower limit",
    upper = "upper limit"
  )
  kinds <- if (source$is_draws) paste("draw", layers$kind) else names[layers$kind]
  is_error <- layers$kind == "se"
  panels <- data.frame(
    title = paste0(layers$variable, ": ", kinds),
    scale = paste(layers$variable, is_error),
    palette = ifelse(is_error, "Rocket", "Viridis"),
    reversed = is_error
  )
  columns <- if (length(variables) == 1) length(what) else length(variables)
  map_panels(
    source$coordinates,
    lapply(layers$index, source$values),
    panels,
    columns,
    source$is_geographic
  )
}

#' @rdname cc_map
#' @export
plot.cc_prediction <- function(x, ...) {
  show_plot(cc_map(x, ...))
}

#' @rdname cc_map
#' @export
plot.cc_draws <- plot.cc_prediction

#' @rdname cc_map
#' @exportS3Method ggplot2::autoplot
autoplot.cc_prediction <- function(object, ...) {
  cc_map(object, ...)
}

#' @rdname cc_map
#' @exportS3Method ggplot2::autoplot
autoplot.cc_draws <- autoplot.cc_prediction

show_plot <- function(plot) {
  print(plot)
  invisible(plot)
}

#' What can be mapped in a result
#'
#' @return A list of `coordinates`, `is_geographic`, `is_draws`, `layers` (a data frame of
#'   `variable`, `kind` and `index`) and `values(index)`.
#' @noRd
map_source <- function(x) {
  if (inherits(x, "cc_draws")) {
    layers <- expand.grid(
      variable = dimnames(x)[[2]],
      kind = seq_len(dim(x)[[3]]),
      stringsAsFactors = FALSE
    )
    layers$index <- seq_len(nrow(layers))
    values <- function(index) x[(index - 1) * nrow(x) + seq_len(nrow(x))]
    return(c(oriented(attr(x, "coords")), list(is_draws = TRUE, layers = layers, values = values)))
  }
  pattern <- "^(.+)_(pred|se|lower|upper)$"
  first <- grep(pattern, names(x))[1]
  sites <- read_sites(x, if (isTRUE(first > 1)) names(x)[seq_len(first - 1)], arg = "x")
  index <- grep(pattern, names(sites$table))
  if (length(index) == 0) {
    stop_crosscov("{.arg x} must be a result of {.fn predict} or {.fn simulate}.")
  }
  names <- names(sites$table)[index]
  layers <- data.frame(
    variable = sub(pattern, "\\1", names),
    kind = sub(pattern, "\\2", names),
    index
  )
  c(
    oriented(sites$coordinates, isTRUE(sites$is_geographic)),
    list(is_draws = FALSE, layers = layers, values = function(index) sites$table[[index]])
  )
}

#' Coordinates with east first, less a third one that is constant
#' @noRd
oriented <- function(coordinates, is_geographic = FALSE) {
  if (ncol(coordinates) == 3) {
    is_flat <- apply(coordinates, 2, function(x) length(unique(x[!is.na(x)])) < 2)
    if (!any(is_flat)) {
      stop_crosscov("A map has two dimensions: predict on one slice of the three.")
    }
    coordinates <- coordinates[, -max(which(is_flat)), drop = FALSE]
  }
  axes <- find_lon_lat(colnames(coordinates))
  list(
    coordinates = coordinates[, axes %||% seq_len(ncol(coordinates)), drop = FALSE],
    is_geographic = is_geographic || !is.null(axes)
  )
}
