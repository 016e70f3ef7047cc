values <- list(
  sd = c(a = 1, b = 2),
  range = 0.3,
  smoothness = 0.8,
  cor = 0.5,
  time_range = 2,
  time_power = 1.4,
  interaction = 0.6,
  position = c(0, 0.9),
  latent_interaction = 0.7
)
spacetime <- function(...) do.call(cc_spacetime, modifyList(values, list(...)))
events <- cbind(random_sites(9), t = c(0, 0, 1, 2.5, 1, 4, 3, 3, 7))
events[2:3, xy] <- events[c(1, 1), xy]
events$x[[2]] <- 0.9
in_time <- function(model, x = events, ...) cc_covariance(model, x, ..., time = "t")

# Equations (13) to (15), from their generating functions.
plain_spacetime <- function(delay = c(0, 0), velocity = c(0, 0), latent_velocity = 0) {
  psi_1 <- function(t) (1 + (t / 4)^0.7)^0.6
  psi_2 <- function(t) (1 + sqrt(t))^0.7
  entry <- function(i, j, k, l) {
    u <- events$t[[k]] - events$t[[l]]
    h <- unlist(events[k, xy] - events[l, xy]) - velocity * u
    v <- 0.9 * (i - j) - latent_velocity * u
    y <- psi_1((u - delay[[i]] + delay[[j]])^2 / psi_2(v^2))
    share <- if (i == j) 1 else 0.5 * sqrt(psi_2(0.81))
    i * j * share / y / sqrt(psi_2(v^2)) * plain_matern(sqrt(sum(h^2) / y) / 0.3, 0.8)
  }
  plain_matrix(entry, nrow(events))
}

test_that("equations (13), (14), (15) and their combination hold", {
  features <- list(delay = c(0, 1.3), velocity = c(0.1, -0.05), latent_velocity = 0.2)
  for (used in list(NULL, 1, 2, 3, 1:3)) {
    model <- do.call(spacetime, c(features[used], time_exponent = 0.6))
    expect_close(in_time(model), do.call(plain_spacetime, features[used]), 1e-11)
  }
})

test_that("the special cases are separable", {
  lag <- abs(outer(events$t, events$t, "-"))
  distance <- plain_distances(as.matrix(events[xy]))
  base <- 1 + (lag / 2)^1.4
  sills <- rbind(c(1, 1), c(1, 4))
  gneiting <- plain_matern(distance / 0.3 / base^0.3, 0.8) / base
  expect_close(in_time(spacetime(position = 0)), sills %x% gneiting, 1e-11)
  expect_close(in_time(spacetime(latent_interaction = 0)), sills %x% gneiting, 1e-11)
  spatial <- plain_matern(distance / 0.3, 0.8)
  expect_close(in_time(spacetime(position = 0, interaction = 0)), sills %x% (spatial / base), 1e-11)
  at_once <- transform(events[-3, ], t = 5)
  expect_close(in_time(spacetime(), at_once), sills %x% spatial[-3, -3], 1e-11)
  lasting <- cc_separable(cc_shape("matern", 0.3, smoothness = 0.8), c(a = 1, b = 2), 0.5)
  expect_close(in_time(spacetime() + lasting), in_time(spacetime()) + sills %x% spatial, 1e-11)
})

test_that("a delay leaves the marginals alone, and the cross-covariance peaks at it", {
  expect_identical(in_time(spacetime(delay = 2))[1:9, 1:9], in_time(spacetime())[1:9, 1:9])
  series <- data.frame(x = 0, y = 0, t = -4:4)
  cross <- in_time(spacetime(delay = 2), series, series[5, ])[10:18, 1]
  expect_identical(series$t[[which.max(cross)]], 2L)
})

test_that("a velocity keeps its meaning under an anisotropy", {
  moving <- cc_anisotropic(spacetime(velocity = c(0.1, 0.2)), 0.4, 30)
  carried <- transform(events, x = x - 0.1 * t, y = y - 0.2 * t)
  expect_close(in_time(moving), in_time(cc_anisotropic(spacetime(), 0.4, 30), carried), 1e-12)
})

