# Draws have a known mean and covariance, to within sampling error. The bound holds for the largest
# of many thousand entries.
expect_law <- function(draws, mean, sigma) {
  count <- dim(draws)[[3]]
  draws <- matrix(draws, ncol = count) - mean
  expect_close(rowMeans(draws) / sqrt(diag(sigma) / count), 0, 4.5)
  errors <- sqrt((outer(diag(sigma), diag(sigma)) + sigma^2) / count)
  expect_close((tcrossprod(draws) / count - sigma) / errors, 0, 5)
}

expect_model_law <- function(model, sites, ...) {
  expect_law(simulate(model, 8000, 1, sites, ...), 0, cc_covariance(model, sites))
}

test_that("circulant draws have the model's covariance on a shuffled, masked grid", {
  grid <- withr::with_seed(1, expand.grid(x = 1:7 / 10, y = 1:5 / 8)[sample(35, 30), ])
  for (model in uneven_models()) {
    expect_no_message(expect_model_law(model, grid, method = "circulant"))
  }
})

test_that("circulant draws work in one and three dimensions", {
  expect_model_law(example_model(), data.frame(x = 1:30 / 20), method = "circulant")
  cube <- expand.grid(x = 1:3 / 4, y = 1:4 / 4, z = 1:3 / 3)
  shift <- rbind(0, c(0.2, 0, -0.3))
  expect_model_law(cc_lagged(example_model(), shift), cube, method = "circulant")
})

test_that("a large grid is seen unasked, and its order and mask change no value", {
  grid <- expand.grid(x = 1:60 / 30, y = 1:50 / 30)
  signal <- function(rows, ...) simulate(example_model(), 2, 1, grid[rows, ], type = "signal", ...)
  expect_no_message(whole <- signal(1:3000))
  expect_identical(whole, signal(1:3000, method = "circulant"))
  rows <- c(3000, withr::with_seed(1, sample(2:2999, 2000)), 1)
  expect_close(signal(rows), whole[rows, , ], 1e-10)
})

test_that("an embedding is enlarged until it is positive, or gives way aloud", {
  long <- function(range) cc_separable(cc_shape("matern", range, smoothness = 2), 1:2, 0.5)
  grid <- expand.grid(x = 1:6, y = 1:5)
  expect_no_message(expect_model_law(long(6), grid, method = "circulant"))
  withr::local_options(crosscov.memory = 2e7)
  expect_message(expect_model_law(long(300), grid, method = "circulant"), "No circulant embedding")
})

test_that("sequential draws with all neighbours have the exact law, and others say so", {
  sites <- random_sites(15)
  for (model in uneven_models()) {
    expect_no_message(expect_model_law(model, sites[c(1:15, 1), ], method = cc_vecchia(40)))
  }
  many <- random_sites(5100)
  expect_message(draws <- simulate(example_model(), 20, 1, many), "Vecchia's approximation")
  # Whitening by the exact covariance of a few hundred values leaves standard normals.
  near <- order(many$x + many$y)[1:150]
  root <- chol(cc_covariance(example_model(), many[near, ]))
  expect_close(var(c(backsolve(root, matrix(draws[near, , ], 300), transpose = TRUE))), 1, 0.06)
})

test_that("compact models are drawn exactly from a sparse factor", {
  model <- cc_compact(sd = c(a = 1, b = 2), range = 0.03, power = c(4, 5), cor = 0.6)
  sites <- random_sites(6000)
  # A dense matrix would take 1.2 GB.
  withr::local_options(crosscov.memory = 3e8)
  expect_no_message(draws <- simulate(model + cc_nugget(0.1), 400, 1, sites))
  near <- order(sites$x + sites$y)[1:20]
  expect_law(draws[near, , ], 0, cc_covariance(model + cc_nugget(0.1), sites[near, ]))

  f <- fit(model + cc_nugget(0.1), cbind(a, b) ~ x, cbind(sites, draws[, , 1]), xy)
  targets <- random_sites(10, seed = 5)
  expect_no_message(given <- simulate(f, 400, 2, targets))
  law <- predicted(f, targets)
  standardised <- (matrix(given, 20) - c(law[, c(1, 3)])) / c(law[, c(2, 4)])
  expect_close(c(mean(standardised), sd(standardised)), 0:1, 0.04)
})

test_that("conditional draws of every method have the law of co-kriging", {
  data <- example_data(25)
  data$a[1:6] <- NA
  grid <- transform(expand.grid(x = 0:4 / 4, y = 0:3 / 3), w = x * y)
  for (model in uneven_models()[1:2]) {
    exact <- fixed_fit(model = model, data = data)
    law <- plain_signal(exact, data, grid)
    for (f in list(exact, update(exact, approx = cc_vecchia(50)))) {
      for (method in list("cholesky", "circulant", cc_vecchia(100))) {
        draws <- quietly(simulate(f, 4000, 1, grid, type = "signal", method = method))
        expect_law(draws, law$mean, law$covariance)
      }
    }
  }
})

test_that("draws from few neighbours match predict(), with replicates and known errors", {
  data <- transform(example_data(100, years = 2), error = x)
  f <- fixed_fit(data = data, replicate = "year", error_sd = c("error", NA), approx = cc_vecchia(5))
  targets <- cbind(example_targets(9), year = 1:3)
  draws <- matrix(quietly(simulate(f, 8000, 1, targets)), 18)
  law <- quietly(predicted(f, targets))
  standardised <- (draws - c(law[, c(1, 3)])) / c(law[, c(2, 4)])
  expect_close(rowMeans(standardised), 0, 4 / sqrt(8000))
  expect_close(apply(standardised, 1, sd), 1, 4 / sqrt(16000))
})

test_that("without a nugget, conditional draws pass through the data", {
  model <- cc_matern(sd = c(a = 1, b = 2), range = 0.1, smoothness = 0.7, cor = 0.6)
  grid <- expand.grid(x = 1:20 / 20, y = 1:20 / 20)
  known <- seq(3, 400, 7)
  data <- cbind(grid, simulate(model, 1, 1, grid)[, , 1])[known, ]
  f <- fit(model, cbind(a, b) ~ 1, data, xy)
  for (method in c("circulant", "vecchia")) {
    draws <- quietly(simulate(f, 2, 1, grid, method = method))
    expect_close(draws[known, , 2], data[c("a", "b")], 1e-8)
  }
})

test_that("a draw depends on neither the number of draws nor the threads", {
  grid <- expand.grid(x = 1:40 / 20, y = 1:30 / 20)
  for (method in c("circulant", "vecchia")) {
    draws <- function(nsim, threads) {
      withr::local_options(crosscov.threads = threads)
      quietly(simulate(example_model(), nsim, 1, grid, method = method))[, , 1:2]
    }
    expect_close(draws(2, 1), draws(11, 3), 1e-12)
  }
})

test_that("methods that cannot be used name the cause", {
  at <- function(sites, method) simulate(example_model(), newdata = sites, method = method)
  expect_refused(at(random_sites(20), "circulant"), "not on a regular grid")
  expect_refused(at(expand.grid(lon = 1:5, lat = 1:5), "circulant"), "longitude and latitude")
  expect_refused(at(random_sites(20), "fft"), "cc_vecchia")
  expect_refused(at(random_sites(1500), cc_vecchia(2500)), "at most 2000")
})
