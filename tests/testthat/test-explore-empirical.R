xy <- c("x", "y")

# Enough sites for several blocks, with one site twice.
scattered <- function(n = 400) {
  data <- random_sites(n)
  data[n, ] <- data[1, ]
  noise <- withr::with_seed(2, matrix(rnorm(3 * n), n))
  transform(
    data,
    w = noise[, 3],
    a = sin(6 * data$x) + noise[, 1],
    b = 5 * data$y + noise[, 1] + 2 * noise[, 2]
  )
}

gstat_variogram <- function(data, ..., trend = "1") {
  peer <- NULL
  for (name in c("a", "b")) {
    own <- data[!is.na(data[[name]]), ]
    peer <- gstat::gstat(peer, name, reformulate(trend, name), own, locations = ~ x + y)
  }
  gstat::variogram(peer, ...)
}

expect_like_gstat <- function(ours, theirs) {
  ours <- ours[order(ours$var1, ours$var2, ours$distance), ]
  theirs <- theirs[order(match(theirs$id, c("a", "a.b", "b")), theirs$dist), ]
  expect_close(ours[c("pairs", "distance", "estimate")], theirs[c("np", "dist", "gamma")], 1e-10)
}

# Every ordered pair of rows within a year, with its bin.
plain_pairs <- function(data, breaks, sectors) {
  pairs <- expand.grid(k = seq_len(nrow(data)), l = seq_len(nrow(data)))
  pairs <- pairs[data$year[pairs$k] == data$year[pairs$l], ]
  pairs$east <- data$x[pairs$k] - data$x[pairs$l]
  pairs$north <- data$y[pairs$k] - data$y[pairs$l]
  sector <- round(atan2(pairs$east, pairs$north) / (2 * pi) * sectors) %% sectors
  pairs$bin <- interaction(sector, cut(sqrt(pairs$east^2 + pairs$north^2), breaks))
  pairs[!is.na(pairs$bin), ]
}

test_that("all three types equal gstat, on residuals and at shared or different sites", {
  skip_if_not_installed("gstat")
  data <- scattered()
  apart <- transform(data, a = replace(a, 1:150, NA), b = replace(b, 200:390, NA))
  breaks <- c(0, 0.02, 0.1, 0.13, 0.4, 0.7)
  ours <- function(data, type) cc_empirical(cbind(a, b) ~ w, data, xy, type, breaks)
  theirs <- function(data, ...) gstat_variogram(data, boundaries = breaks, ..., trend = "w")
  expect_like_gstat(ours(data, "variogram"), theirs(data))
  for (sites in list(data, apart)) {
    expect_like_gstat(ours(sites, "covariance"), theirs(sites, covariogram = TRUE))
    expect_like_gstat(ours(sites, "pseudo"), theirs(sites, pseudo = 1))
  }
})

test_that("the default bins, directions and the robust variogram equal gstat's", {
  skip_if_not_installed("gstat")
  data <- scattered()[-1, ]
  ours <- function(...) cc_empirical(cbind(a, b) ~ 1, data, xy, ...)
  expect_like_gstat(ours("variogram"), gstat_variogram(data))
  robust <- ours("variogram", robust = TRUE)
  theirs <- gstat_variogram(data, cressie = TRUE)
  expect_like_gstat(robust[robust$var1 == robust$var2, ], theirs[theirs$id != "a.b", ])
  directed <- ours("variogram", directions = 8)
  theirs <- gstat_variogram(data, alpha = c(0, 45, 90, 135))
  for (angle in 0:7 * 45) {
    expect_like_gstat(
      subset(directed, direction == angle),
      theirs[theirs$dir.hor == angle %% 180, ]
    )
  }
})

test_that("directions and replicates with gaps agree with a loop over the pairs", {
  data <- example_data(30, years = 3)[-c(3, 40, 41), ]
  data$b[c(5, 70)] <- NA
  breaks <- c(0.05, 0.3, 0.6)
  pairs <- plain_pairs(data, breaks, 6)
  a <- data$a - mean(data$a)
  b <- data$b - mean(data$b, na.rm = TRUE)
  terms <- with(
    pairs,
    list(
      covariance = a[k] * b[l],
      variogram = (a[k] - a[l]) * (b[k] - b[l]) / 2,
      pseudo = (a[k] - b[l])^2 / 2
    )
  )
  for (type in names(terms)) {
    ours <- cc_empirical(
      cbind(a, b) ~ 1,
      data,
      xy,
      type,
      breaks,
      directions = 6,
      replicate = "year"
    )
    known <- !is.na(terms[[type]])
    plain <- aggregate(
      cbind(terms[[type]], pairs[c("east", "north")])[known, ],
      pairs[known, "bin", drop = FALSE],
      mean
    )
    cross <- subset(ours, var1 != var2)
    expect_close(cross[c("estimate", "lag_x", "lag_y")], plain[-1], 1e-12)
    expect_close(cross$pairs, table(pairs$bin[known]) * (1 + (type == "variogram")), 0)
  }
})

