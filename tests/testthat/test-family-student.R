model <- cc_student(example_model(), df = 5)
data <- example_data(12, model, years = 4)[-c(2, 30), ]
data$b[5] <- NA
f <- fit(model, cbind(a, b) ~ w, data, xy, replicate = "year")

# The trend by reweighting, and each year's count, misfit and log density, from the entries `known`.
plain_student <- function(rows, known, k = 5) {
  sigma <- joint_covariance(example_model(), rows)
  design <- diag(2) %x% cbind(1, rows$w)
  z <- c(rows$a, rows$b)
  year <- factor(rep(rows$year, 2))
  count <- c(table(year[known]))
  precision <- solve(sigma[known, known])
  weight <- count * 0 + 1
  for (step in 1:100) {
    gls <- plain_gls((sigma / weight[year])[known, known], design[known, ], z[known])
    misfit <- c(tapply(gls$residuals * precision %*% gls$residuals, year[known], sum, default = 0))
    weight <- (k + count) / (k + misfit)
  }
  densities <- lgamma((k + count) / 2) - lgamma(k / 2) - count / 2 * log(k * pi) -
    (k + count) / 2 * log1p(misfit / k)
  law <- plain_kriging(sigma / weight[year], design, z, known, setdiff(seq_along(z), known))
  list(
    gls = gls,
    loglik = sum(densities) + c(determinant(precision)$modulus) / 2,
    mean = law$mean,
    scale = sqrt(diag(law$covariance)),
    df = (k + count)[year[-known]]
  )
}
observed <- function(rows) which(!is.na(c(rows$a, rows$b)))

test_that("the likelihood and the trend equal plain R", {
  plain <- plain_student(data, observed(data))
  for (approx in list("exact", cc_vecchia(30))) {
    g <- update(f, approx = approx)
    expect_close(c(g$loglik, coef(g), vcov(g)), c(plain$loglik, plain$gls[1:2]), 1e-8)
  }
  scale <- cc_covariance(example_model(), data[xy])
  expect_close(cc_covariance(model, data[xy]), 5 / 3 * scale, 1e-12)
})

test_that("many degrees of freedom give the Gaussian model", {
  gaussian <- update(f, model = example_model())
  for (df in c(1e9, 1e14)) {
    limit <- update(f, model = cc_student(example_model(), df))
    expect_close(limit$loglik, gaussian$loglik, 1e-6)
    expect_close(predict(limit, interval = TRUE), predict(gaussian, interval = TRUE), 1e-6)
  }
})

test_that("the derivative by the degrees of freedom matches differences", {
  at <- function(df, ...) {
    cc_loglik(cc_student(example_model(), df), cbind(a, b) ~ w, data, xy, replicate = "year", ...)
  }
  for (df in c(5, 3000)) {
    difference <- (at(df * 1.0001) - at(df * 0.9999)) / (0.0002 * df)
    expect_close(attr(at(df, gradient = TRUE), "gradient")[["student:df"]] / difference, 1, 1e-4)
  }
})

targets <- data.frame(x = 0.4, y = 0.6, w = 0.3, year = c(1, 3, 9), a = NA, b = NA)

test_that("predictions have Student's law, also in a replicate without data", {
  rows <- rbind(data, targets)
  plain <- plain_student(rows, observed(rows))
  own <- lapply(plain[c("mean", "scale", "df")], `[`, 1:3)
  local <- predict(f, targets, interval = TRUE, threshold = 1, neighbours = 50, trend = "global")
  law <- predict(f, targets, interval = TRUE, threshold = 1)
  expect_close(law$a_pred, own$mean, 1e-8)
  expect_close(law$a_se, own$scale * sqrt(own$df / (own$df - 2)), 1e-8)
  expect_close(law$a_upper, own$mean + qt(0.975, own$df) * own$scale, 1e-8)
  expect_close(law$a_prob, pt((own$mean - 1) / own$scale, own$df), 1e-8)
  expect_close(local, law, 1e-8)
  expect_close(predict(f, targets, data = data, interval = TRUE, threshold = 1), law, 1e-10)
  point <- predict(f, targets, type = "signal")
  expect_close(quietly(predict(f, targets, block = c(1e-9, 1e-9))), point, 1e-6)
})

