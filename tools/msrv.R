# Stops unless Rust is there and new enough, and reports its version, as CRAN asks.

requirements <- read.dcf("DESCRIPTION")[, "SystemRequirements"]
oldest <- sub(".*rustc >= ([0-9.]+).*", "\\1", requirements)
advice <- sprintf(
  "crosscov needs Rust %s or newer. Install it from <https://rustup.rs>, or run `rustup update`.",
  oldest
)

# R often starts without the PATH that rustup sets up.
user_home <- Sys.getenv(if (.Platform$OS.type == "windows") "USERPROFILE" else "HOME")
rustup_bin <- file.path(user_home, ".cargo", "bin")
Sys.setenv(PATH = paste(Sys.getenv("PATH"), rustup_bin, sep = .Platform$path.sep))

for (program in c("cargo", "rustc")) {
  reply <- tryCatch(system2(program, "--version", stdout = TRUE), condition = function(failure) "")
  reply <- grep(paste0("^", program, " [0-9]"), reply, value = TRUE)
  if (length(reply) == 0) {
    stop("`", program, "` was not found, or does not run. ", advice, call. = FALSE)
  }
  if (package_version(sub("^[a-z]+ ([0-9.]+).*", "\\1", reply[[1]])) < oldest) {
    stop("Found ", reply[[1]], ". ", advice, call. = FALSE)
  }
  message("Using ", reply[[1]])
}
