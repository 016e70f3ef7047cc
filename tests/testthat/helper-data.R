options(cli.progress_show_after = Inf)

# A complete model that is cheap to evaluate and has every usual feature.
example_model <- function() {
  cc_matern(sd = c(a = 1, b = 2), range = 0.2, smoothness = c(0.7, 1.4), cor = 0.6) +
    cc_nugget(sd = c(0.3, 0.2))
}

random_sites <- function(n, dimension = 2, seed = 1) {
  coordinates <- withr::with_seed(seed, matrix(runif(n * dimension), n))
  setNames(as.data.frame(coordinates), c("x", "y", "z")[seq_len(dimension)])
}

# Sites `x` and `y`, a covariate `w`, a `year`, and a draw of the model's variables in each year.
example_data <- function(n = 60, model = example_model(), years = 1, seed = 1) {
  sites <- random_sites(n, seed = seed)
  sites$w <- sin(9 * sites$x * sites$y)
  draws <- simulate(model, years, seed = seed, newdata = sites, coords = c("x", "y"))
  do.call(rbind, lapply(seq_len(years), function(year) cbind(sites, year, draws[, , year])))
}

# Every entry is within an absolute tolerance. `expect_equal()` would average the differences.
expect_close <- function(actual, expected, tolerance) {
  actual <- as.vector(unlist(actual))
  expected <- as.vector(unlist(expected))
  expect_true(length(actual) > 0 && length(expected) %in% c(1, length(actual)))
  expect_lte(max(abs(actual - expected)), tolerance)
}

expect_refused <- function(code, pattern) {
  expect_error(code, pattern, class = "crosscov_error")
}

shared_file <- function(name) {
  path <- file.path(Sys.getenv("CROSSCOV_DATA"), name)
  skip_if_not(file.exists(path), paste("CROSSCOV_DATA does not name a folder with", name))
  path
}

# Sites spread evenly over the globe.
globe_sites <- function(n) {
  sites <- random_sites(n)
  data.frame(lon = 360 * sites$x - 180, lat = asin(2 * sites$y - 1) * 180 / pi)
}
