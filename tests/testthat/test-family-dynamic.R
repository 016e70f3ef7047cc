innovations <- cc_matern(sd = c(a = 1, b = 2), range = 0.3, smoothness = c(0.5, 1.2), cor = 0.6)
stations <- transform(random_sites(7), area = 1:7)
chain <- abs(outer(1:9, 1:9, "-")) == 1
areas <- cc_car(chain, sd = c(a = 1, b = 2), dependence = c(0.9, 0.2), cor = 0.6)

# The covariances of an autoregression at some rows, from those of its innovations.
plain_dynamic <- function(model, persistence, rows, coords = c("x", "y")) {
  phi <- rep(persistence, each = nrow(rows))
  lags <- outer(rep(rows$t, 2), rep(rows$t, 2), "-")
  decay <- ifelse(lags >= 0, phi^lags, t(phi^-t(lags)))
  cc_covariance(model, rows, rows, coords) * decay / (1 - outer(phi, phi))
}

# Whole times are missing, some values too, and one station is read twice at one time.
panel <- merge(stations, data.frame(t = c(1:9, 12, 13, 20:26)))
panel <- transform(panel[c(seq_len(nrow(panel))[-(15:19)], 40), ], w = sin(3 * x + t))
panel[c("a", "b")] <- withr::with_seed(1, rnorm(2 * nrow(panel)))
panel$a[panel$area == 2 | seq_len(nrow(panel)) %% 11 == 0] <- NA
panel$b[panel$t == 5] <- NA
# The targets lie before, at, between and after the times of the data, at stations and elsewhere.
elsewhere <- data.frame(x = 0.5, y = c(0.2, 0.9), area = 8:9)
targets <- data.frame(
  rbind(stations[c(1, 2, 2, 4), ], elsewhere[c(1, 1, 1, 2), ]),
  t = c(-1, 5, 30, 15, 9, 10, 26, 27),
  w = 0.3
)

fit_panel <- function(model, data = panel, ...) {
  quietly(fit(model, cbind(a, b) ~ w, data, c("x", "y"), time = "t", ...))
}

lasting <- cc_separable(cc_shape("exponential", 0.5), c(0.5, 0.7), -0.3)
slow <- cc_lagged(cc_separable(cc_shape("gaussian", 0.4), c(0.3, 0.2), 0.8), rbind(0, c(0.1, 0)))
errors <- cc_nugget(c(0.3, 0.5), 0.4)
cases <- list(
  stations = list(
    model = cc_dynamic(innovations, c(0.8, -0.4)) + cc_dynamic(slow, c(0.97, 0)) + lasting + errors,
    data = panel,
    coords = c("x", "y"),
    sigma = function(rows) {
      plain_dynamic(innovations, c(0.8, -0.4), rows) + plain_dynamic(slow, c(0.97, 0), rows) +
        cc_covariance(lasting + errors, rows, coords = c("x", "y"))
    }
  ),
  areas = list(
    model = cc_dynamic(areas + cc_nugget(c(0, 0.5)), c(0.8, -0.4)),
    data = utils::head(panel, -1),
    coords = "area",
    sigma = function(rows) {
      plain_dynamic(areas, c(0.8, -0.4), rows, "area") + diag(rep(c(0, 0.25), each = nrow(rows)))
    }
  )
)

