#!/usr/bin/env bash
# Checks the release tarball as CRAN would, then installs from the git repository as a user would.
# Arguments go to `R CMD check`, and ask for a quick check, which reuses the compiled dependencies
# and skips that install.
set -euo pipefail

root=$PWD
work=$(mktemp -d)
# The clone shares the checkout's compiled dependencies, but must not leave its own code there.
clean_up() {
  cd "$root"
  rm -rf "$work"
  cargo clean --quiet --manifest-path "$root/src/rust/Cargo.toml" --release -p crosscov -p crosscov-core
}
trap clean_up EXIT
cd "$work"

# An empty repository and the two settings keep the check off the network.
mkdir -p src/contrib && touch src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work'))" >profile.R
export R_PROFILE_USER="$work/profile.R"
[ $# -gt 0 ] || unset NOT_CRAN
env -u CROSSCOV_DATA _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  R CMD check --as-cran "$@" "$root"/build/crosscov_*.tar.gz

# cran-comments.md explains the notes that may remain, each under the name of its check.
findings=$(Rscript -e 'found <- tools::check_packages_in_dir_details(logs = "crosscov.Rcheck/00check.log")
  found <- found[found$Status %in% c("NOTE", "WARNING", "ERROR", "FAILURE"), ]
  writeLines(sprintf("checking %s: %s", found$Check, found$Status))')
if [ -n "$findings" ] && grep -vxFf <(sed -n 's/^### //p' "$root/cran-comments.md") <<<"$findings"; then
  echo "R CMD check has findings that cran-comments.md does not explain" >&2
  exit 1
fi

# The tarball's own crates must be all that cargo needs.
tar xf "$root"/build/crosscov_*.tar.gz
(
  cd crosscov/src
  tar xf rust/vendor.tar.xz && mkdir .cargo && cp rust/vendor-config.toml .cargo/config.toml
  CARGO_HOME="$PWD/.cargo" cargo tree --quiet --offline --locked --manifest-path rust/Cargo.toml >/dev/null
)

# Without Rust, or with an old one, the installation must stop and say what it needs.
mkdir programs
for program in 'exit 127' 'echo cargo 1.70.0'; do
  printf '#!/bin/sh\n%s\n' "$program" >programs/cargo && chmod +x programs/cargo
  reply=$(cd crosscov && ! PATH="$work/programs:$PATH" ./configure 2>&1)
  grep -q 'crosscov needs Rust [0-9.]* or newer' <<<"$reply"
done

[ $# -eq 0 ] || exit 0
mkdir library
NOT_CRAN=true R_LIBS="$work/library" Rscript - "$root" <<'R'
remotes::install_git(paste0("file://", commandArgs(TRUE)), git = "external", dependencies = FALSE)
library(crosscov, lib.loc = .libPaths()[[1]])
f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 0, pacific_northwest)
stopifnot(f$converged)
R
