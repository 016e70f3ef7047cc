data <- transform(example_data(30), p = exp(a))
model <- cc_separable(cc_shape("exponential", 0.2), sd = 1) + cc_nugget(0.3)
f <- fit(model, a ~ w, data, xy)

test_that("AIC() and BIC() give R's own tables", {
  g <- update(f, . ~ 1)
  plain <- lm(a ~ w, data)
  expected <- c(f = 6, g = 3) - 2 * c(f$loglik, g$loglik)
  expect_equal(AIC(f, g, k = 3), data.frame(df = 2:1, AIC = expected))
  expected <- c(f = 2 * log(30) - 2 * f$loglik, plain = BIC(plain))
  expect_equal(BIC(f, plain), data.frame(df = 2:3, BIC = expected))
  expect_warning(AIC(f, lm(a ~ w, data[-1, ])), "same number")
})

test_that("AIC() and BIC() warn of what anova() and cc_compare() refuse", {
  restricted <- update(f, method = "reml")
  pairs <- list(
    `different data` = list(update(f, p ~ w), update(f, log(p) ~ w)),
    `different methods` = list(f, restricted),
    `different means` = list(restricted, update(restricted, data = transform(data, w = 1000 * w)))
  )
  for (pattern in names(pairs)) {
    for (verb in c(AIC, BIC)) {
      expect_warning(do.call(verb, pairs[[pattern]]), pattern, class = "crosscov_warning")
    }
    for (verb in c(anova, cc_compare)) {
      expect_refused(do.call(verb, pairs[[pattern]]), pattern)
    }
  }
})

test_that("all four warn of a fit that did not converge, or has another approximation", {
  control <- list(iter.max = 1, starts = 1, restarts = 0)
  early <- suppressWarnings(update(f, model = cc_matern() + cc_nugget(), control = control))
  for (verb in c(AIC, BIC, anova, cc_compare)) {
    expect_match(capture_warnings(verb(f, early)), "`early` did not converge", all = FALSE)
    expect_warning(verb(f, update(f, approx = cc_vecchia(5))), "approximated differently")
  }
  expect_warning(AIC(early), "did not converge")
  expect_silent(capture_output(print(early)))
})
