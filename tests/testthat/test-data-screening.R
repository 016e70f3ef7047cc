data <- example_data(60)
targets <- random_targets()
spoil <- function(name, rows, value, table = data) {
  replace(table, name, list(replace(table[[name]], rows, value)))
}

expect_data_warning <- function(table, pattern) {
  expect_warning(fit_example(table), pattern, class = "crosscov_warning")
  expect_warning(cc_loglik(example_model(), cbind(a, b) ~ w, table, xy), pattern)
  expect_warning(cc_empirical(cbind(a, b) ~ w, table, xy), pattern)
  expect_warning(predict(fit_example(data), targets, data = table), pattern)
}

test_that("a code for missing values is named with its rows, in any column", {
  for (code in c(-999, -9999, 9999, 1e31, -3.4e38)) {
    expect_data_warning(spoil("b", 4:5, code), "`b` is .* in rows 4, 5.*missing value")
  }
  expect_data_warning(spoil("a", 1:40, -99.9), "`a` is -99.9 in rows 1, 2, 3, 4, 5 and 35 more")
  expect_data_warning(spoil("w", 7, -999), "`w` is -999 in row 7")
  expect_data_warning(spoil("x", 7, -999), "`x` is -999 in row 7")
  heights <- spoil("w", 2, -999, transform(data, w = 2000 + 1500 * w))
  expect_warning(fit_example(heights), "`w` is -999 in row 2")
  expect_silent(fit_example(spoil("w", 2, 999, heights)))
  coded <- spoil("w", 3, -9999, targets)
  expect_warning(predict(fit_example(data), coded), "-9999 in row 3 of `newdata`")
  expect_warning(simulate(fit_example(data), newdata = coded), "-9999 in row 3 of `newdata`")
})

test_that("a raster with a code warns once, however many chunks it has", {
  skip_if_not_installed("terra")
  skip_if_not_installed("sf")
  values <- replace(1:400 / 400, c(150, 399), -9999)
  grid <- terra::rast(terra::ext(0, 1, 0, 1), nrows = 20, ncols = 20, crs = "", vals = values)
  f <- fit_example(data[1:20, ])
  withr::local_options(crosscov.memory = 4e4)
  warnings <- capture_warnings(predict(f, stats::setNames(grid, "w")))
  expect_length(warnings, 1)
  expect_match(warnings, "in cell 150")
})

test_that("a gross outlier is named, unless the trend explains it or the estimator is robust", {
  expect_data_warning(spoil("a", 9, 253), "`a` is 253 in row 9, while all its other values")
  expect_data_warning(spoil("b", c(2, 9), c(-470, 310)), "`b` is")
  expect_silent(cc_empirical(a ~ 1, spoil("a", 9, 253), xy, robust = TRUE))
  expect_silent(fit_example(spoil("w", 1:3, 1, transform(spoil("a", 1:3, 253:255), w = 0))))
})

test_that("clean data seldom have gross outliers, even if they are skewed or mostly zero", {
  samplers <- list(
    rnorm,
    rexp,
    function(n) rlnorm(n, sdlog = 1),
    function(n) rgamma(n, 0.6) * rbinom(n, 1, 0.2),
    function(n) rpois(n, 0.3)
  )
  withr::local_seed(1)
  for (sampler in samplers) {
    for (n in c(12, 50, 400)) {
      expect_lte(sum(replicate(200, length(find_outliers(sampler(n))) > 0)), 2)
    }
  }
})

test_that("rows entered twice are named, and equal readings among many are not", {
  expect_data_warning(data[c(1:60, 1:3), ], "rows 61, 62, 63 repeat.*rows 1, 2, 3")
  exact <- cc_separable(cc_shape("exponential", 0.3), sd = c(1, 2), cor = 0.5)
  expect_refused(fit_example(data[c(1:60, 5), ], model = exact), "entered twice")
  zero <- expect_refused(fit_example(data[c(1:60, 5), ], model = exact + cc_nugget(1:0)), "`b`")
  expect_no_match(conditionMessage(zero), "Add ")
  readings <- example_data(10, years = 6)
  expect_silent(fit_example(transform(readings, a = round(a), b = round(b))))
  expect_silent(fit_example(rbind(data, transform(data, year = 2)), replicate = "year"))
})

test_that("variables that determine each other are named as such", {
  parts <- exp(cbind(sand = data$a, silt = data$b / 2, clay = 0))
  soil <- cbind(data, 100 * parts / rowSums(parts))
  warnings_of <- function(formula, table = soil) {
    control <- list(iter.max = 2, starts = 1, restarts = 0)
    toString(capture_warnings(fit_example(table, formula, open_model(), control = control)))
  }
  pattern <- "`sand`, `silt`, and `clay` sum to a constant"
  expect_match(warnings_of(cbind(sand, w, silt, clay) ~ 1), pattern)
  rounded <- cbind(data[xy], round(soil[colnames(parts)], 1))
  expect_match(warnings_of(cbind(sand, silt, clay) ~ 1, rounded), pattern)
  expect_match(warnings_of(cbind(a, b, c = a + 2 * b) ~ 1), "exact linear function")
  expect_no_match(warnings_of(cbind(sand, silt) ~ 1), "constant|linear")
  expect_no_match(warnings_of(cbind(a = 1e9 * a, c = a + b / 10) ~ 1), "constant|linear")
})

test_that("censored values are not taken for two variables", {
  skip_if_not_installed("survival")
  expect_data_refused(data, "censored", survival::Surv(pmax(a, 0), a > 0, type = "left") ~ 1)
})

test_that("a threshold on another scale than its variable warns", {
  f <- fit(cc_nugget(1), cbind(zinc = log(zinc)) ~ 1, transform(data, zinc = 200 * exp(a)), xy)
  expect_warning(predict(f, threshold = 200), 'is 200.*scale = "original"')
  expect_silent(predict(f, threshold = 200, scale = "original"))
  expect_silent(predict(f, threshold = 10))
})

test_that("the package's own data raise no warning", {
  every <- cbind(tmin, tmax, precipitation) ~ elevation
  for (table in c(list(colorado), split(colorado, colorado$year))) {
    input <- expect_silent(quietly(read_observations(every, table, NULL, NULL, "year", "auto")))
    expect_silent(check_copied_rows(input$observations))
    expect_silent(check_independent_variables(input$observations, input$schema))
  }
  expect_silent(cc_empirical(cbind(pressure, temperature) ~ 1, pacific_northwest))
})
