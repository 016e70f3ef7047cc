adjacency <- lattice_adjacency(6, 5) * (1 + outer(1:30, 1:30) %% 3)
car <- function(dependence = c(0.9, -0.4), links = adjacency) {
  cc_car(links, sd = c(a = 1, b = 2), dependence = dependence, cor = 0.6)
}
sills <- rbind(c(1, 1.2), c(1.2, 4))

plain_car <- function(dependence = c(0.9, -0.4)) {
  root <- solve(t(chol(sills))) %x% diag(30)
  blocks <- diag(2) %x% diag(rowSums(adjacency)) - diag(dependence) %x% adjacency
  solve(t(root) %*% blocks %*% root)
}

data <- data.frame(w = sin(1:30), simulate(car() + cc_nugget(0.2), seed = 1)[, , 1])
data$a[c(3, 17)] <- data$b[c(3, 4, 22)] <- NA
design <- diag(2) %x% cbind(1, data$w)
z <- c(data$a, data$b)
known <- which(!is.na(z))
fit_car <- function(model, ...) quietly(fit(model, cbind(a, b) ~ w, data, ...))

test_that("the covariance is the inverse of the precision, and separable at equal dependence", {
  expect_close(cc_covariance(car(), 1:30), plain_car(), 1e-12)
  expect_close(cc_covariance(car(), 4, c(9, 4)), plain_car()[c(4, 34), c(9, 4, 39, 34)], 1e-12)
  separable <- sills %x% solve(diag(rowSums(adjacency)) - 0.7 * adjacency)
  expect_close(cc_covariance(car(0.7), data), separable, 1e-12)
})

test_that("likelihoods, predictions and validation equal dense algebra, whatever the nugget", {
  for (sd in list(c(0, 0), c(0.3, 0), c(1e-6, 2))) {
    sigma <- plain_car() + diag(rep(sd^2, each = 30))
    plain <- plain_gls(sigma[known, known], design[known, ], z[known])
    f <- fit_car(car() + cc_nugget(sd))
    expect_close(c(f$loglik, coef(f), vcov(f)), plain[c("ml", "beta", "covariance")], 1e-9)
    expect_close(fit_car(car() + cc_nugget(sd), method = "reml")$loglik, plain$reml, 1e-9)

    law <- plain_kriging(sigma, design, z, known, c(3, 33))
    predicted <- predict(f, covariance = TRUE)[3, ]
    expect_close(predicted[c("a_pred", "b_pred")], law$mean, 1e-9)
    expect_close(with(predicted, c(a_se^2, cov_a_b, cov_a_b, b_se^2)), law$covariance, 1e-9)

    for (rows in list(8, c(1, 9, 10, 30))) {
      held <- cc_cv(f, list(rows))$predictions
      law <- plain_kriging(sigma, design, z, setdiff(known, c(rows, 30 + rows)), c(rows, 30 + rows))
      expect_close(c(held$predicted, held$se^2), c(law$mean, diag(law$covariance)), 1e-8)
    }
  }
})

test_that("replicates with other areas, known errors and Student tails equal dense algebra", {
  long <- rbind(cbind(data, id = 1:30, year = 1), cbind(data, id = 30:1, year = 2)[1:20, ])
  long$error <- 0.1 + long$id / 100
  cells <- c(long$id, 30 + long$id)
  year <- rep(long$year, 2)
  sigma <- plain_car()[cells, cells] * outer(year, year, "==")
  z <- c(long$a, long$b)
  used <- !is.na(z)
  errors <- diag(c(long$error^2, 0 * long$error))
  plain <- plain_gls((sigma + errors)[used, used], (diag(2) %x% cbind(1, long$w))[used, ], z[used])
  loglik <- function(model, formula, ...) {
    quietly(cc_loglik(model, formula, long, "id", NULL, "year", ...))
  }
  expect_close(loglik(car(), cbind(a, b) ~ w, error_sd = c("error", NA)), plain$ml, 1e-9)

  density <- function(own) {
    n <- sum(own)
    misfit <- sum(z[own] * solve(sigma[own, own], z[own]))
    lgamma((5 + n) / 2) - lgamma(2.5) - n / 2 * log(5 * pi) - (5 + n) / 2 * log1p(misfit / 5) -
      determinant(sigma[own, own])$modulus / 2
  }
  expected <- density(used & year == 1) + density(used & year == 2)
  expect_close(loglik(cc_student(car(), 5), cbind(a, b) ~ 0), expected, 1e-9)
})

