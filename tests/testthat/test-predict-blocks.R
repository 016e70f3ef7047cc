# The mean, the errors and their covariance for a weighted average of the signal at `points`.
plain_block <- function(f, data, points, weights = rep(1, nrow(points)), trend = ~w) {
  law <- plain_signal(f, data, points, trend)
  average <- diag(2) %x% t(weights / sum(weights))
  mean <- average %*% law$mean
  covariance <- average %*% law$covariance %*% t(average)
  c(rbind(c(mean), sqrt(diag(covariance))), covariance[1, 2])
}

block_columns <- c("a_pred", "a_se", "b_pred", "b_se", "cov_a_b")

# One linear model of coregionalisation in both packages.
gstat_twins <- function() {
  skip_if_not_installed("gstat")
  model <- cc_separable(cc_shape("exponential", range = 0.3), sd = c(a = 1, b = 2), cor = 0.6) +
    cc_nugget(sd = c(0.3, 0.2))
  data <- example_data(30, model)
  points <- data
  sp::coordinates(points) <- ~ x + y
  sill <- function(partial, nugget) gstat::vgm(partial, "Exp", 0.3, nugget)
  twin <- gstat::gstat(NULL, "a", a ~ w, points, model = sill(1, 0.09)) |>
    gstat::gstat("b", b ~ w, points, model = sill(4, 0.04)) |>
    gstat::gstat(c("a", "b"), model = sill(1.2, 0))
  list(f = fixed_fit(model = model, data = data), gstat = function(newdata, ...) {
    result <- predict(twin, newdata, ..., debug.level = 0)
    c(result$a.pred, sqrt(result$a.var), result$b.pred, sqrt(result$b.var), result$cov.a.b)
  })
}

ring <- function(...) {
  corners <- matrix(c(...), ncol = 2, byrow = TRUE)
  rbind(corners, corners[1, ])
}

square <- function(x, y, side) {
  ring(x, y, x + side, y, x + side, y + side, x, y + side)
}

test_that("sizes and tables of offsets give gstat's blocks", {
  twins <- gstat_twins()
  targets <- points <- example_targets()
  sp::coordinates(points) <- ~ x + y
  offsets <- data.frame(x = c(-0.1, 0, 0.05, 0.2), y = c(0, 0.1, -0.03, 0.02))
  for (block in list(c(0.2, 0.1), c(0.3, 0), offsets, cbind(offsets, weights = 1:4 / 10))) {
    ours <- quietly(predict(twins$f, targets, covariance = TRUE, block = block))
    # gstat keeps the weights of a block in single precision.
    expect_close(ours[block_columns], twins$gstat(points, block = block), 1e-6)
  }
})

test_that("polygons, with holes and in several parts, give gstat's blocks", {
  skip_if_not_installed("sf")
  twins <- gstat_twins()
  shapes <- sf::st_sfc(
    sf::st_polygon(list(ring(0.1, 0.1, 0.532, 0.21, 0.32, 0.67))),
    sf::st_polygon(list(square(0.4, 0.3, 0.5), square(0.51, 0.43, 0.2))),
    sf::st_multipolygon(list(list(square(0, 0.7, 0.21)), list(square(0.6, 0, 0.33))))
  )
  regions <- sf::st_sf(w = c(0.2, -0.4, 1), shapes)
  expect_message(ours <- predict(twins$f, regions, covariance = TRUE), "about 500 points")
  expect_identical(class(ours), class(regions))
  expect_identical(sf::st_geometry(ours), shapes)
  old <- sf::as_Spatial(regions)
  expect_close(sf::st_drop_geometry(ours)[block_columns], twins$gstat(old), 1e-6)
  expect_equal(quietly(predict(twins$f, old))$b_se, ours$b_se)
})

test_that("a block is the average of its points in every family, with the trend's coordinates", {
  offsets <- data.frame(y = c(0, 0.1, -0.03), x = c(-0.1, 0, 0.25), weights = c(1, 2, 4))
  targets <- example_targets(2)
  data <- example_data(30)
  data$a[1:4] <- NA
  trend <- ~ w + I(x^2)
  for (model in uneven_models()) {
    f <- fixed_fit(cbind(a, b) ~ w + I(x^2), model, data)
    ours <- predict(f, targets, covariance = TRUE, block = offsets)
    points <- with(targets[2, ], data.frame(x = x + offsets$x, y = y + offsets$y, w))
    expect_close(ours[2, block_columns], plain_block(f, data, points, offsets$weights, trend), 1e-9)
  }
})

