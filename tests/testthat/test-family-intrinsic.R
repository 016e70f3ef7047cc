data <- example_data(40)
targets <- transform(random_targets(5), x = 3 * x - 1)

power_model <- function(order = 0, power = c(0.6, 1.4) * (order + 1), cor = 0.5) {
  cc_intrinsic(power, sd = c(a = 1, b = 2), cor = cor, order = order) + cc_nugget(c(0.3, 0.2))
}

# The generalised covariance of `power_model()`, without its nugget.
plain_power_law <- function(distances, order, power = c(0.6, 1.4) * (order + 1)) {
  block <- function(i, j) {
    mean <- (power[[i]] + power[[j]]) / 2
    factor <- if (order == 0) -1 else 3 / (2^mean - 4)
    if (mean == 2) {
      factor <- 3 / log(16) * log(distances + (distances == 0))
    }
    i * j * (if (i == j) 1 else 0.5) * factor * distances^mean
  }
  rbind(cbind(block(1, 1), block(1, 2)), cbind(block(2, 1), block(2, 2)))
}

# The likelihood of the error contrasts, which needs no anchors.
plain_restricted <- function(kernel, design, z) {
  contrasts <- qr.Q(qr(design), complete = TRUE)[, -seq_len(ncol(design))]
  sigma <- crossprod(contrasts, kernel %*% contrasts)
  plain_gls(sigma, sigma[, 0], crossprod(contrasts, z))$ml -
    c(determinant(crossprod(design))$modulus) / 2
}

test_that("REML and co-kriging are those of the generalised covariance", {
  all <- rbind(data[c(xy, "w")], targets[c(xy, "w")])
  known <- c(1:40, 46:85)
  for (order in 0:1) {
    kernel <- plain_power_law(plain_distances(all[xy]), order) + diag(c(0.09, 0.04)) %x% diag(45)
    design <- diag(2) %x% model.matrix(if (order == 0) ~w else ~ w + x + y, all)
    z <- c(data$a, data$b)
    f <- fit(power_model(order), cbind(a, b) ~ w, data, xy)
    expect_close(f$loglik, plain_restricted(kernel[known, known], design[known, ], z), 1e-8)

    bordered <- function(rows) cbind(kernel[rows, known], design[rows, ])
    system <- rbind(bordered(known), cbind(t(design[known, ]), 0 * crossprod(design)))
    weights <- solve(system, t(bordered(-known)))
    law <- predict(f, targets)
    expect_close(law[c("a_pred", "b_pred")], crossprod(weights[1:80, ], z), 1e-8)
    variances <- diag(kernel[-known, -known] - bordered(-known) %*% weights)
    expect_close(law[c("a_se", "b_se")]^2, variances, 1e-8)
    slopes <- solve(system, c(z, 0 * design[1, ]))[82 + c(0, ncol(design) / 2)]
    expect_close(coef(f)[c("a:w", "b:w")], slopes, 1e-8)
  }
})

test_that("moving the anchors changes neither the likelihood nor a prediction", {
  for (order in 0:1) {
    f <- moved <- fit(power_model(order), cbind(a, b) ~ w, data, xy)
    moved$model <- with_anchors(f$model, rbind(c(-2, 1), c(-1, 4)))
    estimate <- function(f) estimate_model(f$model, f$observations, f$estimator, NULL, NULL, task)
    task <- start_task("")
    expect_gt(abs(estimate(moved)$coefficients[[1]] - estimate(f)$coefficients[[1]]), 1e-3)
    expect_close(estimate(moved)$loglik, f$loglik, 1e-8)
    for (arguments in list(list(), list(block = 0.2), list(neighbours = 8))) {
      by <- function(f) quietly(do.call(predict, c(list(f, targets), arguments)))
      expect_close(by(moved), by(f), 1e-8)
    }
    expect_close(cc_cv(moved)$scores[-1], cc_cv(f)$scores[-1], 1e-8)
  }
})

