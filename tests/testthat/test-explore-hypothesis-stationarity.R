known <- cc_separable(cc_shape("exponential", 0.2), sd = c(a = 1, b = 2), cor = 0.6) +
  cc_nugget(0.3)
open_sd <- cc_separable(cc_shape("exponential", 0.2)) + cc_nugget(0.3)

sided_data <- function(...) {
  data <- example_data(..., model = known)
  data$side <- ifelse(data$x < 0.4, "left", "right")
  data
}
test_sides <- function(data, formula = cbind(a, b) ~ w, model = known, ..., regions = "side") {
  cc_test_stationarity(formula, data, xy, ..., regions = regions, breaks = c(0, 0.3), model = model)
}

# For wide data with the trend `~ w`: the residuals `z`, their covariance `sigma`, and the symmetric
# matrix of each contrast's quadratic form. Values are stacked by variable.
plain_forms <- function(data, model) {
  is_seen <- !is.na(c(data$a, data$b))
  row <- rep(seq_len(nrow(data)), 2)[is_seen]
  variable <- rep(1:2, each = nrow(data))[is_seen]
  design <- (diag(2) %x% cbind(1, data$w))[is_seen, ]
  projection <- diag(length(row)) - design %*% solve(crossprod(design), t(design))
  distances <- plain_distances(data[row, xy])
  distances[outer(data$year[row], data$year[row], "!=")] <- Inf
  mean_over <- function(side, i, j, is_lag) {
    is_in <- data$side[row] %in% side
    is_pair <- outer(is_in & variable == i, is_in & variable == j) * is_lag
    (is_pair + t(is_pair)) / 2 / sum(is_pair)
  }
  forms <- lapply(list(distances == 0, distances > 0 & distances <= 0.3), function(is_lag) {
    difference <- function(i, j) mean_over("left", i, j, is_lag) - mean_over("right", i, j, is_lag)
    Map(difference, c(1, 1, 2), c(1, 2, 2))
  })
  list(
    z = c(projection %*% c(data$a, data$b)[is_seen]),
    sigma = projection %*% joint_covariance(model, data)[is_seen, is_seen] %*% projection,
    forms = unlist(forms, recursive = FALSE),
    year = data$year[row]
  )
}

test_that("the bootstrap's statistic is a Mahalanobis distance of quadratic forms", {
  data <- sided_data(30)
  data$a[2:4] <- data$b[5:6] <- data$side[7] <- NA
  ours <- test_sides(data, model = open_sd, nsim = 1, seed = 1)
  reml <- fit(open_sd, cbind(a, b) ~ w, data, xy, method = "reml")
  expect_close(cc_parameters(ours$model), cc_parameters(reml), 1e-3)

  plain <- plain_forms(data, ours$model)
  products <- lapply(plain$forms, `%*%`, plain$sigma)
  contrasts <- vapply(plain$forms, function(form) sum(plain$z * form %*% plain$z), 0)
  expected <- vapply(products, function(x) sum(diag(x)), 0)
  covariance <- outer(1:6, 1:6, Vectorize(function(k, l) 2 * sum(products[[k]] * t(products[[l]]))))
  expect_close(ours$statistic, mahalanobis(contrasts, expected, covariance), 1e-8)
  expect_identical(as.character(ours$regions), data$side)

  left <- subset(ours$covariances, first == "b" & to == 0 & region == "left")
  residuals <- residuals(lm(b ~ w, data, na.action = na.exclude))
  expect_close(left$observed, mean(residuals[data$side %in% "left"]^2, na.rm = TRUE), 1e-10)
})

test_that("the contrasts give Hotelling's test, also for replicates with gaps", {
  data <- sided_data(14, years = 10)
  data$a[c(3, 20, 21)] <- data$b[c(50, 64)] <- data$side[data$year == 9] <- NA
  plain <- plain_forms(data, known)
  departures <- vapply(
    plain$forms,
    function(form) c(rowsum(rowSums(form * (outer(plain$z, plain$z) - plain$sigma)), plain$year)),
    numeric(10)
  )
  squared <- 10 * mahalanobis(colMeans(departures), 0, cov(departures))
  ours <- test_sides(data, replicate = "year")
  expect_close(ours[c("statistic", "parameter")], c(squared * 4 / (6 * 9), 6, 4), 1e-8)
  expect_close(ours$p.value, pf(squared * 4 / 54, 6, 4, lower.tail = FALSE), 1e-8)
})

