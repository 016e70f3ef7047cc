test_that("fits saved in every format open and predict the same", {
  paths <- test_path("saved", sprintf("format-%d.rds", seq_len(format_version)))
  for (saved in lapply(paths, readRDS)) {
    predictions <- quietly(lapply(saved$fits, predict, saved$targets))
    expect_equal(predictions, saved$predictions, tolerance = 1e-9)
    for (f in saved$fits) {
      expect_output(print(f), "Covariance")
      expect_equal(coef(update(f, model = cc_model(f))), coef(f), tolerance = 1e-9)
    }
  }
})
