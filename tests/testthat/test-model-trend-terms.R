data <- transform(example_data(30), k = 1:3, soil = c("clay", "peat", "sand"))
targets <- transform(random_targets(), k = 2, soil = "peat")
least_squares <- function(formula) fit(cc_nugget(1), formula, data, xy)

test_that("a summary of a column in a term keeps the value that it had in the data", {
  pairs <- list(
    c(a ~ I(w - mean(w)), a ~ I(w - mean(data$w))),
    c(a ~ I(w > median(w)), a ~ I(w > median(data$w))),
    c(a ~ I(scale(w)^2), a ~ I((w - mean(data$w))^2)),
    c(a ~ log(w - min(w) + 2), a ~ log(w - min(data$w) + 2)),
    c(a ~ offset(x / max(x)), eval(bquote(a ~ offset(x / .(max(data$x)))))),
    c(a ~ cut(x, c(0, median(x), 1)), a ~ I(x > median(data$x)))
  )
  for (pair in pairs) {
    f <- least_squares(pair[[1]])
    expected <- predict(lm(pair[[2]], data), targets)
    expect_close(coef(f), coef(lm(pair[[1]], data)), 1e-10)
    expect_close(predict(f, targets)$a_pred, expected, 1e-10)
    expect_close(predict(f, targets[3, ])$a_pred, expected[[3]], 1e-10)
  }
})

test_that("a saved fit that has not fixed its summaries does so when it is used", {
  f <- least_squares(a ~ I(w - mean(w)))
  expected <- predicted(f, targets)
  f$schema$trends$a$tied <- NULL
  attr(f$schema$trends$a$terms, "predvars") <- attr(f$schema$trends$a$terms, "variables")
  expect_close(predicted(f, targets), expected, 0)
})

test_that("any other term that depends on other rows holds only for values in the data", {
  new <- transform(targets, k = 4)
  for (formula in c(a ~ rank(w), a ~ ave(w, k), a ~ cut(w, 3), a ~ as.integer(factor(k)))) {
    f <- least_squares(formula)
    expected <- fitted(lm(formula, data))
    for (rows in list(1:30, c(9, 2, 2), 5)) {
      expect_close(predict(f, data[rows, ])$a_pred, expected[rows], 1e-10)
    }
    expect_newdata_refused(f, new, "depends on the other rows")
  }
})

test_that("the formulas of cc_varying() treat such terms alike", {
  loglik <- function(sd) {
    model <- cc_varying(example_model(), sd = sd, sd_slopes = 0.02)
    cc_loglik(model, cbind(a, b) ~ 1, transform(data, ranked = rank(w), shifted = w - max(w)), xy)
  }
  expect_close(loglik(~ rank(w)), loglik(~ranked), 1e-10)
  expect_close(loglik(~ I(w - max(w))), loglik(~shifted), 1e-10)
})

test_that("a random effect is refused with the way out, and a logical term is not", {
  for (formula in c(a ~ (1 | soil), a ~ w + (1 | k), a ~ (w | k), a ~ 1 + w || k)) {
    expect_refused(least_squares(formula), "random effect.*factor\\(.*replicate")
  }
  either <- a ~ (w > 0.8 | x > 0.8)
  expect_close(coef(least_squares(either)), coef(lm(either, data)), 1e-10)
})