for (name in names(cases)) {
  case <- cases[[name]]
  rows <- rbind(case$data[names(targets)], targets)
  sigma <- case$sigma(rows)
  design <- diag(2) %x% cbind(1, rows$w)
  z <- c(case$data$a, rep(NA, 8), case$data$b, rep(NA, 8))
  known <- which(!is.na(z))
  in_rows <- function(k) c(k, nrow(rows) + k)
  by <- function(verb, ...) {
    quietly(verb(case$model, cbind(a, b) ~ w, case$data, case$coords, time = "t", ...))
  }
  f <- by(fit)
  law <- plain_kriging(sigma, design, z, known, in_rows(nrow(case$data) + 1:8))

  test_that(paste(name, "- the filter's likelihoods and predictions equal dense algebra"), {
    expect_output(print(f), "exact, by a Kalman filter")
    expect_close(cc_covariance(case$model, rows, coords = case$coords, time = "t"), sigma, 1e-12)
    plain <- plain_gls(sigma[known, known], design[known, ], z[known])
    expect_close(c(f$loglik, coef(f), vcov(f)), plain[c("ml", "beta", "covariance")], 1e-9)
    expect_close(by(cc_loglik, method = "reml"), plain$reml, 1e-9)
    predicted <- predict(f, targets, covariance = TRUE)
    expect_close(predicted[c("a_pred", "b_pred")], law$mean, 1e-9)
    expect_close(predicted[c("a_se", "b_se")]^2, diag(law$covariance), 1e-9)
    expect_close(predicted$cov_a_b, diag(law$covariance[1:8, 9:16]), 1e-9)
  })

  test_that(paste(name, "- validation equals dense algebra, for one variable too"), {
    # These are one time, a few times and most times, which the filter treats in different ways.
    for (held in list(which(rows$t == 4), c(1, 50, 90), which(case$data$area > 2))) {
      for (variables in list(c("a", "b"), "b")) {
        wanted <- intersect(if (length(variables) == 2) in_rows(held) else nrow(rows) + held, known)
        plain <- plain_kriging(sigma, design, z, setdiff(known, wanted), wanted)
        found <- cc_cv(f, list(held), variables = variables)$predictions
        expect_close(c(found$predicted, found$se^2), c(plain$mean, diag(plain$covariance)), 1e-8)
      }
    }
  })

  test_that(paste(name, "- free and conditional draws have the right moments"), {
    expect_moments <- function(draws, mean, sigma) {
      gaps <- matrix(draws, 16) - mean
      spread <- sqrt((outer(diag(sigma), diag(sigma)) + sigma^2) / 4000)
      expect_close(rowMeans(gaps) / sqrt(diag(sigma) / 4000), 0, 4.5)
      expect_close((tcrossprod(gaps) / 4000 - sigma) / spread, 0, 4.5)
    }
    expect_moments(simulate(f, 4000, 1, targets), law$mean, law$covariance)
    expect_moments(simulate(case$model, 4000, 1, targets, case$coords, "t"), 0, case$sigma(targets))
    expect_equal(simulate(f, 2, 1, targets)[, , 2], simulate(f, 3, 1, targets)[, , 2])
  })
}

test_that("the filter's gradient and information are those of the dense matrix", {
  open <- list(
    stations = cc_dynamic(cc_varying(cc_matern(), cor = ~x)) + cc_separable("exponential") +
      cc_nugget(cor = NA),
    areas = cc_dynamic(cc_car(chain, direction = 1:9)) + cc_nugget()
  )
  for (name in names(open)) {
    data <- cases[[name]]$data
    input <- quietly(read_observations(
      cbind(a, b) ~ 0, data, cases[[name]]$coords, NULL, NULL, "auto", open[[name]], "t"
    ))
    bound <- bind_model(open[[name]], input)
    expect_identical(choose_solver("exact", bound$model, bound$observations)$name, "filter")
    task <- start_task("")
    objective <- open_objective(bound$model, bound$observations, list(method = "ml"), task)
    values <- model_entries(bound$model)$value
    x <- objective$starts(values[is.na(values)])[[1]]
    x <- x - 0.02 * sin(seq_along(x))^2 * (abs(x) > 0.05)
    z <- c(data$a, data$b)
    sigma_at <- function(x) {
      model <- set_values(bound$model, replace(values, is.na(values), objective$describe(x)$value))
      cc_covariance(model, data)[!is.na(z), !is.na(z)]
    }
    precision <- solve(sigma_at(x))
    solved <- precision %*% z[!is.na(z)]
    changes <- lapply(seq_along(x), function(k) {
      step <- 1e-5 * (seq_along(x) == k)
      (sigma_at(x + step) - sigma_at(x - step)) / 2e-5
    })
    found <- objective$evaluate(x, 2)
    weights <- (tcrossprod(solved) - precision) / 2
    gradient <- vapply(changes, function(change) sum(weights * change), 0)
    expect_close((found$gradient - gradient) / (1 + abs(gradient)), 0, 1e-6)
    products <- vapply(changes, `%*%`, c(solved), solved)
    information <- crossprod(products, precision %*% products) / 2
    # The map of a correlation adds its own curvature on the diagonal.
    is_off <- diag(length(x)) == 0
    expect_close(matrix(found$information, length(x))[is_off], information[is_off], 1e-4)
  }
})

test_that("complete data have the determinant of one time and of the innovations", {
  data <- transform(merge(stations, data.frame(t = 1:40)), a = 0, b = 0)
  log_det <- function(sigma) c(determinant(sigma)$modulus)
  found <- function(model, coords) {
    -2 * quietly(cc_loglik(model, cbind(a, b) ~ 0, data, coords, time = "t")) - 560 * log(2 * pi)
  }
  first <- plain_dynamic(innovations, c(0.9, 0.3), data[1:7, ])
  later <- cc_covariance(innovations, stations, coords = c("x", "y"))
  model <- cc_dynamic(innovations, c(0.9, 0.3))
  expect_close(found(model, c("x", "y")), log_det(first) + 39 * log_det(later), 1e-8)

  car <- cc_car(chain[1:7, 1:7], sd = c(a = 1, b = 2), dependence = c(0.9, 0.2), cor = 0.6)
  expected <- 40 * log_det(cc_covariance(car, 1:7)) - 14 * log(1 - 0.7^2)
  expect_close(found(cc_dynamic(car, 0.7), "area"), expected, 1e-8)
})

