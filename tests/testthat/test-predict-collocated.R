test_that("a collocated value counts as one more datum, in every family", {
  data <- example_data(30)
  targets <- cbind(example_targets(3), b = c(1.5, -2, 0.3))
  for (model in uneven_models()) {
    f <- fixed_fit(model = model, data = data)
    signal <- predict(f, targets, "signal", covariance = TRUE, collocated = "b")
    sample <- predict(f, targets, collocated = "b")
    for (k in 1:3) {
      more <- rbind(data, cbind(targets[k, ], a = NA, year = 1))
      law <- plain_signal(f, more, targets[k, c("x", "y", "w")])
      expect_close(signal[k, c("a_pred", "b_pred")], law$mean, 1e-9)
      expect_close(signal[k, c("a_se", "b_se")]^2, diag(law$covariance), 1e-9)
      expect_close(signal$cov_a_b[[k]], law$covariance[1, 2], 1e-9)

      # A new measurement of `a` is of the same sample as `b`, so their errors correlate.
      z <- c(more$a, more$b)
      design <- diag(2) %x% cbind(1, more$w)
      law <- plain_kriging(joint_covariance(cc_model(f), more), design, z, -31, 31)
      expect_close(sample[k, c("a_pred", "a_se")], c(law$mean, sqrt(law$covariance)), 1e-9)
    }
    expect_close(sample$b_pred, targets$b, 1e-12)
    expect_identical(sample$b_se, c(0, 0, 0))
  }
})

test_that("several variables can be collocated, with replicates, offsets and gaps", {
  model <- cc_separable(
    cc_shape("exponential", range = 0.3),
    sd = c(a = 1, b = 2, c = 1),
    cor = 0.5
  ) +
    cc_nugget(0.2)
  data <- example_data(20, model, years = 2)
  formula <- cbind(a, b, c) ~ w + offset(3 * x)
  f <- fixed_fit(formula, model, data, replicate = "year")
  targets <- cbind(example_targets(), year = c(2, 7, 1, 1), b = c(1, 2, NA, NA), c = c(0, 1, 2, NA))
  ours <- predict(f, targets, collocated = c("c", "b"))
  for (k in 1:4) {
    more <- rbind(data, cbind(targets[k, ], a = NA))
    again <- quietly(fixed_fit(formula, model, more, replicate = "year"))
    expect_close(ours[k, 3:4], predict(again, targets[k, ])[3:4], 1e-9)
  }
})

test_that("collocated values are read as the formula has them, in wide and long data", {
  data <- example_data(30)
  targets <- cbind(example_targets(), b = c(1, -1, 0.5, 2))
  expected <- predict(fixed_fit(data = data), targets, collocated = "b")
  wide <- fixed_fit(cbind(a, b = log(raw)) ~ w, data = transform(data, raw = exp(b)))
  raw <- transform(targets, raw = exp(b), b = 0)
  expect_equal(predict(wide, raw, collocated = "b"), expected)

  stacked <- data.frame(
    data[1:3],
    value = exp(c(data$a, data$b)),
    name = rep(c("a", "b"), each = 30)
  )
  long <- fixed_fit(log(value) ~ w, data = stacked, variable = "name")
  expect_equal(predict(long, transform(targets, b = exp(b)), collocated = "b"), expected)
})

test_that("without a nugget a collocated value must agree with a datum at its site", {
  model <- cc_separable(cc_shape("exponential", range = 0.3), sd = c(a = 1, b = 2), cor = 0.6)
  data <- example_data(20, model)
  f <- fixed_fit(model = model, data = data)
  expect_close(predict(f, data, collocated = "b")$a_pred, data$a, 1e-9)
  expect_refused(predict(f, transform(data, b = b + 1), collocated = "b"), "contradicts")
})

test_that("collocated values that cannot be read are refused", {
  f <- fixed_fit()
  targets <- example_targets()
  expect_refused(predict(f, targets, collocated = "b"), "`newdata` has no column `b`")
  expect_refused(predict(f, targets, collocated = "w"), "must name variables")
  expect_refused(predict(f, targets, collocated = TRUE), "must name variables")
  expect_refused(predict(f, cbind(targets, b = "<0.1"), collocated = "b"), "text")
  expect_refused(predict(f, cbind(targets, b = Inf), collocated = "b"), "infinite")
  centred <- fixed_fit(cbind(a, b = b - mean(b)) ~ 1)
  expect_refused(predict(centred, cbind(targets, b = 1), collocated = "b"), "each row alone")
  expect_identical(nrow(predict(f, cbind(targets, b = 1)[0, ], collocated = "b")), 0L)
})

test_that("a collocated value with a known error equals adding it to the data", {
  data <- transform(example_data(30), e = 0.2 + x)
  f <- fixed_fit(data = data, error_sd = c(NA, "e"))
  targets <- cbind(example_targets(3), b = c(3, -2, NA), e = c(0.8, 0, NA))
  ours <- predict(f, targets, "signal", collocated = "b")
  for (k in 1:3) {
    more <- rbind(data, cbind(targets[k, ], a = NA, year = 1))
    expect_close(ours[k, ], quietly(predict(f, targets[k, ], "signal", data = more)), 1e-9)
  }
  expect_refused(predict(f, transform(targets, e = -1), collocated = "b"), "`e` is NA or negative")
  expect_warning(predict(f, targets[1:4], collocated = "b"), "no column `e`")
})
