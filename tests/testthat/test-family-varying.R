sites <- transform(random_sites(7), w = cos(5 * x) - y)
lag <- function(k, l) unlist(sites[k, xy] - sites[l, xy])
between <- function(model) cc_covariance(model, sites, coords = xy)

# Kleiber and Nychka's formula for `ellipse(i, k)`, without its standard deviations and its R.
plain_local <- function(ellipse, shape) {
  function(i, j, k, l) {
    mean <- (ellipse(i, k) + ellipse(j, l)) / 2
    distance <- sqrt(sum(lag(k, l) * solve(mean, lag(k, l))))
    (det(ellipse(i, k)) * det(ellipse(j, l)))^0.25 / sqrt(det(mean)) * shape(distance, i, j, k, l)
  }
}

gamma_factor <- function(a, b) gamma((a + b) / 2) / sqrt(gamma(a) * gamma(b))

test_that("the nonstationary Matern equals its formula, with everything varying at once", {
  sd <- c(1, 2)
  range <- c(0.3, 0.5)
  nu <- c(0.6, 1.7)
  slopes <- list(sd = c(0.3, -0.2), range = c(0.5, -0.4), nu = c(-0.6, 0.8))
  stretch <- rbind(c(0.4, 0.2, -0.3, 0.5), c(0, -0.6, 0.7, 0.1))
  model <- cc_varying(
    cc_matern("flexible", sd, range, nu, cor = 0.4),
    ~w,
    ~w,
    ~w,
    ~w,
    anisotropy = ~w,
    sd_slopes = slopes$sd,
    range_slopes = slopes$range,
    smoothness_slopes = slopes$nu,
    cor_slopes = 0.9,
    anisotropy_slopes = stretch
  )
  local <- function(base, slope) function(i, k) base[[i]] * exp(slope[[i]] * sites$w[[k]])
  ellipse <- function(i, k) {
    ab <- c(c(1, sites$w[[k]]) %*% matrix(stretch[i, ], 2))
    axes <- eigen(rbind(ab, c(ab[[2]], -ab[[1]])), symmetric = TRUE)
    local(range, slopes$range)(i, k)^2 * axes$vectors %*% (exp(axes$values) * t(axes$vectors))
  }
  shape <- function(distance, i, j, k, l) {
    both <- c(local(nu, slopes$nu)(i, k), local(nu, slopes$nu)(j, l))
    gamma_factor(both[[1]], both[[2]]) * plain_matern(distance, mean(both))
  }
  share <- 0.4 / gamma_factor(nu[[1]], nu[[2]]) / (prod(range) / mean(range^2))
  row <- function(i, k) {
    x <- if (i == 1) c(1, 0) else c(share / sqrt(1 - share^2) + 0.9 * sites$w[[k]], 1)
    local(sd, slopes$sd)(i, k) * x / sqrt(sum(x^2))
  }
  entry <- function(i, j, k, l) sum(row(i, k) * row(j, l)) * plain_local(ellipse, shape)(i, j, k, l)
  expect_close(between(model), plain_matrix(entry, 7), 1e-11)
})

test_that("the table of a varying smoothness equals besselK from rough to smooth", {
  line <- data.frame(x = c(0, 10^seq(-7, 2, length.out = 60)), w = sin(1:61) * 3)
  model <- cc_varying(
    cc_matern(sd = 1, range = 1, smoothness = 1),
    smoothness = ~w,
    smoothness_slopes = 1
  )
  nu <- exp(line$w)
  expected <- outer(nu, nu, gamma_factor) *
    plain_matern(plain_distances(line[1]), outer(nu, nu, "+") / 2)
  expect_close(cc_covariance(model, line, coords = "x") / expected, 1, 1e-10)
})

test_that("slopes of zero give the stationary models", {
  shape <- cc_shape("matern", 0.3, smoothness = 1.2)
  matern <- cc_matern(sd = 1:2, range = 0.3, smoothness = c(0.5, 1.5), cor = 0.6)
  cauchy <- cc_cauchy(1:2, c(0.2, 0.5), 1.3, c(0.5, 2), -0.4)
  lmc <- cc_lmc(list(shape, cc_shape("gaussian", 0.2)), rbind(c(1, 0), c(-0.5, 2)))
  cases <- list(
    list(matern, c("range", "smoothness", "anisotropy", "cor")),
    list(cauchy, c("range", "tail", "cor")),
    list(lmc, c("range", "anisotropy", "loadings")),
    list(cc_convolution(sd = 1:2, range = c(0.2, 0.4), cor = 0.5), c("range", "anisotropy")),
    list(cc_independent(shape, 1:2), "smoothness"),
    list(cc_nugget(1:2, 0.3), "cor")
  )
  for (case in cases) {
    for (name in case[[2]]) {
      arguments <- setNames(list(~w, 0), c(name, paste0(name, "_slopes")))
      varying <- do.call(cc_varying, c(case[1], arguments))
      expect_close(between(varying), between(case[[1]]), 1e-11)
    }
  }
})

