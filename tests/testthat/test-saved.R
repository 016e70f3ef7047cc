read_saved <- function(version) {
  pattern <- sprintf("^format-%d\\b", version)
  lapply(list.files(test_path("saved"), pattern, full.names = TRUE), readRDS)
}

test_that("fits saved in every format open and predict the same", {
  for (version in seq_len(format_version)) {
    expect_gt(length(read_saved(version)), 0)
    for (saved in read_saved(version)) {
      predictions <- quietly(lapply(saved$fits, predict, saved$targets))
      expect_equal(predictions, saved$predictions, tolerance = 1e-9)
      for (f in saved$fits) {
        expect_output(print(f), "Covariance")
        expect_equal(coef(update(f, model = cc_model(f))), coef(f), tolerance = 1e-9)
      }
    }
  }
})

test_that("every family has a fit saved in today's format", {
  fits <- unlist(lapply(read_saved(format_version), `[[`, "fits"), recursive = FALSE)
  nodes <- unlist(lapply(fits, function(f) all_nodes(f$model$components)), recursive = FALSE)
  expect_setequal(vapply(nodes, `[[`, "", "family"), names(families()))
})
