# Builds the source package, with its crates, in build/.

source("scripts/crates.R")

if (!identical(readLines("inst/AUTHORS", encoding = "UTF-8"), crate_credits())) {
  stop("inst/AUTHORS does not match the crates: run `make document`.", call. = FALSE)
}

# A copy keeps the compiled code out of the package. The files keep their dates, so that cargo need
# not compile them again when R installs the copy to build the vignettes.
copy <- file.path(tempfile(), "crosscov")
files <- system2("git", c("ls-files --cached --others --exclude-standard"), stdout = TRUE)
files <- files[file.exists(files)]
for (folder in unique(dirname(file.path(copy, files)))) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
}
stopifnot(file.copy(files, file.path(copy, files), copy.date = TRUE))

name <- sprintf("crosscov_%s.tar.gz", read.dcf("DESCRIPTION")[, "Version"])
tarball <- file.path(getwd(), "build", name)
dir.create("build", showWarnings = FALSE)
unlink(Sys.glob("build/crosscov_*.tar.gz"))
work <- tempfile()
dir.create(work)
stopifnot(withr::with_dir(work, tools::Rcmd(c("build", shQuote(copy)))) == 0)

# The crates go in last. A package that holds them always compiles them, which takes minutes.
stopifnot(utils::untar(file.path(work, name), exdir = work) == 0)
vendor_crates(file.path(work, "crosscov", "src", "rust"))
withr::with_dir(work, utils::tar(tarball, "crosscov", "gzip", 9, tar = "internal"))
cat(sprintf("build/%s: %.1f MB\n", name, file.size(tarball) / 1e6))
stopifnot("CRAN takes at most 10 MB" = file.size(tarball) < 1e7)
