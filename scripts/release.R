# Builds the source package, with its crates, in build/.

source("scripts/crates.R")

if (!identical(readLines("inst/AUTHORS", encoding = "UTF-8"), crate_credits())) {
  stop("inst/AUTHORS does not match the crates: run `make document`.", call. = FALSE)
}

# A copy keeps the crates out of the checkout, and the compiled code out of the package.
copy <- file.path(tempfile(), "crosscov")
files <- system2("git", c("ls-files --cached --others --exclude-standard"), stdout = TRUE)
files <- files[file.exists(files)]
for (folder in unique(dirname(file.path(copy, files)))) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
}
stopifnot(file.copy(files, file.path(copy, files)))
vendor_crates(file.path(copy, "src", "rust"))

tarball <- sprintf("crosscov_%s.tar.gz", read.dcf("DESCRIPTION")[, "Version"])
dir.create("build", showWarnings = FALSE)
setwd("build")
unlink(Sys.glob("crosscov_*.tar.gz"))
stopifnot(tools::Rcmd(c("build", shQuote(copy))) == 0)
cat(sprintf("build/%s: %.1f MB\n", tarball, file.size(tarball) / 1e6))
stopifnot("CRAN takes at most 10 MB" = file.size(tarball) < 1e7)
