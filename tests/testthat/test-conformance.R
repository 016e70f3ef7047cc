test_that("every registered family has models in the suite", {
  expect_setequal(names(conformance_models()), names(families()))
})

estimators_of <- function(model, case) {
  method <- if (has_random_scale(model)) "ml" else "reml"
  if (is_areal(model)) {
    return(list(list(method = method, solver = list(name = "areal"))))
  }
  c(
    list(list(method = method)),
    list(list(method = method, solver = list(name = "vecchia", neighbours = 6L))),
    if (!has_random_scale(model) && !is_intrinsic(model)) {
      list(new_estimator("pairwise", case$cutoff, breaks = NULL))
    }
  )
}

expect_true_gradient <- function(estimator, bound) {
  objective <- open_objective(bound$model, bound$observations, estimator, start_task(""))
  values <- model_entries(bound$model)$value
  x <- objective$starts(values[is.na(values)])[[3]]
  box <- objective$describe(x)
  moves <- which(box$upper > box$lower)
  x[moves] <- x[moves] + 0.03 * sin(moves)
  at <- function(j, step) objective$evaluate(replace(x, j, x[[j]] + step), 0)$loglik
  differences <- vapply(moves, function(j) (at(j, 1e-6) - at(j, -1e-6)) / 2e-6, 0)
  expect_close(objective$evaluate(x, 1)$gradient[moves], differences, 1e-5)
}

models <- unlist(conformance_models(), recursive = FALSE)

for (model in Filter(Negate(is_max_stable), models)) {
  cases <- conformance_cases(model)
  describe_test <- function(claim) paste(format(model), attr(model, "distance"), "-", claim)

  test_that(describe_test("the matrix is positive semidefinite, also on the edge"), {
    for (case in Map(conformance_data, 50, cases$p, cases$d, list(model))) {
      for (seed in 1:4) {
        complete <- random_model(model, case, seed, on_edge = seed > 1, spread = 1.2)
        sigma <- conformance_covariance(complete, case$data, coords = case$coords)
        values <- eigen(sigma, symmetric = TRUE, only.values = TRUE)$values
        expect_gte(min(values), -1e-12 * max(values))
        expect_close(sigma, t(sigma), 1e-14 * max(sigma))
      }
    }
  })

  test_that(describe_test("C_ij(h) = C_ji(-h), and the model survives saveRDS()"), {
    case <- conformance_data(12, cases$p[[1]], 2, model)
    complete <- random_model(model, case, 1)
    between <- function(model, x, y) {
      conformance_covariance(model, case$data[x, ], case$data[y, ], case$coords)
    }
    expect_close(between(complete, 1:5, 6:12), t(between(complete, 6:12, 1:5)), 1e-13)
    path <- withr::local_tempfile()
    saveRDS(complete, path)
    expect_identical(between(readRDS(path), 1:5, 6:12), between(complete, 1:5, 6:12))
  })

  test_that(describe_test("the gradient matches differences"), {
    for (k in 1:2) {
      case <- conformance_data(if (k == 1) 70 else 15, cases$p[[k]], cases$d[[k]], model)
      lapply(estimators_of(model, case), expect_true_gradient, bind_case(with_nugget(model), case))
    }
  })

  test_that(describe_test("Vecchia's approximation with all neighbours is exact, or refused"), {
    for (case in Map(conformance_data, 12, cases$p, cases$d, list(model))) {
      exact <- fit(random_model(with_nugget(model), case, 1), case$formula, case$data, case$coords)
      if (is_areal(model)) {
        expect_refused(update(exact, approx = cc_vecchia(50)), "needs distances")
        next
      }
      near <- update(exact, approx = cc_vecchia(50))
      expect_close(near$loglik, exact$loglik, 1e-8)
      expect_close(quietly(predict(near)), predict(exact), 1e-8)
    }
  })

  test_that(describe_test("the latent solver gives the exact gradient and predictions"), {
    case <- conformance_data(42, cases$p[[1]], 2, model)
    # Every site is read twice, which calls for the latent solver.
    data <- case$data[rep(1:36, 2), ]
    variables <- letters[seq_len(cases$p[[1]])]
    data[variables] <- case$data[c(1:42, 1:30), variables]
    complete <- random_model(with_nugget(model), case, 1)
    by <- function(verb, approx, ...) {
      quietly(verb(complete, case$formula, data, case$coords, approx = approx, ...))
    }
    if (is_areal(model)) {
      return(expect_refused(by(fit, cc_vecchia()), "needs distances"))
    }
    slopes <- lapply(list(cc_vecchia(120), "exact"), by, verb = cc_loglik, gradient = TRUE)
    expect_equal(slopes[[1]], slopes[[2]], tolerance = 1e-4)
    laws <- lapply(list(cc_vecchia(30), "exact"), function(approx) {
      f <- by(fit, approx)
      # A fit that was not accurate would hand its predictions to the exact solver.
      f$approximation <- NULL
      quietly(predict(f, case$data[37:42, ]))
    })
    gaps <- prediction_gaps(laws[[1]], laws[[2]])
    expect_lt(gaps[["distance"]], 0.15)
    expect_close(gaps[["se_ratio"]], 1, 0.05)
  })

  test_that(describe_test("draws have the model's covariance"), {
    case <- conformance_data(8, cases$p[[1]], 2, model)
    complete <- random_model(model, case, 2)
    sigma <- conformance_covariance(complete, case$data, coords = case$coords, is_centred = TRUE)
    draws <- matrix(simulate(complete, 20000, 1, case$data, case$coords), ncol = 20000)
    kurtosis <- relative_kurtosis(complete)
    errors <- sqrt((kurtosis * (outer(diag(sigma), diag(sigma)) + 2 * sigma^2) - sigma^2) / 20000)
    expect_close((tcrossprod(draws) / 20000 - sigma) / errors, 0, 4.5)
  })

  test_that(describe_test("a fit recovers the model, predicts and cross-validates"), {
    skip_on_cran()
    case <- conformance_data(40, cases$p[[1]], 2, model)
    open <- with_nugget(model)
    truth <- random_model(open, case, 3, spread = 0.3)
    draws <- simulate(truth, 60, 1, case$data, case$coords)
    years <- lapply(1:60, function(year) cbind(case$data[1:5], year, draws[, , year]))
    data <- do.call(rbind, years)
    arguments <- list(open, case$formula, data, case$coords, NULL, "year", case$time, case$distance)
    f <- do.call(fit, c(arguments, control = list(list(restarts = 0))))
    expect_true(f$converged)
    # Twice the gain over the truth is chi-squared, which holds also where parameters trade off.
    gain <- f$loglik - cc_loglik(truth, case$formula, data, case$coords, replicate = "year")
    expect_gte(gain, 0)
    expect_lte(2 * gain, qchisq(0.999, length(coef(f, "covariance"))))
    sigma <- function(model) conformance_covariance(model, case$data, NULL, case$coords, TRUE)
    expect_close(sigma(f), sigma(truth), 0.15 * max(sigma(truth)))

    expect_close(cc_cv(f)$scores$msse, 1, 0.1)
    targets <- transform(data[1:3, ], x = x + 0.02)
    law <- predict(f, targets)
    given <- simulate(f, 4000, 1, targets)
    expect_close((rowMeans(given[, "b", ]) - law$b_pred) / law$b_se, 0, 4.5 / sqrt(4000))
  })
}

