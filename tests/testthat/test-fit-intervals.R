one_year <- fit_example(example_data(50), model = open_model())
signal <- cc_separable(cc_shape("exponential", 0.2), sd = c(a = 1, b = 2), cor = 0.5)
years <- example_data(30, signal, years = 100)
many_years <- fit_example(years, model = cc_separable("exponential"), replicate = "year")

# The intervals of `"auto"` if it can afford this many profiles.
affording <- function(profiles, f, which = "covariance") {
  seconds <- (profiles + 0.5) * profile_seconds(f)
  find_intervals(f, which, seq_along(coef(f, which)), 0.95, "auto", seconds, local_errors(f))
}

test_that("confint() and summary() profile a small fit, and say so", {
  profiles <- confint(one_year, which = "covariance", method = "profile")
  expect_message(limits <- confint(one_year, which = "covariance"), "are profile-likelihood")
  expect_identical(limits, profiles)
  expect_named(attributes(limits), c("dim", "dimnames"))
  report <- summary(one_year)
  shown <- report$covariance[report$covariance$status != "fixed", ]
  expect_equal(cbind(shown$lower, shown$upper), unname(profiles))
  expect_output(print(report), "profile-likelihood intervals")
  expect_silent(confint(one_year, method = "wald"))
  expect_refused(confint(one_year, method = "exact"), "`method` must be")
})

test_that("a Wald interval is trusted only where it is close to the profile's", {
  # The widths of two sets of intervals, as a ratio.
  ratio <- function(x, y) (x$upper - x$lower) / (y$upper - y$lower)
  for (which in c("mean", "covariance")) {
    wald <- affording(0, many_years, which)
    expect_true(all(wald$kind == "wald"))
    expect_close(ratio(wald, affording(4, many_years, which)), 1, 0.01)
  }
  wald <- rbind(affording(0, one_year, "mean"), affording(0, one_year))
  is_narrow <- !ratio(wald, rbind(affording(4, one_year, "mean"), affording(6, one_year))) > 0.9
  expect_gt(sum(is_narrow, na.rm = TRUE), 2)
  expect_true(all(wald$kind[is_narrow %in% c(TRUE, NA)] == "doubtful"))
})

test_that("the doubt about a mean is the relative error of its variance", {
  f <- fit_example(example_data(200), a ~ 1, cc_nugget())
  expect_close(trend_doubts(f, fit_curvature(f)), sqrt(2 / 200), 0.006)
})

test_that("profiles that are affordable go to the parameters that need them most", {
  data <- years[years$year <= 20, ]
  f <- fit_example(data, model = cc_separable("exponential") + cc_nugget(), replicate = "year")
  intervals <- affording(2, f)
  expect_identical(intervals$term[intervals$kind == "profile"], c("nugget:sd[a]", "nugget:sd[b]"))
  expect_message(
    announce_intervals(intervals, f, "method"),
    "Wald intervals, apart from profile-likelihood intervals for nugget"
  )
})

test_that("the cost of a profile grows with the data and not with the threads", {
  data <- transform(random_sites(2400), a = sin(9 * x), b = cos(9 * y))
  large <- fit_example(data, cbind(a, b) ~ 0, approx = "exact")
  expect_gt(profile_seconds(large), interval_seconds[["confint"]])
  expect_identical(
    withr::with_options(list(crosscov.threads = 1), profile_seconds(large)),
    withr::with_options(list(crosscov.threads = 8), profile_seconds(large))
  )
})

test_that("without profiles, an estimate on its bound gets a wide enough interval", {
  f <- fit_example(years, a ~ 1, cc_separable("exponential") + cc_nugget(), replicate = "year")
  expect_identical(f$status[["nugget:sd[a]"]], "bound")
  limits <- with_every_limit(affording(0, f), 1:3, 0.95, local_errors(f))[3, ]
  profile <- confint(f, "nugget:sd[a]", method = "profile")
  expect_identical(limits$lower, 0)
  expect_true(profile[[2]] < limits$upper && limits$upper < 2 * profile[[2]])
})

test_that("without profiles, a parameter that the likelihood ignores gets all its values", {
  f <- fit_example(example_data(30), model = cc_latent(position = c(0, 0)) + cc_nugget())
  intervals <- affording(0, f)
  intervals <- with_every_limit(intervals, seq_len(nrow(intervals)), 0.95, local_errors(f))
  ignored <- intervals[intervals$term == "latent:interaction", ]
  expect_identical(c(ignored$lower, ignored$upper), c(0, 1))
  expect_false(anyNA(intervals))
})

test_that("a fit without a likelihood has Wald intervals, which only confint() gives in doubt", {
  f <- update(one_year, method = "pairwise")
  expect_message(limits <- confint(f, which = "covariance"), "Wald intervals.*too narrow.*Refit")
  wald <- confint(f, which = "covariance", method = "wald")
  expect_false(anyNA(limits))
  expect_identical(limits[!is.na(wald)], wald[!is.na(wald)])
  expect_message(table <- tidy(f, conf.int = TRUE), "There is no interval for")
  expect_true(is.na(table$conf.low[table$term == "separable:range"]))
  report <- summary(f)
  expect_true(is.na(report$covariance$lower[report$covariance$term == "separable:range"]))
  expect_output(print(report), "too narrow are left out")
})

test_that("with a known covariance the Wald interval is exact, and there is nothing else to give", {
  known <- fit_example(example_data(20))
  expect_message(limits <- confint(known), "These are Wald intervals.$")
  expect_equal(limits, confint.default(known))
  expect_identical(dim(expect_silent(confint(known, which = "covariance"))), c(0L, 2L))
})
