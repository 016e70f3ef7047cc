data <- example_data()
targets <- random_targets()
reference <- fit_example(data, model = open_model())

test_that("a change of units changes the fit by just that", {
  cases <- list(
    list(size = 1e5, origin = 5e6, scale = c(1e5, 1e-3), mean = c(1e5, 0)),
    list(size = 1e-6, origin = 0, scale = c(1, 1), mean = c(1e9, -1e9))
  )
  for (case in cases) {
    move <- function(sites) replace(sites, xy, sites[xy] * case$size + case$origin)
    moved <- move(data)
    moved[c("a", "b")] <- Map(
      function(z, by, to) z * by + to,
      data[c("a", "b")],
      case$scale,
      case$mean
    )
    f <- fit_example(moved, model = open_model())
    expect_close(logLik(f) + 60 * sum(log(case$scale)), logLik(reference), 1e-4)
    factors <- c(case$size, case$scale, 1, case$scale)
    expect_close(coef(f, "covariance") / factors, coef(reference, "covariance"), 1e-3)
    errors <- function(f) tidy(f, "covariance")$std.error
    expect_equal(errors(f) / factors, errors(reference), tolerance = 1e-3)
    expect_close(cc_cv(f)$scores$rmse / case$scale, cc_cv(reference)$scores$rmse, 1e-3)
    back <- (t(predicted(f, move(targets))) - c(rbind(case$mean, 0))) / rep(case$scale, each = 2)
    expect_close(t(back), predicted(reference, targets), 1e-3)
  }
})

test_that("the pairwise likelihood depends on neither units nor order", {
  f <- fit_example(data, model = open_model(), method = "pairwise")
  moved <- transform(data, x = 5e6 + 1e5 * x, y = 5e6 + 1e5 * y, a = 1e9 + 1e3 * a)[60:1, ]
  factors <- c(1e5, 1e3, 1, 1, 1e3, 1)
  expect_close(coef(update(f, data = moved), "covariance") / factors, coef(f, "covariance"), 1e-3)
})

test_that("a trend in coordinates near 5e6 is not taken for collinear", {
  move <- function(sites) replace(sites, xy, sites[xy] * 1e3 + 5e6)
  model <- function(size) cc_separable(cc_shape("exponential", 0.2 * size), 1, 0.5) + cc_nugget(0.2)
  near <- fit_example(data, cbind(a, b) ~ x + y, model(1))
  far <- fit_example(move(data), cbind(a, b) ~ x + y, model(1e3))
  expect_close(predicted(far, move(targets)), predicted(near, targets), 1e-8)
})

test_that("the order of rows and of variables does not matter", {
  rows <- withr::with_seed(1, sample(60))
  f <- fit_example(data[rows, ], cbind(b, a) ~ w, open_model())
  expected <- predicted(reference, targets)
  expect_close(logLik(f), logLik(reference), 1e-5)
  expect_close(predicted(f, targets[7:1, 3:1])[7:1, colnames(expected)], expected, 1e-3)
  expect_close(residuals(f)[, c("a", "b")], residuals(reference)[rows, ], 1e-3)
  fixed <- fit_example(data[rows, ], cbind(b, a) ~ w, cc_model(reference))
  expect_close(predicted(fixed, targets)[, colnames(expected)], expected, 1e-10)
  table <- cc_compare(reference, fixed, folds = 4, seed = 1)
  scores <- c("logLik", "rmse_a", "rmse_b", "crps_a", "crps_b")
  expect_close(table[1, scores], table[2, scores], 1e-9)
})

test_that("the order of levels does not matter", {
  years <- example_data(30, years = 2)
  long <- data.frame(years[c(xy, "year")], name = rep(c("a", "b"), each = 60), row.names = NULL)
  long$value <- c(years$a, years$b)
  long$soil <- c("clay", "peat", "sand")
  newdata <- data.frame(targets, year = 2, soil = factor("peat", c("sand", "peat")))
  reversed <- long
  for (name in c("name", "soil", "year")) {
    reversed[[name]] <- factor(long[[name]], rev(unique(long[[name]])))
  }
  results <- lapply(list(long, reversed), function(data) {
    f <- fit_example(data, value ~ soil, cc_model(reference), variable = "name", replicate = "year")
    predicted(f, newdata)[, c("a_pred", "b_pred", "a_se", "b_se")]
  })
  expect_close(results[[1]], results[[2]], 1e-10)
})

test_that("every kind of table gives the same numbers", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("data.table")
  expected <- answers(data, targets)
  for (convert in list(tibble::as_tibble, data.table::as.data.table, as.matrix)) {
    expect_identical(answers(convert(data), convert(targets)), expected)
  }
})

test_that("integer columns are numbers, and do not overflow", {
  whole <- function(table) replace(table, TRUE, lapply(table, function(x) round(x * 1e8)))
  integers <- function(table) replace(table, TRUE, lapply(whole(table), as.integer))
  model <- cc_separable(cc_shape("exponential", 2e7), c(1e8, 2e8), 0.5) + cc_nugget(1e7)
  formula <- cbind(a, b) ~ w + x:y
  expect_identical(
    answers(integers(data), integers(targets), formula, model = model),
    answers(whole(data), whole(targets), formula, model = model)
  )
})

test_that("columns with units are read in the units that the fit saw", {
  skip_if_not_installed("units")
  with_units <- function(table, ...) {
    given <- c(...)
    replace(table, names(given), Map(units::as_units, table[names(given)], given))
  }
  measured <- with_units(data, x = "km", y = "km", w = "m/s", a = "Pa")
  newdata <- with_units(targets, x = "km", y = "km", w = "m/s")
  expect_identical(answers(measured, newdata), answers(data, targets))

  measured$y <- units::set_units(measured$y, "m")
  newdata$x <- units::set_units(newdata$x, "cm")
  newdata$w <- units::set_units(newdata$w, "km/h")
  f <- fit_example(measured)
  expect_close(predicted(f, newdata), predicted(fit_example(data), targets), 1e-10)
  expect_close(
    cc_covariance(f, newdata, measured),
    cc_covariance(example_model(), targets[xy], data[xy]),
    1e-10
  )
  expect_newdata_refused(f, with_units(targets, w = "kg"), "`w` is in kg, but is needed in m/s")
})

test_that("a replicate is the same whatever its type or time zone", {
  years <- example_data(20, years = 2)
  expected <- predicted(fit_example(years, replicate = "year"), cbind(targets, year = 2))
  midnight <- as.POSIXct("2020-01-01", tz = "UTC")
  labels <- list(
    list(c(1e5, 2e5), 200000L),
    list(factor(c("dry", "wet")), "wet"),
    list(as.Date(midnight) + 0:1, "2020-01-02"),
    list(midnight - c(3600, 0), as.POSIXct("2020-01-01 09:00", tz = "Asia/Tokyo"))
  )
  for (label in labels) {
    years$run <- label[[1]][years$year]
    f <- fit_example(years, replicate = "run")
    expect_close(predicted(f, cbind(targets, run = label[[2]])), expected, 1e-12)
  }
})
