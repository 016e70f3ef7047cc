# The variance of one average, from its log-likelihood at zero.
variance_of <- function(model, data, ...) {
  exp(-2 * suppressMessages(cc_loglik(model, z ~ 0, data, ...))) / (2 * pi)
}

unit_exponential <- function() cc_matern(sd = 1, range = 1, smoothness = 0.5)

test_that("an interval and a square have their known variances", {
  one <- data.frame(x = 3, y = 4, z = 0)
  model <- unit_exponential()
  expect_close(variance_of(model, one, coords = "x", support = 1), 2 / exp(1), 1e-3)
  expect_close(variance_of(model, one, coords = c("x", "y"), support = c(1, 1)), 0.6118680, 2e-3)
  fine <- variance_of(model, one, coords = c("x", "y"), support = c(1, 1), block_points = 1024)
  expect_close(fine, 0.6118680, 2e-5)
  expect_close(variance_of(model, one, coords = c("x", "y"), support = c(y = 1)), 2 / exp(1), 1e-3)
  # The nugget is added once, and microscale variation averages out.
  noisy <- model + cc_nugget(0.5) + cc_nugget(0.7, type = "microscale")
  expect_close(variance_of(noisy, one, coords = "x", support = 1), 2 / exp(1) + 0.25, 2e-3)
})

test_that("polygons of any shape have the variance that a fine grid gives", {
  skip_if_not_installed("sf")
  closed <- function(...) {
    ring <- matrix(c(...), ncol = 2, byrow = TRUE)
    rbind(ring, ring[1, ])
  }
  shapes <- list(
    triangle = sf::st_polygon(list(closed(0, 0, 2, 0, 0, 1))),
    frame = sf::st_polygon(list(
      closed(0, 0, 2, 0, 2, 2, 0, 2),
      closed(0.4, 0.4, 0.4, 1.6, 1.6, 1.6, 1.6, 0.4)
    )),
    islands = sf::st_multipolygon(list(
      list(closed(0, 0, 1, 0, 1, 1, 0, 1)),
      list(closed(1.5, 1.5, 2, 1.5, 2, 2, 1.5, 2))
    ))
  )
  grid <- as.matrix(expand.grid(x = (1:60 - 0.5) / 30, y = (1:60 - 0.5) / 30))
  points <- sf::st_as_sf(as.data.frame(grid), coords = 1:2)
  for (shape in shapes) {
    inside <- grid[sf::st_intersects(shape, points)[[1]], ]
    data <- sf::st_sf(z = 0, geometry = sf::st_sfc(shape))
    expect_close(variance_of(unit_exponential(), data), mean(exp(-plain_distances(inside))), 4e-3)
  }
})

test_that("the likelihood of points, segments and boxes equals the closed form", {
  data <- box_data()
  exact <- plain_gls(box_covariance(data), diag(2) %x% rep(1, 24), c(data$a, data$b))
  expect_close(logLik(fit_boxes(data)), exact$ml, 0.02)
  f <- fit_boxes(data, method = "reml", block_points = 100)
  expect_close(c(logLik(f), coef(f)), c(exact$reml, exact$beta), 1e-3)
  expect_close(logLik(fit_boxes(data[24:1, ], method = "reml", block_points = 100)), f$loglik, 1e-9)
  # One node for each value is the model of points.
  at_points <- fit(box_model(), cbind(a, b) ~ 1, data, coords = c("x", "y"))
  expect_warning(coarsest <- fit_boxes(data, block_points = 1), class = "crosscov_inaccurate")
  expect_close(logLik(coarsest), logLik(at_points), 1e-10)
})