test_that("the LMC takes varying loadings and nonstationary latent fields", {
  loadings <- rbind(c(1, 0), c(-0.5, 2))
  slopes <- rbind(c(0.3, 0), c(0.8, -0.4))
  shapes <- list(cc_shape("exponential", 0.3), cc_shape("gaussian", 0.5))
  model <- cc_varying(
    cc_lmc(shapes, loadings),
    range = ~w,
    loadings = ~w,
    range_slopes = c(0.5, -0.7),
    loadings_slopes = slopes
  )
  ellipse <- function(m, k) diag((c(0.3, 0.5)[[m]] * exp(c(0.5, -0.7)[[m]] * sites$w[[k]]))^2, 2)
  field <- plain_local(ellipse, function(distance, m, ...) exp(-distance^m))
  entry <- function(i, j, k, l) {
    loading <- function(i, k) loadings[i, ] + slopes[i, ] * sites$w[[k]]
    sum(loading(i, k) * loading(j, l) * c(field(1, 1, k, l), field(2, 2, k, l)))
  }
  expect_close(between(model), plain_matrix(entry, 7), 1e-13)

  triangular <- cc_varying(cc_lmc(shapes, loadings), loadings = ~w, loadings_slopes = 1)
  expected <- cc_varying(cc_lmc(shapes, loadings), loadings = ~w, loadings_slopes = rbind(1:0, 1))
  expect_identical(between(triangular), between(expected))
})

test_that("a correlation through the nugget changes only the values of one sample", {
  base <- cc_separable(cc_shape("exponential", 0.3), 1:2, 0.5)
  model <- base + cc_varying(cc_nugget(c(0.5, 0.4)), cor = ~w, cor_slopes = 2)
  cross <- diag(0.2 * 2 * sites$w / sqrt(1 + 4 * sites$w^2))
  added <- rbind(cbind(diag(0.25, 7), cross), cbind(cross, diag(0.16, 7)))
  expect_close(between(model) - between(base), added, 1e-14)

  # Beside a structure the nugget keeps its own correlation, wherever it stands in the sum.
  inside <- cc_varying(cc_nugget(0.5) + base, cor = ~w, cor_slopes = 2)
  expect_close(
    between(inside),
    between(cc_varying(base, cor = ~w, cor_slopes = 2) + cc_nugget(0.5)),
    1e-14
  )

  long <- data.frame(sites[c(1:7, 1:7, 1), ], kind = rep(c("a", "b"), 7:8), value = sin(1:15))
  expect_refused(fit(model, value ~ 1, long, xy, variable = "kind"), "pair")
})

test_that("the nonstationary Cauchy equals its formula", {
  model <- cc_varying(
    cc_cauchy(1, c(0.3, 0.3), 1.4, 0.8, 0.7),
    range = ~w,
    tail = ~w,
    range_slopes = c(0.5, -0.5),
    tail_slopes = c(0.2, 0.9)
  )
  entry <- function(i, j, k, l) {
    w <- sites$w[c(k, l)]
    theta <- (0.3 * exp(c(0.5, -0.5)[c(i, j)] * w))^1.4
    tail <- 0.8 * exp(c(0.2, 0.9)[c(i, j)] * w)
    u <- function(theta, tail) theta^tail / gamma(tail)
    (if (i == j) 1 else 0.7) *
      sqrt(prod(u(theta, tail))) /
      u(mean(theta), mean(tail)) *
      (1 + sum(lag(k, l)^2)^0.7 / mean(theta))^-mean(tail)
  }
  expect_close(between(model), plain_matrix(entry, 7), 1e-13)
})

test_that("the nonstationary Gaussian convolution is the integral of its kernels", {
  line <- data.frame(x = c(0, 0.2, 0.5, 0.9))
  range <- function(i, k) 0.3 * exp(c(1, -0.5)[[i]] * line$x[[k]])
  model <- cc_varying(
    cc_convolution(sd = c(1, 1), range = 0.3, cor = 1),
    range = ~x,
    range_slopes = c(1, -0.5)
  )
  kernel <- function(v, i, k) sqrt(dnorm(v, line$x[[k]], range(i, k) / sqrt(8)))
  entry <- function(i, j, k, l) {
    integrate(function(v) kernel(v, i, k) * kernel(v, j, l), -4, 5, rel.tol = 1e-12)$value
  }
  expect_close(cc_covariance(model, line), plain_matrix(entry, 4), 1e-10)
})

