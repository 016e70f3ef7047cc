test_that("ML and REML equal plain R, with gaps, replicates and a changing covariate", {
  data <- example_data(30, years = 4)
  data$a[c(3, 33, 70)] <- NA
  data$b[c(9, 39, 100:110)] <- NA
  for (w in list(data$w, data$w + sin(seq_along(data$w)))) {
    data$w <- w
    z <- c(data$a, data$b)
    known <- !is.na(z)
    design <- diag(2) %x% cbind(1, w)
    plain <- plain_gls(
      joint_covariance(example_model(), data)[known, known],
      design[known, ],
      z[known]
    )
    for (method in c("ml", "reml")) {
      f <- fit(
        example_model(),
        cbind(a, b) ~ w,
        data,
        c("x", "y"),
        replicate = "year",
        method = method
      )
      expect_close(logLik(f), plain[[method]], 1e-9)
      expect_close(coef(f), plain$beta, 1e-10)
      expect_close(vcov(f), plain$covariance, 1e-10)
    }
  }
})

test_that("the gradient is named, and on the scale of the parameters", {
  data <- example_data(70, years = 3)
  data$a[5] <- NA
  build <- function(x) {
    cc_matern(sd = x[1:2], range = x[[3]], smoothness = x[4:5], cor = x[[6]]) +
      cc_nugget(x[7:8], x[[9]])
  }
  x <- c(1.1, 1.8, 0.25, 0.6, 1.5, 0.5, 0.4, 0.3, -0.2)
  for (method in c("ml", "reml")) {
    at <- function(x, ...) {
      cc_loglik(
        build(x),
        cbind(a, b) ~ w,
        data,
        c("x", "y"),
        replicate = "year",
        method = method,
        ...
      )
    }
    gradient <- attr(at(x, gradient = TRUE), "gradient")
    differences <- vapply(
      1:9,
      function(k) (at(x + 1e-6 * (1:9 == k)) - at(x - 1e-6 * (1:9 == k))) / 2e-6,
      0
    )
    expect_close(gradient, differences, 1e-5)
  }
  expect_equal(names(gradient)[c(1, 3, 6)], c("matern:sd[a]", "matern:range", "matern:cor[a,b]"))
})

test_that("independent variables add their likelihoods", {
  data <- example_data()
  shapes <- list(cc_shape("exponential", 0.2), cc_shape("spherical", 0.5))
  loglik <- function(model, formula) cc_loglik(model, formula, data, c("x", "y"))
  expect_close(
    loglik(cc_independent(shapes, 1:2), cbind(a, b) ~ 1),
    loglik(cc_separable(shapes[[1]], 1), a ~ 1) + loglik(cc_separable(shapes[[2]], 2), b ~ 1),
    1e-9
  )
})

test_that("long data equal wide data, correlated errors included", {
  wide <- example_data(25, years = 2)
  long <- rbind(cbind(wide, name = "b", value = wide$b), cbind(wide, name = "a", value = wide$a))
  model <- example_model() + cc_nugget(0.5, cor = 0.8)
  expect_close(
    cc_loglik(model, value ~ w, long, c("x", "y"), "name", "year"),
    cc_loglik(model, cbind(a, b) ~ w, wide, c("x", "y"), replicate = "year"),
    1e-10
  )
})

test_that("an incomplete model is refused by name", {
  expect_refused(cc_loglik(cc_matern(sd = 1), a ~ 1, example_data(), c("x", "y")), "matern:range")
})