test_that("the bound on the correlation is the exact one", {
  bound <- function(order, power, dimension) {
    model <- cc_intrinsic(power, sd = 1, cor = 1, order = order)
    error <- expect_refused(simulate(model, newdata = random_sites(3, dimension)), "between")
    as.numeric(sub(".* and ([0-9.e-]+) .*", "\\1", conditionMessage(error)))
  }
  bounds <- vapply(1:3, function(dimension) bound(0, c(0.4, 1.6), dimension), 0)
  expect_close(bounds, c(0.66199708, 0.64, 0.63150496), 1e-7)

  # On a long line, the contrasts have a negative variance just beyond the bound.
  line <- cbind(1:150)
  contrasts <- diag(2) %x% diff(diag(150), differences = 2)
  least <- function(cor) {
    scale <- matrix(c(1, 2 * cor, 2 * cor, 1), 2) %x% matrix(1, 150, 150)
    kernel <- scale * plain_power_law(plain_distances(line), 1, c(1.2, 3.2))
    min(eigen(contrasts %*% kernel %*% t(contrasts), TRUE, TRUE)$values)
  }
  expect_gt(least(bound(1, c(1.2, 3.2), 1)), 0)
  expect_lt(least(1.01 * bound(1, c(1.2, 3.2), 1)), 0)
})

test_that("the gradient is right at order 1, also through the thin plate and with anisotropy", {
  for (power in list(c(2, 2), c(1.99, 2.03), c(0.8, 3.1))) {
    signal <- cc_intrinsic(power, sd = c(a = 1, b = 2), cor = 0.3, order = 1)
    model <- cc_anisotropic(signal, 0.6, 30) + cc_nugget(0.3)
    for (solver in list(NULL, list(name = "vecchia", neighbours = 6L))) {
      input <- read_observations(cbind(a, b) ~ 1, data, xy, NULL, NULL, "auto", model)
      bound <- bind_model(model, input)
      values <- model_entries(bound$model)$value
      open <- set_values(bound$model, NA * values)
      estimator <- c(list(method = "reml"), if (!is.null(solver)) list(solver = solver))
      objective <- open_objective(open, bound$observations, estimator, start_task(""))
      x <- objective$starts(values)[[1]]
      gradient <- objective$evaluate(x, 1)$gradient
      at <- function(j, step) objective$evaluate(replace(x, j, x[[j]] + step), 0)$loglik
      expect_close(gradient, sapply(seq_along(x), \(j) (at(j, 1e-5) - at(j, -1e-5)) / 2e-5), 1e-5)
    }
  }
})

test_that("one variable is the thin-plate spline of fields, and the cubic spline on a line", {
  skip_if_not_installed("fields")
  # With a bending energy of lambda, the kernel is r^2 log(r) / (8 pi lambda).
  lambda <- 1e-3
  model <- cc_intrinsic(2, sqrt(log(2) / (6 * pi * lambda)), order = 1) + cc_nugget(1)
  spline_on <- function(x) {
    fields::Tps(x, data$a, lambda = lambda, scale.type = "unscaled", give.warnings = FALSE)
  }
  spline <- spline_on(as.matrix(data[xy]))
  ours <- predict(fit(model, a ~ 1, data, xy), targets)
  expect_close(ours$a_pred, predict(spline, as.matrix(targets[xy])), 1e-8)

  model <- cc_intrinsic(3, sqrt(1 / (9 * lambda)), order = 1) + cc_nugget(1)
  ours <- predict(fit(model, a ~ 1, data, "x"), targets)
  expect_close(ours$a_pred, predict(spline_on(data$x), targets$x), 1e-8)
})

test_that("each replicate has its own polynomial", {
  years <- example_data(25, years = 3)
  years$b[years$year == 3] <- NA
  for (order in 0:1) {
    f <- fit(power_model(order), cbind(a, b) ~ 1, years, xy, replicate = "year")
    alone <- lapply(1:2, function(k) update(f, data = years[years$year == k, ], replicate = NULL))
    only_a <- cc_intrinsic(0.6 * (order + 1), 1, order = order) + cc_nugget(0.3)
    last <- cc_loglik(only_a, a ~ 1, years[years$year == 3, ], xy)
    expect_close(f$loglik, alone[[1]]$loglik + alone[[2]]$loglik + last, 1e-8)
    expect_close(predict(f, cbind(targets, year = 2)), predict(alone[[2]], targets), 1e-8)
    expect_named(coef(f), c("a:(Intercept)", "b:(Intercept)"))
  }
  expect_message(law <- predict(f, cbind(targets[1:2, ], year = 3:4)), "no mean to fall back on")
  expect_identical(is.na(c(law$a_pred, law$b_se)), c(FALSE, TRUE, TRUE, TRUE))
  expect_refused(quietly(predict(f, neighbours = 9)), "one replicate at a time")
})

