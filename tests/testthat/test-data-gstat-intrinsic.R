skip_if_not_installed("gstat")
skip_if_not_installed("sp")

meuse <- local({
  utils::data("meuse", package = "sp", envir = environment())
  transform(meuse, zinc = log(zinc), lead = log(lead))
})
targets <- data.frame(x = c(179400, 180100, 181000, 185000), y = c(330500, 331900, 333000, 330000))

test_that("unbounded variograms predict as in gstat: at points, over blocks and locally", {
  vgm <- gstat::vgm
  variograms <- list(
    vgm(0.001, "Lin", 0, nugget = 0.05),
    vgm(0.004, "Pow", 0.8),
    vgm(1e-5, "Pow", 1.6, anis = c(30, 0.5), add.to = vgm(0.2, "Sph", 400, nugget = 0.05))
  )
  for (variogram in variograms) {
    f <- fit(as_cc_model(variogram), zinc ~ 1, meuse, xy)
    expect_as_gstat <- function(ours, tolerance, ...) {
      theirs <- gstat::krige(zinc ~ 1, ~ x + y, meuse, targets, variogram, debug.level = 0, ...)
      expect_close(ours$zinc_pred, theirs$var1.pred, tolerance)
      expect_close(ours$zinc_se^2, theirs$var1.var, tolerance)
    }
    expect_as_gstat(predict(f, targets), 1e-6)
    expect_as_gstat(quietly(predict(f, targets, block = c(80, 80))), 1e-6, block = c(80, 80))
    expect_as_gstat(quietly(predict(f, targets, neighbours = 12)), 1e-6, nmax = 12)
  }
})

test_that("co-kriging with power and linear variograms equals gstat's", {
  gappy <- transform(meuse, lead = replace(lead, seq(1, 155, 2), NA))
  for (shape in list(list("Pow", 0.7), list("Lin", 0))) {
    structure <- function(slope, nugget) gstat::vgm(slope, shape[[1]], shape[[2]], nugget)
    g <- gstat::gstat(NULL, "zinc", zinc ~ 1, ~ x + y, gappy, model = structure(0.004, 0.05))
    lead <- gappy[!is.na(gappy$lead), ]
    g <- gstat::gstat(g, "lead", lead ~ 1, ~ x + y, lead, model = structure(0.003, 0.04))
    # gstat's check of the sills allows only the structures that have one.
    g <- gstat::gstat(g, c("zinc", "lead"), model = structure(0.003, 0.02), set = list(nocheck = 1))
    utils::capture.output(theirs <- suppressWarnings(predict(g, targets, debug.level = 0)))
    f <- fit(as_cc_model(g), cbind(zinc, lead) ~ 1, gappy, xy)
    ours <- predict(f, targets, covariance = TRUE)
    expect_close(ours[c("zinc_pred", "lead_pred")], theirs[c("zinc.pred", "lead.pred")], 1e-6)
    expect_close(ours[c("zinc_se", "lead_se")]^2, theirs[c("zinc.var", "lead.var")], 1e-6)
    expect_close(ours$cov_zinc_lead, theirs$cov.zinc.lead, 1e-6)
  }
})

test_that("least squares fits gstat's linear variogram", {
  breaks <- seq(0, 600, 100) + 0.5
  estimates <- gstat::variogram(zinc ~ 1, ~ x + y, meuse, boundaries = breaks)
  theirs <- gstat::fit.variogram(estimates, gstat::vgm(0.001, "Lin", 0, 0.05), fit.ranges = FALSE)
  f <- fit(cc_intrinsic(1) + cc_nugget(), zinc ~ 1, meuse, xy, method = "wls", breaks = breaks)
  expect_close(rev(coef(f, "covariance"))^2 / theirs$psill, 1, 1e-4)
})
