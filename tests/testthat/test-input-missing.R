data <- example_data()
targets <- random_targets()

test_that("variables at partly shared or at different sites equal a dense solve", {
  gaps <- list(list(a = 1:15, b = 40:60), list(a = 1:30, b = 31:60))
  for (gap in gaps) {
    data$a[gap$a] <- NA
    data$b[gap$b] <- NA
    dense <- dense_answers(data, targets)
    long <- na.omit(data.frame(
      data[c(xy, "w")],
      name = rep(c("a", "b"), each = 60),
      value = c(data$a, data$b),
      row.names = NULL
    ))
    for (f in list(fit_example(data), fit_example(long, value ~ w, variable = "name"))) {
      expect_close(logLik(f), dense$loglik, 1e-9)
      expect_close(predict(f, targets)[c("a_pred", "b_pred")], dense$mean, 1e-9)
      expect_close(predict(f, targets)[c("a_se", "b_se")], dense$se, 1e-9)
      draws <- simulate(f, 4000, seed = 1, newdata = targets)
      expect_close((c(rowMeans(draws, dims = 2)) - dense$mean) / dense$se, 0, 4 / sqrt(4000))
      expect_close(c(apply(draws, 1:2, sd)) / dense$se, 1, 4 / sqrt(8000))
    }
    row <- 35
    held <- cc_cv(fit_example(data))$predictions
    held <- held[held$row == row, ]
    rest <- dense_answers(data[-row, ], data[row, ])
    expect_close(
      held[c("predicted", "se")],
      cbind(rest$mean, rest$se)[!is.na(data[row, c("a", "b")]), ],
      1e-9
    )
    estimated <- fit_example(data, model = open_model())
    expect_true(glance(estimated)$converged)
    expect_close(logLik(estimated), dense_answers(data, targets, cc_model(estimated))$loglik, 1e-8)
    data <- example_data()
  }
})

test_that("an NA drops one value alone, and print counts it", {
  data$a[c(3, 8)] <- NA
  f <- expect_silent(fit_example(data))
  expect_identical(nobs(f), 118L)
  expect_output(print(f), "a 58 (2 missing), b 60; at 60 sites", fixed = TRUE)
  expect_identical(which(is.na(residuals(f))), c(3L, 8L))
})

test_that("empty rows and missing coordinates or covariates go, with one message", {
  kept <- data[-(1:5), ]
  data[1:2, ] <- NA
  data$x[3] <- NA
  data$w[4:5] <- c(NA, NaN)
  messages <- capture_messages(f <- fit_example(data))
  expect_length(messages, 1)
  expect_match(messages, "Dropped 5 of 60 rows: 2 with no value and 3 with a missing")
  expect_close(predicted(f, targets), predicted(fit_example(kept), targets), 1e-12)
  expect_identical(which(is.na(residuals(f)[, "a"])), 1:5)
  expect_setequal(cc_cv(f)$predictions$row, 6:60)
  expect_close(
    cc_cv(f, 5, seed = 1)$scores[-1],
    cc_cv(fit_example(kept), 5, seed = 1)$scores[-1],
    1e-12
  )
  expect_message(
    loglik <- cc_loglik(example_model(), cbind(a, b) ~ w, data, coords = xy),
    class = "crosscov_message"
  )
  expect_close(loglik, dense_answers(kept, targets)$loglik, 1e-9)
})

test_that("the blank lines of a file do not become a variable, a replicate or a level", {
  long <- data.frame(
    data[xy],
    name = c("a", "b"),
    run = "first",
    soil = rep(c("p", "q"), each = 30)
  )
  long$value <- data$a
  lines <- c(capture.output(write.csv(long, row.names = FALSE)), ",,,,,", ",,,,,")
  fit_long <- function(data) fit_example(data, value ~ soil, variable = "name", replicate = "run")
  for (as_factors in c(FALSE, TRUE)) {
    read <- read.csv(text = lines, stringsAsFactors = as_factors)
    expect_message(f <- fit_long(read), "Dropped 2 of 62 rows")
    expect_equal(coef(f), coef(fit_long(long)), tolerance = 1e-10)
  }
})

test_that("targets that lack a coordinate or a covariate get NA and keep their place", {
  f <- fit_example(data)
  whole <- predicted(f, targets)
  targets$x[2] <- NA
  targets$w[5] <- NA
  expect_true(all(is.na(predicted(f, targets)[c(2, 5), ])))
  expect_close(predicted(f, targets)[-c(2, 5), ], whole[-c(2, 5), ], 1e-12)
  for (conditional in c(TRUE, FALSE)) {
    draws <- simulate(f, 3, newdata = targets, conditional = conditional)
    expect_identical(apply(is.na(draws), 1, mean), c(0, 1, 0, 0, 1, 0, 0))
  }
  draws <- simulate(example_model(), 3, newdata = targets, coords = xy)
  expect_identical(apply(is.na(draws), 1, mean), c(0, 1, 0, 0, 0, 0, 0))
  expect_refused(cc_covariance(example_model(), targets, coords = xy), "NA in row 2")
})

test_that("no targets, one target, and targets that are all NA keep their shape", {
  f <- fit_example(data, cbind(a, b) ~ poly(w, 2) + poly(x, y, degree = 1))
  expect_close(predicted(f, targets[3, ]), predicted(f, targets)[3, ], 1e-12)
  unknown <- list(targets[0, ], transform(targets, x = NA), transform(targets, w = NA_character_))
  for (newdata in c(unknown, list(targets[3, ]))) {
    rows <- nrow(newdata)
    result <- predict(f, newdata, interval = TRUE, covariance = TRUE)
    expect_identical(dim(result), c(rows, 11L))
    expect_identical(all(is.na(result[-(1:2)])), rows != 1)
    expect_identical(nrow(augment(f, newdata)), rows)
    for (conditional in c(TRUE, FALSE)) {
      draws <- simulate(f, 2, newdata = newdata, conditional = conditional)
      expect_identical(dim(draws), c(rows, 2L, 2L))
      expect_identical(all(is.na(draws)), rows != 1)
    }
    expect_identical(
      dim(simulate(example_model(), newdata = newdata, coords = xy)),
      c(rows, 2L, 1L)
    )
  }
  expect_identical(dim(cc_covariance(example_model(), targets[0, xy], targets[xy])), c(0L, 14L))
})