test_that("what the data do not determine is NA, or comes from least squares", {
  f <- fit(power_model(1), cbind(a, b) ~ w + x, data, xy)
  is_open <- rep(c(TRUE, FALSE, TRUE), 2)
  expect_identical(unname(is.na(coef(f))), is_open)
  expect_identical(unname(is.na(vcov(f))), outer(is_open, is_open, "|"))
  expect_identical(is.na(tidy(f, "mean", conf.int = TRUE)$conf.low), is_open)
  expect_identical(rownames(anova(f)), c("a:w", "b:w"))
  expect_output(print(summary(f)), "do not determine the linear trend")
  left <- resid(lm(I(a - coef(f)[["a:w"]] * w) ~ x + y, data))
  expect_close(residuals(f)[, "a"], left, 1e-10)
  expect_close(fitted(f)[, "a"], data$a - left, 1e-10)

  free <- simulate(f, 2, seed = 1, conditional = FALSE)
  expect_close(coef(lm(free[, "a", 2] - fitted(f)[, "a"] ~ x + y, data)), 0, 1e-10)
})

test_that("free draws have the model's generalised variogram", {
  line <- data.frame(x = c(0, 5, 10) + 1e6)
  for (method in c("cholesky", "vecchia")) {
    draw <- function(order) {
      simulate(power_model(order), 2e4, 1, line, type = "signal", method = method)
    }
    first <- draw(0)[2, , ] - draw(0)[1, , ]
    second <- apply(draw(1) * c(1, -2, 1), 2:3, sum)
    expected <- function(power) c(1, 1, 1, 4) * 5^c(outer(power, power, "+") / 2)
    expect_close(tcrossprod(first) / 2e4 / 2 / expected(c(0.6, 1.4)), 1, 0.06)
    expect_close(tcrossprod(second) / 2e4 / 6 / expected(c(1.2, 2.8)), 1, 0.06)
  }
})

test_that("conditional draws have the law of co-kriging, by every method", {
  f <- fit(power_model(1), cbind(a, b) ~ w, data, xy)
  for (arguments in list(list(), list(method = "vecchia"), list(neighbours = 9))) {
    law <- quietly(predict(f, targets, neighbours = arguments$neighbours))
    draws <- quietly(do.call(simulate, c(list(f, 4000, 1, targets), arguments)))[, "b", ]
    expect_close((rowMeans(draws) - law$b_pred) / law$b_se, 0, 0.07)
    expect_close(apply(draws, 1, sd) / law$b_se, 1, 0.05)
  }
})

test_that("a fit depends on neither the unit nor the origin of the coordinates", {
  for (order in 0:1) {
    open <- cc_intrinsic(order = order) + cc_nugget()
    f <- fit(open, cbind(a, b) ~ 1, data, xy)
    in_metres <- function(table) transform(table, x = 1000 * x + 5e5, y = 1000 * y + 6e6)
    other <- update(f, data = in_metres(data))
    expect_identical(f$method, "reml")
    expect_true(f$converged && other$converged)
    expect_close(predict(other, in_metres(targets))[-(1:2)], predict(f, targets)[-(1:2)], 1e-3)
    parameters <- cc_parameters(other)$intrinsic
    converted <- parameters$sd * 1000^(parameters$power / 2)
    expect_close(converted / cc_parameters(f)$intrinsic$sd, 1, 1e-3)
  }
})

test_that("the likelihood is the limit of a stationary one, and compares only with such", {
  linear <- fit(cc_intrinsic(1, 2) + cc_nugget(0.3), a ~ w, data, xy)
  long <- cc_separable(cc_shape("exponential", 1e6), 2e3) + cc_nugget(0.3)
  stationary <- update(linear, model = long)
  expect_close(diff(AIC(linear, stationary)$AIC), 0, 1e-3)

  by_ml <- update(stationary, method = "ml")
  expect_warning(AIC(linear, by_ml), "no other likelihood")
  expect_refused(cc_compare(linear, by_ml), "different methods")
  expect_identical(update(by_ml, model = cc_model(linear))$loglik, linear$loglik)
  plate <- update(linear, model = cc_intrinsic(2, 2, order = 1) + cc_nugget(0.3))
  expect_refused(cc_compare(linear, plate), "different means")
  expect_close(update(plate, . ~ . + x + y)$loglik, plate$loglik, 1e-9)
})