test_that("the gradient for averages equals differences, exactly and by Vecchia's approximation", {
  data <- box_data(30)
  model_at <- function(x) {
    matern <- cc_matern(sd = x[1:2], range = x[[3]], smoothness = x[4:5], cor = x[[6]])
    matern + cc_nugget(x[7:8], x[[9]]) + cc_nugget(x[10:11], x[[12]], type = "microscale")
  }
  x <- c(1, 2, 0.2, 0.7, 1.4, 0.5, 0.3, 0.2, 0.4, 0.25, 0.15, -0.3)
  for (approx in list("exact", cc_vecchia(400))) {
    loglik <- function(x, gradient = FALSE) {
      suppressMessages(cc_loglik(
        model_at(x), cbind(a, b) ~ 1, data, c("x", "y"),
        approx = approx, gradient = gradient, support = c("dx", "dy"), block_points = 4
      ))
    }
    slope <- function(k) (loglik(x + 1e-5 * (1:12 == k)) - loglik(x - 1e-5 * (1:12 == k))) / 2e-5
    tolerance <- if (identical(approx, "exact")) 1e-5 else 0.02
    expect_close(attr(loglik(x, TRUE), "gradient"), vapply(1:12, slope, 0), tolerance)
  }
})

test_that("predictions at points and at boxes, and validation, equal plain co-kriging", {
  data <- box_data()
  targets <- data.frame(x = c(0.3, 0.6, 0.5), y = c(0.5, 0.2, 0.8), dx = c(0, 0.3, 0.1), dy = 0)
  both <- rbind(data[names(targets)], targets)
  design <- diag(2) %x% cbind(1, both$x^2 + both$dx^2 / 12)
  values <- c(data$a, NA, NA, NA, data$b, NA, NA, NA)
  known <- which(!is.na(values))
  plain <- plain_kriging(box_covariance(both), design, values, known, -known)
  f <- fit_boxes(data, formula = cbind(a, b) ~ I(x^2), block_points = 100)
  expect_message(predicted <- predict(f, targets), "size in `dx` and `dy` are taken as averages")
  expect_close(predicted[c("a_pred", "b_pred")], plain$mean, 1e-3)
  expect_close(predicted[c("a_se", "b_se")], sqrt(diag(plain$covariance)), 1e-3)
  expect_close(predict(f, targets[1, 1:2])[3:6], predicted[1, 3:6], 1e-10)
  expect_close(fitted(f), design[known, ] %*% coef(f), 1e-10)

  left_out <- function(k) {
    held <- k + c(0, 27)
    plain_kriging(box_covariance(both), design, values, setdiff(known, held), held)$mean
  }
  validated <- cc_cv(f)$predictions
  validated <- validated[order(validated$row, validated$variable), ]
  expect_close(validated$predicted, vapply(1:24, left_out, numeric(2)), 3e-3)
  test_set <- cc_cv(suppressMessages(update(f, data = data[-3, ])), newdata = data[3, ])
  expect_close(test_set$predictions$predicted, left_out(3), 3e-3)
})

test_that("averages without error are honoured by predictions and by draws of every method", {
  data <- box_data(16)
  model <- cc_matern(sd = c(a = 1, b = 2), range = 0.3, smoothness = 0.5, cor = 0.6)
  f <- fit_boxes(data, model, block_points = 16)
  expect_close(predict(f)[c("a_pred", "b_pred")], data[c("a", "b")], 1e-8)
  expect_close(predict(f)[c("a_se", "b_se")], 0, 1e-5)
  targets <- data.frame(x = c(0.3, 0.6), y = c(0.5, 0.2), dx = c(0, 0.3), dy = c(0, 0.2))
  exact <- quietly(predict(f, targets))
  approximate <- fit_boxes(data, model, block_points = 16, approx = cc_vecchia())
  for (case in list(list(f, "cholesky"), list(f, "vecchia"), list(approximate, "auto"))) {
    draw <- function(...) suppressMessages(simulate(case[[1]], ..., seed = 1, method = case[[2]]))
    expect_close(draw(2)[, , 2], data[c("a", "b")], 0.01)
    draws <- draw(4000, newdata = targets)
    expect_close(apply(draws, 1:2, mean), exact[c("a_pred", "b_pred")], 0.08)
    expect_close(apply(draws, 1:2, sd) / as.matrix(exact[c("a_se", "b_se")]), 1, 0.05)
  }
})

test_that("free draws at the data have the covariances of the averages", {
  data <- box_data(8)
  f <- fit_boxes(data, formula = cbind(a, b) ~ 0)
  for (method in c("cholesky", "vecchia")) {
    draws <- suppressMessages(simulate(f, 20000, 1, conditional = FALSE, method = method))
    expect_close(cov(t(matrix(draws, 16))), box_covariance(data), 0.13)
  }
})

