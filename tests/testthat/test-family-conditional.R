sites <- random_sites(12)
covariance <- function(model) cc_covariance(model, sites, coords = c("x", "y"))

test_that("two variables follow the formula, also with a shift", {
  model <- cc_conditional(c(1.5, 0.7), c(0.3, 0.1), c(0.8, 1.5), slope = -2, smoothing = 0.6)
  distances <- plain_distances(sites)
  # In the plane g(nu) is nu.
  smoothed <- function(e, r = distances) 1.5^2 * 0.8 / (0.8 + e) * plain_matern(r / 0.3, 0.8 + e)
  second <- 4 * smoothed(1.2) + 0.49 * plain_matern(distances / 0.1, 1.5)
  joint <- function(cross) rbind(cbind(smoothed(0), t(cross)), cbind(cross, second))
  expect_close(covariance(model), joint(-2 * smoothed(0.6)), 1e-9)
  shifted <- plain_distances(transform(sites, x = x - 0.1), sites)
  lagged <- cc_lagged(model, rbind(0, c(-0.1, 0)))
  expect_close(covariance(lagged), joint(-2 * smoothed(0.6, shifted)), 1e-9)
})

test_that("without smoothing it is a linear model of coregionalisation", {
  shapes <- list(cc_shape("matern", 0.3, smoothness = 0.8), cc_shape("exponential", 0.1))
  lmc <- cc_lmc(shapes, loadings = rbind(c(1.5, 0), c(-3, 0.7)))
  model <- cc_conditional(c(1.5, 0.7), c(0.3, 0.1), c(0.8, 0.5), slope = -2, smoothing = 0)
  expect_close(covariance(model), covariance(lmc), 1e-12)
})

test_that("three variables have the spectrum of their regressions", {
  slope <- c(`c~b` = 0.5, `b~a` = -1, `c~a` = 2)
  model <- cc_conditional(c(a = 1, b = 0.5, c = 2), 0.3, c(0.5, 1, 2), slope, c(0.2, 1, 0.7))
  spectrum <- function(w) {
    base <- 1 + (0.3 * w)^2
    links <- matrix(0, 3, 3)
    links[lower.tri(links)] <- c(-1, 2, 0.5) * base^-c(0.2, 1, 0.7)
    nu <- c(0.5, 1, 2)
    own <- c(1, 0.25, 4) * 0.3 * gamma(nu + 0.5) / gamma(nu) / sqrt(pi) * base^(-nu - 0.5)
    solve(diag(3) - links, t(solve(diag(3) - links, diag(own))))
  }
  entry <- function(k) 2 * integrate(Vectorize(\(w) spectrum(w)[[k]]), 0, Inf, rel.tol = 1e-9)$value
  expect_close(cc_covariance(model, data.frame(x = 0)), vapply(1:9, entry, 0), 1e-7)
})

test_that("a slope of zero leaves no smoothing to estimate, and bad input is refused", {
  model <- cc_conditional(smoothness = 1, slope = 0) + cc_nugget()
  f <- fit(model, cbind(a, b) ~ 1, example_data(), c("x", "y"))
  expect_identical(f$status[["conditional:smoothing[b~a]"]], "fixed")
  expect_refused(update(f, cbind(b, a) ~ 1, model = cc_model(f)), "in that order")
  expect_refused(cc_conditional(smoothing = -1), "at least 0")
  expect_refused(covariance(cc_conditional(c(a = 1, b = 1), 1, 1, c(`a~b` = 1), 0)), "b~a")
  expect_refused(covariance(cc_conditional(1:3, 1:3, 1, 1, 0)), "one `range`")
  expect_refused(covariance(cc_conditional(1:6, 1, 1, 1, 0)), "at most 5 variables")
  expect_refused(covariance(cc_conditional(1:2, 1, 1, 1, 60)), "at most 100")
})
