plain_arcs <- function(x, y = x) {
  unit <- function(s) {
    cbind(cospi(s$lat / 180) * cbind(cospi(s$lon / 180), sinpi(s$lon / 180)), sinpi(s$lat / 180))
  }
  chords <- plain_distances(unit(x), unit(y))
  2 * 6371 * atan2(chords, plain_distances(unit(x), -unit(y)))
}

on_arcs <- function(model, ...) cc_covariance(model, ..., distance = "great_circle")

# The least eigenvalue among the matrices of Legendre coefficients, relative to their diagonals.
least_legendre <- function(model, degrees = 0:80) {
  nodes <- seq(0, 1, length.out = 6001)
  angle <- pi * nodes^2
  weights <- sin(angle) * nodes * c(1, rep_len(c(4, 2), 5999), 1)
  meridian <- data.frame(lon = 0, lat = pmax(90 - angle * 180 / pi, -90))
  values <- on_arcs(model, meridian, meridian[1, ])
  p <- ncol(values)
  coefficients <- crossprod(legendre(cos(angle), max(degrees)) * weights, matrix(values, 6001))
  least <- function(x) min(eigen(matrix(x, p) / sqrt(abs(tcrossprod(diag(matrix(x, p))))))$values)
  min(apply(coefficients, 1, least))
}

largest_cor <- function(model_with) {
  refusal <- tryCatch(on_arcs(model_with(1), globe_sites(2)), crosscov_invalid = conditionMessage)
  if (is.character(refusal)) as.numeric(sub(".* and ([0-9.e-]+) for.*", "\\1", refusal)) else 1
}

test_that("the great circle is the arc, also across 180 degrees and at the poles", {
  sites <- rbind(globe_sites(20), data.frame(lon = c(179.9, -179.9, 0, 77), lat = c(5, 5, 90, -89)))
  model <- cc_separable(cc_shape("matern", 9000, smoothness = 0.3), sd = 1)
  expect_close(on_arcs(model, sites), plain_matern(plain_arcs(sites) / 9000, 0.3), 1e-12)
  taper <- pmax(1 - plain_arcs(sites) / 12000, 0)^2
  expect_close(on_arcs(cc_tapered(model, 12000, 0), sites), on_arcs(model, sites) * taper, 1e-12)
  axial <- cc_axial(1, 0, 1, 9000, 2)
  expect_close(on_arcs(cc_tapered(axial, 12000, 0), sites), on_arcs(axial, sites) * taper, 1e-12)
})

test_that("the Legendre polynomials are right", {
  x <- seq(-1, 1, by = 0.25)
  expect_close(legendre(x, 3), cbind(1, x, (3 * x^2 - 1) / 2, (5 * x^3 - 3 * x) / 2), 1e-15)
})

test_that("what is not valid on the great circle is refused, with the chordal alternative", {
  shaped <- function(...) cc_separable(cc_shape(...), sd = 1)
  smooth <- list(
    shaped("matern", 1000, smoothness = 0.51),
    shaped("gaussian", 1000),
    shaped("powered_exponential", 1000, power = 1.1),
    shaped("wendland", 20100, power = 3),
    cc_tapered(shaped("exponential", 1000), 20100),
    cc_cauchy(1, 1000, 1.1, 1),
    cc_matern(sd = 1, range = 1000, smoothness = c(0.4, 1), cor = 0.1),
    cc_matern("full", 1, 1000, 0.4, 0.1, 900, excess_smoothness = 0.2),
    cc_matern("flexible", 1:3, 1000, 0.4, 0.1),
    cc_latent(cc_shape("exponential", 1000), 1, c(0, 1), 0.5, 1),
    cc_varying(shaped("exponential", 1000), range = ~lat, range_slopes = 0.01)
  )
  for (model in smooth) {
    expect_refused(on_arcs(model, globe_sites(3)), "great circle.*chordal")
    expect_no_error(cc_covariance(model, globe_sites(3), distance = "chordal"))
  }
  expect_refused(on_arcs(cc_lagged(smooth[[1]]), globe_sites(3)), "directions in a plane")
  expect_refused(on_arcs(cc_anisotropic(smooth[[1]]), globe_sites(3)), "directions in a plane")
})

test_that("the Matérn bounds on the great circle are those of their formulas", {
  u <- function(nu) gamma(nu) * gamma(0.5 - nu)
  parsimonious <- function(cor) cc_matern("parsimonious", 1, 5000, c(0.1, 0.45), cor)
  expect_close(largest_cor(parsimonious), u(0.275) / sqrt(u(0.1) * u(0.45)), 1e-6)

  third <- function(r, nu, range) {
    z <- r / range
    bessel <- z * besselK(z, 1 - nu, TRUE) + (1 - 2 * nu) * besselK(z, 2 - nu, TRUE)
    -3 * log(range) + (1 - nu) * log(2) - lgamma(nu) + (nu - 1) * log(z) + log(bessel) - z
  }
  r <- 10^seq(-5, 7, by = 0.001)
  ratio <- (third(r, 0.2, 2000) + third(r, 0.4, 7000)) / 2 - third(r, 0.35, 2500)
  full <- function(cor) {
    cc_matern("full", 1, c(2000, 7000), c(0.2, 0.4), cor, 2500, excess_smoothness = 0.05)
  }
  expect_close(largest_cor(full), exp(min(ratio)), 1e-6)

  exponential <- function(cor) cc_matern("full", 1, c(2000, 6000), 0.5, cor, 3000)
  expect_close(largest_cor(exponential), (3000 / sqrt(2000 * 6000))^3, 1e-6)
})