test_that("polygons, raster cells and sizes give the same fit", {
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  skip_if_not_installed("stars")
  cells <- expand.grid(x = (1:4 - 0.5) / 4, y = (3:1 - 0.5) / 4)
  cells <- cbind(cells, dx = 0.25, dy = 0.25, box_data(12)[c("a", "b")])
  expected <- fit_boxes(cells, block_points = 16)
  raster <- terra::rast(cells[c("x", "y", "a", "b")], crs = "EPSG:32631")
  for (data in list(raster, stars::st_as_stars(raster), boxes_as_sf(cells))) {
    f <- quietly(fit(box_model(), cbind(a, b) ~ 1, data, support = TRUE, block_points = 16))
    expect_close(logLik(f), logLik(expected), 1e-8)
    expect_close(c(predict(f)[["b_se"]][]), predict(expected)$b_se, 1e-8)
  }
  mixed <- subset(box_data(), (dx == 0) == (dy == 0))
  f <- suppressMessages(fit(box_model(), cbind(a, b) ~ 1, boxes_as_sf(mixed)))
  expect_close(logLik(f), logLik(fit_boxes(mixed)), 0.02)
  expect_close(predict(f, boxes_as_sf(mixed))$a_pred, predict(fit_boxes(mixed))$a_pred, 0.01)
})

test_that("a cell in degrees is averaged by true area, and a size follows its unit", {
  one <- data.frame(lon = 10, lat = 60, z = 0)
  model <- cc_matern(sd = 1, range = 1500, smoothness = 0.5)
  points <- expand.grid(lon = 10 + (1:24 - 12.5) / 1.2, lat = 60 + (1:24 - 12.5) * 40 / 24)
  weights <- cospi(points$lat / 180) / sum(cospi(points$lat / 180))
  exact <- weights %*% cc_covariance(model, points, distance = "chordal") %*% weights
  expect_close(variance_of(model, one, distance = "chordal", support = c(20, 40)), exact, 2e-3)

  skip_if_not_installed("units")
  core <- data.frame(z = 0, depth = units::set_units(5, "m"), length = units::set_units(100, "cm"))
  expect_close(variance_of(unit_exponential(), core, "depth", support = "length"), 2 / exp(1), 1e-3)
})

test_that("an interval of time is averaged as the same points would be", {
  model <- cc_spacetime(c(z = 1), 1, 0.5, time_range = 5, time_power = 1, interaction = 0.5)
  week <- data.frame(x = 0, y = 0, day = as.Date("2020-01-04"), z = 0)
  week$length <- as.difftime(1, units = "weeks")
  instants <- data.frame(x = 0, y = 0, day = week$day + (1:200 - 100.5) * 7 / 200)
  exact <- mean(cc_covariance(model, instants, coords = c("x", "y"), time = "day"))
  found <- variance_of(model, week, c("x", "y"), time = "day", support = c(day = "length"))
  expect_close(found, exact, 1e-3)
})

test_that("a dynamic model takes averages in space and a microscale nugget, but no intervals", {
  boxes <- box_data(8)
  days <- transform(merge(boxes, data.frame(day = 1:40)), a = sin(a * day))
  shape <- cc_separable(cc_shape("gaussian", range = 0.3), sd = c(a = 0.6))
  model <- cc_dynamic(shape, 0.8) + cc_nugget(0.3) + cc_nugget(0.4, type = "microscale")
  f <- fit_boxes(days, model, a ~ 1, time = "day", block_points = 36)
  space <- gaussian_intervals(boxes$x, boxes$dx, 0.3) * gaussian_intervals(boxes$y, boxes$dy, 0.3)
  sigma <- toeplitz(0.8^(0:39)) %x% space + diag(0.09 + 0.16 * (days$dx == 0))
  expect_close(logLik(f), plain_gls(sigma, matrix(1, 320), days$a)$ml, 0.02)

  at_points <- subset(days, dx == 0)
  honoured <- fit(cc_dynamic(shape, 0.8) + cc_nugget(0.4, type = "microscale"), a ~ 1, at_points,
    coords = c("x", "y"), time = "day"
  )
  expect_close(predict(honoured)$a_pred, at_points$a, 1e-8)
  expect_refused(update(f, support = c(day = 1)), "whole steps")
})

