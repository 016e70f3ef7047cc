data <- example_data(50)
data$b[4] <- NA

test_that("with only a nugget, a fit is lm()", {
  f <- fit(cc_nugget(), a ~ w + x, data, c("x", "y"), method = "reml")
  plain <- lm(a ~ w + x, data)
  expect_named(coef(f), paste0("a:", names(coef(plain))))
  expect_close(coef(f), coef(plain), 1e-10)
  expect_close(vcov(f) / vcov(plain), 1, 1e-3)
  expect_close(confint(f, level = 0.9, method = "wald"), confint.default(plain, level = 0.9), 1e-3)
  expect_close(logLik(f), logLik(plain, REML = TRUE), 1e-6)
  expect_close(fitted(f), fitted(plain), 1e-10)
  expect_close(residuals(f), residuals(plain), 1e-10)
  expect_close(anova(f)$Chisq / coef(summary(plain))[, "t value"]^2, 1, 1e-3)
  ml <- update(f, method = "ml")
  expect_close(c(AIC(ml), BIC(ml)), c(AIC(plain), BIC(plain)), 1e-5)
})

test_that("residuals keep the rows and the gaps of the data", {
  f <- fit(example_model(), cbind(a, b) ~ w, data, c("x", "y"))
  expect_equal(fitted(f) + residuals(f), as.matrix(data[c("a", "b")]), ignore_attr = TRUE)
  expect_equal(nobs(f), 99)
  expect_output(print(f), "a 50, b 49 \\(1 missing\\)")
})

test_that("a parameter on its bound is flagged and has no error", {
  f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 0, pacific_northwest)
  table <- summary(f)$covariance
  expect_equal(table$term[table$status == "bound"], "nugget:sd[temperature]")
  expect_equal(is.na(table$se), table$status != "estimated")
  expect_output(print(summary(f)), "on its bound")
  intervals <- confint(f, which = "covariance", method = "wald")[1:7, ]
  estimates <- coef(f, "covariance")[1:7]
  expect_true(all(intervals[, 1] < estimates & estimates < intervals[, 2]))
})

test_that("a parameter that the likelihood ignores has no error", {
  f <- fit(cc_latent(position = c(0, 0)) + cc_nugget(), cbind(a, b) ~ 1, data, c("x", "y"))
  table <- summary(f)$covariance
  expect_true(is.na(table$se[table$term == "latent:interaction"]))
})

test_that("anova() is the likelihood ratio test, between comparable fits only", {
  joint <- fit(cc_separable("exponential"), cbind(a, b) ~ 1, data, c("x", "y"))
  apart <- update(joint, model = cc_separable("exponential", cor = 0))
  expect_equal(
    anova(joint, apart)$`Pr(>Chisq)`[[2]],
    pchisq(2 * (joint$loglik - apart$loglik), 1, lower.tail = FALSE)
  )
  expect_refused(anova(joint, update(joint, data = data[-1, ])), "different data")
})

test_that("update() changes the formula from the stored data", {
  f <- local({
    own <- data
    fit(example_model(), cbind(a, b) ~ 1, own, c("x", "y"))
  })
  expect_equal(
    coef(update(f, . ~ . + w)),
    coef(fit(example_model(), cbind(a, b) ~ w, data, c("x", "y")))
  )
})

test_that("parameters are listed by component", {
  model <- cc_separable(cc_shape("spherical", 0.3), 1, 0.2) +
    cc_separable(cc_shape("gaussian", 0.1), 1:2, 0.1)
  parameters <- cc_parameters(fit(model, cbind(a, b) ~ 1, data, c("x", "y")))
  expect_named(parameters, c("separable", "separable_2"))
  expect_equal(parameters$separable_2[c("sd", "range")], list(sd = c(a = 1, b = 2), range = 0.1))
})
