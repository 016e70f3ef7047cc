test_that("the threads keep to what the session is allowed, unless the user sets them", {
  withr::local_options(crosscov.threads = NULL)
  expect_lte(thread_count(), parallelly::availableCores())
  expect_equal(withr::with_options(list(mc.cores = 1), thread_count()), 1)
  expect_equal(withr::with_envvar(c(OMP_NUM_THREADS = "1,4"), thread_count()), 1)
  expect_equal(withr::with_options(list(mc.cores = 1, crosscov.threads = 3), thread_count()), 3)
  expect_equal(thread_limit(address_space = 5e8), 1)
  skip_on_os("windows")
  expect_equal(unlist(parallel::mclapply(1:2, function(k) thread_count(), mc.cores = 2)), c(1, 1))
})

test_that("the threads keep to a scheduler's allocation", {
  # Current parallelly reads the allocation once in a process, so this needs a new one.
  withr::local_envvar(SLURM_CPUS_PER_TASK = "1")
  child <- start_child(function() asNamespace("crosscov")$thread_count())
  expect_equal(child_result(child), 1)
})