test_that("blocks, counts and Vecchia's draws agree between the filter and a dense matrix", {
  # A component without variance that depends on time in another way rules the filter out.
  idle <- cc_spacetime(0, 1, 0.5, 0, 1, 1, 0, position = 0)
  model <- cc_dynamic(innovations, c(0.8, 0.4)) * cc_shape("gaussian", 1) +
    cc_random(~area, c(0.3, 0.5), 0.2) + errors
  counts <- transform(panel, a = round(exp(a)))
  fits <- lapply(list(model, model + idle), function(model) {
    list(fit_panel(model), fit_panel(model, counts, family = list(poisson(), gaussian())))
  })
  expect_identical(vapply(fits, function(f) f[[1]]$solver$name, ""), c("filter", "exact"))
  blocks <- lapply(fits, function(f) quietly(predict(f[[1]], targets, block = c(0.2, 0.1))))
  expect_close(blocks[[1]], blocks[[2]], 1e-9)
  expect_close(fits[[1]][[2]]$loglik, fits[[2]][[2]]$loglik, 1e-6)
  draws <- lapply(fits, function(f) quietly(simulate(f[[1]], 2, 1, targets, method = "vecchia")))
  expect_close(draws[[1]], draws[[2]], 1e-6)
})

test_that("a shape in time that multiplies the autoregression rules the filter out", {
  model <- cc_dynamic(innovations, 0.8) * cc_shape("exponential", 3, along = "time") + errors
  same <- cc_dynamic(innovations, 0.8 * exp(-1 / 3)) *
    cc_separable(cc_shape("gaussian", 1e9), sqrt((1 - 0.64 * exp(-2 / 3)) / 0.36), 1) + errors
  fits <- lapply(list(model, same), fit_panel)
  expect_identical(vapply(fits, function(f) f$solver$name, ""), c("exact", "filter"))
  expect_close(fits[[1]]$loglik, fits[[2]]$loglik, 1e-9)
})

test_that("long series are exact, and sites that never repeat get another solver", {
  data <- merge(stations, data.frame(t = 1:1500))
  truth <- cc_dynamic(innovations, c(0.9, 0.5)) + cc_nugget(0.4)
  expect_silent(draws <- simulate(truth, 1, 1, data, c("x", "y"), "t"))
  data <- cbind(data, draws[, , 1])
  open <- cc_dynamic(innovations) + cc_nugget()
  expect_silent(f <- fit(open, cbind(a, b) ~ 1, data, c("x", "y"), time = "t"))
  expect_identical(f$solver$name, "filter")
  expect_close(cc_parameters(f)$dynamic$persistence, c(0.9, 0.5), 0.03)

  data$x <- data$x + seq_len(nrow(data)) / 1e5
  solver <- function(rows) quietly(update(f, model = truth, data = data[rows, ]))$solver$name
  expect_identical(c(solver(1:100), solver(1:6000)), c("exact", "vecchia"))
})

test_that("times count in steps, and those between steps are refused", {
  model <- function(step) cc_dynamic(innovations, c(0.8, -0.4), step = step) + errors
  hourly <- transform(panel, t = as.POSIXct("2020-01-01 00:30", "UTC") + 3600 * t)
  by <- function(step, data) fit_panel(model(step), data)
  f <- by(1, panel)
  expect_close(by(1 / 24, hourly)$loglik, f$loglik, 1e-9)
  expect_refused(by(1, hourly), "whole steps of 1.*step = 1 / 24")
  expect_refused(predict(f, transform(targets, t = t + 0.5)), "whole steps")
  expect_refused(cc_covariance(f, targets, transform(targets, t = t + 0.5)), "whole steps")
})

test_that("bad input is refused with its cause", {
  expect_refused(cc_dynamic(cc_spacetime()), "must not depend on time")
  expect_refused(cc_dynamic(cc_nugget()), "only measurement error")
  expect_refused(cc_dynamic(innovations, step = 0), "step.*positive")
  expect_refused(cc_dynamic(innovations, 1.2), "at most 1")
  expect_refused(cc_dynamic(areas) + areas, "sparse precision")
  expect_refused(fit_panel(cc_dynamic(innovations, 1) + errors), "variance to stay finite")
  expect_refused(fit_panel(cc_dynamic(innovations), panel[panel$t == 1, ]), "from one time")
  silent <- cc_dynamic(cc_separable(cc_shape("exponential", 1), 0, 0), 0.5)
  expect_error(fit_panel(silent + lasting, utils::head(panel, -1)), class = "crosscov_singular")
  withr::local_options(crosscov.memory = 1e5)
  expect_refused(fit_panel(cases$stations$model), "Kalman filter.*fewer stations")
})
