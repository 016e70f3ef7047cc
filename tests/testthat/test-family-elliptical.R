# The density of the factor U: inverse Gaussian, and for an index of 1/2 half normal.
mixing <- list(
  hyperbolic = list(shape = 2, density = function(u) exp(-(u - 1)^2 / u) / sqrt(pi * u^3)),
  mittag_leffler = list(shape = 0.5, density = function(u) 2 / pi * exp(-u^2 / pi))
)
elliptical <- function(type, shape = mixing[[type]]$shape, model = example_model()) {
  cc_elliptical(model, type, shape)
}

# The integral of `f(U)` times the likelihood of a misfit, over the distribution of U.
plain_integral <- function(density, count, misfit, f = function(u) 1) {
  integrand <- function(t) {
    density(exp(t)) * f(exp(t)) * exp((1 - count / 2) * t - misfit / 2 * exp(-t))
  }
  step <- 0.02
  step * sum(integrand(seq(-35, 6, by = step)))
}

# `log m_N(q)`, from the likelihood of independent values with the standard deviation `sd`.
log_mass <- function(type, shape, count, misfit, sd = 1, ...) {
  data <- data.frame(x = seq_len(count), z = sqrt(misfit / count))
  model <- elliptical(type, shape, cc_separable(cc_shape("spherical", range = 0.5), sd = sd))
  cc_loglik(model, z ~ 0, data, "x", ...) + count / 2 * log(2 * pi)
}

data <- example_data(12, elliptical("hyperbolic"), years = 4)[-c(2, 30), ]
data$b[5] <- NA
targets <- data.frame(x = 0.4, y = 0.6, w = 0.3, year = c(1, 3, 9), a = NA, b = NA)
observed <- function(rows) which(!is.na(c(rows$a, rows$b)))

# The trend by reweighting, the likelihood, and the distribution of each entry that is not `known`.
plain_elliptical <- function(density, rows, known) {
  sigma <- joint_covariance(example_model(), rows)
  design <- diag(2) %x% cbind(1, rows$w)
  z <- c(rows$a, rows$b)
  year <- factor(rep(rows$year, 2))
  count <- c(table(year[known]))
  precision <- solve(sigma[known, known])
  weight <- count * 0 + 1
  for (step in 1:40) {
    gls <- plain_gls((sigma / weight[year])[known, known], design[known, ], z[known])
    misfit <- c(tapply(gls$residuals * precision %*% gls$residuals, year[known], sum, default = 0))
    mass <- mapply(plain_integral, list(density), count, misfit)
    weight <- ifelse(count > 0, mapply(plain_integral, list(density), count + 2, misfit) / mass, 1)
  }
  law <- plain_kriging(sigma / weight[year], design, z, known, setdiff(seq_along(z), known))
  # The mean of `f(sd)` over the random standard deviation of entry `k`.
  average <- function(k, f) {
    own <- as.integer(year[-known][[k]])
    of_factor <- function(u) f(sqrt(law$covariance[k, k] * weight[[own]] * u))
    plain_integral(density, count[[own]], misfit[[own]], of_factor) / mass[[own]]
  }
  list(
    gls = gls,
    loglik = sum(log(mass)) + (c(determinant(precision)$modulus) - sum(count) * log(2 * pi)) / 2,
    mean = law$mean,
    se = function(k) sqrt(average(k, function(sd) sd^2)),
    cdf = function(k, y) average(k, function(sd) pnorm(y, law$mean[[k]], sd)),
    density = function(k, y) average(k, function(sd) dnorm(y, law$mean[[k]], sd))
  )
}

test_that("the reference values hold", {
  expect_close(log_mass("hyperbolic", 2, 3, 5), -2.8661374, 1e-7)
  # This value is for a factor with the mean 1 / gamma(1 + index).
  expect_close(log_mass("mittag_leffler", 0.5, 3, 5, sd = gamma(1.5)^-0.5), -2.820194, 1e-6)
})

