microscale_model <- function(error = NULL) {
  model <- cc_separable(cc_shape("exponential", range = 0.3), sd = c(a = 1, b = 2), cor = 0.6) +
    cc_nugget(sd = c(0.5, 0.4), cor = 0.5, type = "microscale")
  if (is.null(error)) model else model + cc_nugget(error)
}

test_that("a microscale nugget belongs to a site, and an error to a sample", {
  sites <- data.frame(x = c(0, 0, 1e-9), y = 0)
  same_site <- rbind(c(1, 1, 0), c(1, 1, 0), c(0, 0, 1))
  expected <- matrix(c(1, 1.2, 1.2, 4), 2) %x% exp(-plain_distances(sites) / 0.3) +
    matrix(c(0.25, 0.1, 0.1, 0.16), 2) %x% same_site +
    diag(rep(c(0.09, 0.04), each = 3))
  expect_close(cc_covariance(microscale_model(c(0.3, 0.2)), sites), expected, 1e-12)

  in_time <- cc_spacetime(c(a = 0), 1, 0.5, time_range = 5, time_power = 0.5, interaction = 0.5) +
    cc_nugget(2, type = "microscale")
  events <- data.frame(x = 0, y = 0, day = c(1, 1, 2))
  expect_close(cc_covariance(in_time, events, time = "day"), 4 * same_site, 1e-12)
})

test_that("co-kriging with a microscale nugget equals gstat's, at data sites and in blocks", {
  skip_if_not_installed("gstat")
  data <- example_data(30)
  targets <- rbind(data[1:3, c("x", "y")], example_targets()[c("x", "y")])
  as_points <- function(x) sp::SpatialPointsDataFrame(x[c("x", "y")], x)
  sill <- function(partial, nugget) gstat::vgm(partial, "Exp", 0.3, nugget)
  twin <- gstat::gstat(NULL, "a", a ~ 1, as_points(data), model = sill(1, 0.25)) |>
    gstat::gstat("b", b ~ 1, as_points(data), model = sill(4, 0.16)) |>
    gstat::gstat(c("a", "b"), model = sill(1.2, 0.1))
  f <- fixed_fit(cbind(a, b) ~ 1, microscale_model(), data)
  for (block in list(NULL, c(0.2, 0.1))) {
    theirs <- predict(twin, as_points(targets), block = block %||% numeric(), debug.level = 0)
    ours <- suppressMessages(predict(f, targets, block = block))
    expect_close(ours[c("a_pred", "b_pred")], c(theirs$a.pred, theirs$b.pred), 1e-6)
    expect_close(ours[c("a_se", "b_se")]^2, c(theirs$a.var, theirs$b.var), 1e-6)
  }
})

test_that("every kind of prediction and draw returns the data at their sites", {
  grid <- expand.grid(x = seq(0, 1, by = 0.1), y = seq(0, 1, by = 0.1))
  rows <- seq(2, 121, by = 3)
  # These coordinates differ from those of the grid by rounding.
  data <- cbind(round(grid[rows, ], 1), example_data(40)[c("a", "b")])
  expect_true(any(data$x != grid$x[rows]))
  f <- fixed_fit(cbind(a, b) ~ 1, microscale_model(), data)
  approximate <- suppressMessages(update(f, approx = cc_vecchia(30)))
  suppressMessages({
    predictions <- lapply(list(f, approximate), predict, grid)
    predictions <- c(predictions, list(predict(f, grid, neighbours = 8)))
    methods <- c("cholesky", "circulant", "vecchia")
    draws <- lapply(methods, function(method) simulate(f, 1, 1, grid, method = method))
    draws <- c(draws, list(simulate(approximate, 1, 1, grid)))
  })
  for (predicted in predictions) {
    expect_close(predicted[rows, c("a_pred", "b_pred")], data[c("a", "b")], 1e-6)
    expect_close(predicted[rows, c("a_se", "b_se")], 0, 1e-5)
    expect_gt(min(predicted$a_se[-rows]), 0.5)
  }
  for (draw in draws) {
    expect_close(draw[rows, , 1], data[c("a", "b")], 1e-4)
  }
  on_grid <- suppressMessages(simulate(microscale_model(), 300, 1, grid, method = "circulant"))
  expect_close(mean(diff(on_grid[1:11, "a", ])^2) / 2, 1.25 - exp(-1 / 3), 0.03)
})

test_that("microscale variation raises the mean of a skewed block, and leaves its error alone", {
  data <- transform(example_data(30), z = exp(a))
  signal <- cc_matern(sd = 0.5, range = 0.3, smoothness = 0.5)
  block <- function(nugget) {
    f <- fit(signal + nugget, z ~ 1, data, coords = c("x", "y"), transform = "log")
    suppressMessages(predict(f, example_targets(), block = c(0.2, 0.2)))
  }
  expect_close(block(cc_nugget(0.8, type = "microscale")), block(cc_nugget(0.8)), 1e-6)
})

test_that("repeated sites tell the two nuggets apart, and a fit without them warns", {
  truth <- cc_matern(sd = c(z = 1), range = 0.2, smoothness = 1.5) +
    cc_nugget(0.6, type = "microscale") + cc_nugget(0.3)
  data <- random_sites(200)[rep(1:200, 2), ]
  data$z <- simulate(truth, seed = 1, newdata = data)[, 1, 1]
  open <- cc_matern(smoothness = 1.5) + cc_nugget(type = "microscale") + cc_nugget()
  f <- fit(open, z ~ 1, data, coords = c("x", "y"))
  expect_close(tail(coef(f, "covariance"), 2), c(0.6, 0.3), 0.08)
  expect_match(format(cc_model(f)), "microscale nugget")
  expect_warning(update(f, data = data[1:60, ]), "do not determine the microscale variance of z")

  alone <- cc_matern(smoothness = 1.5) + cc_nugget(type = "microscale")
  expect_refused(update(f, model = alone), "Without measurement error")
  error <- update(f, model = cc_matern(smoothness = 1.5) + cc_nugget(), data = data[1:60, ])
  expect_close(logLik(update(error, model = alone)), logLik(error), 1e-4)
  expect_refused(cc_car(lattice_adjacency(2, 2)) + cc_nugget(type = "microscale"), "errors")
  expect_refused(cc_nugget(type = "micro scale"), "type")
})
