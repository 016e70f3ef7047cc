# Every target installs what it needs.

export PATH := $(PATH):$(HOME)/.cargo/bin
export NOT_CRAN := true
export CARGO_TARGET_DIR ?= $(CURDIR)/src/rust/target
LIBRARY := $(CURDIR)/build/library
RSCRIPT := R_LIBS="$(LIBRARY):$(R_LIBS)" Rscript
MANIFEST := --manifest-path src/rust/Cargo.toml

.PHONY: test demo install bench lint release check site vignettes check-vignettes document clean
.PHONY: check-current-r local setup-run setup-develop

test: setup-develop local
	cargo test $(MANIFEST) --locked --release --workspace
	R_LIBS="$(LIBRARY):$(R_LIBS)" scripts/test-halves.sh

demo: local
	$(RSCRIPT) scripts/demo.R

install: setup-run
	R CMD INSTALL .

bench: setup-develop local
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(RSCRIPT) bench/run.R $(JOBS)

lint: setup-develop local
	cargo fmt $(MANIFEST) --all --check
	cargo clippy $(MANIFEST) --locked --release --workspace --all-targets -- -D warnings
	$$(R CMD config CC) -Wall -Wextra -pedantic -Werror -fsyntax-only src/entrypoint.c
	$(RSCRIPT) scripts/lint.R
	$(RSCRIPT) scripts/floors.R
	$(RSCRIPT) scripts/compatibility.R compare

release: setup-develop
	Rscript scripts/release.R

# The quick check that fits CI's time. `make check CHECK=` leaves nothing out, and needs LaTeX.
# `release` has just run the vignettes, and `--run-donttest` runs all examples in one pass.
CHECK := --no-manual --no-tests --no-vignettes --run-donttest
check: release
	scripts/check.sh $(CHECK)

# The tests and the check on current R and current packages, which go into the folder CURRENT_R.
CURRENT_R ?= $(CURDIR)/build/current-r
check-current-r: release
	scripts/check-current-r.sh "$(CURRENT_R)"

site: setup-develop local
	$(RSCRIPT) scripts/site.R

# The vignettes that need downloaded data are built ahead.
vignettes: setup-develop local
	$(RSCRIPT) scripts/vignettes.R

check-vignettes: setup-develop local
	$(RSCRIPT) scripts/vignettes.R compare

# Compiling regenerates R/extendr-wrappers.R.
document: setup-develop
	./configure
	cd src && R CMD SHLIB -o crosscov.so entrypoint.c
	Rscript scripts/document.R
	$(MAKE) local
	$(RSCRIPT) scripts/compatibility.R

clean:
	rm -rf build src/rust/target src/Makevars src/*.o src/*.so

# The package, in a library inside the checkout.
local: setup-run
	mkdir -p "$(LIBRARY)"
	R CMD INSTALL --library="$(LIBRARY)" .

setup-run setup-develop:
	@scripts/setup.sh $(@:setup-%=%)