test_that("a covariance that varies with a coordinate varies within a region", {
  one <- data.frame(x = c(0, 2), z = 0, length = c(0, 2))
  one$z[[1]] <- NA
  scaled <- cc_varying(unit_exponential(), sd = ~x, sd_slopes = 0.5)
  x <- 2 + (1:200 - 100.5) / 100
  f <- suppressMessages(fit(scaled, z ~ 0, one, "x", support = "length", block_points = 48))
  exact <- mean(cc_covariance(cc_model(f), data.frame(x = x)))
  expect_close(exp(-2 * f$loglik) / (2 * pi) / exact, 1, 1e-3)
})

test_that("replicates share a factorisation only if their regions agree", {
  first <- box_data(12)
  second <- replace(box_data(12), "dx", list(first$dx / 2))
  years <- rbind(cbind(first, year = 1), cbind(second, year = 2), cbind(first, year = 3))
  loglik <- function(data, ...) {
    fit_boxes(data, formula = cbind(a, b) ~ 0, block_points = 9, ...)$loglik
  }
  expect_close(loglik(years, replicate = "year"), 2 * loglik(first) + loglik(second), 1e-9)
})

test_that("a compact model, a point inside its own cell, and long data are handled", {
  data <- box_data(12)
  data[2, c("x", "y")] <- data[1, c("x", "y")]
  model <- cc_separable(cc_shape("spherical", range = 0.1), sd = c(a = 1, b = 2), cor = 0.6)
  withr::local_options(crosscov.sparse = TRUE)
  wide <- fit_boxes(data, model, block_points = 100)
  expect_close(predict(wide)$a_pred, data$a, 1e-8)
  long <- cbind(rbind(data[1:4], data[1:4]), metal = rep(c("a", "b"), each = 12))
  long$value <- c(data$a, data$b)
  f <- fit_boxes(long, model, value ~ 1, variable = "metal", block_points = 100)
  expect_close(logLik(f), logLik(wide), 1e-9)
})

test_that("bad sizes and unsuitable methods are refused with the reason", {
  data <- box_data(12)
  at_xy <- function(...) fit(box_model(), cbind(a, b) ~ 1, data, c("x", "y"), ...)
  expect_refused(fit_boxes(replace(data, "dx", list(c(0, 0, -1, data$dx[-(1:3)])))), "row 3")
  expect_refused(fit_boxes(replace(data, "dx", list(Inf))), "dx")
  expect_refused(at_xy(support = "dx"), "an entry for each of `x` and `y`")
  expect_refused(at_xy(support = c("dx", "width")), "no column `width`")
  expect_refused(at_xy(support = c(depth = "dx")), "the axes are")
  expect_refused(at_xy(support = c(1, -1)), "0 or more")
  expect_refused(at_xy(support = TRUE), "needs a raster")
  expect_refused(at_xy(support = list(a = c(1, 1))), "single table")
  expect_refused(at_xy(support = mean), "must be TRUE")
  expect_refused(at_xy(block_points = 4), "applies only")
  expect_refused(fit_boxes(block_points = 1e4), "at most 1024")
  expect_refused(fit_boxes(method = "wls"), "Use a likelihood")
  expect_refused(fit_boxes(method = "pairwise"), "Use a likelihood")
  f <- fit_boxes(data)
  expect_refused(predict(f, neighbours = 5), "Local co-kriging")
  expect_refused(cc_cv(f, neighbours = 5), "Local co-kriging")
  expect_refused(simulate(f, method = "circulant"), "averages over regions")
})

test_that("the gradient of a product over regions includes a factor that follows a fixed one", {
  data <- box_data(12)
  first <- cc_separable(cc_shape("gaussian", range = 3), sd = c(a = 1, b = 2), cor = 0.6)
  fit_at <- function(range) {
    fit_boxes(data, first * cc_shape("exponential", range) + cc_nugget(0.3), block_points = 36)
  }
  best <- optimize(function(x) logLik(fit_at(exp(x))), log(c(0.2, 20)), maximum = TRUE, tol = 0.01)
  expect_close(logLik(fit_at(NA)), best$objective, 1e-3)
})