test_that("conditional draws have that law, and one scale in each replicate", {
  law <- predict(f, targets, quantiles = c(0.01, 0.7))
  draws <- simulate(f, 40000, 1, targets)[, "a", ]
  expect_close(rowMeans(draws < law$a_q1), 0.01, 4 * sqrt(0.0099 / 40000))
  expect_close(rowMeans(draws < law$a_q70), 0.7, 4 * sqrt(0.21 / 40000))
  expect_identical(simulate(f, 2, 1, targets)[, "a", ], draws[, 1:2])

  sites <- random_sites(5)
  free <- matrix(simulate(model, 20000, 1, sites), 10)
  misfits <- colSums(free * solve(cc_covariance(example_model(), sites), free))
  expect_gt(ks.test(misfits / 10, "pf", 10, 5)$p.value, 0.01)
})

test_that("cross-validation equals brute force, and scores Student's law", {
  for (rows in list(c(1, 14), 3:40)) {
    result <- cc_cv(f, list(rows))
    known <- setdiff(observed(data), c(rows, nrow(data) + rows))
    plain <- plain_student(data, known)
    is_held <- setdiff(seq_len(2 * nrow(data)), known) %in% observed(data)
    plain <- lapply(plain[c("mean", "scale", "df")], `[`, is_held)
    held <- result$predictions
    expect_close(held[c("predicted", "df")], plain[c("mean", "df")], 1e-8)
    expect_close(held$se, plain$scale * sqrt(plain$df / (plain$df - 2)), 1e-8)
  }
  crps <- function(z, df) {
    integrate(function(x) pt(x, df)^2, -Inf, z)$value +
      integrate(function(x) pt(-x, df)^2, z, Inf)$value
  }
  z <- (held$observed - plain$mean) / plain$scale
  by_variable <- function(x) tapply(x, held$variable, mean)
  expect_close(result$scores$crps, by_variable(plain$scale * mapply(crps, z, plain$df)), 1e-5)
  expect_close(result$scores$log_score, by_variable(log(plain$scale / dt(z, plain$df))), 1e-8)
})

test_that("a fit recovers the degrees of freedom, and its intervals cover in wild replicates", {
  data <- example_data(15, cc_student(example_model(), 4), years = 300)
  for (approx in list("exact", cc_vecchia(15))) {
    open <- cc_student(cc_matern() + cc_nugget())
    f <- fit(open, cbind(a, b) ~ 1, data, xy, NULL, "year", approx = approx)
    expect_true(f$converged)
    expect_close(cc_parameters(f)$student$df, 4, 1)
    held <- quietly(cc_cv(f))$predictions
    is_wild <- data$year[held$row] %in% order(f$weights)[1:60]
    limit <- qt(0.975, held$df) * held$se * sqrt(1 - 2 / held$df)
    expect_close(mean((abs(held$observed - held$predicted) < limit)[is_wild]), 0.95, 0.025)
  }
})

test_that("what a Student model cannot do is refused with the reason", {
  open <- cc_student(example_model())
  expect_refused(fit(open, cbind(a, b) ~ 1, data[1:10, ], xy), "one replicate.*looks Gaussian")
  expect_refused(cc_student(example_model(), 2), "finite variance")
  expect_refused(cc_student(example_model(), 2.0005), "at least 2.001")
  expect_refused(model + cc_nugget(), "whole model")
  expect_refused(cc_lagged(model), "whole model")
  expect_refused(cc_student(model), "whole model")
  expect_refused(update(f, method = "reml"), "Gaussian data")
  expect_refused(predict(f, targets, collocated = "a"), "change the tails")
  expect_refused(predict(f, targets, scale = "original"), "no mean")
})
