# Runs the R tests against the installed package. Arguments filter the files.

filter <- if (length(commandArgs(TRUE)) > 0) paste(commandArgs(TRUE), collapse = "|")
results <- testthat::test_dir(
  "tests/testthat",
  filter = filter,
  package = "crosscov",
  load_package = "installed",
  reporter = "check",
  stop_on_failure = FALSE
)
results <- as.data.frame(results)
failed <- results$failed > 0 | results$error | results$warning > 0
cat(
  sum(!failed & !results$skipped),
  "passed,",
  sum(failed),
  "failed,",
  sum(results$skipped),
  "skipped\n"
)
quit(status = as.integer(any(failed)))
