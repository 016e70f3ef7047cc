skip_if_not_installed("ggplot2")

# Draws a map, which is when ggplot2 complains, and returns the geom and the marks of each panel.
rendered <- function(plot) {
  withr::local_pdf(NULL)
  expect_no_warning(print(plot))
  list(geom = class(plot$layers[[1]]$geom)[[1]], panels = split(plot$data, plot$data$panel))
}

# The value shown at each site.
shown_at <- function(panel, sites) {
  panel$value[apply(plain_distances(as.matrix(sites), cbind(panel$x, panel$y)), 1, which.min)]
}

map_cells <- function() {
  cells <- expand.grid(x = (1:8 - 0.5) / 8, y = (6:1 - 0.5) / 6, KEEP.OUT.ATTRS = FALSE)
  cbind(cells, w = replace(cells$x * cells$y, c(2, 40), NA))
}

test_that("scattered sites are dots, with a panel for each variable and column", {
  targets <- example_targets(20)
  targets$x[[1]] <- targets$w[[2]] <- NA
  result <- predict(fixed_fit(), targets, threshold = c(b = 0), quantiles = 0.9)
  map <- rendered(cc_map(result))
  expect_identical(map$geom, "GeomPoint")
  expect_named(map$panels, paste(c("a:", "b:"), rep(c("prediction", "standard error"), each = 2)))
  expect_identical(shown_at(map$panels[[4]], result[-1, 1:2]), result$b_se[-1])
  map <- rendered(cc_map(result, what = c("prob", "q90")))
  expect_named(map$panels, c("b: P(over limit)", "a: 90% quantile", "b: 90% quantile"))
  expect_identical(rendered(cc_map(result[3, ]))$geom, "GeomPoint")
})

test_that("a grid with gaps, in any order, is an image with those cells blank", {
  cells <- map_cells()[c(48:20, 1:15), ]
  result <- predict(fixed_fit(), cells)
  map <- rendered(cc_map(result, "b", "pred"))
  expect_identical(map$geom, "GeomRaster")
  panel <- map$panels[[1]]
  expect_identical(shown_at(panel, cells[1:2]), result$b_pred)
  expect_identical(sum(panel$colour == "transparent"), 6L)
})

test_that("draws of a variable share a colour scale", {
  draws <- simulate(example_model(), 4, seed = 1, newdata = map_cells()[1:2])
  expect_length(rendered(cc_map(draws))$panels, 6)
  panels <- rendered(cc_map(draws, "b", draws = c(4, 2)))$panels
  expect_named(panels, c("b: draw 4", "b: draw 2"))
  expect_identical(shown_at(panels[[1]], map_cells()[1:2]), draws[, "b", 4])
  both <- do.call(rbind, panels)
  expect_false(is.unsorted(match(both$colour, hcl.colors(256))[order(both$value)]))
})

test_that("one coordinate gives curves, and a flat third one is left out", {
  draws <- simulate(example_model(), seed = 1, newdata = data.frame(depth = 1:9 / 9))
  map <- rendered(cc_map(draws))
  expect_identical(map$geom, "GeomLine")
  expect_identical(map$panels[["b: draw 1"]]$value, draws[, "b", 1])
  slice <- simulate(example_model(), newdata = cbind(z = 1, map_cells()[1:2]))
  expect_identical(rendered(cc_map(slice))$geom, "GeomRaster")
  expect_refused(cc_map(simulate(example_model(), newdata = random_sites(5, 3))), "one slice")
})

test_that("longitude runs across, and is shortened by the cosine of the latitude", {
  sites <- data.frame(lat = c(59, 60, 61), lon = c(0, 5, 3))
  plot <- cc_map(simulate(example_model(), newdata = sites))
  expect_equal(plot$coordinates$ratio, 2)
  expect_equal(range(plot$data$x), c(0, 5))
  skip_if_not_installed("sf")
  points <- sf::st_as_sf(sites, coords = c("lon", "lat"), crs = 4326)
  expect_equal(cc_map(simulate(example_model(), newdata = points))$coordinates$ratio, 2)
})

test_that("spatial results give the maps of their tables", {
  skip_if_not_installed("sf")
  skip_if_not_installed("stars")
  skip_if_not_installed("terra")
  f <- fixed_fit()
  cells <- map_cells()
  cube <- stars::st_as_stars(cells, dims = c("x", "y"))
  expected <- predict(f, cells)$b_se
  draws <- simulate(f, 2, seed = 1, newdata = cells)[, "a", 2]
  for (grid in list(cube, terra::rast(cells), sf::st_as_sf(cells, coords = 1:2))) {
    map <- rendered(cc_map(predict(f, grid), "b", "se"))
    expect_identical(map$geom, "GeomRaster")
    expect_equal(shown_at(map$panels[[1]], cells[1:2]), expected)
    map <- rendered(cc_map(simulate(f, 2, seed = 1, newdata = grid), "a", draws = 2))
    expect_equal(shown_at(map$panels[[1]], cells[1:2]), draws)
  }

  squares <- quietly(predict(f, sf::st_as_sf(cube), block_points = 4))
  map <- rendered(cc_map(squares, "a", "pred"))
  expect_identical(map$geom, "GeomPolygon")
  expect_identical(map$panels[[1]]$value, rep(squares$a_pred, each = 5))
})

test_that("a large raster is thinned, and says so", {
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  large <- terra::init(terra::rast(nrows = 600, ncols = 900, names = "a_pred"), "x")
  names(large) <- "a_pred"
  expect_message(plot <- cc_map(large, what = "pred"), "of 600 rows")
  expect_lt(nrow(plot$data), 260000)
  expect_close(plot$data$value, plot$data$x, 0.5)
})

test_that("names stay text, and what cannot be mapped is refused", {
  f <- fixed_fit(cbind(`{a} 5%` = a, `b_se_2` = b) ~ 1, cc_nugget(1))
  result <- predict(f, example_targets())
  titles <- names(rendered(cc_map(result, what = "pred"))$panels)
  expect_identical(titles, c("{a} 5%: prediction", "b_se_2: prediction"))
  expect_refused(cc_map(result, "c"), "no variable")
  expect_refused(cc_map(result, what = "lower"), "no kind of column")
  expect_refused(cc_map(result, what = character()), "cannot be empty")
  expect_refused(cc_map(result, draws = 1), "no draws")
  expect_refused(cc_map(simulate(f), draws = 2), "must lie in")
  expect_refused(cc_map(simulate(f), what = "se"), "holds draws")
  expect_refused(cc_map(result[0, ]), "no value")
  expect_refused(cc_map(example_data()), "must be a result")
  expect_refused(cc_map(1), "must be a result")
  expect_warning(cc_map(result[c(1:4, 1:4), ]), "more than once", class = "crosscov_warning")
})
