skip_if_not_installed("sf")
skip_if_not_installed("terra")

cells <- expand.grid(x = (1:6 - 0.5) / 6, y = (5:1 - 0.5) / 5, KEEP.OUT.ATTRS = FALSE)
data <- cbind(cells, example_data(30)[c("w", "a", "b")])
as_raster <- function(table) terra::rast(table, type = "xyz", crs = "")
as_points <- function(table) sf::st_as_sf(table, coords = xy)
reference <- fit_example(data)
targets <- random_targets()

test_that("terra and stars objects are data, also in a saved fit", {
  skip_if_not_installed("stars")
  path <- withr::local_tempfile(fileext = ".tif")
  terra::writeRaster(as_raster(data), path, datatype = "FLT8S")
  forms <- list(
    terra::vect(as_points(data)),
    as_raster(data),
    stars::st_as_stars(data, dims = xy),
    stars::read_stars(path, proxy = TRUE)
  )
  for (form in forms) {
    f <- unserialize(serialize(fit(example_model(), cbind(a, b) ~ w, form), NULL))
    expect_close(logLik(update(f)), logLik(reference), 1e-7)
    expect_close(predicted(f, as_points(targets)), predicted(reference, targets), 1e-7)
    expect_close(predicted(reference, targets, data = form), predicted(reference, targets), 1e-7)
    expect_close(cc_cv(f)$scores$rmse, cc_cv(reference)$scores$rmse, 1e-7)
    expect_close(as.data.frame(predict(f))$a_pred, predict(reference)$a_pred, 1e-7)
    expect_close(as.data.frame(augment(f))$.resid_b, residuals(reference)[, "b"], 1e-7)
  }
})

test_that("a SpatVector comes back as one", {
  points <- terra::vect(as_points(targets))
  expect_s4_class(predict(reference, points), "SpatVector")
  expect_close(predicted(reference, points), predicted(reference, targets), 1e-12)
  expect_close(augment(reference, points)$.a_se, predict(reference, targets)$a_se, 1e-12)
})

test_that("spacetime objects and stars cubes are data with a time", {
  skip_if_not_installed("spacetime")
  skip_if_not_installed("stars")
  years <- example_data(10, years = 3)
  expected <- fit_example(years, replicate = "year")
  sites <- sp::SpatialPoints(years[1:10, xy])
  full <- spacetime::STFDF(sites, as.Date("2020-01-01") + 0:2, years[c("w", "a", "b")])
  for (form in list(full, methods::as(full, "STSDF"), stars::st_as_stars(full))) {
    f <- fit(example_model(), cbind(a, b) ~ w, form, replicate = "time")
    expect_close(logLik(f), logLik(expected), 1e-9)
    expect_close(predicted(f, full), predicted(expected, years), 1e-9)
  }
  layers <- rbind(cbind(data, day = 1), transform(data, a = -a, day = 2))
  cube <- stars::st_as_stars(layers, dims = c(xy, "day"))
  f <- fit(example_model(), cbind(a, b) ~ w, cube, replicate = "day")
  expect_close(logLik(f), logLik(fit_example(layers, replicate = "day")), 1e-9)
})

test_that("terra's interpolate() and predict() can call a fit", {
  grid <- as_raster(data[c(xy, "w")])
  expected <- predict(reference, data)$a_pred
  for (f in list(reference, fit(example_model(), cbind(a, b) ~ w, as_points(data)))) {
    expect_close(terra::values(terra::interpolate(grid, f))[, "a_pred"], expected, 1e-7)
    axes <- stats::setNames(c(terra::init(grid, "x"), terra::init(grid, "y")), xy)
    expect_close(terra::values(terra::predict(c(grid, axes), f))[, "a_pred"], expected, 1e-7)
    expect_refused(terra::predict(grid, f), "predict\\(f, r\\)")
  }
})

test_that("the bands of a proxy go by the labels that the user gave them", {
  skip_if_not_installed("stars")
  path <- withr::local_tempfile(fileext = ".tif")
  terra::writeRaster(as_raster(data[c(xy, "w", "a")]), path, datatype = "FLT8S")
  proxy <- stars::read_stars(path, proxy = TRUE)
  swapped <- stars::st_set_dimensions(proxy, "band", values = c("other", "w"))
  result <- split(stars::st_as_stars(predict(reference, swapped)), "band")
  expect_close(result$a_pred, predict(reference, transform(data, w = a))$a_pred, 1e-7)
})