test_that("fitted surfaces are near the true ones, need their covariates and are mapped", {
  base <- cc_matern(sd = c(a = 1, b = 2), range = 0.15, smoothness = 1, cor = 0.3)
  truth <- cc_varying(base, range = ~w, cor = ~x, range_slopes = c(0.6, -0.4), cor_slopes = 0.8)
  data <- example_data(60, truth + cc_nugget(0.1), years = 60)
  open <- cc_varying(cc_matern("flexible", smoothness = 1), range = ~w, cor = ~ splines::ns(x, 2)) +
    cc_nugget()
  f <- fit(open, cbind(a, b) ~ 0, data, xy, replicate = "year")
  targets <- data.frame(x = c(0.2, 0.5, 0.8, 0.5), y = 0.5, w = c(-0.5, 0, 0.8, NA))
  surfaces <- cc_surfaces(f, targets)
  expect_named(surfaces, c(xy, "cor_a_b", "a_range", "b_range"))
  expect_true(all(is.na(surfaces[4, -(1:2)])))
  expect_close(log(surfaces$a_range[1:3] / 0.15), 0.6 * targets$w[1:3], 0.15)
  expect_close(log(surfaces$b_range[1:3] / 0.15), -0.4 * targets$w[1:3], 0.15)
  collocated <- function(model) {
    diag(cov2cor(cc_covariance(model, targets[1:3, ], targets[1:3, ], xy))[1:3, 4:6])
  }
  expect_close(surfaces$cor_a_b[1:3], collocated(f), 1e-12)
  expect_close(surfaces$cor_a_b[1:3], collocated(truth), 0.08)

  expect_refused(cc_surfaces(f, targets[xy]), "`w`")
  expect_refused(predict(f, cbind(targets[xy], year = 1)), "`w`")
  expect_identical(nrow(cc_surfaces(f)), 60L)
  skip_if_not_installed("ggplot2")
  expect_identical(levels(ggplot2::autoplot(f)$data$panel), names(surfaces)[-(1:2)])
})

test_that("the surfaces of an anisotropy are those of cc_anisotropic()", {
  shape <- cc_shape("exponential", 0.3)
  model <- cc_varying(
    cc_separable(shape, c(a = 1)),
    anisotropy = ~1,
    anisotropy_slopes = rbind(c(0.5, -0.8))
  )
  surfaces <- cc_surfaces(fit(model, a ~ 1, cbind(sites, a = 1:7), xy))[1, ]
  major <- cc_shape("exponential", 0.3 / sqrt(surfaces$a_ratio))
  plain <- cc_anisotropic(cc_separable(major, 1), surfaces$a_ratio, surfaces$a_angle)
  expect_close(between(model), between(plain), 1e-13)
})

test_that("a grid does not embed a varying correlation, and extreme covariates stay finite", {
  model <- cc_varying(
    example_model(),
    range = ~x,
    smoothness = ~x,
    anisotropy = ~x,
    range_slopes = 1,
    smoothness_slopes = 1,
    anisotropy_slopes = 1
  )
  grid <- expand.grid(x = 1:4, y = 1:4)
  expect_refused(simulate(model, newdata = grid, method = "circulant"), "vary over space")
  sigma <- cc_covariance(model, data.frame(x = c(-1e6, 0, 1e3, 1e6), y = 0))
  expect_close(diag(sigma), rep(c(1.09, 4.04), each = 4), 1e-9)
  expect_gte(min(eigen(sigma, only.values = TRUE)$values), 0)
})

test_that("what cannot vary is refused with the reason", {
  expect_refused(cc_varying(cc_separable("spherical"), range = ~w), "`range` cannot vary")
  expect_refused(cc_varying(cc_matern("full"), range = ~w), "What can vary there: `sd` and `cor`")
  expect_refused(cc_varying(cc_matern(), loadings = ~w), "`loadings` cannot vary")
  expect_refused(cc_varying(cc_matern() + cc_lmc(), range = ~w), "one component")
  expect_refused(cc_varying(cc_varying(cc_matern(), cor = ~w), range = ~w), "already varies")
  expect_refused(cc_varying(cc_matern(), range = "w"), "must be a formula")
  expect_refused(cc_varying(cc_matern(), cor_slopes = 1), "needs a formula")
  line <- cc_varying(example_model(), anisotropy = ~1, anisotropy_slopes = 0)
  expect_refused(cc_covariance(line, sites[1]), "two dimensions")
  # The parsimonious bound is 0.866 here, and is not valid once the range varies.
  matern <- cc_matern(sd = 1, range = 1, smoothness = c(0.5, 1.5), cor = 0.85)
  expect_refused(between(cc_varying(matern, range = ~w, range_slopes = 1)), "0.7978846")
})
