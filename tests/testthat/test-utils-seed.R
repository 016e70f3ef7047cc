data <- example_data()
targets <- random_targets()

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
