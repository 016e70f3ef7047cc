grouped_data <- function() {
  data <- transform(example_data(72), g = letters[1:12], h = rep(1:3, each = 24))
  data$a <- data$a + 2 * sin(1:12) + 0.5 * data$h
  data[-c(1, 5, 13, 40), ]
}

test_that("values share an intercept exactly if they are in one group", {
  data <- grouped_data()
  sills <- rbind(c(1, -1), c(-1, 4))
  covariance <- function(group, ...) cc_covariance(cc_random(group, 1:2, -0.5), ..., coords = xy)
  same <- function(x, y = x) outer(x, y, "==")
  expect_close(covariance(~g, data), sills %x% same(data$g), 1e-14)
  expect_close(covariance(~ g:h, data), sills %x% (same(data$g) & same(data$h)), 1e-14)
  other <- transform(data, g = factor(g, rev(letters)))
  expect_close(covariance(~g, data[1:4, ], other), sills %x% same(data$g[1:4], data$g), 1e-14)
})

test_that("crossed intercepts equal those of glmmTMB, in the fit and in predictions", {
  skip_if_not_installed("glmmTMB")
  data <- grouped_data()
  model <- cc_random(~g) + cc_random(~h) + cc_nugget()
  ours <- fit(model, a ~ w, data, xy)
  theirs <- suppressWarnings(glmmTMB::glmmTMB(a ~ w + (1 | g) + (1 | h), data))
  expect_close(logLik(ours), logLik(theirs), 1e-6)
  expect_close(predict(ours)$a_pred, predict(theirs), 1e-3)
})

test_that("a new group has an unknown intercept, which its sites share", {
  f <- fit(cc_random(~g, 2) + cc_nugget(1), a ~ 0, grouped_data(), xy)
  sites <- data.frame(x = 1:5, y = 0, g = c("b", "new", "new", "other", NA))
  expect_message(law <- predict(f, sites, type = "signal"), "not among.*new, other")
  mean_of_b <- mean(subset(grouped_data(), g == "b")$a)
  expect_equal(law$a_pred, c(mean_of_b * 24 / 25, 0, 0, 0, NA))
  expect_equal(law$a_se, c(2 / 5, 2, 2, 2, NA))
  draws <- quietly(simulate(f, 500, 1, sites[2:4, ], type = "signal"))[, 1, ]
  expect_close(draws[1, ], draws[2, ], 1e-6)
  expect_close(cor(draws[1, ], draws[3, ]), 0, 0.15)

  quietly(expect_message(law <- predict(f, sites[xy], type = "signal"), "taken as a new group"))
  expect_equal(law$a_se, rep(2, 5))
  draws <- quietly(simulate(f, 500, 1, sites[2:3, xy], type = "signal"))[, 1, ]
  expect_close(cor(draws[1, ], draws[2, ]), 0, 0.15)
})

test_that("a grouping that cannot work is refused with the remedy", {
  data <- transform(example_data(10, years = 3), station = 1:10)
  by <- function(model, ...) fit(model + cc_nugget(), a ~ 1, data, xy, ...)
  expect_refused(by(cc_random(~station), replicate = "year"), "cannot be told from a nugget")
  expect_refused(by(cc_random(~well)), "no column `well`")
  for (group in list("station", ~ a + b, ~ 1 | station, a ~ station)) {
    expect_refused(cc_random(group), "names a column")
  }
  expect_refused(fit(cc_matern(), a ~ (1 | station), data, xy), "cc_random\\(~station\\)")
})

test_that("Vecchia's approximation finds the members of a group wherever they lie", {
  model <- cc_random(~pair, 1) + cc_nugget(0.3)
  data <- transform(random_sites(1000), pair = 1:500)
  data$a <- simulate(model, 1, 1, data, xy)[, 1, 1]
  loglik <- function(approx) quietly(cc_loglik(model, a ~ 1, data, xy, approx = approx))
  expect_close(loglik(cc_vecchia(30)), loglik("exact"), 1e-8)
})
