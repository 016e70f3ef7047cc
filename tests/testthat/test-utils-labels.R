years <- example_data(15, years = 2)
targets <- random_targets(3)
reference <- fit_example(years, replicate = "year")
in_zone <- function(text, zone = "Pacific/Auckland") as.POSIXct(text, tz = zone)
days <- c("2020-01-01", "2020-01-02")

test_that("a replicate is matched by value, whatever its class or spelling", {
  expected <- predicted(reference, cbind(targets, year = 2))
  pairs <- list(
    list(as.Date(days), in_zone(days[[2]], "UTC")),
    list(as.Date(days), in_zone(days[[2]])),
    list(as.Date(days), in_zone("2020-01-01 17:00", "America/Denver")),
    list(as.Date(days), "2020/1/2"),
    list(in_zone(days), as.Date(days[[2]])),
    list(in_zone(paste(days, "06:30")), "2020-01-02T06:30:00"),
    list(days, in_zone(days[[2]])),
    list(c(1e5, 2e5), factor(2e5)),
    list(factor(c(1e5, 2e5)), 200000L),
    list(c("01", "02"), 2),
    list(1989:1990, " 1990.0"),
    list(1.7e15 + 1:2, 1.7e15 + 2),
    list(1.7e15 + 1:2, "1700000000000002")
  )
  for (pair in pairs) {
    years$run <- pair[[1]][years$year]
    f <- fit_example(years, replicate = "run")
    expect_close(logLik(f), logLik(reference), 1e-9)
    expect_close(expect_silent(predicted(f, cbind(targets, run = pair[[2]]))), expected, 1e-12)
  }
})

test_that("identifiers too long for a double stay apart", {
  skip_if_not_installed("bit64")
  years$run <- bit64::as.integer64("1700000000000000000") + years$year
  expect_close(logLik(fit_example(years, replicate = "run")), logLik(reference), 1e-9)
})

test_that("rows of an unknown replicate are counted in one message", {
  targets$year <- c(2, 7, 8)
  pattern <- "In 2 rows of `newdata`, `year` names a replicate that is not in the data"
  expect_message(predict(reference, targets), pattern, class = "crosscov_message")
  expect_message(simulate(reference, newdata = targets), pattern)
  expect_silent(simulate(reference, newdata = targets, conditional = FALSE))
  padded <- fit_example(transform(years, year = c("01", "1")[year]), replicate = "year")
  expect_message(predict(padded, transform(targets, year = "1.0")), "In 3 rows")
})

test_that("local midnights are the dates that their own time zone shows", {
  model <- cc_spacetime(
    sd = 1, range = 0.3, smoothness = 0.5, cor = 0, time_range = 1, time_power = 1,
    interaction = 0, position = 0
  ) + cc_nugget(0.1)
  at <- function(day) cbind(targets, day = rep(day, 3))
  fit_at <- function(day) fit(model, a ~ 1, cbind(years, day = day[years$year]), xy, time = "day")
  expected <- predicted(fit_at(1:2), at(2))
  dated <- fit_at(as.Date(days))
  expect_close(predicted(dated, at(in_zone(days[[2]]))), expected, 1e-9)
  expect_close(predicted(fit_at(in_zone(days)), at(as.Date(days[[2]]))), expected, 1e-9)
  both <- lapply(list(as.Date(days[[2]]), in_zone(days[[2]])), at)
  covariances <- lapply(both, cc_covariance, model = dated, x = both[[1]])
  expect_close(covariances[[2]], covariances[[1]], 0)
  expect_message(predict(dated, at(in_zone("2020-01-02 09:00"))), "midnight in UTC")
  expect_newdata_refused(dated, at(as.difftime(1, units = "days")), "duration")
})
