# A folder that stands for the top of a file system, with these lines in these files.
mock_root <- function(..., frame = parent.frame()) {
  root <- withr::local_tempdir(.local_envir = frame)
  files <- list(...)
  for (name in names(files)) {
    dir.create(dirname(file.path(root, name)), FALSE, recursive = TRUE)
    writeLines(format(files[[name]], scientific = FALSE, justify = "none"), file.path(root, name))
  }
  root
}

meminfo <- c("MemTotal:       9000 kB", "MemFree:        10 kB", "MemAvailable:   8000 kB")

test_that("the tightest control group of version 2 counts, less what it uses", {
  root <- mock_root(
    "proc/meminfo" = meminfo,
    "proc/self/cgroup" = "0::/slurm/job_7/step_0",
    "sys/fs/cgroup/slurm/memory.max" = 7e6,
    "sys/fs/cgroup/slurm/memory.current" = 4e6,
    "sys/fs/cgroup/slurm/job_7/memory.max" = 5e6,
    "sys/fs/cgroup/slurm/job_7/memory.current" = 3e6,
    "sys/fs/cgroup/slurm/job_7/memory.stat" = c("anon 9", "inactive_file 500", "active_file 20"),
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max" = "max",
    "sys/fs/cgroup/slurm/job_8/memory.max" = 1
  )
  expect_identical(read_system_room(root), 2000520)
  writeLines("6900000", file.path(root, "sys/fs/cgroup/slurm/memory.current"))
  expect_identical(read_system_room(root), 1e5)
})

test_that("control groups of version 1 count, also inside a container", {
  root <- mock_root(
    "proc/meminfo" = meminfo,
    "proc/self/cgroup" = c("5:cpu,cpuacct:/other", "4:memory:/job/step", "0::/"),
    "sys/fs/cgroup/memory/other/memory.limit_in_bytes" = 1,
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes" = 5e6,
    "sys/fs/cgroup/memory/job/memory.usage_in_bytes" = 3e6,
    "sys/fs/cgroup/memory/job/memory.stat" = c("inactive_file 1", "total_inactive_file 500"),
    "sys/fs/cgroup/memory/job/step/memory.limit_in_bytes" = "9223372036854771712"
  )
  expect_identical(read_system_room(root), 2000500)
  container <- mock_root(
    "proc/self/cgroup" = "4:memory:/docker/abc",
    "sys/fs/cgroup/memory/memory.limit_in_bytes" = 5e6
  )
  expect_identical(read_system_room(container), 5e6)
  expect_identical(read_system_room(mock_root("proc/meminfo" = meminfo)), 8000 * 1024)
  expect_identical(read_system_room(mock_root()), 16e9)
})

test_that("the limits of the process count, less its use and that of the threads", {
  withr::local_options(crosscov.threads = 3)
  root <- mock_root(
    "proc/self/limits" = c(
      "Max data size             3000000000           unlimited            bytes",
      "Max address space         unlimited            9000000000           bytes"
    ),
    "proc/self/status" = c("VmSize:\t 2000000 kB", "VmData:\t 1000000 kB")
  )
  expect_identical(read_process_limits(root), c(VmData = 3e9))
  expect_equal(process_room(c(VmData = 3e9), root), 0.8 * (3e9 - 1.024e9 - 4e8))
  expect_equal(process_room(c(VmSize = 3.5e9, VmData = 3e9), root), 0.8 * (3.5e9 - 2.048e9 - 4e8))
  expect_identical(process_room(numeric(), root), Inf)
})

test_that("under `ulimit -v` large problems are refused, and R goes on", {
  skip_on_cran()
  skip_if_not(nzchar(Sys.which("prlimit")))
  outcomes <- child_result(start_child(function() {
    options(crosscov.threads = 2)
    data <- cbind(random_sites(3e4), a = 1:2, b = 1:3)
    compact <- cc_compact(sd = c(1, 1), range = 0.1, power = 4, cor = 0.3) + cc_nugget(0.3)
    used <- grep("VmSize", readLines("/proc/self/status"), value = TRUE)
    limit <- 1024 * as.numeric(gsub("\\D", "", used)) + 6e8
    system2("prlimit", c("--pid", Sys.getpid(), sprintf("--as=%.0f", limit)))
    loglik <- function(model, rows) cc_loglik(model, cbind(a, b) ~ 1, data[rows, ], coords = xy)
    outcome <- function(code) tryCatch(is.numeric(code), crosscov_memory = conditionMessage)
    list(
      outcome(cc_covariance(example_model(), data[1:5000, xy])),
      outcome(loglik(compact, TRUE)),
      outcome(simulate(example_model(), 2000, newdata = data[xy])),
      outcome(loglik(example_model(), 1:300))
    )
  }))
  expect_match(unlist(outcomes[1:3]), "needs about.*ulimit")
  expect_true(outcomes[[4]])
})

