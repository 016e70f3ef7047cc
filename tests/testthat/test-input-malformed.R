test_that("malformed input ends in a result or a crosscov_error", {
  # A child process turns a crash, a hang or a panic's text into a failure.
  endings <- child_result(start_child(function() try_malformed(1:600)))
  expect_identical(unique(endings$sound), "result")
  damaged <- endings$damaged
  others <- damaged[!damaged$ending %in% c("result", "refused"), ]
  expect_identical(sprintf("seed %d, %s: %s", others$seed, others$name, others$ending), character())
  expect_setequal(damaged$name, names(endings$sound))
  expect_gt(sum(damaged$ending == "result"), 40)
})

test_that("a model edited by hand is checked again", {
  sites <- random_sites(3)
  edit <- function(name, value) {
    model <- cc_separable(cc_shape("exponential", 1), c(1, 2), 0.5)
    model$components[[1]]$parameters[[name]] <- value
    model
  }
  expect_close(diag(cc_covariance(edit("sd", 3:4), sites)), rep(c(9, 16), each = 3), 1e-12)
  expect_refused(cc_covariance(edit("sd", -1), sites), "sd")
  expect_refused(cc_covariance(edit("cor", 2), sites), "cor")
  expect_refused(cc_covariance(edit("cor", rbind(c(1, 0.9), c(0, 1))), sites), "damaged: `cor`")
  expect_refused(print(edit("sill", 1)), "damaged: `sill`")
})
