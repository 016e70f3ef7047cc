skip_on_cran()
skip_on_os("windows")
skip_if_not_installed("future")

data <- example_data()
targets <- cbind(random_targets(41), b = 1)
f <- fit_example(data, model = open_model())

# Workers that note the size of every request, and whether it carries the data.
start_workers <- function(count, frame = parent.frame()) {
  workers <- parallel::makePSOCKcluster(count, rscript_args = "--vanilla")
  stop_one <- function(k) try(parallel::stopCluster(workers[k]), TRUE)
  withr::defer(lapply(seq_len(count), stop_one), frame)
  watch <- function(paths) {
    .libPaths(paths)
    note <- quote({
      sent <- unserialize(bytes)
      if (!is.null(sent$key)) {
        entry <- data.frame(has_data = !is.null(sent$load), bytes = length(bytes))
        process$log <- rbind(process$log, entry)
      }
    })
    suppressMessages(trace("serve", note, print = FALSE, where = asNamespace("crosscov")))
    Sys.getpid()
  }
  environment(watch) <- globalenv()
  structure(workers, ids = unlist(parallel::clusterCall(workers, watch, .libPaths())))
}

# Each worker's requests since the last look.
take_logs <- function(workers) {
  parallel::clusterEvalQ(workers, {
    process <- asNamespace("crosscov")$process
    log <- process$log
    process$log <- NULL
    log
  })
}

with_plan <- function(code, ...) {
  withr::local_options(crosscov.spread = 0)
  before <- future::plan(...)
  on.exit(future::plan(before))
  code
}

workers <- start_workers(2, teardown_env())

# The code gives the same on both workers as here, and leaves R's random stream the same.
expect_as_alone <- function(code, tolerance = 1e-9) {
  code <- rlang::enquo(code)
  run <- function() withr::with_seed(1, c(unlist(quietly(rlang::eval_tidy(code))), runif(1)))
  expect_close(with_plan(run(), "cluster", workers = workers), run(), tolerance)
  logs <- take_logs(workers)
  expect_true(all(vapply(logs, NROW, 0L) > 0))
  invisible(logs)
}

test_that("predictions and draws are those of one process", {
  expect_as_alone(predict(f, targets, covariance = TRUE))
  expect_as_alone(predict(f, targets, neighbours = 5, collocated = "b"))
  expect_as_alone(predict(f, targets, block = 0.1))
  expect_as_alone(simulate(f, 5, newdata = targets))
  expect_as_alone(simulate(f, 19, 3, targets, method = cc_vecchia(5)))
  grid <- expand.grid(x = 1:8 / 4, y = 1:9 / 4)
  expect_as_alone(simulate(example_model(), 3, newdata = grid, method = "circulant"))
  expect_message(
    with_plan(predict(f, targets, neighbours = 1), "cluster", workers = workers),
    "at 41 targets"
  )
  take_logs(workers)
})

test_that("after a Vecchia fit, draws are those of one process and predictions nearly so", {
  many <- example_data(200, example_model() + cc_nugget(1))
  near <- quietly(fit_example(many, model = example_model() + cc_nugget(1), approx = cc_vecchia()))
  expect_as_alone(simulate(near, 9, 3, targets))
  expect_as_alone(predict(near, targets), 0.02)
  expect_as_alone(update(near, model = open_model(), control = list(restarts = 0))$loglik, 1e-3)
})

test_that("refits, bootstraps and profiles are those of one process", {
  expect_as_alone(cc_cv(f, 4, refit = TRUE)$predictions[c("predicted", "se")], 1e-6)
  expect_as_alone(cc_test_separability(cbind(a, b) ~ 1, data[1:25, ], xy, nsim = 2)$draws, 1e-4)
  pairwise <- update(f, model = cc_separable("exponential") + cc_nugget(0.2), method = "pairwise")
  expect_as_alone(vcov(pairwise, "covariance"))
  expect_as_alone(confint(update(pairwise, method = "ml"), 1:2), 1e-4)
})

test_that("a Vecchia fit sends its data once, and then only parameters", {
  many <- example_data(400, cc_anisotropic(example_model(), 0.4, 30))
  model <- cc_anisotropic(cc_separable("exponential")) + cc_nugget()
  once <- list(restarts = 0)
  logs <- expect_as_alone(
    fit_example(many, model = model, approx = cc_vecchia(8), control = once)$loglik,
    1e-5
  )
  for (log in logs) {
    expect_gt(nrow(log), 5)
    expect_identical(which(log$has_data), 1L)
    expect_lt(max(log$bytes[-1]), 1500)
  }
})

test_that("a small job stays here, and an error on a worker keeps its class", {
  with_plan(
    withr::with_options(list(crosscov.spread = NULL), predict(f, targets)),
    "cluster",
    workers = workers
  )
  expect_identical(take_logs(workers), list(NULL, NULL))
  smooth <- cc_separable(cc_shape("gaussian", 50), 1, 0.5)
  expect_error(
    with_plan(
      fit_example(data, model = smooth, approx = cc_vecchia(20)),
      "cluster",
      workers = workers
    ),
    "row \\d+",
    class = "crosscov_singular"
  )
})

