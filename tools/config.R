# Checks for Rust and fills in src/Makevars.in.

description <- read.dcf("DESCRIPTION")
oldest <- sub(".*rustc >= ([0-9.]+).*", "\\1", description[, "SystemRequirements"])

cargo_bin <- file.path(Sys.getenv("HOME"), ".cargo", "bin")
Sys.setenv(PATH = paste(Sys.getenv("PATH"), cargo_bin, sep = .Platform$path.sep))
advice <- sprintf("crosscov needs Rust %s or newer: see <https://rustup.rs>.", oldest)
if (!all(nzchar(Sys.which(c("cargo", "rustc"))))) {
  stop("cargo or rustc was not found. ", advice, call. = FALSE)
}
rustc <- system2("rustc", "--version", stdout = TRUE)
if (package_version(sub("^rustc ([0-9.]+).*", "\\1", rustc)) < oldest) {
  stop("Found ", rustc, ". ", advice, call. = FALSE)
}
message("Using ", system2("cargo", "--version", stdout = TRUE), " and ", rustc)

is_debug <- nzchar(Sys.getenv("DEBUG"))
is_developer <- is_debug || nzchar(Sys.getenv("NOT_CRAN"))
settings <- c(
  "@TARGET_DIR@" = Sys.getenv("CARGO_TARGET_DIR", "$(CURDIR)/rust/target"),
  "@PROFILE@" = if (is_debug) "" else "--release",
  "@LIBDIR@" = if (is_debug) "debug" else "release",
  "@CRAN_FLAGS@" = if (is_developer) "" else "-j 2",
  "@CLEAN_TARGET@" = if (is_developer) "" else "rust/target"
)
makevars <- readLines("src/Makevars.in")
for (name in names(settings)) {
  makevars <- gsub(name, settings[[name]], makevars, fixed = TRUE)
}
writeLines(makevars, "src/Makevars")
