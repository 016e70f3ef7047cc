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
  expect_identical(read_system_free_bytes(root), 2000520)
  writeLines("6900000", file.path(root, "sys/fs/cgroup/slurm/memory.current"))
  expect_identical(read_system_free_bytes(root), 1e5)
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
  expect_identical(read_system_free_bytes(root), 2000500)
  container <- mock_root(
    "proc/self/cgroup" = "4:memory:/docker/abc",
    "sys/fs/cgroup/memory/memory.limit_in_bytes" = 5e6
  )
  expect_identical(read_system_free_bytes(container), 5e6)
  expect_identical(read_system_free_bytes(mock_root("proc/meminfo" = meminfo)), 8000 * 1024)
  expect_identical(read_system_free_bytes(mock_root()), 16e9)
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
  expect_equal(process_free_bytes(c(VmData = 3e9), root), 0.8 * (3e9 - 1.024e9 - 4e8))
  free <- process_free_bytes(c(VmSize = 3.5e9, VmData = 3e9), root)
  expect_equal(free, 0.8 * (3.5e9 - 2.048e9 - 4e8))
  expect_identical(process_free_bytes(numeric(), root), Inf)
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
