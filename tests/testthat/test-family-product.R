product_sites <- transform(random_sites(14), w = cos(1:14), t = 1:14 %% 5 * 1.3, g = 1:2)
covariance_of <- function(model) {
  cc_covariance(model, product_sites, coords = xy, time = if (has_trait(model, "temporal")) "t")
}

field <- cc_matern(sd = c(a = 1, b = 2), range = 0.3, smoothness = c(0.7, 1.4), cor = 0.6)
season <- cc_shape("periodic", 1, period = 4)
moving <- cc_spacetime(c(2, 1), 0.4, 1.5, -0.5, 2, 1, 0.5, 0, velocity = c(0.1, 0))

test_that("a product multiplies covariances entry by entry", {
  scaled <- cc_varying(field, sd = ~w, cor = ~x, sd_slopes = 0.3, cor_slopes = 0.5)
  factors <- list(
    cc_lagged(field, rbind(0, c(0.1, 0.2))),
    cc_anisotropic(field, 0.5, 30) + cc_random(~g, 1:2, 0.3),
    cc_tapered(scaled, 0.6),
    cc_tapered(moving, 0.8)
  )
  for (a in factors) {
    for (b in factors) {
      expect_close(covariance_of(a * b), covariance_of(a) * covariance_of(b), 1e-13)
    }
  }
  cycle <- covariance_of(cc_separable(season, sd = c(1, 1), cor = 1))
  expect_close(covariance_of(season * field * season), covariance_of(field) * cycle^2, 1e-13)
})

test_that("a wrapper of a product acts on the space of both factors, and not on time", {
  other <- cc_separable(cc_shape("gaussian", 0.5), sd = 1:2, cor = 0.4)
  wrap <- function(model) cc_lagged(cc_anisotropic(model, 0.4, 50), rbind(0, c(0.1, 0.2)))
  expect_close(
    covariance_of(wrap(field * other * season)),
    covariance_of(wrap(field) * wrap(other) * season),
    1e-13
  )
})

test_that("the gradient of a product reaches the parameters of every factor", {
  data <- cbind(product_sites, a = sin(1:14), b = cos((1:14)^2))
  local <- cc_varying(field, cor = ~w, range = ~x, cor_slopes = 0.5, range_slopes = 0.3)
  model <- local * (moving + cc_random(~g, 1:2, 0.3)) * season + cc_nugget(0.3)
  f <- fit(model, cbind(a, b) ~ 1, data, xy, time = "t")
  loglik <- function(model, ...) cc_loglik(model, cbind(a, b) ~ 1, data, xy, ...)
  values <- model_entries(f$model)$value
  moves <- which(values != 0 & !grepl("latent_interaction", model_entries(f$model)$label))
  at <- function(k, step) loglik(set_values(f$model, replace(values, k, values[[k]] + step)))
  differences <- vapply(moves, function(k) (at(k, 1e-6) - at(k, -1e-6)) / 2e-6, 0)
  expect_close(attr(loglik(f$model, gradient = TRUE), "gradient")[moves], differences, 1e-6)
})

test_that("a product with a compact factor is sparse, but not one that is compact in time", {
  data <- transform(example_data(150), t = 1:3)
  by <- function(shape, is_sparse) {
    withr::local_options(crosscov.sparse = is_sparse)
    fit(field * season * shape + cc_nugget(0.2), cbind(a, b) ~ 1, data, xy, time = "t")
  }
  fits <- lapply(c(TRUE, FALSE), by, shape = cc_shape("spherical", 0.2))
  expect_identical(fits[[1]]$solver$name, "sparse")
  expect_close(logLik(fits[[1]]), logLik(fits[[2]]), 1e-9)
  expect_identical(by(cc_shape("spherical", 0.2, along = "time"), TRUE)$solver$name, "exact")
})

test_that("only one factor keeps a free sd and a free cor", {
  resolved <- function(model) cc_parameters(resolve_standalone(model, 2))
  both <- resolved(cc_separable(sd = c(a = NA, b = NA)) * cc_matern())
  expect_identical(unname(c(both$separable$sd, both$matern$sd)), c(NA, NA, 1, 1))
  expect_identical(c(both$separable$cor[[2]], both$matern$cor[[2]]), c(1, NA))
  expect_identical(unname(resolved(cc_separable() * cc_lmc())$separable$sd[[1]]), 1)
  expect_identical(unname(resolved(field * cc_matern())$matern_2$sd), c(NA_real_, NA))
  expect_refused(resolved(cc_matern(sd = 1:2) * cc_cauchy()), "free `cor`")
})

test_that("what cannot be multiplied is refused with the reason", {
  expect_refused(2 * field, "set its `sd`")
  expect_refused(season * season, "begin with a model")
  expect_refused((field + cc_nugget()) * season, "cannot hold a nugget")
  expect_refused(cc_curl_free() * field, "physical constraint")
  expect_refused(cc_student(field) * season, "whole model")
  expect_refused(cc_car(lattice_adjacency(3, 3)) * season, "precision")
  expect_refused(cc_spectrum(field * field), "product")
  expect_identical(
    format((field + cc_separable()) * season),
    "(parsimonious Mat\u00e9rn + separable Mat\u00e9rn) * periodic in time"
  )
})
