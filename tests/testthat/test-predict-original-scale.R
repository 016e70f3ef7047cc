# Data whose logarithms are the variables of `example_data()`, shrunk to keep moments moderate.
small_model <- function() {
  cc_separable(cc_shape("exponential", range = 0.3), sd = c(0.4, 0.3), cor = 0.7) + cc_nugget(0.1)
}

positive_data <- function() {
  data <- example_data(30)
  cbind(data, zinc = exp(data$a / 3), lead = exp(data$b / 6))
}

test_that("thresholds and quantiles are those of the normal law", {
  f <- fixed_fit()
  ours <- predict(f, example_targets(), threshold = c(b = 1), quantiles = c(0.025, 0.9))
  expect_named(ours[-(1:6)], c("b_pred", "b_se", "b_q2.5", "b_q90", "b_prob"))
  expect_close(ours$b_prob, pnorm((ours$b_pred - 1) / ours$b_se), 1e-14)
  expect_close(ours$a_q2.5, predict(f, example_targets(), interval = TRUE)$a_lower, 1e-12)
  first <- predict(f, example_targets()[1, ], threshold = ours$a_q90[[1]])
  expect_close(first$a_prob, 0.1, 1e-12)
  expect_null(predict(f, example_targets(), threshold = c(1, NA))$b_prob)
})

test_that("the original scale has the moments and quantiles of transformed draws", {
  targets <- example_targets(2)
  count <- 2e5
  for (is_mixed in c(FALSE, TRUE)) {
    formula <- if (is_mixed) cbind(log(zinc), lead) ~ w else cbind(log(zinc), log10(lead + 2)) ~ w
    f <- fixed_fit(formula, small_model(), positive_data())
    ours <- predict(
      f,
      targets,
      interval = TRUE,
      covariance = TRUE,
      scale = "original",
      threshold = 1
    )
    draws <- simulate(f, count, seed = 1, newdata = targets)
    zinc <- exp(draws[2, 1, ])
    lead <- if (is_mixed) draws[2, 2, ] else 10^draws[2, 2, ] - 2
    ours <- ours[2, ]
    expect_mean <- function(value, terms) {
      expect_close(value, mean(terms), 4 * sd(terms) / sqrt(count))
    }
    expect_mean(ours$zinc_pred, zinc)
    expect_mean(ours$lead_pred, lead)
    expect_mean(ours$zinc_se^2, (zinc - ours$zinc_pred)^2)
    expect_mean(ours$lead_se^2, (lead - ours$lead_pred)^2)
    expect_mean(ours$cov_zinc_lead, (zinc - ours$zinc_pred) * (lead - ours$lead_pred))
    expect_mean(ours$lead_prob, lead > 1)
    expect_mean(0.025, zinc < ours$zinc_lower)
    expect_mean(0.025, lead > ours$lead_upper)
  }
})

test_that("every way to write a logarithm gives the same original scale", {
  data <- transform(positive_data(), less = zinc - 1)
  original <- function(response, base = exp(1)) {
    model <- cc_separable(cc_shape("exponential", range = 0.3), sd = 0.4 / log(base))
    f <- fixed_fit(eval(bquote(.(response) ~ w)), model, data)
    predict(f, example_targets(), scale = "original", quantiles = 0.5)[-(1:2)]
  }
  expected <- original(quote(log(zinc)))
  expect_named(expected, c("zinc_pred", "zinc_se", "zinc_q50"))
  expect_equal(original(quote(log2(zinc)), 2), expected)
  expect_equal(original(quote(log(base = 3, zinc)), 3), expected)
  expect_close(original(quote(log1p(less))), sweep(expected, 2, c(1, 0, 1)), 1e-12)
  expect_close(original(quote(log(1 + less))), sweep(expected, 2, c(1, 0, 1)), 1e-12)
  expect_named(original(quote(cbind(zn = log(zinc)))), c("zn_pred", "zn_se", "zn_q50"))
})

test_that("the original scale combines with collocated values and impossible limits", {
  f <- fixed_fit(cbind(log(zinc), log(lead)) ~ 1, small_model(), positive_data())
  targets <- cbind(example_targets(2), lead = c(0.5, 3))
  ours <- predict(f, targets, collocated = "log(lead)", scale = "original", threshold = c(-5, 1))
  expect_close(ours$lead_pred, targets$lead, 1e-12)
  expect_identical(ours$lead_prob, c(0, 1))
  expect_identical(ours$zinc_prob, c(1, 1))
})

test_that("what has no original scale is refused or announced", {
  at <- function(formula, ...) {
    predict(fixed_fit(formula, small_model(), positive_data()), example_targets(), ...)
  }
  logs <- cbind(log(zinc), log(lead)) ~ 1
  expect_refused(at(cbind(zinc, sqrt(lead)) ~ 1, scale = "original"), "undoes logarithms")
  expect_message(at(cbind(log(zinc), sqrt(lead)) ~ 1, scale = "original"), "Only logarithms")
  expect_refused(at(cbind(zinc, log(zinc)) ~ 1, scale = "original"), "both `zinc`")
  expect_refused(at(logs, scale = "original", block = 0.1), "cannot be combined with blocks")
  expect_refused(at(logs, scale = "raw"), "must be")
  expect_refused(at(logs, threshold = c(zinc = 2)), "units of the data")
  expect_refused(at(logs, threshold = 1:3), "one number")
  expect_refused(at(logs, threshold = "2"), "finite numbers")
  expect_refused(at(logs, quantiles = 95), "between 0 and 1")
})
