# `a` at 20 stations and `b` in 12 cells, as two tables and as one.
stations_and_cells <- function() {
  stations <- example_data(20)[c("x", "y", "w", "a")]
  cells <- expand.grid(x = (1:4 - 0.5) / 4, y = (3:1 - 0.5) / 4)
  cells$b <- box_data(12)$b
  whole <- rbind(
    cbind(stations, b = NA, dx = 0, dy = 0),
    cbind(cells, w = NA, a = NA, dx = 0.25, dy = 0.25)
  )
  list(stations = stations, cells = cells, whole = whole)
}

fit_tables <- function(data, formula = list(a ~ w, b ~ x), ...) {
  suppressMessages(fit(box_model(), formula, data, coords = c("x", "y"), ...))
}

test_that("a table for each formula gives the fit of the joined table", {
  data <- stations_and_cells()
  expected <- fit_boxes(data$whole, formula = list(a ~ w, b ~ x))
  sized <- cbind(data$cells, dx = 0.25, dy = 0.25)
  fits <- list(
    fit_tables(list(data$stations, sized), support = c("dx", "dy")),
    fit_tables(list(data$stations, data$cells), support = list(b = c(0.25, 0.25))),
    fit_tables(list(b = data$cells, a = data$stations), support = list(NULL, c(0.25, 0.25)))
  )
  targets <- example_targets()
  for (f in fits) {
    expect_close(c(logLik(f), coef(f)), c(logLik(expected), coef(expected)), 1e-9)
    expect_close(predict(f, targets), predict(expected, targets), 1e-9)
    expect_close(cc_cv(f)$predictions$predicted, cc_cv(expected)$predictions$predicted, 1e-9)
  }
  f <- fits[[2]]
  expect_close(logLik(suppressMessages(update(f))), logLik(f), 1e-12)
  expect_close(predict(f)[[2]]$b_pred, predict(expected)$b_pred[21:32], 1e-9)
  expect_close(augment(f)[[2]]$.resid_b, residuals(expected)[21:32, "b"], 1e-9)
  expect_named(augment(f)[[2]], c("x", "y", "b", ".fitted_b", ".resid_b"))
  other <- suppressMessages(predict(f, targets, data = list(data$stations, data$cells)))
  expect_close(other, predict(f, targets), 1e-9)
  tested <- cc_cv(f, newdata = cbind(targets, a = 0), variables = "a")$predictions
  expect_close(tested$predicted, predict(f, targets)$a_pred, 1e-9)
})

test_that("tables may use one name for different variables, and one formula may serve them all", {
  data <- stations_and_cells()
  expected <- fit_tables(list(data$stations, data$cells), list(a ~ 1, b ~ 1))
  same <- list(transform(data$stations, value = a), transform(data$cells, value = b))
  f <- fit_tables(same, list(a = value ~ 1, b = value ~ 1))
  expect_close(logLik(f), logLik(expected), 1e-12)
  expect_close(predict(f, data$cells, data = same), predict(expected, data$cells), 1e-12)

  whole <- example_data(20)
  halves <- fit_tables(list(whole[1:8, ], whole[9:20, ]), cbind(a, b) ~ w)
  expect_close(logLik(halves), logLik(fit_tables(whole, cbind(a, b) ~ w)), 1e-12)
  expect_equal(
    cc_empirical(cbind(a, b) ~ 1, list(whole[1:8, ], whole[9:20, ]), c("x", "y"))$estimate,
    cc_empirical(cbind(a, b) ~ 1, whole, c("x", "y"))$estimate
  )
})

test_that("stations and a raster in different systems are joined, and the fit can be saved", {
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  data <- stations_and_cells()
  raster <- terra::rast(data$cells, crs = "EPSG:4326")
  model <- cc_separable(cc_shape("exponential", range = 30), sd = c(a = 1, b = 2), cor = 0.6)
  fuse <- function(stations) {
    suppressMessages(fit(model, list(a ~ w, b ~ 1), list(stations, raster), support = TRUE))
  }
  plain <- with(data$stations, data.frame(lat = y, lon = x, w, a))
  points <- sf::st_as_sf(plain, coords = c("lon", "lat"), crs = 4326)
  whole <- setNames(data$whole, sub("^x", "lon", sub("^y", "lat", names(data$whole))))
  expected <- suppressMessages(fit(model, list(a ~ w, b ~ 1), whole, support = c("dx", "dy")))
  expect_close(logLik(fuse(plain)), logLik(expected), 1e-8)
  f <- fuse(points)
  expect_close(logLik(f), logLik(expected), 1e-8)
  # In kilometres of a projection, distances differ by its scale factor.
  in_km <- fuse(sf::st_transform(points, "+proj=utm +zone=31 +units=km"))
  expect_close(logLik(in_km) / logLik(expected), 1, 0.01)

  own <- predict(unserialize(serialize(f, NULL)))
  expect_s3_class(own[[1]], "sf")
  expect_close(terra::values(own[[2]])[, "b_pred"], data$cells$b, 1e-8)
})

test_that("the slices of a cube are replicates or times of its cells", {
  skip_if_not_installed("stars")
  cells <- expand.grid(x = 1:3 / 4, y = 1:2 / 4, year = 1:2)
  cells <- cbind(cells, box_data(12)[c("a", "b")], dx = 0.25, dy = 0.25)
  cube <- stars::st_as_stars(cells[1:5], dims = c("x", "y", "year"))
  f <- suppressMessages(fit(box_model(), cbind(a, b) ~ 1, cube, replicate = "year", support = TRUE))
  expect_close(logLik(f), logLik(fit_boxes(cells, replicate = "year")), 1e-9)
})

test_that("tables that do not belong together are refused, or get a warning", {
  data <- stations_and_cells()
  both <- unname(data[1:2])
  expect_refused(fit_tables(both[c(1, 2, 2)]), "3 tables, but there are 2 formulas")
  expect_refused(fit_tables(rev(both)), "no column `a`")
  expect_refused(fit_tables(both, variable = "w"), "leave out `variable`")
  expect_refused(fit_tables(both, support = list(c = 1)), "table or variable")
  expect_refused(fit_tables(list(both[[1]], both[[2]][-1])), "data\\[\\[2\\]\\]` has no column `x`")
  far <- list(both[[1]], transform(both[[2]], x = 5e5 + 1000 * x))
  expect_warning(fit_tables(far), class = "crosscov_far")
})
