skip_if_not_installed("sf")
skip_if_not_installed("stars")
skip_if_not_installed("terra")

# Six rows of eight cells over the unit square, in terra's order. Two are masked.
grid_cells <- function() {
  cells <- expand.grid(x = (1:8 - 0.5) / 8, y = (6:1 - 0.5) / 6, KEEP.OUT.ATTRS = FALSE)
  cbind(cells, w = replace(sin(4 * cells$x + cells$y), c(2, 40), NA))
}

terra_grid <- function(cells = grid_cells(), crs = "", extent = c(0, 1, 0, 1)) {
  layers <- as.matrix(cells[-(1:2)])
  empty <- terra::rast(terra::ext(extent), nrows = 6, ncols = 8, nlyrs = ncol(layers), crs = crs)
  stats::setNames(terra::setValues(empty, layers), colnames(layers))
}

stars_grid <- function(cells = grid_cells()) {
  stars::st_as_stars(cells, dims = c("x", "y"))
}

layers_of <- function(x) {
  if (inherits(x, "stars")) sapply(unclass(x), as.vector) else terra::values(x)
}

expect_layers <- function(result, expected, tolerance = 1e-12) {
  expected <- as.matrix(as.data.frame(expected)[-(1:2)])
  expect_identical(colnames(layers_of(result)), colnames(expected))
  expect_identical(unname(is.na(layers_of(result))), unname(is.na(expected)))
  expect_close(na.omit(layers_of(result)), na.omit(expected), tolerance)
}

test_that("a grid comes back in its class, with the values of its cells", {
  f <- fixed_fit()
  expected <- predict(f, grid_cells(), interval = TRUE)
  for (grid in list(terra_grid(), stars_grid())) {
    result <- predict(f, grid, interval = TRUE)
    expect_identical(class(result), class(grid))
    expect_equal(sf::st_bbox(result), sf::st_bbox(grid))
    expect_layers(result, expected)
  }
  expect_identical(stars::st_dimensions(result), stars::st_dimensions(grid))
  expect_equal(c(predict(f, aperm(grid, 2:1))$a_pred), c(t(result$a_pred)))
})

test_that("a cell is masked if all its layers are NA, though the trend uses none", {
  f <- fixed_fit(cbind(a, b) ~ 1)
  cells <- transform(grid_cells(), other = replace(x, c(2, 5), NA))
  for (grid in list(terra_grid(cells), stars_grid(cells))) {
    expect_identical(which(is.na(layers_of(predict(f, grid))[, "b_se"])), 2L)
  }
  expect_layers(predict(f, terra::rast(terra_grid())), predict(f, cells))
  expect_true(all(is.na(layers_of(predict(f, terra_grid() * NA)))))
})

test_that("factor layers are read by their labels", {
  data <- transform(example_data(30), soil = ifelse(x > 0.5, "clay", "sand"))
  f <- fixed_fit(cbind(a, b) ~ soil, data = data)
  cells <- transform(grid_cells(), soil = factor(ifelse(w > 0, "sand", "clay"), c("sand", "clay")))
  coded <- terra_grid(transform(cells[1:2], soil = 10 * as.integer(cells$soil)))
  expect_refused(predict(f, coded), "never saw")
  levels(coded) <- data.frame(id = c(10, 20), soil = c("sand", "clay"))
  expect_layers(predict(f, coded), predict(f, cells))
  expect_layers(predict(f, stars_grid(cells)), predict(f, cells))
})

test_that("a grid in another CRS is predicted at its transformed centres, and keeps its own", {
  data <- transform(example_data(30), lat = 45 + y / 100, lon = 3 + x / 100)
  f <- fit(example_model(), cbind(a, b) ~ w + lat, data, coords = c("lat", "lon"))
  grid <- terra_grid(crs = "EPSG:32631", extent = c(500000, 500800, 4983000, 4984200))
  points <- sf::st_as_sf(data.frame(terra::xyFromCell(grid, 1:48)), coords = 1:2, crs = 32631)
  lon_lat <- sf::st_coordinates(sf::st_transform(points, 4326))
  expected <- predict(f, data.frame(lon = lon_lat[, 1], lat = lon_lat[, 2], w = grid_cells()$w))
  for (grid in list(grid, stats::setNames(stars::st_as_stars(grid), "w"))) {
    result <- predict(f, grid)
    expect_true(sf::st_crs(result) == sf::st_crs(32631))
    expect_layers(result, expected, 1e-9)
  }

  # Blocks are laid out in the grid's CRS, and then moved.
  corners <- expand.grid(x = c(-25, 25), y = c(-50, 50))
  centre <- sf::st_coordinates(points)[1, ]
  parts <- sf::st_as_sf(
    cbind(t(t(corners) + centre), w = grid_cells()$w[[1]]) |> data.frame(),
    coords = 1:2,
    crs = 32631
  )
  average <- layers_of(predict(f, grid, block = corners))[1, "a_pred"]
  expect_close(average, mean(predict(f, parts)$a_pred), 1e-9)
})

test_that("cells can be blocks, and layers can be replicates and collocated values", {
  f <- fixed_fit(data = example_data(20, years = 2), replicate = "year")
  cells <- transform(grid_cells(), year = 2, b = x - y)
  blocks <- quietly(predict(f, cells, block = c(1 / 8, 1 / 6)))
  collocated <- predict(f, cells, collocated = "b", threshold = 0.1)
  for (grid in list(terra_grid(cells), stars_grid(cells))) {
    expect_layers(quietly(predict(f, grid, block = TRUE)), blocks)
    expect_layers(predict(f, grid, collocated = "b", threshold = 0.1), collocated)
  }
})