# A max-stable field has no covariances to compare, and cannot be co-kriged.
for (model in Filter(is_max_stable, models)) {
  case <- conformance_data(8, 2, 2, model)
  truth <- random_model(model, case, 3, spread = 0.3)

  test_that(paste(format(model), "- the gradient matches differences"), {
    expect_true_gradient(new_estimator("pairwise", 0.6, breaks = NULL), bind_case(model, case))
  })

  test_that(paste(format(model), "- draws have the model's extremal coefficients"), {
    node <- truth$components[[1]]
    sigma <- cc_covariance(new_model(node$children), case$data[xy])
    ends <- which(lower.tri(sigma), arr.ind = TRUE)
    margins <- gev_margins(node, rep(1:2, each = 8))
    draws <- matrix(simulate(truth, 8000, 1, case$data, xy), 16)
    # The reciprocal of the larger of two unit Frechet values is exponential, with the rate theta.
    reciprocals <- exp(-gev_to_gumbel(draws / margins$scale, margins$shape))
    means <- rowMeans(pmin(reciprocals[ends[, 1], ], reciprocals[ends[, 2], ]))
    expect_close(means * extremal_coefficients(truth, sigma, ends), 1, 4.5 / sqrt(8000))
  })

  test_that(paste(format(model), "- a fit recovers the model"), {
    skip_on_cran()
    draws <- simulate(truth, 120, 1, case$data, xy)
    data <- do.call(rbind, lapply(1:120, \(year) cbind(case$data[xy], year, draws[, , year])))
    f <- fit(model, case$formula, data, xy, replicate = "year", control = list(restarts = 0))
    expect_true(f$converged)
    coefficients <- function(f) cc_extremal(f, breaks = 3)$model
    expect_close(coefficients(f), coefficients(update(f, model = truth)), 0.08)
    errors <- (coef(f, "covariance") - model_entries(truth)$value[is_estimated(f)]) /
      sqrt(diag(vcov(f, "covariance")))
    expect_close(errors[startsWith(names(errors), "max_stable:s")], 0, 3.5)
  })
}
