skip_if_not_installed("gstat")
skip_if_not_installed("sp")

# gstat warns about its own third angle.
vgm <- function(...) suppressWarnings(gstat::vgm(...))

as_points <- function(sites, coords) {
  sp::SpatialPointsDataFrame(sites[coords], sites[setdiff(names(sites), coords)])
}

# Ordinary kriging in both packages. `error` is the variance that gstat leaves out.
expect_same_kriging <- function(variogram, axes = 2, error = 0, ...) {
  data <- random_sites(40, axes)
  targets <- random_sites(9, axes, seed = 2)
  coords <- names(data)
  data$a <- sin(1:40)
  ours <- predict(fit(as_cc_model(variogram, ...), a ~ 1, data, coords = coords), targets)
  if (axes == 1) {
    data$y <- targets$y <- 0
    coords <- xy
  }
  theirs <- gstat::krige(a ~ 1, reformulate(coords), data, targets, variogram, debug.level = 0)
  expect_close(ours$a_pred, theirs$var1.pred, 1e-9)
  expect_close(ours$a_se^2 - error, theirs$var1.var, 1e-9)
}

expect_same_cokriging <- function(g, data, formula, targets) {
  theirs <- suppressWarnings(predict(g, targets, debug.level = 0))
  ours <- predict(fit(as_cc_model(g), formula, data), targets, covariance = TRUE)
  ids <- names(g$data)
  for (id in ids) {
    expect_close(ours[[paste0(id, "_pred")]], theirs[[paste0(id, ".pred")]], 1e-8)
    expect_close(ours[[paste0(id, "_se")]]^2, theirs[[paste0(id, ".var")]], 1e-8)
  }
  pair <- c("cov", ids[1:2])
  expect_close(ours[[paste(pair, collapse = "_")]], theirs[[paste(pair, collapse = ".")]], 1e-8)
}

test_that("every structure that is converted predicts as in gstat", {
  for (name in c("Exp", "Sph", "Gau", "Mat", "Ste", "Bes", "Exc", "Hol", "Wav")) {
    expect_same_kriging(vgm(2, name, 0.3, nugget = 0.1, kappa = 1.3))
  }
  expect_same_kriging(vgm(2, "Lin", 0.3), 1, dimension = 1)
  expect_same_kriging(vgm(2, "Per", 0.3, nugget = 0.1), 1, dimension = 1)
  expect_same_kriging(vgm(1, "Nug", 0))
  expect_same_kriging(vgm(2, "Exp", 0.3, nugget = 0.1, Err = 0.4), error = 0.4)
})

test_that("nested and anisotropic structures predict as in gstat", {
  short <- vgm(1, "Exp", 0.1, nugget = 0.1, anis = c(120, 0.6))
  expect_same_kriging(vgm(2, "Sph", 0.8, anis = c(30, 0.3), add.to = short))
  expect_same_kriging(vgm(1, "Exp", 0.2, add.to = vgm(2, "Exp", 0.2)))
  for (angles in list(c(30, 0, 0), c(30, 20, 0), c(0, 0, 40), c(300, 335, 70), c(140, 60, 200))) {
    expect_same_kriging(vgm(2, "Exp", 0.5, nugget = 0.1, anis = c(angles, 0.6, 0.2)), 3)
  }
  expect_same_kriging(short, 3, dimension = 3)
})

test_that("a fitted LMC of the Meuse metals predicts as in gstat", {
  data("meuse", "meuse.grid", package = "sp", envir = environment())
  data <- as_points(meuse, xy)
  targets <- as_points(meuse.grid[seq(1, 3103, 100), ], xy)
  g <- NULL
  for (id in c("zinc", "lead", "copper")) {
    g <- gstat::gstat(g, id, as.formula(sprintf("log(%s) ~ sqrt(dist)", id)), data)
  }
  start <- vgm(1, "Sph", 900, nugget = 1, add.to = vgm(1, "Exp", 100, anis = c(40, 0.5)))
  g <- gstat::fit.lmc(gstat::variogram(g), g, start)
  formula <- cbind(copper = log(copper), zinc = log(zinc), lead = log(lead)) ~ sqrt(dist)
  # gstat's own check rejects the singular sills that its fit returns.
  g$set <- list(nocheck = 1)
  expect_same_cokriging(g, data, formula, targets)
})