test_that("conditional draws honour the data and have the law of the prediction", {
  f <- fit_car(car())
  draws <- simulate(f, 10000, 1)
  expect_close(draws[1, "a", ], data$a[[1]], 1e-7)
  law <- predict(f)[3, ]
  drawn <- draws[3, "b", ]
  expect_close(c(mean(drawn), sd(drawn)), law[c("b_pred", "b_se")], 0.04 * law$b_se)
})

test_that("a fit of one variable on polygons equals spatialreg", {
  skip_if_not_installed("spatialreg")
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  counties$rate <- sqrt(1000 * counties$SID74 / counties$BIR74)
  neighbours <- suppressMessages(spdep::poly2nb(counties))
  f <- fit(cc_car(counties), rate ~ I(NWBIR74 / BIR74), counties)
  expect_close(update(f, model = cc_car(neighbours))$loglik, f$loglik, 1e-9)
  expect_s3_class(predict(f), "sf")

  # Scaled by the roots of the neighbour counts, the precision is spatialreg's I - lambda W.
  root <- sqrt(spdep::card(neighbours))
  normalised <- spdep::nb2mat(neighbours, style = "B") / tcrossprod(root)
  weights <- spdep::mat2listw(normalised, style = "B")
  scaled <- with(counties, data.frame(y = root * rate, root, x = root * NWBIR74 / BIR74))
  peer <- spatialreg::spautolm(y ~ 0 + root + x, scaled, weights, family = "CAR")
  expect_close(f$loglik, peer$LL + sum(log(root)), 1e-5)
  expect_close(c(coef(f), cc_parameters(f)$car$dependence), coef(peer), 1e-3)
})

test_that("every form of adjacency, and every way to name areas, gives the same", {
  f <- fit_car(car())
  sparse <- Matrix::Matrix(adjacency, sparse = TRUE)
  expect_identical(fit_car(car(links = sparse))$loglik, f$loglik)
  named <- `dimnames<-`(adjacency, rep(list(paste0("area", 1:30)), 2))
  shuffled <- cbind(data, id = paste0("area", 1:30))[30:1, ]
  by_name <- quietly(fit(car(links = named), cbind(a, b) ~ w, shuffled, "id"))
  expect_close(by_name$loglik, f$loglik, 1e-10)
  expected <- predict(f)[c(22, 3), -1]
  expect_close(predict(by_name, shuffled[c("22", "3"), ])[-1], expected, 1e-10)
  expect_close(predict(f, data[c(22, 3), ])[-1], expected, 1e-10)
  expect_close(predict(f, data.frame(.area = c(22, 3), w = sin(c(22, 3))))[-1], expected, 1e-10)
  expect_refused(predict(f, data.frame(w = 1:2)), "not one for each of the 30 areas")
  expect_refused(predict(by_name, data.frame(id = "Atlantis", w = 1)), "does not have: Atlantis")
  expect_refused(update(by_name, data = shuffled[c(1, 1:30), ]), "rows 1, 2 share")
})

test_that("the bound on the dependence is exact", {
  least <- 1 / min(Re(eigen(adjacency / rowSums(adjacency))$values))
  expect_close(cc_covariance(car(0.999 * least), 1:30), plain_car(rep(0.999 * least, 2)), 1e-9)
  bound <- paste("between", trunc(100 * least) / 100)
  expect_refused(cc_covariance(car(1.001 * least), 1:30), bound)
  expect_refused(cc_covariance(car(1), 1:30), "proper model")
})

