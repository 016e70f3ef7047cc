# These functions make the smooth functions of `cc_deformed()`. Among the thin-plate splines on some
# knots, they are those with the least bending energy for their size (Wood 2003).

# This many knots are enough to describe the smoothest functions over any set of sites.
spline_knots <- 100

#' Set up `count` smooth functions over some sites
#'
#' @param coordinates A matrix from `embed_sites()`, or `NULL` if there are no data.
#' @param arg A string: the argument that gave `count`, for errors.
#' @return A list of the `knots`, the `origin` and the `extent` by which coordinates are scaled, and
#'   the `weights` of each function on the columns of `spline_design()`.
#' @noRd
learn_splines <- function(coordinates, count, arg) {
  if (is.null(coordinates)) {
    stop_crosscov(c(
      "The smooth functions of {.fn cc_deformed} are set up from the sites of a fit.",
      i = "Without a fit, give {.arg {arg}} as a formula, such as {.code ~ I(x^2) + x:y}."
    ))
  }
  knots <- choose_knots(coordinates, max(spline_knots, 2 * count))
  most <- min(max(nrow(knots) - ncol(knots) - 1, 0), spline_knots)
  if (count > most) {
    stop_crosscov("{.arg {arg}} is {count}, but these sites allow at most {most} function{?s}.")
  }
  basis <- list(knots = unname(knots), origin = unname(colMeans(knots)))
  basis$extent <- max(stats::dist(knots))
  design <- spline_design(basis, knots)
  is_affine <- seq_len(ncol(design)) > nrow(knots)
  affine <- qr(design[, is_affine])
  contrasts <- qr.Q(affine, complete = TRUE)[, -seq_len(affine$rank), drop = FALSE]
  modes <- eigen(crossprod(contrasts, design[, !is_affine] %*% contrasts), symmetric = TRUE)
  values <- contrasts %*% modes$vectors[, seq_len(count), drop = FALSE]
  # The sign of an eigenvector is arbitrary, so it is chosen by a rule.
  signs <- ifelse(colSums(values * sin(seq_len(nrow(knots)))) < 0, -1, 1)
  radial <- sweep(values, 2, signs * sqrt(nrow(knots)) / modes$values[seq_len(count)], `*`)
  linear <- -qr.coef(affine, design[, !is_affine] %*% radial)
  basis$weights <- unname(rbind(radial, replace(linear, is.na(linear), 0)))
  colnames(basis$weights) <- paste0("spline", seq_len(count))
  basis
}

#' Up to `count` distinct sites that are spread evenly, whatever the order of the rows
#' @noRd
choose_knots <- function(coordinates, count) {
  sites <- distinct_rows(coordinates)
  sites <- t(sites[do.call(order, unname(matrix_columns(sites))), , drop = FALSE])
  chosen <- 1
  gaps <- Inf
  while (length(chosen) < min(count, ncol(sites))) {
    gaps <- pmin(gaps, colSums((sites - sites[, chosen[[length(chosen)]]])^2))
    # Rounding must not decide between the equally distant sites of a grid.
    chosen <- c(chosen, which.max(gaps >= (1 - 1e-9) * max(gaps)))
  }
  t(sites[, chosen, drop = FALSE])
}

#' A column for the thin-plate function about each knot, then a constant and each scaled coordinate
#' @noRd
spline_design <- function(basis, coordinates) {
  axes <- seq_along(basis$origin)
  squares <- lapply(axes, function(k) outer(coordinates[, k], basis$knots[, k], `-`)^2)
  r <- sqrt(Reduce(`+`, squares)) / basis$extent
  radial <- switch(length(axes), r^3, r^2 * log(r + (r == 0)), -r)
  cbind(radial, rep(1, nrow(r)), sweep(coordinates, 2, basis$origin) / basis$extent)
}

#' The values of the smooth functions at some sites, which are taken in parts to bound the memory
#' @noRd
splines_at <- function(basis, coordinates) {
  values <- matrix(0, nrow(coordinates), ncol(basis$weights))
  for (rows in split(seq_len(nrow(values)), (seq_len(nrow(values)) - 1L) %/% 10000L)) {
    values[rows, ] <- spline_design(basis, coordinates[rows, , drop = FALSE]) %*% basis$weights
  }
  values
}