pair <- function(a, b, cross = NULL, data = as_points(example_data(30), xy)) {
  g <- gstat::gstat(NULL, "a", a ~ 1, data, model = a)
  g <- gstat::gstat(g, "b", b ~ 1, data, model = b)
  if (is.null(cross)) g else gstat::gstat(g, c("a", "b"), model = cross)
}

test_that("a negative cross-variogram and a correlated nugget predict as in gstat", {
  g <- pair(vgm(1, "Sph", 0.5, 0.2), vgm(3, "Sph", 0.5, 0.1), vgm(-1.2, "Sph", 0.5, 0.1))
  targets <- as_points(random_targets(), xy)
  expect_same_cokriging(g, as_points(example_data(30), xy), cbind(a, b) ~ 1, targets)
})

test_that("variables without a cross-variogram are independent", {
  model <- as_cc_model(pair(vgm(4, "Sph", 0.5), vgm(9, "Exp", 0.1)))
  expected <- cc_independent(list(cc_shape("spherical", 0.5), cc_shape("exponential", 0.1)), 2:3)
  expect_close(
    cc_covariance(model, random_sites(5)),
    cc_covariance(expected, random_sites(5)),
    1e-14
  )
})

test_that("at a data site gstat returns the datum, and a nugget here smooths it", {
  data <- example_data(30)
  variogram <- vgm(1, "Exp", 0.3, nugget = 0.3)
  ours <- predict(fit(as_cc_model(variogram), a ~ 1, data, coords = xy), type = "signal")
  krige <- function(model) gstat::krige(a ~ 1, ~ x + y, data, data, model, debug.level = 0)
  expect_close(krige(variogram)$var1.pred, data$a, 1e-10)
  as_error <- krige(vgm(1, "Exp", 0.3, Err = 0.3))
  expect_close(cbind(ours$a_pred, ours$a_se^2), as_error[c("var1.pred", "var1.var")], 1e-10)
})

test_that("what gstat leaves open is estimated", {
  f <- fit(as_cc_model(vgm("Exp")), a ~ 1, example_data(), coords = xy)
  expect_close(logLik(f), logLik(fit_example(example_data(), a ~ 1, open_model())), 1e-5)
})

test_that("what cannot be converted is refused by name", {
  for (name in c("Cir", "Lin", "Pen", "Per", "Log", "Spl", "Leg", "Int")) {
    expect_refused(as_cc_model(vgm(1, name, 1, nugget = 0.1)), name)
  }
  expect_refused(as_cc_model(vgm(model = "Tab", covtable = cbind(0:2, 2:0))), "Tab")
  expect_refused(as_cc_model(vgm(-1, "Sph", 1)), "\"Sph\".*not positive semidefinite")
  expect_refused(as_cc_model(vgm(1, "Sph", 1, anis = c(0, 10, 0, 1, 0.5)), 2), "three dimensions")
  one <- vgm(1, "Sph", 1)
  expect_refused(as_cc_model(pair(one, one, vgm(1.1, "Sph", 1))), "not positive semidefinite")
  expect_refused(as_cc_model(pair(one, one, vgm(0.1, "Sph", 2))), "range 2 are not positive")
  expect_refused(as_cc_model(pair(one, NULL)), "no variogram model for \"b\"")
  expect_refused(as_cc_model(lm(a ~ 1, example_data())), "must come from")
  expect_refused(fit_example(example_data(), model = as_cc_model(one)), "is for 1 variable")
})

test_that("longitude and latitude get a warning", {
  skip_if_not_installed("sf")
  data <- sf::st_as_sf(example_data(30), coords = xy, crs = 4326)
  one <- vgm(1, "Sph", 100)
  expect_warning(as_cc_model(pair(one, one, data = data)), "ellipsoid", class = "crosscov_warning")
})