test_that("invalid values and needless or missing times are refused", {
  expect_refused(in_time(spacetime(time_exponent = 0.5)), "interaction.*between 0 and 0.5")
  expect_refused(in_time(spacetime(cor = 0.9)), "cor.*position")
  expect_refused(in_time(spacetime(velocity = 1)), "entry for each")
  expect_refused(cc_covariance(spacetime(), events, coords = xy), "name the time column")
  expect_refused(cc_covariance(spacetime(), events, time = matrix("t")), "name of one column")
  expect_refused(in_time(spacetime(), transform(events, t = "May")), "is text")
  globe <- cbind(globe_sites(9), t = 1:9)
  expect_refused(in_time(spacetime(velocity = 1:2), globe), "velocity.*directions in a plane")
  expect_refused(in_time(spacetime(), globe, distance = "great_circle"), "chordal")
  data <- cbind(events, a = sin(1:9), b = cos(1:9))
  estimate <- function(model, data, ...) fit(model, cbind(a, b) ~ 0, data, time = "t", ...)
  expect_refused(estimate(spacetime(), data, coords = c(xy, "t")), "both the time and a coordinate")
  expect_refused(estimate(spacetime(), data, coords = xy, method = "wls"), "space only")
  expect_refused(estimate(spacetime(), data[c(1, 1:9), ], coords = xy), "duplicate")
  expect_refused(estimate(cc_spacetime(), transform(data, t = 1), coords = xy), "one time")
})

station_data <- function(model, stations, times, seed = 1) {
  sites <- merge(random_sites(stations), data.frame(t = seq_len(times)))
  cbind(sites, simulate(model, seed = seed, newdata = sites, time = "t")[, , 1])
}

test_that("a fit recovers a velocity and a delay, with their signs", {
  skip_on_cran()
  for (sign in c(1, -1)) {
    truth <- spacetime(
      cor = 0.7,
      range = 0.15,
      position = 0,
      delay = 2 * sign,
      velocity = sign * c(0.15, -0.08)
    )
    data <- station_data(truth + cc_nugget(0.1), 20, 15)
    model <- cc_spacetime(position = 0, delay = NA, velocity = NA) + cc_nugget()
    f <- fit(model, cbind(a, b) ~ 1, data, xy, time = "t")
    expect_true(f$converged)
    expect_gte(f$loglik, cc_loglik(truth + cc_nugget(0.1), cbind(a, b) ~ 1, data, xy, time = "t"))
    expect_close(cc_parameters(f)$spacetime$delay, c(0, 2 * sign), 0.3)
    expect_close(cc_parameters(f)$spacetime$velocity, sign * c(0.15, -0.08), 0.04)
  }
})

model <- spacetime(delay = 1, velocity = c(0.05, 0)) + cc_nugget(0.2)
data <- station_data(model, 8, 6)
f <- fit(model, cbind(a, b) ~ x, data, xy, time = "t")
design <- function(rows) diag(2) %x% cbind(1, rows$x)

test_that("forecasts, and validation by times and by sites, equal plain co-kriging", {
  future <- data.frame(x = 0.5, y = 0.2, t = c(7, 9.5))
  all <- rbind(data[names(future)], future)
  known <- c(1:48, 51:98)
  z <- c(data$a, 0, 0, data$b, 0, 0)
  plain <- plain_kriging(in_time(model, all), design(all), z, known, c(49:50, 99:100))
  forecast <- predict(f, future)
  expect_named(forecast, c(xy, "t", "a_pred", "a_se", "b_pred", "b_se"))
  expect_close(forecast[c("a_pred", "b_pred")], plain$mean, 1e-9)
  expect_close(forecast[c("a_se", "b_se")], sqrt(diag(plain$covariance)), 1e-9)
  expect_true(is.na(predict(f, transform(future, t = c(NA, 1)))$a_pred[[1]]))

  for (by in c("time", "site")) {
    first <- subset(cc_cv(f, by = by)$predictions, fold == 1)
    held <- which(rep(if (by == "time") data$t == 1 else data$x == min(data$x), 2))
    plain <- plain_kriging(in_time(model, data[names(future)]), design(data), z[known], -held, held)
    expect_close(first$predicted, plain$mean, 1e-9)
  }
  expect_refused(cc_cv(fit(example_model(), cbind(a, b) ~ 1, data, xy), by = "time"), "needs a fit")
})

test_that("dates count in days whatever their class, and never mix with numbers", {
  start <- as.Date("2020-02-27")
  dated <- update(f, data = transform(data, t = start + t))
  expect_close(dated$loglik, f$loglik, 1e-9)
  expect_output(print(dated), "t, in days")
  noon <- data.frame(x = 0.5, y = 0.5, t = as.POSIXct("2020-03-05 07:00", tz = "America/New_York"))
  expected <- predict(f, transform(noon, t = 7.5))
  expect_close(predict(dated, noon)[-3], expected[-3], 1e-9)
  expect_refused(predict(dated, transform(noon, t = 7.5)), "plain numbers")
  expect_refused(predict(f, noon), "dates")
  expect_refused(predict(f, noon[xy]), "no column `t`")
})

