skip_if_not_installed("sf")
skip_if_not_installed("units")

summer <- subset(colorado, year == 1990 & !is.na(tmax))[1:60, ]
in_km <- cc_separable(cc_shape("exponential", 100), sd = 1) + cc_nugget(0.5)
in_metres <- cc_separable(cc_shape("exponential", 1e5), sd = 1) + cc_nugget(0.5)
as_points <- function(x) sf::st_as_sf(x, coords = c("lon", "lat"), crs = 4326)
in_utm <- function(x) sf::st_transform(as_points(x), 32613)
utm_table <- function(x) data.frame(sf::st_coordinates(in_utm(x)), tmax = x$tmax)
towns <- data.frame(lon = c(-104.99, -106), lat = c(39.74, 38), elevation = 1609, tmax = 30)

test_that("units are converted in every class of `newdata` and of `data`", {
  with_unit <- function(x, unit) {
    x$elevation <- units::set_units(units::set_units(x$elevation, "m"), unit, mode = "standard")
    x
  }
  f <- fit(in_km, tmax ~ elevation, as_points(with_unit(summer, "m")))
  plain <- fit(in_km, tmax ~ elevation, summer)
  feet <- as_points(with_unit(towns, "ft"))
  expect_close(predicted(f, feet), predicted(plain, towns), 1e-9)
  expect_close(simulate(f, seed = 1, newdata = feet), simulate(plain, 1, 1, towns), 1e-9)
  other <- as_points(with_unit(summer, "ft"))
  expect_close(predicted(f, feet, data = other), predicted(plain, towns), 1e-9)

  skip_if_not_installed("stars")
  skip_if_not_installed("terra")
  metres <- terra::rast(terra::ext(-106, -104, 38, 40), nrows = 2, ncols = 2, vals = 1500 + 1:4)
  names(metres) <- "elevation"
  expected <- terra::values(predict(plain, metres))
  raster <- metres / 0.3048
  cube <- stats::setNames(stars::st_as_stars(raster), "elevation")
  cube$elevation <- units::set_units(cube$elevation, "ft")
  expect_close(unclass(predict(f, cube)), expected, 1e-9)
  terra::units(raster) <- "ft"
  expect_close(terra::values(predict(f, raster)), expected, 1e-9)
  terra::units(metres) <- "above the sea"
  expect_warning(predict(f, metres), "not known", class = "crosscov_warning")
})

test_that("coordinates with a unit meet those of a CRS", {
  km <- function(x) {
    x[c("X", "Y")] <- lapply(x[c("X", "Y")] / 1000, units::set_units, "km")
    x
  }
  f <- fit(in_metres, tmax ~ 1, in_utm(summer))
  expected <- predicted(f, in_utm(towns))
  expect_close(predicted(f, km(utm_table(towns))), expected, 1e-9)
  g <- fit(in_km, tmax ~ 1, km(utm_table(summer)), c("X", "Y"))
  expect_close(predicted(g, in_utm(towns)), expected, 1e-9)
})

test_that("known errors are converted to the unit of their variable", {
  data <- transform(example_data(20), e = 0.1 + x)
  expected <- logLik(fit_example(data, error_sd = c("e", NA)))
  data$a <- units::set_units(data$a, "m")
  data$e <- units::set_units(100 * data$e, "cm")
  expect_close(logLik(fit_example(data, error_sd = c("e", NA))), expected, 1e-9)
})

test_that("degrees do not pass for metres where a CRS is missing", {
  f <- fit(in_metres, tmax ~ 1, utm_table(summer), c("X", "Y"))
  expect_newdata_refused(f, as_points(towns), "in degrees.*no CRS")
  expect_refused(predict(f, in_utm(towns), data = as_points(summer)), "`data` is in degrees")
  expect_warning(predict(f, data.frame(X = -105, Y = 40)), "far from the data")
  expect_warning(cc_covariance(f, as_points(towns)), "read as km")
  expect_warning(simulate(cc_model(f), newdata = towns[1:2]), "read as km")
  expect_silent(predict(f, in_utm(towns)))

  degrees <- fit(in_km, tmax ~ 1, transform(summer, u = lon, v = lat), c("u", "v"))
  expected <- predicted(degrees, transform(towns, u = lon, v = lat))
  expect_close(predicted(degrees, as_points(towns)), expected, 0)
  expect_warning(predict(degrees, in_utm(towns)), "far from the data")
})

