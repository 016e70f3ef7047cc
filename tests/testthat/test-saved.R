read_saved <- function(version) {
  pattern <- sprintf("^format-%d\\b", version)
  lapply(list.files(test_path("saved"), pattern, full.names = TRUE), readRDS)
}

is_early_vecchia <- function(f) {
  f$solver$name == "vecchia" && is.na(loglik_error(f))
}

expect_saved_results <- function(f, targets, predictions) {
  expect_output(print(f), "Covariance")
  if (is_max_stable(f$model)) {
    expect_equal(cc_return_level(f, 50, targets), predictions, tolerance = 1e-9)
  } else if (!is_early_vecchia(f)) {
    expect_equal(quietly(predict(f, targets)), predictions, tolerance = 1e-9)
  }
  # A Bayesian trend is averaged over the draws, so no one model gives it.
  if (!is.na(loglik_error(f)) && !is_bayesian(f)) {
    expect_equal(coef(quietly(update(f, model = cc_model(f)))), coef(f), tolerance = 1e-9)
  }
}

test_that("fits saved in every format open and predict the same", {
  for (version in seq_len(format_version)) {
    expect_gt(length(read_saved(version)), 0)
    for (saved in read_saved(version)) {
      Map(expect_saved_results, saved$fits, list(saved$targets), saved$predictions)
    }
  }
})

test_that("a Vecchia fit without an estimate of its error keeps its results, and predicts better", {
  saved <- readRDS(test_path("saved", "format-1.rds"))
  k <- which(is.na(vapply(saved$fits, loglik_error, 0)))
  f <- saved$fits[[k]]
  exact <- update(f, model = cc_model(f), approx = "exact")
  expect_equal(predict(f, saved$targets), predict(exact, saved$targets), tolerance = 1e-9)
  # What it used to predict is still to be had as local co-kriging.
  local <- quietly(predict(f, saved$targets, neighbours = 5, trend = "global"))
  expect_equal(local, saved$predictions[[k]], tolerance = 1e-9)
  expect_warning(AIC(f, quietly(update(f))), "approximated differently")
})

test_that("every family has a fit saved in today's format", {
  fits <- unlist(lapply(read_saved(format_version), `[[`, "fits"), recursive = FALSE)
  nodes <- unlist(lapply(fits, function(f) all_nodes(f$model$components)), recursive = FALSE)
  expect_setequal(vapply(nodes, `[[`, "", "family"), c(names(families()), "response"))
})

data <- example_data()
targets <- random_targets()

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
