# Some stations are read twice, and the variables have gaps.
data <- example_data(50)[c(1:50, 1:8), ]
data[51:58, c("a", "b")] <- data[51:58, c("a", "b")] + 0.3 * sin(1:16)
data$a[c(3, 20:24)] <- data$b[c(9, 40:44, 52)] <- NA
targets <- rbind(random_targets(4)[c(xy, "w")], data[c(2, 21), c(xy, "w")])
model <- cc_matern(sd = c(a = 1, b = 2), range = 0.2, smoothness = c(0.7, 1.4), cor = 0.6) +
  cc_nugget(c(0.3, 0.2), cor = 0.4)

low_rank_fit <- function(knots = 9, object = model, ...) {
  fit(object, cbind(a, b) ~ w, data, xy, approx = cc_low_rank(knots), ...)
}

plain_knots <- function(sites, count) {
  sites <- unique(as.matrix(sites))
  chosen <- which.min(plain_distances(sites, t(colMeans(sites))))
  while (length(chosen) < count) {
    nearest <- apply(plain_distances(sites, sites[chosen, , drop = FALSE]), 1, min)
    chosen <- c(chosen, which.max(nearest))
  }
  sites[chosen, ]
}

# The covariance matrix of the corrected predictive process at some rows, stacked by variable.
plain_low_rank <- function(rows, count = 9) {
  knots <- plain_knots(data[xy], count)
  sites <- as.matrix(rows[xy])
  among <- cc_covariance(model, knots, knots)
  cross <- cc_covariance(model, sites, knots)
  through_knots <- cross %*% solve(among + 1e-8 * diag(diag(among)), t(cross))
  is_same_site <- matrix(1, 2, 2) %x% (plain_distances(sites) == 0) == 1
  ifelse(is_same_site, cc_covariance(model, sites), through_knots)
}

all <- rbind(data[c(xy, "w")], targets)
design <- diag(2) %x% cbind(1, all$w)
z <- c(data$a, rep(NA, 6), data$b, rep(NA, 6))
known <- which(!is.na(z))
wanted <- c(59:64, 123:128)

test_that("the likelihood and the trend are those of the formula", {
  gls <- plain_gls(plain_low_rank(all)[known, known], design[known, ], z[known])
  f <- low_rank_fit()
  expect_close(f$loglik, gls$ml, 1e-9)
  expect_close(coef(f), gls$beta, 1e-9)
  expect_close(low_rank_fit(method = "reml")$loglik, gls$reml, 1e-9)
  expect_output(print(f), "a predictive process with 9 knots")
})

test_that("predictions and draws follow the formula, also at the sites of the data", {
  f <- low_rank_fit()
  law <- plain_kriging(plain_low_rank(all), design, z, known, wanted)
  expect_message(ours <- predict(f, targets, covariance = TRUE), "by a predictive process")
  expect_close(ours[c("a_pred", "b_pred")], law$mean, 1e-9)
  expect_close(ours[c("a_se", "b_se")]^2, diag(law$covariance), 1e-9)
  expect_close(ours$cov_a_b, diag(law$covariance[1:6, 7:12]), 1e-9)

  expect_message(draws <- matrix(simulate(f, 20000, 1, targets), 12), "by a predictive process")
  se <- sqrt(diag(law$covariance))
  expect_close((rowMeans(draws) - law$mean) / se, 0, 0.03)
  expect_close((cov(t(draws)) - law$covariance) / outer(se, se), 0, 0.04)
})

test_that("cross-validation predicts as the formula does, for small folds and large", {
  sigma <- plain_low_rank(all)
  for (rows in list(c(2, 52), 1:3, 5:50)) {
    held <- intersect(c(rows, 64 + rows), known)
    law <- plain_kriging(sigma, design, z, setdiff(known, held), held)
    ours <- quietly(cc_cv(low_rank_fit(), list(rows)))$predictions
    ours <- ours[order(ours$variable, ours$row), ]
    expect_close(ours$predicted, law$mean, 1e-8)
    expect_close(ours$se^2, diag(law$covariance), 1e-8)
  }
})