test_that("a gstat model keeps the unit of its ranges", {
  skip_if_not_installed("gstat")
  variogram <- gstat::vgm(15, "Exp", 1, 0.5)
  g <- gstat::gstat(NULL, "tmax", tmax ~ 1, summer, locations = ~ lon + lat, model = variogram)
  expected <- predict(g, towns[1:2], debug.level = 0)$tmax.pred
  for (data in list(summer, as_points(summer))) {
    expect_close(predict(fit(as_cc_model(g), tmax ~ 1, data), towns)$tmax_pred, expected, 1e-9)
  }
  expect_warning(fit(as_cc_model(g), tmax ~ 1, summer, distance = "chordal"), "are in degrees")

  variogram$range <- 1e5 * variogram$range
  g <- gstat::gstat(NULL, "tmax", tmax ~ 1, in_utm(summer), model = variogram)
  expected <- predict(g, in_utm(towns), debug.level = 0)$tmax.pred
  f <- fit(as_cc_model(g), tmax ~ 1, as_points(summer))
  expect_close(predict(f, as_points(towns))$tmax_pred, expected, 1e-7)
  expect_warning(fit(as_cc_model(g), tmax ~ 1, summer), "are in m,")
})

test_that("a CRS in grads gives true distances, and another planet is refused", {
  pair <- data.frame(lon = 2, lat = 48:49)
  grads <- sf::st_transform(as_points(pair), 4807)
  expect_close(-100 * log(cc_covariance(in_km, grads)[1, 2]), 6371 * pi / 180, 1e-4)
  mars <- sf::st_as_sf(pair, coords = 1:2, crs = "+proj=longlat +R=3396190")
  expect_refused(cc_covariance(in_km, mars), "radius of 3396 km")
})

test_that("points and polygons with their latitude first are read as such", {
  f <- fit(in_km, tmax ~ 1, as_points(summer))
  triangle <- cbind(c(-105, -103, -104, -105), c(38, 38, 39, 38))
  as_polygon <- function(ring) sf::st_sfc(sf::st_polygon(list(ring)), crs = 4326)
  north_first <- function(x) sf::st_as_sf(x, coords = c("lat", "lon"), crs = 4326)
  average <- quietly(predicted(f, as_polygon(triangle)))
  expected <- predicted(f, towns)
  projected <- in_utm(towns)
  withr::defer(sf::st_axis_order(FALSE))
  sf::st_axis_order(TRUE)
  # EPSG:2193 is projected, and has its northing first.
  expect_true(is_north_first(sf::st_crs(2193)))
  east_first <- sf::st_as_sf(towns, coords = c("lon", "lat"), crs = "OGC:CRS84")
  for (newdata in list(north_first(towns), east_first, projected)) {
    expect_close(predicted(f, newdata), expected, 1e-8)
  }
  expect_close(quietly(predicted(f, as_polygon(triangle[, 2:1]))), average, 1e-8)
  expect_close(logLik(update(f)), logLik(f), 0)
  swapped <- update(f, data = north_first(summer))
  sf::st_axis_order(FALSE)
  expect_close(predicted(swapped, NULL), predicted(f, NULL), 1e-8)
})

test_that("a Z of zero does not count, and another Z gets advice", {
  with_z <- function(x) sf::st_zm(x, drop = FALSE, what = "Z")
  f <- fit(in_km, tmax ~ 1, as_points(summer))
  expected <- predicted(f, towns)
  expect_close(predicted(update(f, data = with_z(as_points(summer))), towns), expected, 1e-12)
  expect_close(predicted(f, with_z(as_points(towns))), expected, 1e-12)
  flat <- fit(in_metres, tmax ~ 1, in_utm(summer))
  solid <- update(flat, data = with_z(in_utm(summer)))
  expect_close(predicted(solid, in_utm(towns)), predicted(flat, in_utm(towns)), 1e-9)
  heights <- sf::st_as_sf(summer, coords = c("lon", "lat", "elevation"), crs = 4326)
  expect_refused(fit(in_km, tmax ~ 1, heights), "st_zm")
  expect_refused(predict(f, heights), "st_zm")
})
