skip_if_not_installed("sf")
skip_if_not_installed("terra")

f <- fixed_fit(cbind(a, b) ~ log(w), data = transform(example_data(20), w = w + 2))
square <- terra::ext(0, 1, 0, 1)
grid <- terra::rast(square, nrows = 20, ncols = 20, crs = "", vals = 1 + 1:400 / 400, names = "w")
faulty <- terra::setValues(grid, replace(terra::values(grid), 397, 0))

# A folder of the user's rasters, in which a prediction takes several chunks.
local_folder <- function(names, frame = parent.frame()) {
  withr::local_dir(withr::local_tempdir(.local_envir = frame), .local_envir = frame)
  withr::local_options(crosscov.memory = 4e4, .local_envir = frame)
  lapply(names, terra::writeRaster, x = grid)
  folder_state()
}

folder_state <- function() {
  names <- dir(all.files = TRUE, no.. = TRUE)
  suppressWarnings(tools::md5sum(names))
}

test_that("a failure in a later chunk names its cell, and leaves the folder as it was", {
  before <- local_folder(c("old.tif", "map1.tif", "map2.tif"))
  expect_lt(points_per_chunk(f), 100)
  for (name in c("old.tif", "map[12].tif", "map?.tif", "*.tif")) {
    expect_refused(predict(f, faulty, filename = name, overwrite = TRUE), "Inf\\) in cell 397")
    expect_identical(folder_state(), before)
  }
  expect_refused(predict(f, faulty, block = TRUE) |> quietly(), "in cell 397")
  withr::local_options(crosscov.memory = NULL)
  expect_refused(simulate(f, newdata = faulty), "in cell 397")
})

test_that("an interrupt in a later chunk leaves the folder as it was", {
  before <- local_folder("old.tif")
  is_armed <- new.env()
  stopping <- function(w) if (isTRUE(is_armed$yes) && any(w > 1.9)) rlang::interrupt() else w
  g <- update(f, . ~ stopping(w))
  copy <- environment(environment(g$schema$trends[[1]]$terms)$stopping)$is_armed
  copy$yes <- TRUE
  outcome <- tryCatch(
    predict(g, grid, filename = "old.tif", overwrite = TRUE),
    interrupt = function(condition) "stopped"
  )
  expect_identical(outcome, "stopped")
  expect_identical(folder_state(), before)
})

test_that("a name is taken literally, but for the spaces around it", {
  skip_on_os("windows")
  before <- local_folder(c("keep.tif", "map1.tif"))
  expect_refused(predict(f, grid, filename = "keep.tif "), "overwrite = TRUE")
  expect_refused(predict(f, grid, filename = " keep.tif"), "overwrite = TRUE")
  result <- predict(f, grid, filename = "map[12].tif")
  expect_identical(folder_state()[names(before)], before)
  expect_identical(basename(terra::sources(result)), "map[12].tif")
  expect_close(terra::values(result), terra::values(predict(f, grid)), 0)
})

test_that("a replaced raster loses its old sidecar, and a namesake's files are kept", {
  local_folder("old.tif")
  writeLines("<PAMDataset/>", "old.tif.aux.xml")
  predict(f, grid, filename = "old.tif", overwrite = TRUE)
  expect_identical(dir(), "old.tif")
  expect_named(terra::rast("old.tif"), c("a_pred", "a_se", "b_pred", "b_se"))

  writeLines("mine", "notes.hdr")
  expect_refused(predict(f, grid, filename = "notes.envi", overwrite = TRUE), "notes.hdr")
  expect_identical(readLines("notes.hdr"), "mine")
  two_files <- predict(f, grid, filename = "other.envi")
  expect_close(terra::values(two_files), terra::values(predict(f, grid)), 0)
  dir.create("folder.tif")
  expect_refused(predict(f, grid, filename = "folder.tif", overwrite = TRUE), "is a folder")
})

test_that("a file in GDAL's memory can be written", {
  attempt <- try(terra::writeRaster(grid, "/vsimem/crosscov.tif"), silent = TRUE)
  skip_if(inherits(attempt, "try-error"), "this terra cannot write to GDAL's memory")
  result <- predict(f, grid, filename = "/vsimem/crosscov.tif", overwrite = TRUE)
  expect_close(terra::values(result), terra::values(predict(f, grid)), 0)
})
