# The covariances of some fields and their derivatives, by central differences.
by_differences <- function(model, sites, step = 1e-4) {
  n <- nrow(sites)
  d <- ncol(sites)
  moves <- rbind(0, diag(step, d), diag(-step, d))
  all <- as.data.frame(moves[rep(seq_len(nrow(moves)), each = n), , drop = FALSE]) +
    sites[rep(seq_len(n), nrow(moves)), , drop = FALSE]
  sigma <- cc_covariance(model, setNames(all, names(sites)), coords = names(sites))
  weights <- rbind(c(1, numeric(2 * d)), cbind(0, diag(d), -diag(d)) / (2 * step))
  weights <- diag(nrow(sigma) / nrow(all)) %x% weights %x% diag(n)
  weights %*% sigma %*% t(weights)
}

test_that("the covariances are the derivatives of those of the fields", {
  matern <- cc_matern(sd = c(1, 2), range = 0.7, smoothness = c(2.2, 3.5), cor = 0.6)
  gaussian <- cc_separable(cc_shape("gaussian", 1.3), c(0.5, 1), -0.4)
  models <- list(
    matern + gaussian,
    cc_lagged(cc_anisotropic(matern, 0.6, 30), rbind(0, c(0.2, -0.1))) + gaussian,
    cc_anisotropic(matern, c(0.8, 0.6), c(30, 20, 50))
  )
  for (d in 1:3) {
    sites <- random_sites(5, d)
    found <- cc_covariance(cc_gradient(models[[d]]), sites, coords = names(sites))
    expect_close(found, by_differences(models[[d]], sites), 1e-5)
  }
})

test_that("a field and its slopes are uncorrelated at one site", {
  model <- cc_gradient(cc_matern(sd = c(h = 2), range = 0.5, smoothness = 1.5))
  site <- data.frame(x = 0, y = 0)
  expect_close(cc_covariance(model, site), diag(c(4, 16, 16)), 1e-12)
  expect_identical(dimnames(simulate(model, 1, 1, site))[[2]], c("h", "h_dx", "h_dy"))
})

test_that("slopes are predicted from the surface, and improve its prediction", {
  truth <- cc_gradient(cc_matern(sd = c(h = 1), range = 0.15, smoothness = 2.5)) + cc_nugget(0.01)
  data <- example_data(30, truth)
  trends <- list(h ~ 1, h_dx ~ 0, h_dy ~ 0)
  f <- fit(cc_gradient(cc_matern()) + cc_nugget(0.01), trends, data, c("x", "y"))
  targets <- data.frame(x = 0.4 + c(0, -1e-4, 1e-4), y = 0.5)
  predicted <- predict(f, targets)
  expect_close(predicted$h_dx_pred[[1]], diff(predicted$h_pred[2:3]) / 2e-4, 1e-4)
  surface <- cc_model(f)$components[[1]]$children[[1]]$parameters
  alone <- fit(do.call(cc_matern, surface) + cc_nugget(0.01), h ~ 1, data, c("x", "y"))
  expect_lt(predicted$h_se[[1]], 0.7 * predict(alone, targets)$h_se[[1]])
})

test_that("a model without derivatives is refused, and so are the wrong variables", {
  at_site <- function(model) cc_covariance(cc_gradient(model), data.frame(x = 0, y = 0))
  expect_refused(at_site(cc_matern(sd = 1, range = 1, smoothness = 1)), "above a smoothness of 1")
  expect_refused(at_site(cc_separable(cc_shape("exponential", 1), 1)), "smoothness above 1")
  expect_refused(at_site(cc_tapered(cc_matern(sd = 1, range = 1, smoothness = 2), 3)), "Gaussian")
  expect_refused(cc_gradient(cc_matern() + cc_nugget()), "Add it outside")
  expect_refused(cc_gradient(cc_spacetime()), "stationary spatial")
  expect_refused(cc_anisotropic(cc_gradient(cc_matern())), "constraint")
  by <- function(model, formula) fit(cc_gradient(model), formula, example_data(), c("x", "y"))
  expect_refused(by(cc_matern(), cbind(a, b) ~ 1), "followed by its 2 derivatives")
  expect_refused(by(cc_matern(sd = 1:3), cbind(a, b, w) ~ 1), "for 3 variables")
})