test_that("knots at all the sites give the exact model", {
  near <- low_rank_fit(1000)
  exact <- update(near, approx = "exact")
  expect_identical(near$solver$knots, 50L)
  expect_close(near$loglik, exact$loglik, 1e-5)
  for (block in list(NULL, 0.1)) {
    by <- function(f) quietly(predict(f, targets, block = block))
    expect_close(by(near), by(exact), 1e-5)
  }
  expect_close(quietly(predict(low_rank_fit(), neighbours = Inf)), predict(exact), 1e-12)

  counts <- transform(data, n = round(exp(a)))
  open <- cc_separable(cc_shape("exponential", 0.3), 1)
  exact <- quietly(fit(open, n ~ 1, counts, xy, family = poisson()))
  expect_close(quietly(update(exact, approx = cc_low_rank(50)))$loglik, exact$loglik, 1e-5)
})

test_that("the gradient matches differences, whatever the model", {
  models <- list(
    cc_lagged(cc_anisotropic(cc_matern())) + cc_nugget(cor = NA),
    cc_varying(cc_lmc("exponential"), loadings = ~w) + cc_nugget(),
    cc_lmc("gaussian", rank = 1) + cc_nugget(),
    cc_intrinsic(order = 1) + cc_nugget(),
    cc_separable("exponential")
  )
  case <- conformance_data(45, 2, 2)
  for (open in models) {
    complete <- random_model(open, case, 1)
    values <- model_entries(complete)$value
    at <- function(values, ...) {
      moved <- set_values(complete, values)
      cc_loglik(moved, case$formula, case$data, xy, method = "reml", approx = cc_low_rank(7), ...)
    }
    gradient <- attr(at(values, gradient = TRUE), "gradient")
    moves <- which(values != 0)
    step <- function(j, by) at(replace(values, j, values[[j]] * (1 + by)))
    differences <- sapply(moves, function(j) (step(j, 1e-5) - step(j, -1e-5)) / 2e-5)
    expect_close((gradient * values)[moves] - differences, 0, 1e-5 * max(abs(differences)))
  }
})

test_that("a few knots fit a smooth and noisy field as well as the exact solver does", {
  truth <- cc_matern(sd = c(a = 1, b = 1), range = 0.4, smoothness = 2.5, cor = 0.6) +
    cc_nugget(0.5)
  smooth <- example_data(150, truth, years = 2)
  open <- cc_matern(smoothness = 2.5) + cc_nugget()
  near <- fit(open, cbind(a, b) ~ 1, smooth, xy, replicate = "year", approx = cc_low_rank(30))
  exact <- update(near, approx = "exact", start = near)
  expect_true(near$converged)
  expect_close(near$loglik, exact$loglik, 0.5)
  expect_close(coef(near, "covariance") / coef(exact, "covariance"), 1, 0.05)
  new <- cbind(targets, year = 2:3)
  expect_lt(prediction_gaps(quietly(predict(near, new)), quietly(predict(exact, new)))[[1]], 0.05)
  expect_warning(AIC(near, exact), "approximated differently")
})

test_that("a variable without a signal, and the order of the rows, do no harm", {
  flat <- cc_separable(cc_shape("gaussian", 0.4), c(a = 1, b = 0), 0) + cc_nugget(0.5)
  expect_close(low_rank_fit(50, flat)$loglik, cc_loglik(flat, cbind(a, b) ~ w, data, xy), 1e-4)
  f <- low_rank_fit()
  expect_close(update(f, data = data[58:1, ])$loglik, f$loglik, 1e-10)
})

test_that("what knots cannot serve is refused", {
  expect_refused(cc_low_rank(), "knots")
  expect_refused(cc_low_rank(0), "knots")
  expect_refused(cc_low_rank(data[xy]), "knots")
  expect_output(print(cc_low_rank(1)), "with 1 knot$")
  days <- example_data(10, years = 3)
  few <- cc_low_rank(5)
  expect_refused(fit(cc_spacetime(), a ~ 1, days, xy, time = "year", approx = few), "space only")
  areas <- cc_car(lattice_adjacency(10, 5))
  expect_refused(fit(areas, a ~ 1, example_data(50), approx = few), "needs distances")
  boxes <- cbind(example_data(20), side = 0.1)
  expect_refused(update(low_rank_fit(), data = boxes, support = c("side", "side")), "points")
  withr::local_options(crosscov.memory = 1e5)
  expect_refused(low_rank_fit(50), "fewer knots")
})
