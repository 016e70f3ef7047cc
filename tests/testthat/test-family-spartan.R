# The model with the lengths `range` and the angles `angle` of its complex rates.
spartan_of <- function(range, angle, cor) cc_spartan(1:2, range, 2 * cos(2 * angle), cor)

test_that("the Spartan model follows its formula, also where two rates nearly coincide", {
  sites <- as.matrix(random_sites(8, 3)) * 3
  r <- plain_distances(sites)
  for (angle in list(c(pi / 6, pi / 3), c(0.02, 0.01), c(1.5, 1.4))) {
    rate <- exp(1i * angle) / c(1, 0.97)
    entry <- function(i, j, k, l) {
      a <- rate[[i]]
      b <- Conj(rate[[j]])
      own <- (exp(-a * r[k, l]) - exp(-b * r[k, l])) / (r[k, l] * (b^2 - a^2))
      i * j * (if (i == j) 1 else 0.3) * if (k == l) 1 else Re(own) / Re(1 / (a + b))
    }
    model <- spartan_of(c(1, 0.97), angle, 0.3)
    expect_close(cc_covariance(model, sites), plain_matrix(entry, 8), 1e-12)
  }
})

test_that("the Spartan reference values hold", {
  expect_close(stated_bound(spartan_of(c(1, 0.5), pi / c(6, 3), 1), 3), 0.69461292, 1e-7)
  at <- function(r, rigidity = 1) c(cc_covariance(cc_spartan(1, 1, rigidity), cbind(r), cbind(0)))
  expect_close(at(1), 0.40331197, 1e-8)
  expect_close(at(1:5 / 2, 2), plain_matern(1:5 / 2, 0.5), 1e-14)
  # Integrating over one or two coordinates gives the forms for the plane and for the line.
  total <- function(f, from = 0) integrate(f, from, Inf, rel.tol = 1e-10)$value
  expect_close(total(\(z) at(sqrt(1 + z^2))) / total(at), 0.61357969, 1e-8)
  expect_close(total(\(r) r * at(r), 1) / total(\(r) r * at(r)), 0.71840721, 1e-8)
})

test_that("the Spartan cross-spectrum is the transform of the cross-covariance", {
  model <- spartan_of(c(1, 0.5), pi / c(6, 3), 0.6)
  cross <- function(r) cc_covariance(model, cbind(r), cbind(0))[seq_along(r), 2]
  waves <- list(\(r) cos(r) / pi, \(r) r * besselJ(r, 0) / (2 * pi), \(r) r * sin(r) / (2 * pi^2))
  for (d in 1:3) {
    plain <- integrate(\(r) cross(r) * waves[[d]](r), 0, 40, rel.tol = 1e-10)$value
    expect_close(subset(cc_spectrum(model, 1, dimension = d), var1 != var2)$density, plain, 1e-9)
  }
})
