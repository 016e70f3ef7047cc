#!/usr/bin/env bash
# Runs the R tests in two halves, side by side. It avoids `&`, because current R ignores Ctrl-C in a
# shell's background job, and some tests send it.
set -euo pipefail

printf '%s\n' '^([a-e]|fi)' '^([^a-f]|f[^i])' | xargs -P 2 -n 1 Rscript scripts/test.R