test_that("a huge design matrix is refused before it is built, in data and in newdata", {
  data <- cbind(random_sites(3000), a = sin(1:3000), g = factor(1:500), h = factor(1:3))
  model <- cc_separable(cc_shape("exponential", 0.2), sd = 1) + cc_nugget(0.3)
  f <- fit(model, a ~ g, droplevels(data[data$g %in% 1:20, ]), coords = xy)
  withr::local_options(crosscov.memory = 1e7)
  expect_memory <- function(code, pattern) expect_error(code, pattern, class = "crosscov_memory")
  expect_memory(fit(model, a ~ g, data, coords = xy), "500 terms in 3,000 rows")
  expect_memory(cc_loglik(model, a ~ g * h, data, coords = xy), "1,500 terms")
  expect_memory(cc_empirical(a ~ g, data, coords = xy), "500 terms")
  expect_memory(predict(f, data[rep(1:20, 1000), ]), "20,000 sites.*20 terms")
  expect_memory(simulate(f, newdata = data[rep(1:20, 1000), ]), "20,000 sites.*20 terms")
  for (formula in list(~1, ~ h * x, ~ poly(x, 3):h + y, ~ I(x > 0.5) + as.character(h))) {
    frame <- model.frame(formula, data)
    expect_equal(design_width(terms(frame), frame), ncol(model.matrix(formula, frame)))
  }
})

test_that("large neighbourhoods, many pairs and the sums of a wide trend are refused too", {
  data <- cbind(random_sites(2000), a = sin(1:2000), g = factor(1:100))
  model <- cc_separable(cc_shape("exponential", 0.2), sd = 1) + cc_nugget(0.3)
  f <- fit(model, a ~ 1, data, coords = xy, approx = cc_vecchia(5))
  withr::local_options(crosscov.memory = 1e7)
  expect_memory <- function(code, pattern) expect_error(code, pattern, class = "crosscov_memory")
  expect_memory(predict(f, data[1, ], max_distance = 0.4), "fewer sites, neighbours")
  expect_memory(update(f, model = open_model(), method = "pairwise", cutoff = 2), "pairs")
  expect_memory(update(f, formula = a ~ g), "This criterion")
})

test_that("the threads keep to what the session is allowed, unless the user sets them", {
  withr::local_options(crosscov.threads = NULL)
  expect_lte(thread_count(), parallelly::availableCores())
  expect_equal(withr::with_options(list(mc.cores = 1), thread_count()), 1)
  expect_equal(withr::with_envvar(c(SLURM_CPUS_PER_TASK = "1"), thread_count()), 1)
  expect_equal(withr::with_envvar(c(OMP_NUM_THREADS = "1,4"), thread_count()), 1)
  expect_equal(withr::with_options(list(mc.cores = 1, crosscov.threads = 3), thread_count()), 3)
  expect_equal(thread_limit(address_space = 5e8), 1)
  skip_on_os("windows")
  expect_equal(unlist(parallel::mclapply(1:2, function(k) thread_count(), mc.cores = 2)), c(1, 1))
})

test_that("a model has a stated limit on its depth and on its length", {
  nested <- cc_lagged(cc_nugget())
  for (depth in 2:50) {
    nested$components <- list(replace(nested$components[[1]], "children", list(nested$components)))
  }
  expect_s3_class(nested + cc_nugget(), "cc_model")
  expect_refused(cc_lagged(nested), "at most 50 deep")
  long <- cc_nugget()
  long$components <- rep(long$components, 499)
  expect_refused(long + cc_nugget() + cc_nugget(), "at most 500 components")
})

test_that("the rule for a block is exact up to twice its points, however many they are", {
  for (count in c(1:6, 2001)) {
    rule <- gauss_legendre(count, 2)
    powers <- unique(c(0, 1, 2 * count - 2, 2 * count - 1))
    moments <- vapply(powers, function(power) sum(rule$weights * rule$nodes^power), 0)
    expect_length(rule$nodes, count)
    expect_close(moments, (powers %% 2 == 0) / (powers + 1), 1e-13)
  }
})
