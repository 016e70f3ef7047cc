#!/usr/bin/env bash
# Builds the tarball and checks it, then installs from the git repository as a user would.
set -euo pipefail

root=$PWD
work=$(mktemp -d)
# The copies share the checkout's compiled dependencies, but must not leave their own code there.
clean_up() {
  cd "$root"
  rm -rf "$work"
  cargo clean --quiet --manifest-path "$root/src/rust/Cargo.toml" --release -p crosscov -p crosscov-core
}
trap clean_up EXIT
cd "$work"

# An empty repository keeps the check off the network.
mkdir -p src/contrib && touch src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work'))" >profile.R
export R_PROFILE_USER="$work/profile.R"

R CMD build "$root"
# `make test` runs the tests. The size note is about the compiled core.
_R_CHECK_PKG_SIZES_=false \
  R CMD check --no-manual --no-tests --no-build-vignettes crosscov_*.tar.gz
if ! grep -q '^Status: OK' crosscov.Rcheck/00check.log; then
  echo "R CMD check has findings" >&2
  exit 1
fi

mkdir library
R_LIBS="$work/library" Rscript - "$root" <<'R'
remotes::install_git(paste0("file://", commandArgs(TRUE)), git = "external", dependencies = FALSE)
library(crosscov, lib.loc = .libPaths()[[1]])
f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 0, pacific_northwest)
stopifnot(f$converged)
R
