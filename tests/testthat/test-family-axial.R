weights <- list(
  level = rbind(a = c(1, 0.3), b = c(0.6, -0.2)),
  north = rbind(a = c(0.4, 0.1), b = c(-0.5, 0.3)),
  east = rbind(a = c(-0.3, 0.2), b = c(0.7, 0.4))
)
axial <- function(...) {
  do.call(cc_axial, modifyList(c(weights, range = 3000, smoothness = 2.7), list(...)))
}
sites <- globe_sites(7)

test_that("the model is that of finite differences of a chordal Matérn field", {
  step <- 0.01
  moves <- rbind(c(0, 0), c(0, step), c(0, -step), c(step, 0), c(-step, 0))
  stencil <- sites[rep(1:7, 5), ] + moves[rep(1:5, each = 7), ]
  field <- cc_separable(cc_shape("matern", 3000, smoothness = 2.7), sd = 1)
  rate <- sqrt(2 * 1.7) * 3000 / 6371 / (2 * step * pi / 180)
  operator <- function(i) {
    at <- lapply(weights, function(x) diag(x[i, 1] + x[i, 2] * sinpi(sites$lat / 180)))
    north <- at$north * cospi(sites$lat / 180) * rate
    cbind(at$level, north, -north, at$east * rate, -at$east * rate)
  }
  operators <- rbind(operator(1), operator(2))
  expected <- operators %*% cc_covariance(field, stencil, distance = "chordal") %*% t(operators)
  expect_close(cc_covariance(axial(), sites), expected, 1e-6)
})

test_that("it is axially symmetric, and irreversible only with an eastward slope", {
  turned <- transform(sites, lon = lon + 77)
  expect_close(cc_covariance(axial(), turned), cc_covariance(axial(), sites), 1e-12)
  mirrored <- transform(sites, lon = -lon)
  expect_gt(max(abs(cc_covariance(axial(), mirrored) - cc_covariance(axial(), sites))), 0.1)
  reversible <- axial(east = 0)
  expect_close(cc_covariance(reversible, mirrored), cc_covariance(reversible, sites), 1e-12)
})

test_that("without slopes it is a scaled Matérn, and its variance is the stated one", {
  at <- lapply(weights, function(x) c(cbind(1, sinpi(sites$lat / 180)) %*% t(x)))
  field <- cc_separable(cc_shape("matern", 3000, smoothness = 2.7), sd = 1:2 * 0 + 1, cor = 1)
  expect_close(
    cc_covariance(axial(north = 0, east = 0), sites),
    tcrossprod(at$level) * cc_covariance(field, sites, distance = "chordal"),
    1e-11
  )
  variance <- at$level^2 + cospi(sites$lat / 180)^2 * (at$north^2 + at$east^2)
  expect_close(diag(cc_covariance(axial(), sites)), variance, 1e-12)
})

test_that("it has one value at a pole, to which it tends from every side", {
  near <- data.frame(lon = c(0, 100, -135), lat = 90 - 1e-6)
  pole <- cc_covariance(axial(), transform(near, lat = 90), sites)
  expect_identical(pole[1, ], pole[2, ])
  expect_close(cc_covariance(axial(), near, sites), pole, 1e-7)
})

test_that("it needs the globe, and takes chords unasked", {
  region <- data.frame(lon = 1:3, lat = 44:46)
  on_chords <- cc_covariance(axial(), region, distance = "chordal")
  expect_identical(cc_covariance(axial(), region), on_chords)
  expect_refused(cc_covariance(axial(), region, distance = "projected"), "on the globe")
  expect_refused(cc_covariance(axial(), random_sites(3)), "on the globe")
  expect_refused(cc_covariance(axial(smoothness = 1), region), "above a smoothness of 1")
  expect_refused(cc_covariance(cc_lagged(axial()), region), "directions in a plane")
  expect_refused(axial(degree = 0), "degree")
  expect_identical(cc_check(cc_axial())$verdict, "valid by construction")
})