test_that("long data pair their values by site and time", {
  long <- cbind(data[c(xy, "t")], value = c(data$a, data$b), name = rep(c("a", "b"), each = 48))
  model <- spacetime() + cc_nugget(0.3, cor = 0.8)
  expect_close(
    cc_loglik(model, value ~ 1, long[96:1, ], xy, "name", time = "t"),
    cc_loglik(model, cbind(a, b) ~ 1, data, xy, time = "t"),
    1e-9
  )
})

test_that("neighbours follow the ranges, so the unit of time does not matter", {
  data <- station_data(model, 25, 20)
  in_unit <- function(unit, approx) {
    model <- spacetime(time_range = 2 * unit, delay = unit, velocity = c(0.05, 0) / unit)
    scaled <- transform(data, t = unit * t)
    cc_loglik(model + cc_nugget(0.2), cbind(a, b) ~ 1, scaled, xy, time = "t", approx = approx)
  }
  expect_close(in_unit(1024, cc_vecchia()), in_unit(1 / 1024, cc_vecchia()), 1e-8)
  expect_close(in_unit(1, cc_vecchia(90)), in_unit(1, "exact"), 2)
})

test_that("empirical estimates at time lags equal sums over the pairs", {
  data <- station_data(model, 12, 25)
  pairs <- expand.grid(k = 1:300, l = 1:300)
  first <- data[pairs$k, ]
  second <- data[pairs$l, ]
  distance <- sqrt((first$x - second$x)^2 + (first$y - second$y)^2)
  terms <- list(
    covariance = first$a * second$b,
    variogram = (first$a - second$a) * (first$b - second$b) / 2,
    pseudo = (first$a - second$b)^2 / 2
  )
  for (type in names(terms)) {
    estimate <- cc_empirical(cbind(a, b) ~ 0, data, xy, type, c(0, 0.3, 0.6), time = "t")
    expect_setequal(estimate$time_lag[estimate$var1 == estimate$var2], 0:3)
    for (lag in c(-2, 0, 3)) {
      is_used <- first$t - second$t == lag & (pairs$k != pairs$l | type != "variogram")
      ring <- droplevels(cut(distance[is_used], c(-1, 0, 0.3, 0.6)))
      own <- subset(estimate, var1 != var2 & time_lag == lag)
      expect_close(own$estimate, tapply(terms[[type]][is_used], ring, mean), 1e-12)
      expect_close(own$pairs, table(ring), 0)
    }
  }
  expect_refused(cc_empirical(a ~ 0, data, xy, time_lags = 1), "need data with")
})

test_that("plots show the model at each time lag", {
  skip_if_not_installed("ggplot2")
  still <- spacetime(delay = 1)
  lines <- ggplot2::autoplot(still, time_lags = 0:1)$layers[[2]]$data
  start <- subset(lines, distance == min(distance) & var1 == "b" & var2 == "a")
  expected <- in_time(still, data.frame(x = 0, t = 0:1), data.frame(x = 0, t = 0))[3:4, 1]
  expect_close(start$estimate[order(start$time_lag)], expected, 1e-6)
  for (directions in list(NULL, 4)) {
    built <- ggplot2::ggplot_build(ggplot2::autoplot(f, directions = directions, time_lags = 0:2))
    expect_length(unique(built$data[[3]]$colour), 3)
  }
  grid <- expand.grid(x = 1:3 / 4, y = 1:3 / 4, t = 7)
  expect_s3_class(cc_map(predict(f, grid)), "ggplot")
})

test_that("a model is drawn beside every estimate, also where one bin makes no line", {
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  sites <- expand.grid(x = 1:4, y = 1:3, t = 1:6)
  values <- simulate(spacetime(range = 2), seed = 1, newdata = sites, time = "t")[, , 1]
  data <- cbind(sites, values)
  fits <- list(
    fit(spacetime(range = 2), cbind(a, b) ~ 1, data, xy, time = "t"),
    fit(cc_separable("exponential"), cbind(a, b) ~ 1, data, xy, replicate = "t")
  )
  for (fitted in fits) {
    for (directions in list(NULL, 4)) {
      plot <- ggplot2::autoplot(fitted, "covariance", c(0, 1.2), directions)
      expect_silent(print(plot))
      shapes <- unlist(lapply(ggplot2::ggplot_build(plot)$data, `[[`, "shape"))
      expect_gt(sum(shapes == 1), 4)
      expect_equal(sum(shapes == 1), sum(shapes == 16))
    }
  }
})
