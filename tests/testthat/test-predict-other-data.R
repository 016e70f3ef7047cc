test_that("other data give the dense solution under the fitted covariance, in every family", {
  other <- example_data(25, seed = 4)
  other$a[1:5] <- other$b[6:8] <- NA
  targets <- example_targets()
  for (model in uneven_models()) {
    f <- fixed_fit(model = model)
    ours <- predict(f, targets, "signal", data = other)
    law <- plain_signal(f, other, targets)
    expect_close(ours[c("a_pred", "b_pred")], law$mean, 1e-9)
    expect_close(ours[c("a_se", "b_se")]^2, diag(law$covariance), 1e-9)
  }
})

test_that("the fit's own data change nothing, and are the default targets", {
  data <- example_data(30)
  f <- fixed_fit(cbind(a, b) ~ poly(w, 2) + offset(x), data = data)
  expect_equal(predict(f, data = data), predict(f))
  expect_equal(predict(f, data = data[30:1, ])$a_pred, rev(predict(f)$a_pred))
  expect_equal(simulate(f, 2, seed = 1, data = data), simulate(f, 2, seed = 1))
})

test_that("other data bring their own replicates, in long form too", {
  data <- example_data(15, years = 3)
  stack <- function(x) {
    data.frame(
      x[1:4],
      value = c(x$b, x$a),
      name = rep(c("b", "a"), each = nrow(x)),
      row.names = NULL
    )
  }
  long <- function(x) fixed_fit(value ~ w, data = stack(x), variable = "name", replicate = "year")
  later <- subset(data, year > 1)
  targets <- cbind(example_targets(3), year = 1:3)
  ours <- predict(long(subset(data, year == 1)), targets, "signal", data = stack(later))
  law <- plain_signal(fixed_fit(), later, targets)
  expect_close(ours[c("a_pred", "b_pred")], law$mean, 1e-9)
  expect_close(ours[c("a_se", "b_se")]^2, diag(law$covariance), 1e-9)
  strange <- transform(stack(later), name = sub("b", "c", name))
  expect_refused(predict(long(data), targets, data = strange), "no fitted variable `c`")
})

test_that("a variable with a known mean may be absent, and one with a trend may not", {
  other <- transform(example_data(10, seed = 2), b = NA)
  targets <- example_targets()
  f <- fixed_fit(cbind(a, b) ~ 0)
  expected <- plain_signal(f, other, targets, ~0)$mean
  expect_close(predict(f, targets, data = other)[c("a_pred", "b_pred")], expected, 1e-9)
  expect_refused(predict(fixed_fit(), targets, data = other), "0 values of `b`.*rbind")
})

test_that("other data are transformed to the fit's CRS", {
  skip_if_not_installed("sf")
  data <- transform(example_data(20), x = 5e5 + x, y = 5e6 + y)
  points <- sf::st_as_sf(data, coords = c("x", "y"), crs = 32631)
  f <- fit(example_model(), cbind(a, b) ~ w, points)
  moved <- predict(f, points, data = sf::st_transform(points, 4326))
  expect_close(moved$a_pred, predict(f)$a_pred, 1e-6)
})

test_that("unusable other data are refused, and dropped rows are counted", {
  f <- fixed_fit()
  data <- example_data(10)
  at <- function(data, fit = f) predict(fit, example_targets(), data = data)
  expect_message(at(transform(data, w = replace(w, 2, NA))), "Dropped 1 of 10 rows")
  expect_refused(at(data[names(data) != "b"]), "no column `b`")
  expect_refused(at(data[names(data) != "w"]), "no column `w`")
  expect_refused(at(data[0, ]), "cannot determine")
  expect_refused(at(1:3), "must be a data frame")
  expect_refused(at(data, fixed_fit(cbind(a = scale(a), b) ~ 1)), "each row alone")
  exact <- fixed_fit(model = cc_separable(cc_shape("exponential", range = 1), sd = 1, cor = 0.5))
  expect_refused(at(data[c(1:10, 1), ], exact), "duplicate")
  expect_refused(simulate(f, conditional = FALSE, data = data), "would be ignored")
})