test_that("the hyperbolic likelihood equals its Bessel form, from one value to hundreds", {
  log_integral <- function(order, chi, psi) {
    root <- sqrt(chi * psi)
    log(2 * besselK(root, order, expon.scaled = TRUE)) - root + order / 2 * log(chi / psi)
  }
  cases <- expand.grid(shape = c(1e-3, 0.3, 1e4), count = c(1, 7, 150), size = c(0.05, 1, 1e4))
  cases$misfit <- cases$count * cases$size
  exact <- with(cases, {
    log_integral(-(1 + count) / 2, shape + misfit, shape) - log_integral(-0.5, shape, shape)
  })
  found <- with(cases, mapply(log_mass, "hyperbolic", shape, count, misfit))
  is_finite <- is.finite(exact)
  expect_gt(sum(is_finite), 24)
  expect_close(((found - exact) / (1 + abs(exact)))[is_finite], 0, 1e-10)
})

test_that("the Mittag-Leffler factor has the moments n! gamma(1 + a)^n / gamma(1 + n a)", {
  for (index in c(0.01, 0.3, 0.8, 0.999)) {
    errors <- elliptical_law("mittag_leffler", index)$predictive(0, 1)
    expect_close(errors$variance, 1, 1e-9)
    # The fourth moment of a value is three times the second moment of the factor.
    z <- exp(seq(-12, 4, by = 0.1))
    many <- elliptical_law("mittag_leffler", index)$predictive(0 * z, 1 + 0 * z)
    fourth <- 0.2 * sum(z^5 * exp(many$log_density(z)))
    expect_close(fourth / 3, 2 * gamma(1 + index)^2 / gamma(1 + 2 * index), 1e-7)
  }
})

test_that("the derivative by the shape matches differences, also far in the tails", {
  cases <- expand.grid(shape = c(0.02, 0.6, 0.99), count = c(1, 40), size = c(1e-3, 1, 30))
  for (type in names(mixing)) {
    ratios <- apply(cases, 1, function(case) {
      at <- function(shape, ...) log_mass(type, shape, case[[2]], case[[2]] * case[[3]], ...)
      slope <- attr(at(case[[1]], gradient = TRUE), "gradient")[["elliptical:shape"]]
      (slope - (at(case[[1]] + 1e-6) - at(case[[1]] - 1e-6)) / 2e-6) / (1 + abs(slope))
    })
    expect_close(ratios, 0, 1e-5)
  }
})

test_that("a large shape gives the Gaussian model", {
  gaussian <- fit(example_model(), cbind(a, b) ~ w, data, xy, replicate = "year")
  limit <- update(gaussian, model = elliptical("hyperbolic", 1e8))
  expect_close(limit$loglik, gaussian$loglik, 1e-4)
  expect_close(predict(limit, interval = TRUE), predict(gaussian, interval = TRUE), 1e-5)
})