test_that("sp grids keep their class and their mask", {
  skip_if_not_installed("sp")
  f <- fixed_fit()
  pixels <- na.omit(grid_cells())
  sp::gridded(pixels) <- ~ x + y
  for (grid in list(pixels, methods::as(pixels, "SpatialGridDataFrame"))) {
    result <- quietly(predict(f, grid, block = TRUE))
    expect_identical(class(result), class(grid))
    expected <- quietly(predict(f, grid_cells(), block = c(1 / 8, 1 / 6)))
    expect_close(na.omit(result$a_se), na.omit(expected$a_se), 1e-12)
  }
})

test_that("a raster on disk goes to a file in chunks, and reads back the same", {
  f <- fixed_fit()
  expected <- predict(f, grid_cells())
  source <- withr::local_tempfile(fileext = ".tif")
  target <- withr::local_tempfile(fileext = ".tif")
  grid <- terra::writeRaster(terra_grid(), source, datatype = "FLT8S")
  withr::local_options(crosscov.memory = 3e4)
  expect_lt(points_per_chunk(f), terra::ncell(grid))
  expect_layers(predict(f, grid), expected)
  expect_false(terra::inMemory(predict(f, grid, filename = target)))
  expect_layers(terra::rast(target), expected)

  expect_refused(predict(f, grid, filename = target), "overwrite = TRUE")
  expect_layers(predict(f, grid, filename = target, overwrite = TRUE), expected)
  expect_refused(predict(f, grid, filename = source, overwrite = TRUE), "is the file of")
  expect_refused(predict(f, grid, filename = file.path(source, "a.tif")), "Could not write")
  expect_layers(terra::rast(source), grid_cells())

  proxy <- stats::setNames(stars::read_stars(source, proxy = TRUE), "w")
  result <- predict(f, proxy)
  expect_identical(class(result), class(proxy))
  expect_layers(split(stars::st_as_stars(result), "band"), expected)
  coded <- withr::local_tempfile(fileext = ".tif")
  terra::writeRaster(terra::classify(grid, cbind(NA, -9)), coded, datatype = "FLT8S")
  expect_warning(flagged <- stars::read_stars(coded, proxy = TRUE, NA_value = -9), "is ignored")
  names(flagged) <- "w"
  expect_layers(split(stars::st_as_stars(predict(f, flagged)), "band"), expected)
  expect_refused(predict(f, proxy[, 1:4, 1:3]), "cropped")
  expect_refused(predict(f, proxy * 2), "pending")
})

test_that("an error in a later chunk leaves no file", {
  f <- fixed_fit()
  target <- withr::local_tempfile(fileext = ".tif")
  grid <- terra_grid(transform(grid_cells(), w = replace(w, 48, Inf)))
  withr::local_options(crosscov.memory = 3e4)
  expect_refused(predict(f, grid, filename = target), "infinite")
  expect_false(file.exists(target))
})

test_that("the bands of a stars object are covariates, and other dimensions are refused", {
  f <- fixed_fit()
  cells <- transform(grid_cells(), other = w)
  expect_layers(predict(f, merge(stars_grid(cells), name = "band")), predict(f, cells))
  expect_refused(predict(f, merge(stars_grid(cells), name = "time")), "dimension `time`")
  expect_refused(predict(f, stars::st_as_stars(sf::st_as_sf(stars_grid()))), "without an x and a y")
  expect_refused(predict(f, stars_grid(), filename = "a.tif"), "needs a")
  expect_refused(predict(f, stats::setNames(terra_grid(), "v")), "no column `w`")
})

test_that("draws on a grid are those at its cells, from a fit and from a model", {
  cells <- grid_cells()
  cells$x[is.na(cells$w)] <- NA
  f <- fixed_fit()
  samplers <- list(
    function(sites, n) simulate(f, n, seed = 1, newdata = sites),
    function(sites, n) simulate(f, n, seed = 1, newdata = sites, conditional = FALSE),
    function(sites, n) simulate(example_model(), n, seed = 1, newdata = sites, coords = c("x", "y"))
  )
  for (sampler in samplers) {
    expected <- sampler(cells, 2)
    layers <- sampler(terra_grid(), 2)
    expect_identical(class(layers), class(terra_grid()))
    expect_named(layers, c("a_1", "b_1", "a_2", "b_2"))
    expect_equal(c(terra::values(layers)), c(expected))

    cube <- sampler(stars_grid(), 2)
    expect_identical(class(cube), "stars")
    expect_equal(dim(cube), c(x = 8, y = 6, draw = 2))
    expect_equal(c(cube$b), c(expected[, "b", ]))
    expect_equal(dim(sampler(stars_grid(), 1)), c(x = 8, y = 6, draw = 1))
  }
})

test_that("a model on a geographic grid measures distance in km", {
  grid <- terra_grid(crs = "EPSG:4326", extent = c(0, 0.01, 50, 50.01))
  sites <- stats::setNames(data.frame(terra::xyFromCell(grid, 1:48)), c("lon", "lat"))
  draws <- simulate(example_model(), seed = 1, newdata = terra::rast(grid))
  expect_true(sf::st_crs(draws) == sf::st_crs(4326))
  expect_equal(c(terra::values(draws)), c(simulate(example_model(), seed = 1, newdata = sites)))
  huge <- terra::rast(nrows = 1e6, ncols = 1e6)
  expect_refused(simulate(example_model(), newdata = huge), "memory")
})
