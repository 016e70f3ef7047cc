# Fills in the template of src/Makevars, or of src/Makevars.win.

source("tools/msrv.R")

is_debug <- nzchar(Sys.getenv("DEBUG"))
is_developer <- is_debug || nzchar(Sys.getenv("NOT_CRAN"))
is_vendored <- !is_developer && file.exists("src/rust/vendor.tar.xz")
is_windows <- .Platform$OS.type == "windows"

own_target <- "$(CURDIR)/rust/target"
settings <- c(
  "@TARGET_DIR@" = if (is_developer) Sys.getenv("CARGO_TARGET_DIR", own_target) else own_target,
  "@CLEAN_TARGET@" = if (is_developer) "" else "rust/target",
  "@PROFILE@" = if (is_debug) "" else "--release",
  "@LIBDIR@" = if (is_debug) "debug" else "release",
  "@CRAN_FLAGS@" = if (is_vendored) "-j 2 --offline" else if (is_developer) "" else "-j 2",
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
