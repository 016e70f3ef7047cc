skip_if_not_installed("ggplot2")

xy <- c("x", "y")
lagged <- cc_lagged(example_model(), rbind(c(0, 0), c(0.1, 0.05)))

# The data of a plot's layers of one kind.
drawn <- function(plot, geom) {
  lapply(Filter(function(layer) inherits(layer$geom, geom), plot$layers), `[[`, "data")
}

expect_draws <- function(x, ...) {
  withr::local_pdf(NULL)
  expect_silent(expect_s3_class(plot(x, ...), "ggplot"))
}

test_that("each panel of a model shows its covariance at the signed lag", {
  curves <- drawn(ggplot2::autoplot(lagged), "GeomPath")[[1]]
  for (panel in list(list("a \u00d7 b", 1, 2), list("b \u00d7 a", 2, 1))) {
    east <- curves[curves$panel == panel[[1]] & curves$axis == "90\u00b0", ]
    plain <- array(cc_covariance(lagged, cbind(east$x, 0), cbind(0, 0)), c(nrow(east), 2, 2))
    expect_close(east$estimate, plain[, panel[[2]], panel[[3]]], 1e-12)
  }
})

test_that("a model's curves are what each estimator finds in many replicates", {
  model <- cc_anisotropic(lagged, 0.5, 60) + cc_nugget(c(0.5, 0.5), cor = 0.8)
  data <- example_data(150, model, years = 200)
  for (type in c("covariance", "variogram", "pseudo")) {
    estimate <- cc_empirical(
      cbind(a, b) ~ 0,
      data,
      xy,
      type,
      0:6 / 30,
      directions = 4,
      replicate = "year"
    )
    resolved <- model_beside(model, attr(estimate, "settings"))
    cross <- subset(estimate, var1 != var2 & (distance == 0 | distance > 0.1))
    expected <- function(distance, direction) {
      lag_expectations(resolved, type, distance, sector_directions(2, direction, 90))[, 1, 2]
    }
    expect_close(cross$estimate, mapply(expected, cross$distance, cross$direction), 0.12)
  }
})

test_that("a fit is drawn with the estimates of its own data", {
  data <- example_data()
  f <- fit(example_model(), cbind(a, b) ~ w, data, xy)
  dots <- drawn(ggplot2::autoplot(f, type = "variogram"), "GeomPoint")[[1]]
  estimate <- cc_empirical(cbind(a, b) ~ w, data, xy, "variogram")
  expect_close(
    dots$estimate[dots$panel == "b \u00d7 a"],
    subset(estimate, var1 != var2)$estimate,
    1e-12
  )
  expect_draws(subset(estimate, pairs > 20), model = f)
  varying <- fit(cc_varying(example_model(), ~w, sd_slopes = 0.5), cbind(a, b) ~ 1, data, xy)
  expect_match(ggplot2::autoplot(varying, what = "curves")$labels$caption, "50 simulations")
  expect_refused(plot(estimate, model = varying), "its own fit")
})

test_that("a map puts each estimate at its lag", {
  estimate <- cc_empirical(cbind(a, b) ~ 1, example_data(), xy, breaks = 3, directions = 8)
  cross <- subset(estimate, var1 != var2 & distance > 0)
  lags <- cross$distance * cbind(sinpi(cross$direction / 180), cospi(cross$direction / 180))
  expect_close(estimate_surface(estimate)(lags)[[2]], cross$estimate, 0)
  expect_draws(estimate, model = lagged, what = "map")
})

test_that("any names, one variable and one dimension can be drawn", {
  data <- setNames(example_data()[c("x", "a", "b")], c("x", "{a} 5%", "b`"))
  expect_draws(cc_empirical(cbind(`{a} 5%`, `b\``) ~ 1, data, "x", directions = 2))
  expect_draws(cc_separable(cc_shape("spherical", 3), sd = 1), dimension = 3)
})

test_that("spectra are drawn as curves on a line and as maps on a grid", {
  spectrum <- cc_spectrum(lagged, 0:20)
  curves <- ggplot2::autoplot(spectrum)$data
  expect_close(curves$value[curves$panel == "a \u00d7 b: phase"], -0.1 * 0:20, 1e-12)
  expect_draws(spectrum)
  expect_draws(cc_spectrum(lagged, expand.grid(-3:3, -3:3)))
})

test_that("what cannot be drawn is refused", {
  estimate <- cc_empirical(cbind(a, b) ~ 1, example_data(), xy)
  expect_refused(plot(estimate, what = "map"), "by direction")
  expect_refused(plot(estimate, modl = lagged), "Did you mean `model`")
  expect_refused(plot(estimate[0, ]), "nothing to plot")
  expect_refused(plot(cc_matern()), "not complete")
  expect_identical(class(estimate[c("distance", "estimate")]), "data.frame")
})

test_that("covariances about a trend stand beside what the model expects of them", {
  skip_if_not_installed("ggplot2")
  model <- cc_separable(cc_shape("exponential", 50), sd = c(a = 1, b = 1), cor = 0.5)
  f <- fit(model, cbind(a, b) ~ 1, example_data(model = model), xy)
  plot <- ggplot2::autoplot(f)
  expect_match(plot$labels$caption, "simulations")
  # The mean absorbs nearly all of a field whose range is fifty times the region.
  expect_close(drawn(plot, "GeomPath")[[1]]$estimate, 0, 0.02)
})
