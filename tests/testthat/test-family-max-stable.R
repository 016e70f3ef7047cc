storms <- cc_matern(sd = c(a = 1.5, b = 1), range = 0.5, smoothness = 0.5, cor = 0.7)
truth <- cc_max_stable(storms, scale = c(2, 5), shape = c(0.2, -0.1))
data <- transform(example_data(6, truth, years = 40), a = a + 10 + 3 * w, b = b - 40)[-c(3, 50), ]
data$b[c(1, 7, 100)] <- NA
open <- cc_max_stable(cc_matern(smoothness = 0.5))
by_year <- function(model, formula = list(a ~ w, b ~ 1), rows = data, ...) {
  fit(model, formula, rows, xy, replicate = "year", ...)
}
f <- by_year(open, control = list(restarts = 0))

# The density of two unit Frechet values whose Gaussian values have this sd and correlation.
pair_density <- function(x, y, sd, cor, ...) {
  gaussian <- cc_separable(cc_shape("exponential", 1), sd, cor)
  rows <- data.frame(x = 0, y = 0, a = log(x), b = log(y))
  case <- list(formula = cbind(a, b) ~ 0, data = rows, coords = xy, distance = "auto")
  bound <- bind_case(cc_max_stable(gaussian, scale = 1, shape = 0, ...), case)
  estimator <- new_estimator("pairwise", 1, breaks = NULL)
  objective <- open_objective(bound$model, bound$observations, estimator, start_task(""))
  exp(objective$evaluate(NULL, 0)$loglik) / (x * y)
}

test_that("the reference values hold", {
  expect_close(pair_density(1, 2, 1, 0.5), 0.06401995, 1e-8)
  expect_close(pair_density(1, 2, 7, 0.5, type = "extremal_t", df = 3), 0.05858577, 1e-8)
  theta <- function(...) {
    extremal_coefficients(cc_max_stable(storms, ...), matrix(c(1, 0.5, 0.5, 1), 2), cbind(1, 2))
  }
  expect_close(c(theta(), theta("extremal_t", df = 3)), c(1.38292492, 1.6875), 1e-8)
})

test_that("the densities of pairs equal evd's and plain R's, also in the tails", {
  x <- c(0.05, 1, 3, 4000)
  y <- c(0.3, 900, 2.5, 1000)
  for (case in list(c(0.2, -0.6), c(1, 0.3), c(7.5, 0.999), c(200, 0.9))) {
    df <- case[[1]]
    steepness <- sqrt((df + 1) / (1 - case[[2]]^2))
    ratio <- (y / x)^(1 / df)
    limits <- steepness * (cbind(ratio, 1 / ratio) - case[[2]])
    p <- pt(limits, df + 1)
    together <- y * steepness * ratio * dt(limits[, 1], df + 1) / df
    plain <- exp(-p[, 1] / x - p[, 2] / y) * (p[, 1] * p[, 2] + together) / (x * y)^2
    found <- mapply(pair_density, x, y, 1, case[[2]], type = "extremal_t", df = df)
    expect_close(found / plain, 1, 1e-9)
  }
  skip_if_not_installed("evd")
  for (spread in c(0.4, 6)) {
    peer <- evd::dbvevd(cbind(x, y), dep = 2 / spread, model = "hr", mar1 = c(1, 1, 1))
    expect_close(mapply(pair_density, x, y, spread, 0.5) / peer, 1, 1e-9)
  }
})

test_that("the margins and the return levels equal evd's", {
  skip_if_not_installed("evd")
  fgev <- function(...) evd::fgev(..., std.err = FALSE, control = list(reltol = 1e-14))$estimate
  peer <- fgev(data$a, nsloc = data["w"])
  margins <- cc_parameters(f)$max_stable
  expect_close(c(coef(f)[1:2], margins$scale[[1]], margins$shape[[1]]), peer, 1e-4)
  levels <- cc_return_level(f, 100, data.frame(x = 0, y = 0, w = c(0.5, NA)))
  expected <- evd::qgev(0.99, peer[[1]] + 0.5 * peer[[2]], peer[[3]], peer[[4]])
  expect_equal(levels$a_pred, c(expected, NA), tolerance = 1e-4)
  expect_close(levels$b_pred, fgev(na.omit(data$b), prob = 0.01)[["quantile"]], 1e-2)

  for (shape in c(0, 0.9, -0.6)) {
    fixed <- by_year(cc_max_stable(storms, shape = shape))
    found <- c(coef(fixed)[[3]], cc_parameters(fixed)$max_stable$scale[[2]])
    deviance <- function(x) -sum(evd::dgev(na.omit(data$b), x[[1]], x[[2]], shape, log = TRUE))
    expect_true(fixed$converged)
    expect_close(optim(found, deviance)$value, deviance(found), 1e-8)
  }
})