test_that("equal smoothness and ranges give the separable model, up to a correlation of 1", {
  for (nu in c(0.3, 0.5)) {
    sites <- globe_sites(6)
    separable <- on_arcs(cc_separable(cc_shape("matern", 4000, smoothness = nu), 1:2, 1), sites)
    expect_close(on_arcs(cc_matern("parsimonious", 1:2, 4000, nu, 1), sites), separable, 1e-12)
    expect_close(on_arcs(cc_matern("full", 1:2, 4000, nu, 1, 4000), sites), separable, 1e-12)
  }
})

test_that("Legendre coefficients are positive semidefinite on the edge of every valid region", {
  models <- list(
    cc_matern(),
    cc_matern("full", excess_smoothness = NA),
    cc_matern("flexible", excess_decay = NA),
    cc_cauchy(),
    cc_compact(),
    cc_compact("flexible", smoothness = 0),
    cc_powered_exponential(),
    cc_lmc(c("askey", "spherical"))
  )
  for (model in lapply(models, on_great_circle)) {
    p <- if (grepl("flexible", format(model))) 3 else 2
    for (seed in 1:3) {
      complete <- random_model(model, conformance_data(30, p, 2, model), seed, seed > 1, 1.2)
      complete$space <- NULL
      expect_gte(least_legendre(complete), -1e-6)
    }
  }
})

test_that("that test of validity fails for a smoothness beyond the limit", {
  angle <- seq(0, pi, length.out = 6001)
  values <- plain_matern(angle, 1.5) * sin(angle)
  expect_lt(min(crossprod(legendre(cos(angle), 20), values)), -1e-3)
})

globe_data <- function(n, model = cc_matern("parsimonious", c(a = 1, b = 2), 2000, 1.5, 0.6)) {
  sites <- globe_sites(n)
  cbind(sites, simulate(model + cc_nugget(0.1), seed = 1, newdata = sites)[, , 1])
}

test_that("a fit to smooth data stays in the valid region by itself", {
  data <- globe_data(120)
  f <- fit(cc_matern() + cc_nugget(), cbind(a, b) ~ 1, data, distance = "great_circle")
  expect_true(f$converged)
  expect_lte(max(cc_parameters(f)$matern$smoothness), 0.5)
  expect_gte(f$loglik, update(f, model = cc_separable("exponential") + cc_nugget())$loglik - 0.01)
  expect_output(print(f), "great circle, in km")
  expect_refused(cc_spectrum(f), "flat space")
  for (method in c("wls", "pairwise")) {
    expect_lte(max(cc_parameters(update(f, method = method))$matern$smoothness), 0.5)
  }
})

test_that("Vecchia and local co-kriging work on the whole globe", {
  model <- cc_separable(cc_shape("exponential", 3000), c(a = 1, b = 2), 0.6) + cc_nugget(0.1)
  data <- globe_data(500, model)
  exact <- fit(model, cbind(a, b) ~ 0, data, distance = "great_circle")
  near <- update(exact, approx = cc_vecchia(60))
  expect_close(near$loglik, exact$loglik, 0.5)
  targets <- data.frame(lon = c(180, -180, 10, -120, 0), lat = c(20, 20, 90, 90, -90))
  law <- quietly(predict(near, targets))[-(1:2)]
  expect_close(law, predict(exact, targets)[-(1:2)], 0.03)
  expect_identical(as.list(law[c(1, 3), ]), as.list(law[c(2, 4), ]))

  for (k in c(1, 5)) {
    within <- data[plain_arcs(data, targets[k, ]) <= 9000, ]
    expect_close(
      predict(exact, targets[k, ], max_distance = 9000),
      predict(exact, targets[k, ], data = within),
      1e-9
    )
  }
})

test_that("empirical estimates and model curves go by the arc", {
  data <- globe_data(150)
  breaks <- c(0, 5000, 12000, 20100)
  estimate <- cc_empirical(a ~ 0, data, breaks = breaks, distance = "great_circle")[-1, ]
  arcs <- plain_arcs(data)
  ring <- cut(arcs[lower.tri(arcs)], breaks)
  expect_close(estimate$distance, tapply(arcs[lower.tri(arcs)], ring, mean), 1e-6)
  expect_close(estimate$estimate, tapply(tcrossprod(data$a)[lower.tri(arcs)], ring, mean), 1e-12)

  f <- fit(cc_separable(cc_shape("exponential", 9000), 1), a ~ 0, data, distance = "great_circle")
  arcs <- c(100, 18000)
  expect_close(lag_covariances(f$model, cbind(0, arcs, 0)), exp(-arcs / 9000), 1e-12)
})