test_that("workers on one machine divide its cores", {
  withr::local_options(crosscov.threads = 2)
  threads <- function(item, shared, task) getOption("crosscov.threads")
  environment(threads) <- globalenv()
  task <- start_task("")
  found <- with_plan(
    unlist(map_tasks(find_workers(new_cost(1)), 1:2, threads, list(), task)),
    "cluster",
    workers = workers
  )
  expect_equal(found, c(1, 1))
})

has_kept <- function(workers) {
  unlist(parallel::clusterEvalQ(workers, !is.null(asNamespace("crosscov")$process$kept)))
}

# Three jobs on the same data. `between` is called with the pool before each.
repeat_job <- function(between) {
  add <- function(item, shared, task) item + shared$offset
  environment(add) <- globalenv()
  found <- find_workers(new_cost(1))
  take_logs(workers)
  lapply(1:3, function(k) {
    between(found$pool, k)
    unlist(map_tasks(found, 1:2, add, list(offset = 10), start_task("")))
  })
}

test_that("a worker that has lost its data gets them again", {
  lose <- function(pool, k) {
    if (k == 2) parallel::clusterEvalQ(workers[2], asNamespace("crosscov")$drop_data())
  }
  expect_equal(with_plan(repeat_job(lose), "cluster", workers = workers), rep(list(c(11, 12)), 3))
  expect_identical(has_kept(workers), c(TRUE, TRUE))
})

test_that("workers of an unknown backend keep their data once they are seen to last", {
  forget_kind <- function(pool, k) if (k == 1) pool$is_persistent <- FALSE
  results <- with_plan(repeat_job(forget_kind), "cluster", workers = workers)
  expect_equal(results, rep(list(c(11, 12)), 3))
  for (log in take_logs(workers)) {
    expect_identical(log$has_data, c(TRUE, TRUE, FALSE))
  }
})

test_that("workers drop their data when the call returns", {
  expect_as_alone(predict(f, targets))
  expect_identical(has_kept(workers), c(FALSE, FALSE))
})

test_that("a job runs here if its workers would not fit in memory together", {
  withr::local_options(crosscov.memory = 1e9)
  where <- function(item, shared, task) Sys.getpid()
  environment(where) <- globalenv()
  run <- function(bytes) {
    found <- find_workers(new_cost(1, doubles = bytes / 8))
    unlist(map_tasks(found, 1:2, where, list(), start_task("")))
  }
  expect_setequal(with_plan(run(1e6), "cluster", workers = workers), attr(workers, "ids"))
  expect_message(ids <- with_plan(run(6e8), "cluster", workers = workers), "1.2 GB of memory")
  expect_equal(ids, rep(Sys.getpid(), 2))
})

test_that("Ctrl-C stops the workers, and leaves them ready for the next call", {
  work_long <- function(item, shared, task) {
    if (item == 1) tools::pskill(shared$caller, tools::SIGINT)
    for (k in 1:1000) {
      Sys.sleep(0.02)
      task$report()
    }
    file.create(shared$finished)
  }
  environment(work_long) <- globalenv()
  shared <- list(caller = Sys.getpid(), finished = withr::local_tempfile())
  run <- function() map_tasks(find_workers(new_cost(1)), 1:2, work_long, shared, start_task(""))
  stopped <- with_plan(rlang::catch_cnd(run(), "interrupt"), "cluster", workers = workers)
  expect_s3_class(stopped, "interrupt")
  take_logs(workers)
  expect_as_alone(predict(f, targets))
  expect_false(file.exists(shared$finished))
})

test_that("Ctrl-C does not cut an exchange with a worker in half", {
  is_complete <- FALSE
  stopped <- rlang::catch_cnd(classes = "interrupt", delay_interrupt({
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(0.05)
    is_complete <- TRUE
  }))
  expect_s3_class(stopped, "interrupt")
  expect_true(is_complete)
})

test_that("a worker counts the workers on its own machine", {
  count <- function(caller, ...) workers_on_host(list(size = 4, caller = caller, hosts = c(...)))
  here <- host_name()
  expect_equal(count(here), 4)
  expect_equal(count(here, here, "other", "other"), 2)
  expect_equal(count("other"), 1)
  expect_equal(count("other", here, here, here, "other"), 3)
})

test_that("forks and a batch scheduler's jobs give the same", {
  expected <- predict(f, targets)
  expect_close(with_plan(predict(f, targets), "multicore", workers = 2), expected, 1e-12)
  skip_if_not_installed("future.batchtools")
  withr::local_envvar(R_FUTURE_CACHE_PATH = withr::local_tempdir())
  withr::local_options(future.cache.path = Sys.getenv("R_FUTURE_CACHE_PATH"))
  withr::local_dir(withr::local_tempdir())
  expect_close(with_plan(predict(f, targets), future.batchtools::batchtools_local), expected, 1e-12)
})

test_that("a worker that dies gives a clear error, and the next call works", {
  doomed <- start_workers(1)
  die <- function(item, shared, task) tools::pskill(Sys.getpid(), tools::SIGKILL)
  environment(die) <- globalenv()
  task <- start_task("")
  expect_error(
    with_plan(
      map_tasks(find_workers(new_cost(1)), 1, die, list(), task),
      "cluster",
      workers = doomed
    ),
    "worker died",
    class = "crosscov_worker"
  )
  expect_as_alone(predict(f, targets))
})