test_that("a scale that depends on covariates maximises the likelihood, and reaches the draws", {
  skip_if_not_installed("evd")
  g <- by_year(cc_max_stable(storms, scale_formula = ~ w + year))
  margins <- cc_parameters(g)$max_stable
  found <- c(coef(g)[1:2], log(margins$scale[[1]]), margins$scale_slopes[1, ], margins$shape[[1]])
  centred <- cbind(1, scale(data[c("w", "year")], scale = FALSE))
  gev <- function(f, z, x, rows = TRUE, ...) {
    f(z, (x[[1]] + x[[2]] * data$w)[rows], c(exp(centred %*% x[3:5]))[rows], x[[6]], ...)
  }
  deviance <- function(x) -sum(gev(evd::dgev, data$a, x, log = TRUE))
  expect_close(optim(found, deviance)$value, deviance(found), 1e-8)
  expect_close(cc_return_level(g, 20)$a_pred, gev(evd::qgev, 0.95, found), 1e-9)
  draws <- simulate(g, 2000, 1, data[c(2, 230), ], conditional = FALSE)[2, "a", ]
  expect_gt(ks.test(gev(evd::pgev, draws, found, 230), "punif")$p.value, 0.01)
})

test_that("the units of the data and of a covariate change nothing", {
  moved <- transform(data, a = 1e6 + 1e-3 * a, w = 5e6 + 100 * w)
  g <- by_year(open, rows = moved, control = list(restarts = 0))
  is_scale <- names(coef(f, "covariance")) == "max_stable:scale[a]"
  unit <- ifelse(is_scale, 1e-3, 1)
  expect_close(coef(g, "covariance") / unit / coef(f, "covariance"), 1, 1e-3)
  expect_close(sqrt(diag(vcov(g, "covariance")) / diag(vcov(f, "covariance"))) / unit, 1, 1e-2)
})

test_that("the sandwich errors add up how far each replicate moves the estimates", {
  rows <- example_data(3, cc_max_stable(storms, scale = 1, shape = 0.1), years = 200)
  model <- cc_max_stable(cc_matern(range = 0.5, smoothness = 0.5))
  g <- by_year(model, a ~ 1, rows)
  estimates <- function(g) c(coef(g), coef(g, "covariance"))
  # Each replicate is counted twice in turn, which moves the estimates by its influence.
  again <- function(year) {
    more <- rbind(rows, replace(rows[rows$year == year, ], "year", 0))
    estimates(update(g, data = more, start = g)) - estimates(g)
  }
  found <- cbind(margin_influence(g)[, 1, drop = FALSE], maxima_influence(g)$influence)
  moves <- t(vapply(1:12, again, estimates(g)))
  expect_close(cor(moves, found[1:12, ])[cbind(1:4, 1:4)], 1, 0.01)
  expect_close(sqrt(colSums(moves^2) / colSums(found[1:12, ]^2)), 1, 0.05)
  expect_close(colSums(found^2), c(vcov(g), diag(vcov(g, "covariance"))), 1e-12)
  level <- function(x) x[[1]] + x[[3]] * ((-log(29 / 30))^-x[[4]] - 1) / x[[4]]
  x <- estimates(g)
  slopes <- vapply(1:4, function(k) (level(x + 1e-6 * (1:4 == k)) - level(x)) / 1e-6, 0)
  expect_close(cc_return_level(g, 30, rows[1, ])$a_se / sqrt(sum((found %*% slopes)^2)), 1, 1e-4)
})

test_that("draws have GEV margins, and depend only on the seed and their number", {
  skip_if_not_installed("evd")
  sites <- random_sites(40)[c(1:40, 40), ]
  draws <- simulate(truth, 1500, 1, sites)
  expect_gt(ks.test(evd::pgev(draws[39, "b", ], 0, 5, -0.1), "punif")$p.value, 0.01)
  expect_close(draws[40, , ] - draws[41, , ], 0, 1e-5)
  withr::local_options(crosscov.threads = 1)
  expect_identical(c(simulate(truth, 2, 1, sites)), c(draws[, , 1:2]))
})

test_that("the largest value of a draw has the law that the storms' patterns give it", {
  sites <- random_sites(5)
  gaussian <- cc_separable(cc_shape("exponential", 0.5), sd = 1)
  largest <- function(...) {
    draws <- simulate(cc_max_stable(gaussian, scale = 1, shape = 0, ...), 5000, 1, sites)
    mean(apply(draws, 3, max))
  }
  # It is Gumbel, about the log of the mean peak of a pattern whose own mean is 1.
  root <- chol(exp(-as.matrix(dist(sites)) / 0.5))
  fields <- withr::with_seed(1, matrix(rnorm(5e5), ncol = 5)) %*% root
  peak <- do.call(pmax, matrix_columns(fields))
  expected <- log(c(mean(exp(peak - 0.5)), mean(2 * pmax(peak, 0)^2))) - digamma(1)
  found <- c(largest(), largest(type = "extremal_t", df = 2))
  expect_close(found, expected, 3 * pi / sqrt(6 * 5000))
})

