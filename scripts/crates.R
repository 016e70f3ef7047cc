# The crates that go into the package.

manifest <- c("--locked", "--manifest-path", "src/rust/Cargo.toml")

cargo <- function(...) {
  lines <- system2("cargo", c(...), stdout = TRUE)
  stopifnot("cargo failed" = is.null(attr(lines, "status")))
  lines
}

#' The crates that are compiled on some system with R, as `name-version`
compiled_crates <- function() {
  systems <- c("unknown-linux-gnu", "unknown-linux-musl", "apple-darwin", "pc-windows-gnullvm")
  targets <- c(
    outer(c("x86_64", "aarch64"), systems, paste, sep = "-"),
    "x86_64-pc-windows-gnu",
    "x86_64-unknown-freebsd"
  )
  tree <- cargo("tree --edges=normal,build --prefix=none", manifest, paste0("--target=", targets))
  setdiff(sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree), "")
}

#' The text of inst/AUTHORS
crate_credits <- function() {
  crates <- jsonlite::fromJSON(cargo("metadata --format-version=1", manifest))$packages
  is_used <- paste(crates$name, crates$version, sep = "-") %in% compiled_crates()
  crates <- crates[is_used & !is.na(crates$source), ]
  crates <- crates[order(crates$name, method = "radix"), ]
  stopifnot("a crate names no licence" = !anyNA(crates$license))
  authors <- vapply(crates$authors, function(names) toString(sub(" *<.*", "", names)), "")
  c(
    "crosscov is built with the Rust crates below. Their sources and licence texts are in",
    "src/rust/vendor.tar.xz of the source package.",
    rbind(
      "",
      paste(crates$name, crates$version),
      paste("  Authors:", ifelse(nzchar(authors), authors, paste("those of", crates$repository))),
      paste("  Licence:", crates$license)
    )
  )
}

#' Write `vendor.tar.xz` and `vendor-config.toml` to a folder
vendor_crates <- function(destination) {
  folder <- file.path(tempfile(), "vendor")
  cargo("vendor --quiet --versioned-dirs", manifest, shQuote(folder))
  compiled <- compiled_crates()
  for (crate in list.files(folder)) {
    prune_crate(file.path(folder, crate), crate %in% compiled)
  }
  writeLines(
    c('[source.crates-io]\nreplace-with = "vendored"\n', '[source.vendored]\ndirectory = "vendor"'),
    file.path(destination, "vendor-config.toml")
  )
  archive <- file.path(normalizePath(destination), "vendor.tar.xz")
  status <- system2("tar", c("-cJf", shQuote(archive), "-C", shQuote(dirname(folder)), "vendor"))
  stopifnot(status == 0)
}

#' Cargo reads the manifest of every locked crate, but needs no code from one that is never compiled
prune_crate <- function(folder, is_compiled) {
  checksums <- file.path(folder, ".cargo-checksum.json")
  checksum <- jsonlite::fromJSON(checksums)$package
  files <- list.files(folder, recursive = TRUE, all.files = TRUE)
  is_notice <- grepl("^cargo.toml$|licen[sc]e|copying|copyright|notice|authors", tolower(files))
  is_spare <- grepl("^(tests?(_data)?|benches|examples|docs?)/|^[.]|[.](lock|orig|png|svg)$", files)
  unlink(file.path(folder, files[!is_notice & (is_spare | !is_compiled)]))
  if (!is_compiled) {
    file.create(file.path(folder, "src", "lib.rs"), showWarnings = FALSE)
  }
  writeLines(sprintf('{"files": {}, "package": "%s"}', checksum), checksums)
}
