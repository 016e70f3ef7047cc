# The exact solver's short cuts, against plain algebra on the whole matrix.

three <- c(a = 1, b = 2, c = 0.5)
shape <- cc_shape("matern", 0.2, smoothness = 0.8)
correlations <- matrix(c(1, 0.6, -0.3, 0.6, 1, 0.2, -0.3, 0.2, 1), 3)
scattered <- random_sites(150)
grid <- expand.grid(x = seq(0, 1, length.out = 14), y = seq(3, 4, by = 0.1))[-c(5, 40), ]

expect_plain_algebra <- function(model, sites, missing = NULL) {
  n <- nrow(sites)
  data <- cbind(sites, simulate(model, seed = 1, newdata = sites)[, , 1])
  data$b[missing] <- NA
  formula <- cbind(a, b, c) ~ x
  f <- fit(model, formula, data, c("x", "y"))
  both <- rbind(sites, colMeans(sites) + c(0.013, 0.02), sites[7, ] + 0.01)
  z <- c(rbind(as.matrix(data[names(three)]), NA, NA))
  known <- which(!is.na(z))
  design <- diag(3) %x% cbind(1, both$x)
  plain_at <- function(values) {
    sigma <- cc_covariance(set_values(f$model, values), both)
    plain_gls(sigma[known, known], design[known, ], z[known])
  }
  values <- model_entries(f$model)$value
  expect_close(logLik(f), plain_at(values)$ml, 1e-8)

  loglik <- cc_loglik(model, formula, data, c("x", "y"), method = "reml", gradient = TRUE)
  is_moved <- values != 0 | grepl("separable:cor", names(attr(loglik, "gradient")))
  step <- 1e-5 * cos(seq_along(values)) * is_moved
  change <- (plain_at(values + step)$reml - plain_at(values - step)$reml) / 2
  expect_equal(sum(attr(loglik, "gradient") * step), change, tolerance = 1e-5)

  sigma <- cc_covariance(model, both)
  law <- plain_kriging(sigma, design, z, known, which(rep(seq_len(n + 2) > n, 3)))
  predicted <- predict(f, both[n + 1:2, ], covariance = TRUE)
  expect_close(predicted[paste0(names(three), "_pred")], law$mean, 1e-9)
  expect_close(predicted[paste0(names(three), "_se")]^2, diag(law$covariance), 1e-9)
  expect_close(predicted$cov_a_c, law$covariance[cbind(1:2, 5:6)], 1e-9)

  held <- 70 + (n + 2) * 0:2
  law <- plain_kriging(sigma, design, z, setdiff(known, held), held)
  validated <- subset(cc_cv(f)$predictions, row == 70)
  expect_close(validated[c("predicted", "se")], c(law$mean, sqrt(diag(law$covariance))), 1e-9)
}

test_that("a separable model on shared sites equals the whole matrix", {
  signal <- cc_separable(shape, three, correlations)
  expect_plain_algebra(signal, scattered)
  expect_plain_algebra(signal + cc_nugget(c(0.3, 0, 0.4)), scattered)
  expect_plain_algebra(signal + cc_nugget(0.3, cor = 0.5), scattered, missing = 3)
  expect_plain_algebra(cc_anisotropic(signal, 0.4, 30) + cc_nugget(0.3, cor = -0.2), scattered)
  expect_plain_algebra(cc_lmc(shape, cbind(three)) + cc_nugget(0.3), scattered)
})

test_that("layers that share their axes equal the whole matrix", {
  short <- cc_shape("exponential", 0.05)
  nested <- cc_separable(shape, three, correlations) + cc_separable(short, rev(unname(three)), 0.1)
  expect_plain_algebra(nested, scattered)
  expect_plain_algebra(nested + cc_nugget(c(0.3, 0, 0.4)), scattered)
  expect_plain_algebra(nested + cc_nugget(0.3, cor = 0.5), scattered)
  loadings <- cbind(three, c(0.4, -1, 0.2), c(0.3, 0.5, 0.6), deparse.level = 0)
  latent <- cc_lmc(list(shape, short, cc_shape("cauchy", 0.1, tail = 2, power = 1)), loadings)
  expect_plain_algebra(latent, scattered)
  expect_plain_algebra(latent + cc_nugget(0.3), grid)
  expect_plain_algebra(nested + latent + cc_nugget(0.3), scattered)
})

test_that("a variable that is nearly all error costs the others no digits", {
  faint <- function(shape, cor) cc_separable(shape, c(a = 1, b = 2e-5, c = 0.5), cor)
  model <- faint(shape, correlations) + faint(cc_shape("exponential", 0.05), 0.1)
  expect_plain_algebra(model + cc_nugget(0.3), scattered)
})

test_that("independent variables equal the whole matrix", {
  shapes <- list(shape, cc_shape("exponential", 0.1), cc_shape("spherical", 0.9))
  expect_plain_algebra(cc_independent(shapes, three) + cc_nugget(0.2), scattered, missing = 1:9)
  pair <- replace(diag(3), c(2, 4), 0.7)
  expect_plain_algebra(cc_separable(shape, three, pair) + cc_nugget(0.2), scattered)
})

test_that("repeated lags on a grid equal the whole matrix", {
  signal <- cc_matern(sd = three, range = 0.2, smoothness = c(0.6, 0.9, 1.2), cor = correlations)
  shift <- rbind(0, c(0.03, -0.11), c(-0.2, 0.04))
  model <- cc_lagged(cc_anisotropic(signal, 0.5, 20), shift) + cc_nugget(0.3, cor = 0.4)
  expect_plain_algebra(model, grid, missing = 11:30)
  expect_plain_algebra(model, rbind(grid, grid[9, ]))
  expect_plain_algebra(model, transform(grid, x = replace(x, 3, x[[3]] + 1e-4)))
  expect_plain_algebra(cc_separable(shape, three, correlations) + cc_nugget(0.3), grid)
})

test_that("a singular separable model is refused like any other", {
  data <- example_data(80)
  smooth <- cc_separable(cc_shape("gaussian", 3), sd = 1, cor = 0.5)
  expect_error(fixed_fit(model = smooth, data = data), class = "crosscov_singular")
  twins <- cc_separable(shape, 1, 1)
  expect_error(fixed_fit(model = twins, data = data), class = "crosscov_singular")
})