test_that("a displaced copy peaks in the direction of its displacement, also on a line", {
  walk <- withr::with_seed(1, rnorm(502))
  line <- data.frame(x = 1:500, a = walk[1:500], b = walk[3:502])
  cross <- subset(
    cc_empirical(cbind(a, b) ~ 1, line, "x", breaks = 0:4, directions = 2),
    var1 != var2
  )
  expect_close(cross[which.max(cross$estimate), c("distance", "direction", "lag_x")], c(2, 0, 2), 0)
})

test_that("robust estimates match classical ones on clean data and resist outliers", {
  data <- scattered(1500)
  spoilt <- transform(
    data,
    a = replace(a, 1:3, c(90, -80, 70)),
    b = replace(b, 1:3, c(99, -70, 90))
  )
  for (type in c("covariance", "variogram", "pseudo")) {
    estimate <- function(data, robust) {
      cc_empirical(cbind(a, b) ~ 1, data, xy, type, c(0, 0.1, 0.2), robust = robust)
    }
    clean <- estimate(data, FALSE)
    kept <- clean$distance > 0 | type == "covariance"
    gap <- function(other) {
      max(abs(other$estimate - clean$estimate)[kept]) / max(clean$estimate[kept])
    }
    expect_lt(gap(estimate(data, TRUE)), 0.15)
    expect_lt(gap(estimate(spoilt, TRUE)), 0.2)
    expect_gt(gap(suppressWarnings(estimate(spoilt, FALSE), "crosscov_outlier")), 1)
  }
})

test_that("units, row order, long form and threads do not change the result", {
  data <- scattered()[-1, ]
  estimate <- function(data, ...) cc_empirical(..., data, xy, "variogram", robust = TRUE)
  base <- estimate(data, cbind(a, b) ~ 1)
  rescaled <- estimate(transform(data, x = x + 5e6, b = 1e6 * b + 1e9), cbind(a, b) ~ 1)
  expect_close(
    rescaled$estimate / 1e6^((base$var1 == "b") + (base$var2 == "b")),
    base$estimate,
    1e-7
  )
  long <- data.frame(
    data[xy],
    name = rep(c("a", "b"), each = 399),
    value = c(data$a, data$b),
    row.names = NULL
  )
  expect_close(estimate(long[798:1, ], value ~ 1, variable = "name")[3:5], base[3:5], 1e-12)
  withr::local_options(crosscov.threads = 1)
  expect_identical(estimate(data, cbind(a, b) ~ 1), base)
})

test_that("three dimensions use the full distance", {
  data <- transform(random_sites(200, 3), a = x * y + z)
  ours <- cc_empirical(a ~ 1, data, c("x", "y", "z"), "variogram", c(0, 0.3, 0.6))
  plain <- tapply(dist(data$a)^2 / 2, cut(dist(data[1:3]), c(0, 0.3, 0.6)), mean)
  expect_close(ours$estimate, plain, 1e-12)
  expect_refused(cc_empirical(a ~ 1, data, c("x", "y", "z"), directions = 4), "three dimensions")
})

test_that("bad input is refused by name", {
  data <- scattered(20)
  estimate <- function(...) cc_empirical(cbind(a, b) ~ 1, data, xy, ...)
  expect_refused(estimate(type = "cross"), "`type` must be")
  expect_refused(estimate(robst = TRUE), "Did you mean `robust`")
  expect_refused(estimate(breaks = 0.5), "number of bins")
  expect_refused(estimate(breaks = c(0, 2, 1)), "increase")
  expect_refused(estimate(breaks = c(50, 60)), "No pair")
  expect_refused(estimate(directions = c(0, 90)), "even number")
  expect_refused(estimate(time = "w", time_lags = -1), "time_lags")
  long <- data.frame(
    data[xy],
    name = rep(c("a", "b"), each = 20),
    value = c(data$a, data$b),
    row.names = NULL
  )
  expect_refused(cc_empirical(value ~ 1, long, xy, "variogram", variable = "name"), "ambiguous")
  data$a[1:10] <- data$b[11:20] <- NA
  expect_refused(estimate("variogram"), "same samples")
})
