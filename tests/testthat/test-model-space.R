model <- cc_separable(cc_shape("exponential", 500), sd = c(a = 1, b = 2), cor = 0.5) +
  cc_nugget(0.2)
on_globe <- function(sites) {
  data.frame(lon = -105 + 6 * sites$x, lat = 38 + 4 * sites$y, sites[-(1:2)])
}
data <- on_globe(example_data(40))
targets <- on_globe(random_targets())
expected <- answers(data, targets, coords = NULL, model = model)

# The distances that the model sees between some sites.
seen_distances <- function(sites, ...) {
  unit <- cc_separable(cc_shape("exponential", 1e4), sd = 1, cor = 0)
  -1e4 * log(cc_covariance(unit, sites, ...))
}

haversine <- function(sites) {
  lon <- sites$lon * pi / 180
  lat <- sites$lat * pi / 180
  half <- function(angle) sin(outer(angle, angle, "-") / 2)^2
  2 * 6371 * asin(sqrt(half(lat) + outer(cos(lat), cos(lat)) * half(lon)))
}

test_that("longitude and latitude are found in any case, order or range", {
  for (names in list(c("LONGITUDE", "Lat"), c("Long", "LATITUDE"), c("lng_dd", "lat_dd"))) {
    rename <- function(sites) setNames(sites, c(names, names(sites)[-(1:2)]))
    for (coords in list(NULL, names, rev(names))) {
      expect_close(
        answers(rename(data), rename(targets), coords = coords, model = model),
        expected,
        1e-9
      )
    }
  }
  expect_close(answers(rev(data), rev(targets), coords = NULL, model = model), expected, 1e-9)
  east <- transform(data, lon = lon + 360)
  expect_close(answers(east, targets, coords = NULL, model = model), expected, 1e-9)
})

test_that("distances are right across the date line, at a pole and around the globe", {
  regions <- list(
    data.frame(lon = c(179, -179, 180, -177.5, 181), lat = c(-17, -16, -18, -20, -15)),
    data.frame(lon = c(0, 90, -135, 180, 20), lat = c(90, 88, 87, 89, 86)),
    data.frame(lon = c(359, 1, 0, 358), lat = c(51, 52, 50, 49))
  )
  for (sites in regions) {
    true <- haversine(sites)
    expect_close(seen_distances(sites)[true > 0] / true[true > 0], 1, 1e-3)
    expect_close(seen_distances(sites, distance = "chordal"), 12742 * sin(true / 12742), 1e-6)
  }
  world <- data.frame(lon = c(0, 120, -100, 10), lat = c(0, 40, -30, -90))
  expect_close(seen_distances(world), 12742 * sin(haversine(world) / 12742), 1e-6)
  pole <- data.frame(lon = c(0, 50, 100), lat = c(90, 90, 80), a = 1:3)
  expect_refused(fit(cc_separable(cc_shape("exponential", 500), 1), a ~ 1, pole), "1 and 2")
})

test_that("the covariance between two sets of sites is a block of that of all of them", {
  unit <- cc_separable(cc_shape("exponential", 5000), sd = 1, cor = 0)
  for (shift in c(8, 120)) {
    others <- transform(targets, lon = lon + shift)
    block <- cc_covariance(unit, rbind(data[1:3], others))[1:40, 41:47]
    expect_close(cc_covariance(unit, data, others), block, 1e-12)
    expect_close(t(cc_covariance(unit, others, data)), block, 1e-12)
  }
})

test_that("a latitude beyond 90 suggests swapped columns", {
  swap <- function(sites) transform(sites, lon = sites$lat, lat = sites$lon)
  pattern <- "latitude `lat`.*beyond 90.*swapped"
  expect_refused(fit(model, cbind(a, b) ~ 1, swap(data)), pattern)
  expect_refused(cc_loglik(model, cbind(a, b) ~ 1, swap(data)), pattern)
  expect_refused(cc_covariance(model, swap(data)), pattern)
  expect_refused(simulate(model, newdata = swap(data)), pattern)
  expect_newdata_refused(fit(model, cbind(a, b) ~ 1, data), swap(targets), pattern)
})

test_that("a fitted model warns when its projection is used far from its centre", {
  fitted_model <- cc_model(fit(model, cbind(a, b) ~ 1, data))
  europe <- transform(data, lon = lon + 110)
  expect_silent(cc_covariance(fitted_model, targets))
  expect_warning(cc_covariance(fitted_model, europe), "stretches", class = "crosscov_warning")
  expect_silent(cc_covariance(fitted_model, europe, distance = "chordal"))
})

as_points <- function(sites, crs = sf::NA_crs_, coords = 1:2) {
  skip_if_not_installed("sf")
  sf::st_as_sf(sites, coords = coords, crs = crs)
}

test_that("points with no CRS are planar, and XYZ points have three dimensions", {
  planar <- example_data(40)
  newdata <- random_targets()
  expect_close(
    answers(as_points(planar), as_points(newdata), coords = NULL),
    answers(planar, newdata),
    1e-12
  )
  planar$z <- planar$w^2
  newdata$z <- newdata$w^2
  xyz <- c(xy, "z")
  expect_close(
    answers(as_points(planar, coords = xyz), as_points(newdata, coords = xyz), coords = NULL),
    answers(planar, newdata, coords = xyz),
    1e-12
  )
  f <- fit_example(as_points(planar, coords = xyz), coords = NULL)
  expect_newdata_refused(f, as_points(newdata), "2 coordinates, but 3 are needed")
})

test_that("a CRS may be spelt in any way, and new data are transformed to the fit's", {
  points <- as_points(data, 4326)
  newdata <- as_points(targets, "+proj=longlat +datum=WGS84")
  expect_close(answers(points, newdata, coords = NULL, model = model), expected, 1e-9)
  reference <- predicted(fit(model, cbind(a, b) ~ w, data), targets)
  for (f in list(fit(model, cbind(a, b) ~ w, points), fit(model, cbind(a, b) ~ w, data))) {
    for (crs in list("OGC:CRS84", 32613)) {
      result <- predict(f, sf::st_transform(newdata, crs))
      expect_true(sf::st_crs(result) == sf::st_crs(crs))
      expect_close(sf::st_drop_geometry(result), reference, 1e-8)
    }
  }
  metric <- cc_separable(cc_shape("exponential", 5e5), sd = c(1, 2), cor = 0.5)
  utm <- sf::st_transform(points, 32613)
  f <- fit(metric, cbind(a, b) ~ w, utm)
  expect_close(predicted(f, newdata), predicted(f, sf::st_transform(newdata, 32613)), 1e-8)
  expect_close(cc_covariance(f, utm, points), cc_covariance(f, utm, utm), 1e-8)
  expect_close(cc_covariance(metric, utm, points), cc_covariance(f, utm, utm), 1e-8)
})

test_that("sp points are accepted, and come back", {
  skip_if_not_installed("sp")
  as_sp <- function(sites) sf::as_Spatial(as_points(sites, 4326))
  expect_close(answers(as_sp(data), as_sp(targets), coords = NULL, model = model), expected, 1e-9)
  f <- fit(model, cbind(a, b) ~ w, as_sp(data))
  expect_s4_class(predict(f, as_sp(targets)), "SpatialPointsDataFrame")
})
