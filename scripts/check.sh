#!/usr/bin/env bash
# Checks the release tarball as CRAN would, then installs from the git repository as a user would.
# Arguments go to `R CMD check`, and ask for a quick check, which skips that install.
set -euo pipefail

root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# The quick check keeps NOT_CRAN=true, as GitHub's action and devtools::check() do.
[ $# -gt 0 ] || unset NOT_CRAN
env -u CARGO_TARGET_DIR "$root/scripts/check-tarball.sh" "$@"
if [ -e crosscov.Rcheck/00_pkg_src/crosscov/src/rust/target ]; then
  echo "The installation left its target folder in the package" >&2
  exit 1
fi

# Whatever NOT_CRAN says, the tarball builds from its own crates and removes its target folder.
tar xf "$root"/build/crosscov_*.tar.gz
for value in true false ''; do
  (cd crosscov && NOT_CRAN=$value ./configure 2>/dev/null)
  grep -q -e '--offline' crosscov/src/Makevars
  grep -q 'rm -Rf .* rust/target' crosscov/src/Makevars
done

# Without Rust, or with an old one, the installation must stop and say what it needs.
mkdir programs
for program in 'exit 127' 'echo cargo 1.70.0'; do
  printf '#!/bin/sh\n%s\n' "$program" >programs/cargo && chmod +x programs/cargo
  reply=$(cd crosscov && ! PATH="$work/programs:$PATH" ./configure 2>&1)
  grep -q 'crosscov needs Rust [0-9.]* or newer' <<<"$reply"
done

[ $# -eq 0 ] || exit 0
# The clone shares the checkout's compiled dependencies, but must not leave its own code there.
clean_up() {
  cd "$root"
  rm -rf "$work"
  cargo clean --quiet --manifest-path src/rust/Cargo.toml --release -p crosscov -p crosscov-core
}
trap clean_up EXIT
mkdir library
NOT_CRAN=true R_LIBS="$work/library" Rscript - "$root" <<'R'
remotes::install_git(paste0("file://", commandArgs(TRUE)), git = "external", dependencies = FALSE)
library(crosscov, lib.loc = .libPaths()[[1]])
f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 0, pacific_northwest)
stopifnot(f$converged)
R