test_that("a block of more points than a tile holds is averaged in full", {
  data <- example_data(30)
  f <- fixed_fit(model = uneven_models()$lagged, data = data)
  offsets <- transform(random_sites(150, seed = 3), weights = x + 1)
  ours <- predict(f, data.frame(x = 0, y = 0, w = 1), covariance = TRUE, block = offsets)
  points <- cbind(offsets[c("x", "y")], w = 1)
  expect_close(ours[block_columns], plain_block(f, data, points, offsets$weights), 1e-9)
})

test_that("blocks follow their replicate, other data, offsets and thresholds", {
  data <- example_data(20, years = 2)
  f <- fixed_fit(data = data[-1, ], replicate = "year")
  targets <- cbind(example_targets(3), year = c(2, 9, 1))
  offsets <- data.frame(x = c(-0.1, 0.1), y = c(0, 0.05))
  ours <- predict(f, targets, covariance = TRUE, block = offsets, data = data, threshold = 1)
  for (k in 1:3) {
    points <- with(targets[k, ], data.frame(x = x + offsets$x, y = y + offsets$y, w, year))
    expected <- plain_block(f, data, points)
    expect_close(ours[k, block_columns], expected, 1e-9)
    expect_close(ours$b_prob[[k]], 1 - pnorm(1, expected[[3]], expected[[4]]), 1e-9)
  }

  shifted <- fixed_fit(cbind(a, b) ~ offset(x^2))
  points <- data.frame(x = 0.5 + offsets$x, y = 0.5 + offsets$y)
  expect_close(
    predict(shifted, data.frame(x = 0.5, y = 0.5), block = offsets)$a_pred,
    mean(predict(shifted, points)$a_pred),
    1e-12
  )
})

test_that("a block of no size is the signal, and one number is a square", {
  f <- fixed_fit()
  targets <- example_targets()
  expect_equal(quietly(predict(f, targets, block = 0)), predict(f, targets, type = "signal"))
  expect_message(one <- predict(f, targets, block = 0.2), "0.2 by 0.2 over 16 points")
  expect_equal(one, quietly(predict(f, targets, block = c(0.2, 0.2))))
  expect_equal(
    quietly(predict(f, targets, block = c(y = 0.1, x = 0.3))),
    quietly(predict(f, targets, block = c(0.3, 0.1)))
  )
})

test_that("more points bring a rectangle and a polygon to the same integral", {
  skip_if_not_installed("sf")
  f <- fixed_fit(cbind(a, b) ~ 1)
  region <- sf::st_sfc(sf::st_polygon(list(square(0.3, 0.3, 0.4))))
  gap <- function(count) {
    box <- quietly(predict(f, data.frame(x = 0.5, y = 0.5), block = 0.4, block_points = count))
    abs(box$b_pred - quietly(predict(f, region, block_points = count))$b_pred)
  }
  expect_lt(gap(1600), 1e-3)
  expect_lt(gap(1600), gap(16) / 10)
})

test_that("on the globe a block is averaged by area, whichever coordinate comes first", {
  skip_if_not_installed("sf")
  data <- transform(example_data(30), lon = 40 * x, lat = 30 + 40 * y)
  data$a <- data$b <- data$lat
  f <- fit(example_model(), cbind(a, b) ~ lat, data, coords = c("lat", "lon"))
  integral <- function(g) integrate(function(lat) g(lat) * cospi(lat / 180), 30, 70)$value
  expected <- integral(identity) / integral(function(lat) 1)
  centre <- data.frame(lon = 20, lat = 50)
  expect_message(box <- predict(f, centre, block = c(lon = 10, lat = 40)), "degrees")
  expect_close(box$a_pred, expected, 1e-6)
  expect_refused(quietly(predict(f, centre, block = 100)), "beyond a pole")
  region <- sf::st_sfc(sf::st_polygon(list(square(0, 30, 40))), crs = 4326)
  expect_close(quietly(predict(f, region, block_points = 900))$a_pred, expected, 0.01)
})

