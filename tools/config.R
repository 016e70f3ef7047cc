# Fills in the template of src/Makevars, or of src/Makevars.win.

source("tools/msrv.R")

is_debug <- nzchar(Sys.getenv("DEBUG"))
is_windows <- .Platform$OS.type == "windows"
is_vendored <- file.exists("src/rust/vendor.tar.xz")
is_checkout <- file.exists(".git") && !is_vendored
is_developer <- is_checkout || isTRUE(as.logical(Sys.getenv("NOT_CRAN")))

# Only a checkout keeps its own target folder. R CMD check scans any static library that it finds in
# a source package, and warns about the symbols of Rust's standard library.
shared_target <- if (is_developer) Sys.getenv("CARGO_TARGET_DIR") else ""
settings <- c(
  "@TARGET_DIR@" = if (nzchar(shared_target)) shared_target else "$(CURDIR)/rust/target",
  "@CLEAN_TARGET@" = if (is_checkout) "" else "rust/target",
  "@PROFILE@" = if (is_debug) "" else "--release",
  "@LIBDIR@" = if (is_debug) "debug" else "release",
  "@CRAN_FLAGS@" = paste(if (is_developer) "" else "-j 2", if (is_vendored) "--offline"),
  "@CHECKOUT@" = tolower(is_checkout),
  "@VENDORED@" = tolower(is_vendored),
  # Rtools compiles with LLVM on ARM, and with GCC elsewhere.
  "@WINDOWS_TARGET@" = if (R.version$arch == "aarch64") {
    "aarch64-pc-windows-gnullvm"
  } else {
    "x86_64-pc-windows-gnu"
  }
)

path <- if (is_windows) "src/Makevars.win" else "src/Makevars"
makevars <- readLines(paste0(path, ".in"))
for (name in names(settings)) {
  makevars <- gsub(name, settings[[name]], makevars, fixed = TRUE)
}
# make needs Unix line endings on Windows too.
writeBin(charToRaw(paste0(makevars, "\n", collapse = "")), path)