test_that("extremal coefficients equal the F-madogram and the model, pair by pair", {
  two <- data[data$x %in% data$x[c(1, 2)], ]
  g <- by_year(truth, cbind(a, b) ~ 1, two)
  result <- cc_extremal(g)
  wide <- reshape(two[c("x", "year", "a", "b")], direction = "wide", idvar = "year", timevar = "x")
  shares <- sapply(wide[c(2, 4, 3, 5)], \(z) (rank(z, "keep") - 0.5) / sum(!is.na(z)))
  coefficient <- function(k, l) {
    madogram <- mean(abs(shares[, k] - shares[, l]), na.rm = TRUE) / 2
    (1 + 2 * madogram) / (1 - 2 * madogram)
  }
  expect_identical(paste0(result$var1, result$var2), c("aa", "ab", "ab", "bb"))
  expect_close(result$distance, c(1, 0, 1, 1) * c(dist(two[1:2, xy])), 1e-12)
  expect_close(result$estimate[c(1, 4)], c(coefficient(1, 2), coefficient(3, 4)), 1e-12)
  expect_identical(result$pairs, c(39, 39 + 38, 38 + 38, 37))
  sigma <- cc_covariance(storms, two[1:2, xy])
  spread <- sqrt(outer(diag(sigma), diag(sigma), "+") - 2 * sigma)
  expect_close(result$model, 2 * pnorm(spread[cbind(c(1, 1, 1, 3), c(2, 3, 4, 4))] / 2), 1e-12)
  skip_if_not_installed("ggplot2")
  expect_length(levels(ggplot2::ggplot_build(ggplot2::autoplot(result))$data[[4]]$PANEL), 3)
})

test_that("return levels keep the class of spatial targets", {
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  cells <- cbind(expand.grid(x = 1:3, y = 2:1), w = 1:6 / 6)
  plain <- cc_return_level(f, 10, cells)
  expect_equal(cc_return_level(f, 10, sf::st_as_sf(cells, coords = xy))$a_se, plain$a_se)
  raster <- cc_return_level(f, 10, terra::rast(cells))
  expect_close(terra::values(raster), plain[-(1:2)], 1e-10)
})

test_that("the extremal-t field fixes one sd, and a short record is announced", {
  short <- data[data$year <= 12, ]
  model <- cc_max_stable(cc_separable("exponential") + cc_nugget(), "extremal_t", df = 3)
  expect_message(g <- by_year(model, rows = short, control = list(restarts = 0)), "12 replicates")
  expect_identical(cc_parameters(g)$separable$sd, c(a = 1, b = 1))
  expect_output(print(summary(g)), "Errors: +unreliable")
})

test_that("what a max-stable model cannot do is refused with the reason", {
  expect_refused(predict(f), "cannot be co-kriged")
  expect_refused(predict(f, data = data), "cannot be co-kriged")
  expect_refused(cc_cv(f), "cannot be co-kriged")
  expect_refused(simulate(f), "conditional = FALSE")
  expect_refused(simulate(f, conditional = FALSE, type = "signal"), "extremal functions")
  expect_refused(simulate(f, conditional = FALSE, method = "vecchia"), "extremal functions")
  expect_refused(cc_covariance(f, data[xy]), "no covariance function")
  expect_refused(AIC(f), "no likelihood")
  expect_refused(update(f, method = "ml"), "pairwise")
  expect_refused(update(f, approx = cc_vecchia()), "takes no `approx`")
  expect_refused(update(f, data = data[data$year == 2, ]), "at least 3 replicates")
  expect_refused(update(f, a ~ 1, transform = "log"), "cc_max_stable.*no transform")
  expect_refused(by_year(truth, cbind(a = -a, b) ~ 0), "impossible under its fixed GEV margin")
  expect_refused(cc_max_stable(storms, df = 3), "extremal_t")
  expect_refused(cc_max_stable(storms, scale_slopes = 1), "scale_formula")
  expect_refused(cc_student(truth), "whole model")
  expect_refused(cc_return_level(f, 1), "above 1")
  expect_refused(cc_return_level(fit_example(example_data()), 10), "needs a fit of")
  expect_refused(cc_extremal(f, breaks = c(50, 60)), "No two series")
})
