test_that("co-kriging equals gstat, with covariates and variables at different sites", {
  skip_if_not_installed("gstat")
  data <- example_data(80)
  data$a[1:30] <- NA
  data$b[21:50 + 10] <- NA
  targets <- transform(random_sites(500, seed = 2), w = x - y)
  model <- cc_separable(cc_shape("spherical", 0.5), c(1, 2), 0.5) +
    cc_anisotropic(
      cc_separable(cc_shape("matern", 0.2, smoothness = 1.3), c(0.5, 1), -0.4),
      0.4,
      60
    ) +
    cc_nugget(c(0.3, 0.2), 0)
  variogram <- function(first, second, nugget) {
    gstat::vgm(
      second,
      "Mat",
      0.2,
      kappa = 1.3,
      anis = c(60, 0.4),
      add.to = gstat::vgm(first, "Sph", 0.5, nugget)
    )
  }
  for (trend in c("0", "1", "w")) {
    peer <- NULL
    for (name in c("a", "b")) {
      peer <- gstat::gstat(
        peer,
        name,
        reformulate(sub("0", "1", trend), name),
        data[!is.na(data[[name]]), ],
        locations = ~ x + y,
        beta = if (trend == "0") 0,
        model = if (name == "a") variogram(1, 0.25, 0.09) else variogram(4, 1, 0.04)
      )
    }
    peer <- gstat::gstat(peer, c("a", "b"), model = variogram(1, -0.2, 0))
    expected <- predict(peer, targets, debug.level = 0)
    f <- fit(model, reformulate(trend, quote(cbind(a, b))), data, c("x", "y"))
    actual <- predict(f, targets, covariance = TRUE)
    expect_close(
      with(actual, cbind(a_pred, a_se^2, b_pred, b_se^2, cov_a_b)),
      expected[c("a.pred", "a.var", "b.pred", "b.var", "cov.a.b")],
      1e-8
    )
  }
})

test_that("an asymmetric model with replicates equals a dense solve", {
  model <- cc_lagged(example_model(), rbind(c(0, 0), c(0.1, -0.05)))
  data <- example_data(20, model, years = 3)
  data$a[c(2, 25)] <- NA
  targets <- cbind(random_sites(4, seed = 3), w = 1:4, year = c(3, 1, 99, 2), a = NA, b = NA)
  all <- rbind(data, targets)
  z <- c(all$a, all$b)
  plain <- plain_kriging(
    joint_covariance(model, all),
    diag(2) %x% cbind(1, all$w),
    z,
    which(!is.na(z)),
    c(61:64, 125:128)
  )
  actual <- predict(fit(model, cbind(a, b) ~ w, data, c("x", "y"), replicate = "year"), targets)
  expect_close(actual[c("a_pred", "b_pred")], plain$mean, 1e-10)
  expect_close(actual[c("a_se", "b_se")], sqrt(diag(plain$covariance)), 1e-10)
})

test_that("the columns follow the request, and the signal lacks the nugget", {
  f <- fit(example_model(), cbind(a, b) ~ 1, example_data(), c("x", "y"))
  targets <- random_sites(5, seed = 2)
  full <- predict(f, targets, interval = TRUE, level = 0.8, covariance = TRUE)
  kinds <- c("pred", "se", "lower", "upper")
  expect_s3_class(full, "cc_prediction")
  expect_named(full, c("x", "y", paste0("a_", kinds), paste0("b_", kinds), "cov_a_b"))
  expect_close(full$b_upper, full$b_pred + qnorm(0.9) * full$b_se, 1e-12)
  expect_close(full$a_se^2 - predict(f, targets, type = "signal")$a_se^2, 0.09, 1e-12)
})
