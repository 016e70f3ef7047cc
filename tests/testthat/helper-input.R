xy <- c("x", "y")

fit_example <- function(
  data,
  formula = cbind(a, b) ~ w,
  model = example_model(),
  coords = xy,
  ...
) {
  fit(model, formula, data, coords = coords, ...)
}

# A model with something to estimate, which takes a fraction of a second.
open_model <- function() {
  cc_separable("exponential") + cc_nugget()
}

random_targets <- function(n = 7) {
  targets <- random_sites(n, seed = 99)
  targets$w <- sin(9 * targets$x * targets$y)
  targets
}

# The predictions and their errors as a matrix, whatever the class of the result.
predicted <- function(f, newdata, ...) {
  result <- as.data.frame(predict(f, newdata, ...))
  as.matrix(result[grep("_(pred|se)$", names(result))])
}

# The numbers that every verb gives for the example model, to compare two forms of one input.
answers <- function(
  data,
  newdata,
  formula = cbind(a, b) ~ w,
  coords = xy,
  model = example_model()
) {
  f <- fit(model, formula, data, coords = coords)
  results <- list(
    logLik(f),
    coef(f),
    residuals(f),
    fitted(f),
    cc_loglik(model, formula, data, coords = coords),
    cc_cv(f)$scores[-1],
    cc_compare(f, folds = list(1:5, 6:20))[-1],
    cc_empirical(formula, data, coords = coords, breaks = 4)$estimate,
    predicted(f, newdata),
    predicted(f, newdata, data = data),
    simulate(f, seed = 1, newdata = newdata),
    simulate(model, seed = 1, newdata = newdata, coords = coords),
    cc_covariance(model, data, newdata, coords = coords)
  )
  unname(unlist(results))
}

# What a dense solve gives for `cbind(a, b) ~ w`: the likelihood, and the law at the targets.
dense_answers <- function(data, targets, model = example_model()) {
  sites <- rbind(data[c(xy, "w")], targets[c(xy, "w")])
  sigma <- joint_covariance(model, sites)
  design <- diag(2) %x% cbind(1, sites$w)
  z <- c(data$a, rep(NA, nrow(targets)), data$b, rep(NA, nrow(targets)))
  known <- which(!is.na(z))
  wanted <- which(rep(seq_len(nrow(sites)) > nrow(data), 2))
  law <- plain_kriging(sigma, design, z, known, wanted)
  list(
    loglik = plain_gls(sigma[known, known], design[known, ], z[known])$ml,
    mean = law$mean,
    se = sqrt(diag(law$covariance))
  )
}

# Every verb that reads `data` refuses them, with a message that matches.
expect_data_refused <- function(data, pattern, formula = cbind(a, b) ~ w, ...) {
  expect_refused(fit(open_model(), formula, data, coords = xy, ...), pattern)
  expect_refused(cc_loglik(example_model(), formula, data, coords = xy, ...), pattern)
}

# Every verb that reads the `newdata` of a fit refuses them.
expect_newdata_refused <- function(f, newdata, pattern) {
  expect_refused(predict(f, newdata), pattern)
  expect_refused(simulate(f, newdata = newdata), pattern)
  expect_refused(augment(f, newdata), pattern)
}

# Start a new R that has crosscov and these helpers, and call a function there.
start_child <- function(code, ...) {
  skip_if_not_installed("callr")
  environment(code) <- globalenv()
  run <- function(code, arguments, helpers) {
    library(crosscov)
    lapply(helpers, sys.source, globalenv())
    do.call(code, arguments)
  }
  helpers <- normalizePath(Sys.glob(test_path("helper-*.R")))
  output <- tempfile()
  callr::r_bg(run, list(code, list(...), helpers), stdout = output, stderr = "2>&1")
}

# The result of a child, which fails the test if it hangs or prints a word of Rust.
child_result <- function(child, seconds = 120) {
  on.exit(child$kill_tree())
  child$wait(1000 * seconds)
  if (child$is_alive()) {
    stop("The child process did not finish in ", seconds, " seconds.")
  }
  output <- readLines(child$get_output_file(), warn = FALSE)
  expect_identical(grep(rust_text, output, value = TRUE, useBytes = TRUE), character())
  child$get_result()
}

rust_text <- "panick|RUST_BACKTRACE|\\.rs:[0-9]|unwrap|extendr|numerical core"
