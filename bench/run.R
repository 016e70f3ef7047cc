# Measures crosscov beside its peers. Each file in bench/jobs gives one row; arguments pick files.

library(crosscov)
source("bench/timing.R")
source("bench/gpboost.R")
source("bench/gstat.R")

jobs <- sub("\\.R$", "", list.files("bench/jobs", "\\.R$"))
if (length(commandArgs(TRUE)) > 0) {
  jobs <- match.arg(commandArgs(TRUE), jobs, several.ok = TRUE)
}
options(cli.progress_show_after = Inf)
cat(
  R.version.string,
  "on",
  parallel::detectCores(),
  "cores with",
  extSoftVersion()[["BLAS"]],
  "\n\n"
)

missed <- 0
for (job in jobs) {
  set.seed(1)
  path <- file.path("bench/jobs", paste0(job, ".R"))
  row <- suppressMessages(source(path, local = new.env())$value)
  verdict <- if (is.na(row$is_met)) {
    "skipped"
  } else if (row$is_met) {
    "met"
  } else {
    "MISSED"
  }
  cat(sprintf("%-14s %s\n", job, row$measured), sep = "")
  cat(sprintf("%14s target %s: %s\n", "", row$target, verdict), sep = "")
  missed <- missed + isFALSE(row$is_met)
}
quit(status = as.integer(missed > 0))