test_that("thin polygons are filled, and empty or incomplete rows are NA", {
  skip_if_not_installed("sf")
  f <- fixed_fit()
  strip <- sf::st_polygon(list(ring(0, 0.5, 1, 0.5, 1, 0.5 + 1e-7, 0, 0.5 + 1e-7)))
  slant <- sf::st_polygon(list(ring(0, 0, 1, 1, 1, 1 + 1e-5, 0, 1e-5)))
  regions <- sf::st_sf(w = c(1, 1, 1, NA), sf::st_sfc(strip, slant, sf::st_polygon(), strip))
  ours <- quietly(predict(f, regions))
  along <- (1:500 - 0.5) / 500
  on_line <- function(y) mean(predict(f, data.frame(x = along, y, w = 1))$a_pred)
  # Two rules of 500 points for one integral, of a field whose standard deviation is 1.
  expect_close(ours$a_pred[[1]], on_line(0.5), 0.01)
  expect_close(ours$a_pred[[2]], on_line(along), 0.01)
  expect_identical(is.na(ours$a_se), c(FALSE, FALSE, TRUE, TRUE))
  expect_identical(nrow(quietly(predict(f, regions[0, ]))), 0L)
})

test_that("the arms of a thin polygon get points in proportion to their areas", {
  skip_if_not_installed("sf")
  corner <- sf::st_polygon(list(ring(0, 0, 3, 0, 3, 1e-5, 1e-5, 1e-5, 1e-5, 1, 0, 1)))
  points <- fill_polygon(corner, 400, FALSE, 1)
  expect_true(sf::st_contains(corner, sf::st_multipoint(points), sparse = FALSE)[[1]])
  expect_close(colMeans(points), c(sf::st_centroid(corner)), 0.01)
  expect_identical(sum(points[, 2] > 1e-5), 100L)
})

test_that("chunks of blocks keep their rows", {
  f <- fixed_fit()
  targets <- example_targets(25)
  targets$x[[3]] <- targets$w[[20]] <- NA
  whole <- quietly(predict(f, targets, block = 0.1))
  expect_identical(which(is.na(whole$a_pred)), c(3L, 20L))
  withr::local_options(crosscov.memory = 1e5)
  expect_lt(points_per_chunk(f), 16 * 10)
  expect_equal(quietly(predict(f, targets, block = 0.1)), whole)
})

test_that("blocks that mean nothing are refused", {
  f <- fixed_fit()
  at <- function(...) quietly(predict(f, example_targets(), ...))
  for (block in list(-1, c(1, 2, 3), NA_real_, "cell", Inf, list(1, 1))) {
    expect_refused(at(block = block), "size of 0 or more")
  }
  expect_refused(at(block = TRUE), "needs a raster")
  expect_refused(at(block = c(x = 1, z = 1)), "coordinates are")
  expect_refused(at(block = data.frame(x = 1)), "a row for each point")
  expect_refused(at(block = data.frame(x = 1, y = NA)), "no NA")
  expect_refused(at(block = data.frame(x = 1, y = 1, weights = -1)), "0 or more")
  expect_refused(at(block_points = 9), "applies only")
  expect_refused(at(block = 1, block_points = 2e9), "memory")
  expect_refused(at(blocks = 1), "Did you mean")
  expect_refused(at(block = 1, collocated = "b"), "cannot be combined")

  skip_if_not_installed("sf")
  region <- function(ring, ...) sf::st_sf(w = 1, sf::st_sfc(sf::st_polygon(list(ring)), ...))
  expect_refused(predict(f, region(square(0, 0, 1)), block = 1), "their own blocks")
  expect_refused(quietly(predict(f, region(ring(0, 0, 1, 1, 2, 2)))), "no area")
  across <- region(ring(179, 0, -179, 0, -179, 1), crs = 4326)
  expect_refused(quietly(predict(f, across)), "either way round")
  expect_refused(simulate(f, newdata = region(square(0, 0, 1))), "st_centroid")
})

test_that("the rule for a block is exact up to twice its points, however many they are", {
  for (count in c(1:6, 2001)) {
    rule <- gauss_legendre(count, 2)
    powers <- unique(c(0, 1, 2 * count - 2, 2 * count - 1))
    moments <- vapply(powers, function(power) sum(rule$weights * rule$nodes^power), 0)
    expect_length(rule$nodes, count)
    expect_close(moments, (powers %% 2 == 0) / (powers + 1), 1e-13)
  }
})