test_that("a region and its translate have the same expected covariances", {
  data <- sided_data(24)
  data[13:24, xy] <- data.frame(x = data$x[1:12] + 1.5, y = data$y[1:12])
  data$side <- rep(1:2, each = 12)
  table <- test_sides(data, cbind(a, b) ~ 0, nsim = 1, seed = 1)$covariances
  expect_close(table$expected[table$region == 1], table$expected[table$region == 2], 1e-12)
})

test_that("the test finds unequal variances, and is not misled by a cluster", {
  sites <- random_sites(40)
  sites[1:20, ] <- sites[1:20, ] / 10
  draws <- simulate(known, 60, seed = 1, newdata = sites)
  data <- data.frame(sites, year = rep(1:60, each = 40), a = c(draws[, 1, ]), row.names = NULL)
  test <- function(data, ...) {
    cc_test_stationarity(a ~ 1, data, xy, replicate = "year", model = open_model(), ...)
  }
  stationary <- test(data)
  expect_gt(stationary$p.value, 0.05)
  expect_identical(tabulate(stationary$regions), c(1200L, 1200L))
  expect_gt(abs(diff(stationary$covariances$expected[3:4])), 0.2)
  data$a[data$x > 0.1] <- 3 * data$a[data$x > 0.1]
  expect_lt(test(data)$p.value, 1e-6)
  expect_equal(test(data[data$year <= 3, ], nsim = 19, seed = 1)$p.value, 0.05)
})

test_that("the test ignores the layout of the table, the units and the names of the regions", {
  data <- sided_data(30, years = 15)
  data$side[data$y > 0.7] <- "top"
  test <- function(...) cc_test_stationarity(..., coords = xy, replicate = "year", regions = "side")
  wide <- test(cbind(a, b) ~ 1, data, model = open_model())
  expect_equal(wide$parameter[[1]], 12)
  long <- data.frame(
    1e3 * data[xy],
    year = data$year,
    side = match(data$side, c("top", "right", "left")),
    name = rep(c("b", "a"), each = 450),
    value = c(1e-8 * data$b, 1e5 * data$a + 1e7),
    row.names = NULL
  )
  long <- test(value ~ 1, long[900:1, ], variable = "name", model = open_model())
  expect_close(long$p.value, wide$p.value, 1e-3)
})

test_that("the bootstrap's seed repeats it, and leaves R's stream alone", {
  data <- sided_data(20)
  withr::local_seed(1)
  before <- .Random.seed
  ours <- test_sides(data, nsim = 5, seed = 3)
  expect_identical(.Random.seed, before)
  expect_close(test_sides(data[20:1, ], nsim = 5, seed = 3)$draws, ours$draws, 1e-8)
  expect_equal(ours$p.value, (1 + sum(ours$draws >= ours$statistic)) / 6)
})

test_that("unsuitable regions, models and options are refused", {
  data <- sided_data(25)
  expect_refused(test_sides(transform(data, side = 1)), "2 to 20 regions, but `side` has 1")
  expect_refused(test_sides(data, regions = "w"), "has 25")
  expect_refused(test_sides(data, regions = "coast"), "coast")
  expect_refused(test_sides(data, regions = data$side), "`regions` must")
  expect_refused(test_sides(data, model = cc_varying(known, sd = ~w)), "stationary hypothesis")
  expect_refused(test_sides(data, method = "contrasts"), "more than 6 replicates")
  expect_refused(test_sides(data, method = "contrasts", nsim = 9), "`nsim` does not apply")
  expect_refused(test_sides(data, time = "year"), "only lags in space")
  data$a[data$side == "left"] <- data$b[data$side == "right"] <- NA
  expect_refused(test_sides(data), "Too few bins")
})

test_that("polygons are refused, because the test compares values at points", {
  skip_if_not_installed("sf")
  polygons <- boxes_as_sf(subset(box_data(), dx > 0 & dy > 0))
  expect_refused(cc_test_stationarity(a ~ 1, polygons), "must hold points")
})
