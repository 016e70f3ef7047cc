#!/usr/bin/env bash
# Runs `R CMD check --as-cran` on the release tarball, in the working directory and with the given
# arguments. It fails on any finding that cran-comments.md does not explain.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)

# An empty repository and the two settings keep the check off the network.
mkdir -p src/contrib && touch src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$PWD'))" >profile.R
export R_PROFILE_USER="$PWD/profile.R"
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
