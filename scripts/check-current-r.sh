#!/usr/bin/env bash
# Runs `R CMD check` and the tests on current R and current packages from conda-forge.
# The argument names a folder, which keeps them and the compiled crates for the next run.
set -euo pipefail

if ! command -v micromamba >/dev/null; then
  echo "This check needs micromamba, to install R from conda-forge" >&2
  exit 1
fi

root=$PWD
mkdir -p "$1"
folder=$(cd "$1" && pwd)
unset R_HOME R_LIBS R_LIBS_SITE
export R_LIBS_USER="$folder/env/lib/R/library"

packages=('r-base>=4.5' 'r-future>=1.76' 'r-ggplot2>=4' 'r-sf>=1.1' 'r-terra>=1.9'
  r-{callr,cli,data.table,fields,generics,gstat,httpuv,knitr,matrix,rlang,rmarkdown,sp,spatialreg}
  r-{bit64,spacetime,spdep,stars,survival,testthat,tibble,units,withr})
action=create
[ ! -d "$folder/env/conda-meta" ] || action=install
micromamba "$action" --yes --quiet --prefix "$folder/env" --override-channels -c conda-forge \
  "${packages[@]}"
with_current_r() {
  micromamba run --prefix "$folder/env" "$@"
}
with_current_r Rscript -e 'for (p in c("base", "future", "ggplot2", "sf", "terra")) {
  cat(p, format(packageVersion(p)), "\n")
}'

# Cargo reuses the compiled crates if they are unpacked in the same place, but not our own code.
export CARGO_TARGET_DIR="$folder/target"
cargo clean --quiet --manifest-path src/rust/Cargo.toml --release -p crosscov -p crosscov-core
rm -rf "$folder/check" && mkdir "$folder/check"

# conda-forge has neither RandomFields nor future.batchtools, so the tests that use them skip.
export _R_CHECK_FORCE_SUGGESTS_=false
# This flag comes from conda-forge's build of R, not from the package.
export _R_CHECK_COMPILATION_FLAGS_KNOWN_=-march=nocona

# The tests run after the check, on the package that it installed, so that a warning fails them.
status=0
(cd "$folder/check" && with_current_r \
  "$root/scripts/check-tarball.sh" --no-manual --no-tests --run-donttest) || status=1
R_LIBS="$folder/check/crosscov.Rcheck" with_current_r scripts/test-halves.sh || status=1
exit $status
