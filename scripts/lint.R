# Lints every R file in the repository. Any finding fails.

folders <- c("R", "bench", "data-raw", "inst", "scripts", "tests", "tools", Sys.glob("vignettes*"))
files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
if (length(commandArgs(TRUE)) > 0) {
  files <- commandArgs(TRUE)
}

# Tests and benchmarks call their helpers, which the usage linter looks up on the search path.
library(crosscov)
library(lintr)
library(testthat)
helpers <- c(
  file.path("bench", c("timing.R", "gpboost.R", "gstat.R", "studies/cases.R")),
  Sys.glob("tests/testthat/helper-*.R")
)
for (helper in c(helpers, "scripts/crates.R")) {
  sys.source(helper, globalenv())
}

findings <- parallel::mclapply(files, lintr::lint, mc.cores = 2)
for (finding in Filter(length, findings)) {
  print(finding)
}
cat(length(files), "files linted,", sum(lengths(findings)), "findings\n")
quit(status = as.integer(sum(lengths(findings)) > 0))
