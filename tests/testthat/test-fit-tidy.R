data <- example_data()
data$a[4] <- NA
f <- fit_example(data, model = open_model())

test_that("tidy() agrees with coef(), vcov(), confint() and summary()", {
  expect_message(table <- tidy(f, conf.int = TRUE, conf.level = 0.8), "are profile-likelihood")
  wald <- tidy(f, conf.int = TRUE, conf.method = "wald")
  for (part in c("mean", "covariance")) {
    own <- table[table$part == part, ]
    expect_identical(setNames(own$estimate, own$term), coef(f, part))
    expect_equal(own$std.error, unname(sqrt(diag(vcov(f, part)))))
    limits <- quietly(confint(f, level = 0.8, which = part))
    expect_equal(cbind(own$conf.low, own$conf.high), unname(limits))
    expect_equal(
      wald$conf.low[wald$part == part],
      unname(confint(f, which = part, method = "wald")[, 1])
    )
  }
  expect_identical(table$p.value, c(summary(f)$mean$p, rep(NA, 6)))
  expect_named(tidy(f, "mean"), c("part", "term", "estimate", "std.error", "statistic", "p.value"))
  expect_identical(dim(tidy(fit_example(data, cbind(a, b) ~ 0))), c(0L, 6L))
  expect_refused(tidy(f, "trend"), "`which` must be")
  expect_refused(tidy(f, conf.method = "exact"), "`conf.method` must be")
  expect_refused(tidy(f, conf.levl = 0.9), "Did you mean `conf.level`")
})

test_that("glance() is one row about the fit", {
  row <- glance(f)
  expect_identical(row[c("nobs", "df", "method")], data.frame(nobs = 119L, df = 10L, method = "ml"))
  expect_close(
    row[c("logLik", "AIC", "BIC")],
    c(0, 20, 10 * log(119)) + c(1, -2, -2) * f$loglik,
    1e-10
  )
  expect_true(row$converged)
  both <- rbind(row, glance(update(f, method = "pairwise")))
  expect_identical(
    both[c("method", "AIC")],
    data.frame(method = c("ml", "pairwise"), AIC = c(AIC(f), NA))
  )
})

test_that("augment() adds the trend and the residuals to the data", {
  wide <- augment(f)
  expect_named(wide, c(names(data), ".fitted_a", ".fitted_b", ".resid_a", ".resid_b"))
  expect_equal(wide$.fitted_b, coef(f)[["b:(Intercept)"]] + coef(f)[["b:w"]] * data$w)
  expect_equal(wide$.resid_a, data$a - wide$.fitted_a)
  single <- augment(fit_example(as.matrix(data), b ~ w, cc_nugget(1)))
  expect_equal(single$.resid, unname(residuals(lm(b ~ w, data))))

  long <- data.frame(data[c(xy, "w")], name = rep(c("b", "a"), each = 60), row.names = NULL)
  long$value <- c(data$b, data$a)
  long <- augment(suppressMessages(fit_example(long, value ~ w, cc_model(f), variable = "name")))
  expect_equal(long$.fitted, c(wide$.fitted_b, wide$.fitted_a))
  expect_equal(long$.resid, c(wide$.resid_b, wide$.resid_a))
})

test_that("augment() adds predictions to new data, and keeps their class", {
  skip_if_not_installed("sf")
  skip_if_not_installed("sp")
  skip_if_not_installed("tibble")
  targets <- random_targets()
  expected <- predict(f, targets, interval = TRUE)[-(1:2)]
  points <- sf::st_as_sf(targets, coords = xy)
  for (newdata in list(targets, tibble::as_tibble(targets), points, sf::as_Spatial(points))) {
    result <- augment(f, newdata, interval = TRUE)
    expect_identical(class(result), class(newdata))
    expect_setequal(names(result), c(names(newdata), paste0(".", names(expected))))
    expect_close(as.data.frame(result)[paste0(".", names(expected))], expected, 1e-12)
  }
})