test_that("islands and asymmetry are named, and senseless compositions refused", {
  named <- `dimnames<-`(adjacency, rep(list(paste0("area", 1:30)), 2))
  lopsided <- replace(named, cbind(2, 1), 0)
  expect_refused(cc_car(lopsided), "asymmetric between the areas area1 and area2")
  named[7, ] <- named[, 7] <- 0
  expect_refused(cc_car(named), "islands: area7")
  expect_refused(cc_car(structure(list(2L, 1L, 0L), class = "nb")), "islands: 3")
  expect_refused(cc_car(adjacency + diag(30)), "their own neighbours")
  expect_refused(cc_car(-adjacency), "non-negative")
  expect_refused(cc_car(adjacency[-1, ]), "square")
  damaged <- car()
  damaged$components[[1]]$options$graph$to <- quote(to)
  expect_refused(fit_car(damaged), "is damaged")
  expect_refused(cc_tapered(car(), 2), "no distances")
  expect_refused(cc_varying(car(), ~w), "no distances")
  expect_refused(car() + cc_matern(), "not be sparse")
  expect_refused(car() + cc_nugget(cor = NA), "uncorrelated")
  expect_refused(fit_car(car(), method = "pairwise"), "areas do not have")
  expect_refused(fit_car(car(), distance = "chordal"), "goes by neighbours")
  expect_refused(predict(fit_car(car()), neighbours = 5), "needs distances")
  expect_refused(predict(fit_car(car()), block = 1), "no `block`")
})

# Neighbours in one column are level with each other.
column <- rep(1:5, each = 6)
directed <- function(dependence, direction = column) {
  cc_car(adjacency, c(a = 1, b = 2), dependence, 0.6, direction = direction)
}
lopsided_dependence <- rbind(c(0.6, 0.5), c(-0.2, 0.7))

test_that("the asymmetric model equals dense algebra", {
  before <- adjacency * (1 + sign(outer(column, column, "-"))) / 2
  links <- lopsided_dependence %x% before
  root <- solve(t(chol(sills))) %x% diag(30)
  sigma <- solve(t(root) %*% (diag(2) %x% diag(rowSums(adjacency)) - links - t(links)) %*% root)
  expect_close(cc_covariance(directed(lopsided_dependence), 1:30), sigma, 1e-12)

  sigma <- sigma + diag(rep(c(0.09, 0), each = 30))
  f <- fit_car(directed(lopsided_dependence) + cc_nugget(c(0.3, 0)))
  expect_close(f$loglik, plain_gls(sigma[known, known], design[known, ], z[known])$ml, 1e-9)
  law <- plain_kriging(sigma, design, z, setdiff(known, c(8, 38)), c(8, 38))
  held <- cc_cv(f, list(8))$predictions
  expect_close(c(held$predicted, held$se^2), c(law$mean, diag(law$covariance)), 1e-8)
})

test_that("a diagonal dependence is the symmetric model, and a reversed direction transposes it", {
  covariance <- function(model) cc_covariance(model, 1:30)
  expect_close(covariance(directed(c(0.9, -0.4))), plain_car(), 1e-12)
  reversed <- directed(t(lopsided_dependence), -column)
  expect_close(covariance(reversed), covariance(directed(lopsided_dependence)), 1e-12)
  named <- `dimnames<-`(lopsided_dependence[2:1, 2:1], list(c("b", "a"), c("b", "a")))
  expect_close(covariance(directed(named)), covariance(reversed), 1e-12)
})

test_that("the singular values of the dependence stay below 1, also beside fixed entries", {
  unit <- lopsided_dependence / norm(lopsided_dependence, "2")
  expect_no_error(cc_covariance(directed(0.999 * unit), 1))
  expect_refused(cc_covariance(directed(1.001 * unit), 1), "singular values")
  f <- fit_car(directed(rbind(c(NA, 0.7), c(0, NA))) + cc_nugget(0.2))
  expect_true(f$converged)
  expect_lt(norm(cc_parameters(f)$car$dependence, "2"), 1)
  expect_refused(directed(NA, 1:5), "each of the 30 areas")
  expect_refused(directed(NA, numeric(30)), "gives no link a direction")
  expect_refused(cc_covariance(directed(matrix(0, 2, 3)), 1), "a row and a column")
})
