# Regenerates NAMESPACE, the help pages and the credits in inst/AUTHORS.

roxygen2::roxygenise(load_code = function(path) {
  pkgload::load_all(path, compile = FALSE, helpers = FALSE, attach_testthat = FALSE)$env
})

source("scripts/crates.R")
writeLines(crate_credits(), "inst/AUTHORS", useBytes = TRUE)