for (type in names(mixing)) {
  f <- fit(elliptical(type), cbind(a, b) ~ w, data, xy, replicate = "year")
  rows <- rbind(data, targets)
  plain <- plain_elliptical(mixing[[type]]$density, rows, observed(rows))

  test_that(paste(type, "- the likelihood, the trend and the predictions equal plain R"), {
    for (g in list(f, update(f, approx = cc_vecchia(30)))) {
      expect_close(c(g$loglik, coef(g), vcov(g)), c(plain$loglik, plain$gls[1:2]), 1e-8)
    }
    ask <- function(...) quietly(predict(f, targets, interval = TRUE, threshold = 1, ...))
    law <- ask()
    expect_close(law$a_pred, plain$mean[1:3], 1e-8)
    expect_close(law$a_se, vapply(1:3, plain$se, 0), 1e-8)
    expect_close(mapply(plain$cdf, 1:3, law$a_upper), 0.975, 1e-8)
    expect_close(law$a_prob, 1 - mapply(plain$cdf, 1:3, 1), 1e-8)
    expect_close(ask(neighbours = 50, trend = "global"), law, 1e-8)
    expect_close(ask(data = data), law, 1e-10)
    gaps <- predict(f, transform(targets, x = c(NA, 0.4, 0.4), year = c(1, 3, NA)), interval = TRUE)
    expect_equal(gaps$a_upper, c(NA, law$a_upper[[2]], NA))
  })

  test_that(paste(type, "- conditional draws have that law, and one scale in each replicate"), {
    law <- quietly(predict(f, targets, quantiles = c(0.01, 0.7)))
    draws <- quietly(simulate(f, 10000, 1, targets))[, "a", ]
    expect_close(rowMeans(draws < law$a_q1), 0.01, 4 * sqrt(0.0099 / 10000))
    expect_close(rowMeans(draws < law$a_q70), 0.7, 4 * sqrt(0.21 / 10000))
    expect_identical(quietly(simulate(f, 2, 1, targets))[, "a", ], draws[, 1:2])

    sites <- random_sites(5)
    free <- matrix(simulate(elliptical(type), 500, 1, sites), 10)
    misfits <- colSums(free * solve(cc_covariance(example_model(), sites), free))
    below <- function(q) plain_integral(mixing[[type]]$density, 0, 0, function(u) pchisq(q / u, 10))
    expect_gt(ks.test(vapply(misfits, below, 0), "punif")$p.value, 0.01)
  })

  test_that(paste(type, "- cross-validation equals brute force, however it is computed"), {
    left_out <- c(1, 14)
    result <- cc_cv(f, list(left_out))
    known <- setdiff(observed(data), c(left_out, nrow(data) + left_out))
    plain <- plain_elliptical(mixing[[type]]$density, data, known)
    entries <- which(setdiff(seq_len(2 * nrow(data)), known) %in% observed(data))
    held <- result$predictions
    expect_close(held$predicted, plain$mean[entries], 1e-8)
    expect_close(held$se, vapply(entries, plain$se, 0), 1e-8)
    crps <- function(k, y) {
      cdf <- Vectorize(function(x) plain$cdf(k, x))
      integrate(\(x) cdf(x)^2, -Inf, y)$value + integrate(\(x) (1 - cdf(x))^2, y, Inf)$value
    }
    score <- function(loss) tapply(mapply(loss, entries, held$observed), held$variable, mean)
    expect_close(result$scores$crps, score(crps), 1e-5)
    expect_close(result$scores$log_score, score(function(k, y) -log(plain$density(k, y))), 1e-8)

    others <- list(
      cc_cv(f, list(left_out), refit = TRUE),
      quietly(cc_cv(f, list(left_out), neighbours = 50, trend = "global")),
      cc_cv(update(f, data = data[-left_out, ]), newdata = data[left_out, ])
    )
    for (other in others) {
      expect_close(other$scores[-1], result$scores[-1], 1e-7)
    }
  })
}

test_that("a fit recovers the shape", {
  for (type in names(mixing)) {
    data <- example_data(8, elliptical(type), years = 300)
    open <- cc_elliptical(cc_matern(smoothness = c(0.7, 1.4)) + cc_nugget(c(0.3, 0.2)), type)
    f <- fit(open, cbind(a, b) ~ 1, data, xy, NULL, "year", control = list(restarts = 0))
    expect_true(f$converged)
    limits <- confint(f, "elliptical:shape", level = 0.999, method = "wald")
    expect_true(limits[[1]] < mixing[[type]]$shape && mixing[[type]]$shape < limits[[2]])
    expect_lt(limits[[2]] / limits[[1]], 3)
  }
})

test_that("what an elliptical model cannot do is refused with the reason", {
  open <- cc_elliptical(example_model())
  expect_refused(fit(open, cbind(a, b) ~ 1, data[1:10, ], xy), "one replicate.*looks Gaussian")
  expect_refused(elliptical("mittag_leffler", 1), "at most 0.999")
  expect_refused(elliptical("hyperbolic", 0), "at least")
  expect_refused(elliptical("laplace", 1), "mittag_leffler")
  expect_refused(open + cc_nugget(), "whole model")
  expect_refused(cc_student(open), "whole model")
  expect_refused(update(f, method = "reml"), "Mittag-Leffler model needs")
  expect_refused(update(f, exp(a) ~ 1, transform = "log"), "cc_elliptical.*no transform")
  expect_refused(predict(f, targets, collocated = "a"), "change the tails")
  expect_refused(predict(f, targets, scale = "original"), "no mean")
})
