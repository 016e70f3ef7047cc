data <- transform(example_data(30), k = 1:3)
targets <- transform(random_targets(), k = 2)
least_squares <- function(formula) fit(cc_nugget(1), formula, data, xy)

test_that("formulas work as in lm() with terra and Matrix attached, and in a new R without them", {
  skip_if_not_installed("terra")
  skip_if_not_installed("Matrix")
  path <- withr::local_tempfile()
  first <- start_child(data = data, path = path, function(data, path) {
    lapply(c("Matrix", "terra"), library, character.only = TRUE)
    formulas <- c(a ~ scale(w), a ~ as.factor(k), a ~ I(k %in% 1:2), a ~ I(w > mean(w)))
    fits <- lapply(formulas, function(formula) fit(cc_nugget(1), formula, data, xy))
    saveRDS(fits, path, compress = FALSE)
    lapply(formulas, function(formula) fitted(lm(formula, data))[1:2])
  })
  expected <- child_result(first)
  expect_lt(file.size(path), 1e5)
  expect_close(lapply(readRDS(path), function(f) predict(f, data[1:2, ])$a_pred), expected, 1e-10)
})

test_that("a function may use the dots of its maker, and so may a formula", {
  bend <- (function(...) function(z) pnorm(z, ...) + ..1)(mean = 0.5, sd = 0.2)
  expect_close(coef(least_squares(a ~ bend(w))), coef(lm(a ~ bend(w), data)), 1e-10)
  wrapper <- function(...) least_squares(a ~ poly(w, ...))
  expect_close(coef(wrapper(degree = 2)), coef(lm(a ~ poly(w, 2), data)), 1e-10)
})

test_that("a fit is small and works in a new R whatever holds the functions of its formula", {
  skip_if_not_installed("terra")
  make_fits <- function() {
    ballast <- runif(1e6)
    helpers <- list(inner = list(square = function(z) z^2))
    store <- new.env()
    store$cube <- function(z) if (length(z) > 0) z^3 else store$cube(0)
    curve <- approxfun(c(-1, 0, 1), c(1, 0, 3))
    first <- lm(b ~ poly(w, 2), data)
    relief <- terra::rast(terra::ext(0, 1, 0, 1), nrows = 4, ncols = 4, crs = "", vals = 1:16)
    maps <- list(relief = relief)
    formulas <- c(
      a ~ helpers$inner$square(w) + store$cube(w) + curve(w),
      a ~ predict(first, data.frame(w)),
      a ~ terra::extract(relief, cbind(x, y))[[1]],
      a ~ terra::extract(maps$relief, cbind(x, y))[[1]]
    )
    plain <- lapply(formulas, function(formula) predict(lm(formula, data), targets))
    list(fits = lapply(formulas, least_squares), expected = plain)
  }
  made <- make_fits()
  expect_lt(length(serialize(made$fits, NULL)), 3e5)
  child <- start_child(fits = made$fits, targets = targets, function(fits, targets) {
    lapply(fits, function(f) predict(f, targets)$a_pred)
  })
  expect_close(child_result(child), made$expected, 1e-9)
})

test_that("update() takes the present value of a name in the new formula, and keeps the others", {
  f <- least_squares(a ~ 1)
  for (degree in 1:3) {
    f <- update(f, . ~ poly(w, degree))
    expect_close(coef(f), coef(lm(a ~ poly(w, degree), data)), 1e-10)
  }
  degree <- 1
  expect_length(coef(update(f, . ~ . + x)), 5)
  df <- 0.4
  f <- least_squares(a ~ I(w > df))
  rm(df)
  expect_close(coef(update(f, . ~ I(x > df))), coef(lm(a ~ I(x > 0.4), data)), 1e-10)
})
