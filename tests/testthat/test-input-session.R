data <- example_data()
targets <- random_targets()

test_that("a problem too large for memory is refused before anything is allocated", {
  withr::local_options(crosscov.memory = 8e9)
  many <- cbind(random_sites(5e4), a = sin(1:5e4), b = cos(1:5e4), w = 1:5e4)
  pattern <- "needs about [0-9,.]+ GB of memory, but 8 GB is available"
  expect_data_refused(
    many,
    paste0("100,000 values ", pattern, ".*(fewer sites|cc_vecchia)"),
    approx = "exact"
  )
  expect_refused(cc_covariance(example_model(), many[xy]), "needs about 80 GB")
  expect_refused(simulate(example_model(), newdata = many[xy], method = "cholesky"), pattern)
  expect_refused(simulate(fit_example(data), newdata = many, method = "cholesky"), pattern)
  expect_refused(simulate(fit_example(data), nsim = 1e9, newdata = targets), pattern)
})

test_that("a fit that outgrows the limit is refused by every verb that factorises it", {
  f <- fit_example(data)
  withr::local_options(crosscov.memory = 1e5)
  expect_newdata_refused(f, targets, "GB of memory")
  expect_refused(cc_cv(f), "GB of memory")
  expect_refused(cc_compare(f, folds = 3), "GB of memory")
})

test_that("the limit is by default what the system has", {
  expect_refused(cc_covariance(example_model(), cbind(1:1e6)), "needs about 32,000 GB")
})

test_that("many targets are predicted within a limit that their covariances would exceed", {
  f <- fit_example(data)
  many <- random_targets(2e4)
  withr::local_options(crosscov.memory = 8 * 120 * 2e4)
  rows <- c(1, 9999, 2e4)
  expect_close(predicted(f, many)[rows, ], predicted(f, many[rows, ]), 1e-12)
})

test_that("a seed gives the same draws on any number of threads", {
  f <- fit_example(data)
  many <- random_targets(300)
  draw_with <- function(threads, seed) {
    withr::local_options(crosscov.threads = threads)
    withr::local_seed(5)
    c(
      cc_cv(f, folds = 4, seed = seed)$predictions$predicted,
      simulate(f, 70, seed = seed, newdata = many),
      simulate(example_model(), 70, seed = seed, newdata = many[xy])
    )
  }
  expect_close(draw_with(1, 7), draw_with(2, 7), 1e-9)
  expect_close(draw_with(1, NULL), draw_with(2, NULL), 1e-9)
  expect_gt(sd(draw_with(2, 7) - draw_with(2, 8)), 0.5)
})

test_that("a given seed leaves R's stream untouched, and no seed advances it", {
  withr::local_seed(1)
  before <- .Random.seed
  f <- fit_example(data, model = open_model())
  simulate(f, seed = 3)
  simulate(example_model(), seed = 3, newdata = targets[xy])
  cc_cv(f, folds = 3, seed = 3)
  cc_compare(f, holdout = 0.3, seed = 3)
  expect_identical(.Random.seed, before)
  expect_false(identical(simulate(f), simulate(f)))
  rm(".Random.seed", envir = globalenv())
  simulate(f, seed = 3)
  expect_false(exists(".Random.seed", globalenv()))
})

test_that("a saved fit works in a new R, and keeps only what its formulas name", {
  make_fit <- function() {
    ballast <- runif(1e6)
    u <- power <- ballast
    settings <- list(power = 3)
    scale <- 4
    bend <- function(u) abs(u)^settings$power
    model <- cc_varying(cc_separable("exponential"), sd = ~ bend(x), sd_slopes = 0.1) + cc_nugget()
    fit(model, cbind(a, b) ~ bend(w) + scale(y / scale), data, coords = ~ x + y)
  }
  f <- make_fit()
  expect_identical(f$format_version, 1L)
  expect_lt(length(serialize(f, NULL)), 2e5)
  path <- withr::local_tempfile()
  saveRDS(f, path)
  use <- function(f, targets) {
    refit <- update(f, . ~ . + x, model = cc_model(f))
    list(predict(f, targets), simulate(f, seed = 1, newdata = targets), tidy(f), cc_cv(refit))
  }
  environment(use) <- globalenv()
  child <- start_child(function(path, use) use(readRDS(path), random_targets()), path, use)
  expect_equal(child_result(child), use(f, targets), tolerance = 1e-12)
})

test_that("a fit does not follow later changes to the objects that its formula names", {
  power <- 2
  f <- fit_example(data, cbind(a, b) ~ I(w^power))
  before <- predict(f, targets)
  power <- 3
  expect_identical(predict(f, targets), before)
})

test_that("a fit does not follow a data.table that is edited in place", {
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(data)
  f <- fit_example(table)
  before <- fitted(f)
  data.table::set(table, 1L, "w", 9)
  expect_identical(fitted(f), before)
})

test_that("an object in a later format is refused", {
  f <- fit_example(data)
  f$format_version <- 99L
  expect_newdata_refused(f, targets, "format 99.*Update crosscov")
  model <- example_model()
  model$format_version <- 99L
  expect_refused(fit_example(data, model = model), "format 99")
})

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
  verbs <- c("fit", "loglik", "predict", "simulate", "cv", "vecchia", "local", "grid", "sequential")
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
      cv = cc_cv(f, folds = 2, repeats = 500),
      vecchia = fit_example(many, model = cc_matern() + cc_nugget(), approx = cc_vecchia(400)),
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
