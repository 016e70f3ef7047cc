data <- example_data()
targets <- random_targets()

test_that("calls work in forked processes after threads have run", {
  skip_on_os("windows")
  child <- start_child(function() {
    options(crosscov.threads = 2)
    work <- function(seed) {
      f <- fit_example(example_data(150, seed = seed), model = open_model())
      c(logLik(f), predicted(f, random_targets()), simulate(f, seed = 1), cc_cv(f)$scores$crps)
    }
    list(
      before = lapply(1:2, work),
      forked = parallel::mclapply(1:2, work, mc.cores = 2),
      after = work(1)
    )
  })
  results <- child_result(child)
  expect_close(results$forked, results$before, 1e-9)
  expect_close(results$after, results$before[[1]], 1e-9)
})

test_that("Ctrl-C ends a long call within a second, and the next call works", {
  skip_on_cran()
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  verbs <- c(
    "fit", "loglik", "predict", "simulate", "cv", "vecchia", "latent", "local", "grid",
    "sequential", "bayes"
  )
  child <- start_child(folder = folder, verbs = verbs, function(folder, verbs) {
    many <- cbind(random_sites(5000), a = sin(1:5000), b = cos(1:5000), w = 1:5000)
    f <- fit_example(many[1:1000, ])
    grid <- random_targets(3e5)
    calls <- alist(
      fit = fit_example(many, model = cc_matern() + cc_nugget(), approx = "exact"),
      loglik = cc_loglik(
        example_model(),
        cbind(a, b) ~ 1,
        many,
        xy,
        approx = "exact",
        gradient = TRUE
      ),
      predict = predict(f, grid),
      simulate = simulate(f, newdata = many),
      bayes = fit_example(
        example_data(),
        model = open_model(),
        method = "bayes",
        control = list(draws = 2e5)
      ),
      cv = cc_cv(f, folds = 2, repeats = 500),
      vecchia = fit_example(many, model = cc_matern() + cc_nugget(), approx = cc_vecchia(400)),
      latent = predict(replace(f, "solver", list(list(name = "vecchia", neighbours = 60L))), grid),
      local = predict(f, grid, neighbours = 200),
      grid = simulate(
        example_model(),
        60,
        newdata = expand.grid(x = 1:1000 / 2e3, y = 1:1000 / 2e3)
      ),
      sequential = simulate(example_model(), newdata = grid[xy], method = cc_vecchia(200))
    )
    lapply(verbs, function(verb) {
      file.create(file.path(folder, verb))
      stopped <- tryCatch(is.null(eval(calls[[verb]])), interrupt = function(condition) Sys.time())
      list(stopped = stopped, next_call = predicted(fit_example(example_data()), random_targets()))
    })
  })
  sent <- lapply(verbs, function(verb) {
    while (child$is_alive() && !file.exists(file.path(folder, verb))) {
      Sys.sleep(0.02)
    }
    Sys.sleep(1)
    child$interrupt()
    Sys.time()
  })
  results <- child_result(child)
  for (k in seq_along(verbs)) {
    expect_s3_class(results[[k]]$stopped, "POSIXct")
    expect_lt(as.numeric(results[[k]]$stopped) - as.numeric(sent[[k]]), 1, label = verbs[[k]])
    expect_close(results[[k]]$next_call, predicted(fit_example(data), targets), 1e-12)
  }
})

test_that("the core refuses a solver that it does not know", {
  f <- fit_example(data)
  estimator <- list(method = "ml", solver = list(name = "cholesky"))
  reply <- start_task("")$run(core_objective, encode_model(f$model), f$observations, estimator)
  expect_error(core_value(reply), 'knows no `name` "cholesky"', class = "crosscov_error")
})
