# The covariances of the averages of exp(-(h / range)^2) over intervals, in closed form. A `size`
# of zero is a point.
gaussian_intervals <- function(middle, size, range) {
  erf <- function(x) 2 * pnorm(x * sqrt(2)) - 1
  once <- function(x) sqrt(pi) * range * erf(x / range) / 2
  twice <- function(x) x * once(x) + range^2 * exp(-(x / range)^2) / 2
  entry <- function(i, j) {
    h <- middle[[i]] - middle[[j]]
    a <- max(size[c(i, j)]) / 2
    b <- min(size[c(i, j)]) / 2
    if (a == 0) {
      exp(-(h / range)^2)
    } else if (b == 0) {
      (once(h + a) - once(h - a)) / (2 * a)
    } else {
      (twice(h + a + b) + twice(h - a - b) - twice(h + a - b) - twice(h - a + b)) / (4 * a * b)
    }
  }
  outer(seq_along(middle), seq_along(middle), Vectorize(entry))
}

box_model <- function() {
  cc_separable(cc_shape("gaussian", range = 0.3), sd = c(a = 1, b = 2), cor = 0.6) +
    cc_nugget(sd = c(0.3, 0.2), cor = 0.4)
}

# The exact covariance matrix of `box_model()` for rows with sides `dx` and `dy`, by variable.
box_covariance <- function(boxes, has_nugget = rep(TRUE, nrow(boxes))) {
  signal <- gaussian_intervals(boxes$x, boxes$dx, 0.3) * gaussian_intervals(boxes$y, boxes$dy, 0.3)
  matrix(c(1, 1.2, 1.2, 4), 2) %x% signal +
    matrix(c(0.09, 0.024, 0.024, 0.04), 2) %x% diag(as.numeric(has_nugget))
}

# Points, segments and rectangles, with a draw of `box_model()`.
box_data <- function(n = 24, seed = 1) {
  boxes <- random_sites(n, seed = seed)
  boxes$dx <- rep_len(c(0, 0.2, 0.1, 0.15), n)
  boxes$dy <- rep_len(c(0, 0, 0.25, 0.1), n)
  draw <- crossprod(chol(box_covariance(boxes)), withr::with_seed(seed, rnorm(2 * n)))
  cbind(boxes, a = draw[seq_len(n)], b = draw[-seq_len(n)])
}

fit_boxes <- function(data = box_data(), model = box_model(), formula = cbind(a, b) ~ 1, ...) {
  suppressMessages(fit(model, formula, data, coords = c("x", "y"), support = c("dx", "dy"), ...))
}

# The rows as sf points and rectangles. A segment has no such form.
boxes_as_sf <- function(boxes, crs = sf::NA_crs_) {
  shape <- function(x, y, dx, dy) {
    corners <- cbind(x + dx * c(-1, 1, 1, -1, -1) / 2, y + dy * c(-1, -1, 1, 1, -1) / 2)
    if (dx == 0) sf::st_point(c(x, y)) else sf::st_polygon(list(corners))
  }
  geometry <- sf::st_sfc(Map(shape, boxes$x, boxes$y, boxes$dx, boxes$dy), crs = crs)
  sf::st_sf(boxes[setdiff(names(boxes), c("x", "y", "dx", "dy"))], geometry = geometry)
}
