sites <- random_sites(8)
between <- function(model) cc_covariance(model, sites)

test_that("Gaussian kernels with offsets and ellipses equal the closed form", {
  offset <- rbind(c(0, 0), c(0.2, -0.1))
  model <- cc_convolution(
    sd = 1:2,
    range = c(0.3, 0.6),
    cor = 0.4,
    offset = offset,
    ratio = c(0.5, 0.8),
    angle = c(30, 110)
  )
  ellipse <- function(range, ratio, angle) {
    major <- c(sinpi(angle / 180), cospi(angle / 180))
    range^2 * (ratio^2 * diag(2) + (1 - ratio^2) * major %o% major)
  }
  ellipses <- Map(ellipse, c(0.3, 0.6), c(0.5, 0.8), c(30, 110))
  entry <- function(i, j, k, l) {
    y <- unlist(sites[k, ] - sites[l, ]) + offset[i, ] - offset[j, ]
    i * j * (if (i == j) 1 else 0.4) * exp(-sum(y * solve((ellipses[[i]] + ellipses[[j]]) / 2, y)))
  }
  expect_close(between(model), plain_matrix(entry, 8), 1e-13)

  bound <- (det(ellipses[[1]]) * det(ellipses[[2]]))^0.25 / sqrt(det(Reduce(`+`, ellipses) / 2))
  model$components[[1]]$parameters$cor <- bound + 1e-6
  expect_refused(between(model), format(signif(bound, 7)))
})

test_that("equal Gaussian kernels are separable", {
  separable <- cc_separable(cc_shape("gaussian", 0.4), 1:2, -1)
  expect_close(between(cc_convolution(sd = 1:2, range = 0.4, cor = -1)), between(separable), 1e-14)
})

test_that("the Matern convolution is the integral, and the parsimonious model", {
  nu <- c(0.5, 1.25)
  overlap <- function(h, i, j) {
    product <- function(v) plain_matern(abs(v), nu[[i]]) * plain_matern(abs(v + h), nu[[j]])
    parts <- Map(integrate, list(product), c(-60, -h, 0), c(-h, 0, 60), rel.tol = 1e-11)
    sum(vapply(parts, `[[`, 0, "value"))
  }
  cor <- overlap(0, 1, 2) / sqrt(overlap(0, 1, 1) * overlap(0, 2, 2))
  model <- cc_convolution("matern", sd = 1, range = 1, cor = cor - 1e-9, smoothness = nu)
  expect_close(at_lag(model, 0.7)[1, 2], cor * overlap(0.7, 1, 2) / overlap(0, 1, 2), 1e-8)
  expect_refused(at_lag(cc_convolution("matern", 1, 1, cor + 1e-6, smoothness = nu), 1), "cor")

  plane <- cc_convolution("matern", 1:2, 0.3, 0.5, smoothness = nu)
  expect_close(between(plane), between(cc_matern("parsimonious", 1:2, 0.3, 2 * nu + 1, 0.5)), 1e-14)
})

test_that("sampled kernels near the closed form with the square of the step", {
  bell <- function(centre, width) {
    function(v) exp(-2 * ((v[, 1] - centre)^2 + rowSums(v^2) - v[, 1]^2) / width^2)
  }
  for (d in 1:3) {
    points <- random_sites(8, d) / 2
    exact <- cc_convolution(
      sd = 1,
      range = c(0.35, 0.3),
      cor = 0.8,
      offset = rbind(0, c(0.25, 0, 0)[1:d])
    )
    error <- function(nodes) {
      sampled <- cc_convolution(list(bell(0, 0.35), bell(0.25, 0.3)), 1, 1, 0.8, nodes = nodes)
      max(abs(cc_covariance(sampled, points) - cc_covariance(exact, points)))
    }
    nodes <- list(c(257, 513), c(49, 97), c(17, 25))[[d]]
    errors <- vapply(nodes, error, 0)
    expect_lt(errors[[2]], c(1e-4, 2e-3, 0.03)[[d]])
    expect_close(log(errors[[1]] / errors[[2]]) / diff(log(nodes - 1)), 2, 0.25)
  }
})

test_that("a discontinuous, signed kernel on few nodes is still positive semidefinite", {
  odd <- function(v) sign(v[, 1]) * (rowSums(v^2) < 0.6)
  model <- cc_convolution(list(cone, odd), sd = 1, range = 0.4, cor = 0.5, nodes = 7)
  expect_gte(min(eigen(cc_covariance(model, random_sites(150)), only.values = TRUE)$values), -1e-12)
  expect_close(at_lag(model, c(0, 0)), diag(2), 1e-14)
  expect_close(at_lag(model, c(0.2, 0))[1, 2], -at_lag(model, c(-0.2, 0))[1, 2], 1e-14)
})

test_that("the spectrum of sampled kernels is the transform of their covariance", {
  model <- cc_convolution(list(cone, lopsided), sd = 1:2, range = 1.5, cor = 0.5, nodes = 9)
  h <- seq(-4, 4, by = 1 / 256)
  cross <- cc_covariance(model, cbind(h), cbind(0))[seq_along(h), 2]
  expected <- sum(exp(-1.3i * h) * cross) / 256 / (2 * pi)
  spectrum <- cc_spectrum(model, frequencies = 1.3, dimension = 1)
  pair <- spectrum[spectrum$var1 != spectrum$var2, ]
  expect_close(c(pair$density, pair$phase), c(Mod(expected), Arg(expected)), 1e-8)
})

test_that("a fitted model keeps its kernels as numbers, and bad kernels are named", {
  f <- fit(cc_convolution(cone) + cc_nugget(), cbind(a, b) ~ 1, example_data(30), xy)
  expect_null(cc_model(f)$components[[1]]$options$functions)
  expect_output(print(f), "sampled at 49 nodes")
  with_kernel <- function(kernel, ...) between(cc_convolution(kernel, 1, 1, ...))
  expect_refused(with_kernel(function(v) 1), "a number for each of the 2401 rows")
  expect_refused(with_kernel(function(v) 1 / rowSums(v^2)), "Inf at \\(0, 0\\)")
  expect_refused(with_kernel(function(v) 0 * v[, 1]), "zero at every node")
  expect_refused(with_kernel(function(v) stop("no")), "failed")
  expect_refused(with_kernel(cone, nodes = 500), "at most 141")
  expect_warning(with_kernel(function(v) exp(-rowSums(v^2))), "cut off", class = "crosscov_warning")
  expect_refused(cc_convolution(smoothness = 1), "does not apply")
  expect_refused(cc_convolution("matern", range = 1:2), "one `range`")
  expect_refused(cc_convolution("box"), "a function")
})