test_that("counts have a likelihood and predictions that do not depend on the anchors", {
  counts <- transform(data, n = round(exp(1 + a)))
  f <- moved <- fit(cc_intrinsic(0.8, 1), n ~ w, counts, xy, family = poisson())
  moved$model <- with_anchors(f$model, rbind(c(-2, 1), c(-1, 4)))
  settled <- find_working_data(moved$model, f$observations, f$estimator, start_task(""))
  moved$working <- settled$working
  expect_close(settled$loglik, f$loglik, 1e-6)
  laws <- lapply(list(moved, f), predict, targets, scale = "latent")
  expect_close(laws[[1]], laws[[2]], 1e-6)
})

test_that("a field that is too smooth for order 0 says so", {
  hill <- transform(data, a = sin(2 * x) + y^2 + 0.01 * sin((1:40)^2))
  expect_message(fit(cc_intrinsic() + cc_nugget(), a ~ 1, hill, xy), "order = 1")
  expect_no_message(fit(cc_intrinsic(order = 1) + cc_nugget(), a ~ 1, hill, xy))
})

test_that("plots show variograms", {
  skip_if_not_installed("ggplot2")
  curve <- function(plot) {
    lines <- Filter(function(layer) inherits(layer$geom, c("GeomLine", "GeomPath")), plot$layers)
    lines[[1]]$data
  }
  model <- cc_intrinsic(1.5, c(a = 2)) + cc_nugget(0.5)
  f <- fit(model, a ~ 1, data, xy)
  for (object in list(model, f, cc_model(f))) {
    line <- curve(ggplot2::autoplot(object))
    expect_close(line$estimate, 0.25 + 4 * line$distance^1.5, 1e-10)
  }
  expect_refused(ggplot2::autoplot(f, type = "covariance"), "no covariance")
  expect_refused(ggplot2::autoplot(model, type = "pseudo"), "no pseudo-variogram")
  plate <- update(f, model = cc_intrinsic(2, 2, order = 1) + cc_nugget(0.3))
  expect_match(ggplot2::autoplot(plate)$labels$caption, "50 simulations")
  expect_refused(ggplot2::autoplot(cc_model(plate)), "no curve")
})

test_that("whatever needs a mean or a covariance is refused with the reason", {
  model <- power_model()
  f <- fit(model, cbind(a, b) ~ 1, data, xy)
  for (method in c("ml", "pairwise")) {
    expect_refused(update(f, method = method), "only that of their differences")
  }
  expect_refused(cc_loglik(model, cbind(a, b) ~ 1, data, xy, method = "ml"), "their differences")
  expect_refused(update(f, . ~ 0), "known mean")
  expect_refused(update(f, . ~ 0 + w), "known mean")
  expect_refused(cc_covariance(f, data), "no covariance matrix")
  expect_refused(cc_spectrum(model), "no spectrum")
  grid <- expand.grid(x = 1:3, y = 1:3)
  expect_refused(simulate(model, newdata = grid, method = "circulant"), "intrinsic")
  expect_refused(quietly(predict(f, neighbours = 9, trend = "global")), "needs a mean")
  expect_refused(quietly(predict(f, targets, max_distance = 0.01)), "no mean to fall back on")
  expect_refused(quietly(cc_cv(f, max_distance = 0.01)), "no mean to fall back on")
  expect_refused(update(f, model = power_model(1), data = transform(data, y = 2 * x)), "one line")
  expect_refused(update(f, model = power_model(1), method = "wls"), "stationary")
  apart <- transform(data, a = replace(a, 1:20, NA), b = replace(b, 21:40, NA))
  expect_refused(update(f, data = apart, method = "wls"), "cross-covariances")
  expect_refused(update(f, distance = "great_circle"), "great circle")
  for (wrap in list(cc_lagged, cc_student, \(x) cc_tapered(x, 1), \(x) cc_varying(x, ~w))) {
    expect_refused(wrap(cc_intrinsic()), "needs a covariance")
  }
  expect_refused(cc_intrinsic() * cc_matern(), "needs a covariance")
  expect_refused(update(f, data = cbind(data, side = 0.1), support = c("side", "side")), "points")
  expect_refused(cc_intrinsic(2), "below 2.*order = 1")
  expect_refused(cc_intrinsic(order = 2), "0 or 1")
  expect_identical(cc_check(model)$verdict, "valid by construction")
})
