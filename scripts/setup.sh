#!/usr/bin/env bash
# Installs what is missing on Debian or Ubuntu, and elsewhere says what to install.
# `run` is enough to install the package and draw maps; `develop` adds tests, checks and peers.
set -euo pipefail

r_packages=(cli generics parallelly rlang ggplot2)
programs=(Rscript:r-base-dev cc:r-base-dev)
if [ "${1:-run}" = develop ]; then
  r_packages+=(bit64 callr data.table evd fields future future.batchtools glmmTMB gstat httpuv
    jsonlite knitr lintr mvtnorm pkgdown pkgload RandomFields remotes rmarkdown roxygen2 sf sp
    spacetime spatialreg spdep stars terra testthat tibble units withr)
  r_packages+=(bayesplot posterior)
  programs+=(pandoc:pandoc qpdf:qpdf git:git xz:xz-utils checkbashisms:devscripts)
fi

if ! command -v cargo >/dev/null; then
  echo "crosscov needs Rust 1.85 or newer, which Debian 12 does not have: see https://rustup.rs" >&2
  exit 1
fi

absent_r_packages() {
  if command -v Rscript >/dev/null; then
    Rscript -e 'for (p in commandArgs(TRUE)) if (!nzchar(system.file(package = p))) cat(p, "")' \
      "${r_packages[@]}"
  else
    echo "${r_packages[*]}"
  fi
}

debian=()
for entry in "${programs[@]}"; do
  command -v "${entry%%:*}" >/dev/null || debian+=("${entry##*:}")
done
tools="${debian[*]-}"
absent=$(absent_r_packages)
for package in $absent; do
  debian+=("r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')")
done
[ ${#debian[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  [ -z "$tools" ] || echo "Install R 4.2 or newer with its build tools, and: $tools" >&2
  [ -z "$absent" ] || echo "Install these R packages: $absent" >&2
  exit 1
fi

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
echo "Installing ${debian[*]}"
"${as_root[@]}" apt-get update -qq
# A tuned BLAS makes the comparisons with R fair, and plots need a font.
"${as_root[@]}" apt-get install -qq -y --no-install-recommends \
  r-base-dev r-recommended libopenblas0-pthread fonts-dejavu-core "${debian[@]}" >/dev/null
