sites <- transform(random_sites(30), w = cos(4 * x))
base <- cc_matern(sd = c(a = 1, b = 2), range = 0.2, smoothness = c(0.5, 1.5), cor = 0.6)
covariance <- function(model, at = sites, coords = c("x", "y")) {
  cc_covariance(model, at, coords = coords)
}
slopes <- rbind(c(0.5, 0), c(-0.2, 0.3))
warped <- function(model, ...) cc_deformed(model, ~ I(x^2) + x:y, warp_slopes = slopes, ...)
moved <- with(sites, data.frame(x = x + 0.5 * x^2 - 0.2 * x * y, y = y + 0.3 * x * y, z = 0.4 * w))

test_that("the model is its base at the moved sites, and without a move it is the base", {
  stretched <- function(model) cc_anisotropic(model, 0.4, 30)
  convolved <- cc_convolution(sd = c(1, 2), range = c(0.2, 0.3), cor = 0.5)
  product <- base * cc_shape("gaussian", 0.5, along = "y") * cc_shape("exponential", 1)
  for (model in list(base + cc_nugget(0.2), stretched(base), convolved, product)) {
    expect_close(covariance(warped(model)), covariance(model, moved), 1e-12)
  }
  expect_close(covariance(stretched(warped(base))), covariance(stretched(base), moved), 1e-12)
  lifted <- warped(base, extra = ~w, extra_slopes = 0.4)
  expect_close(covariance(lifted), covariance(base, moved, c("x", "y", "z")), 1e-12)
  expect_close(covariance(cc_deformed(base, ~ x:y, warp_slopes = 0)), covariance(base), 1e-14)
})

test_that("an extra coordinate brings the bounds of one more dimension", {
  # The largest correlation is 0.866 in the plane, and 0.849 in three dimensions.
  tight <- cc_matern(sd = 1, range = 0.2, smoothness = c(0.5, 1.5), cor = 0.86)
  expect_no_error(covariance(warped(tight)))
  expect_refused(covariance(warped(tight, extra = ~w, extra_slopes = 1)), "0.8488.*3-D")
})

test_that("a compact shape reaches as far as the moved sites say, whatever the storage", {
  data <- example_data(80)
  compact <- cc_separable(cc_shape("spherical", 0.2), c(1, 2), 0.5) + cc_nugget(0.3)
  withr::local_options(crosscov.sparse = TRUE)
  squeezed <- cc_deformed(compact, ~x, warp_slopes = cbind(-0.8, 0))
  loglik <- function(model, data) cc_loglik(model, cbind(a, b) ~ 1, data, c("x", "y"))
  expect_close(loglik(squeezed, data), loglik(compact, transform(data, x = 0.2 * x)), 1e-9)
})

test_that("the smooth functions are orthonormal, have no linear part and ignore the rows' order", {
  line <- cbind(sites$x, 2 * sites$x)
  for (at in list(as.matrix(sites[1]), as.matrix(sites[1:2]), as.matrix(sites), line)) {
    values <- splines_at(learn_splines(at, 5, "warp"), at)
    expect_close(crossprod(values) / 30, diag(5), 1e-8)
    expect_close(crossprod(values, cbind(1, at)), 0, 1e-8)
    expect_close(splines_at(learn_splines(at[30:1, , drop = FALSE], 5, "warp"), at), values, 1e-12)
  }
})

test_that("smooth functions find a warp, and a map that folds is announced", {
  data <- example_data(30, warped(base), years = 40)
  open <- cc_anisotropic(cc_matern(smoothness = c(0.5, 1.5)))
  by <- function(model) {
    fit(model, cbind(a, b) ~ 0, data, c("x", "y"), replicate = "year", control = list(restarts = 0))
  }
  f <- by(cc_deformed(open, 3))
  truth <- by(warped(base))
  expect_gt(f$loglik, truth$loglik)
  expect_lt(by(open)$loglik, truth$loglik - 10)
  surfaces <- setNames(cc_surfaces(f, sites)[c("deformed_x", "deformed_y")], c("x", "y"))
  inner <- cc_model(f)
  inner$components <- inner$components[[1]]$children
  expect_close(covariance(inner, surfaces), covariance(f), 1e-10)
  expect_warning(by(cc_deformed(base, 2, warp_slopes = 1)), "folds over itself")
})

test_that("bad input is refused with its cause", {
  expect_refused(covariance(cc_deformed(base, warp_slopes = 0)), "give `warp` as a formula")
  expect_refused(cc_deformed(base, warp = 0), "warp")
  expect_refused(cc_deformed(base, extra_slopes = 1), "needs a number or a formula")
  expect_refused(cc_deformed(cc_anisotropic(base), extra = 2), "wrappers outside")
  expect_refused(cc_deformed(cc_tapered(base, 1)), "cannot wrap a tapered")
  expect_refused(covariance(cc_deformed(base, ~x, warp_slopes = slopes)), "row for each")
  lifted <- cc_deformed(base, NULL, ~w, extra_slopes = 1)
  expect_refused(covariance(lifted, moved, c("x", "y", "z")), "not three")
  few <- example_data(10)
  expect_refused(fit(cc_deformed(base, 9), cbind(a, b) ~ 1, few, c("x", "y")), "at most 7")
  expect_identical(cc_check(cc_deformed(base, extra = ~w))$verdict, "valid by construction")
})
