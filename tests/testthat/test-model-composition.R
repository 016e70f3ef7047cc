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
