# Every target installs what it needs.

export PATH := $(PATH):$(HOME)/.cargo/bin
export NOT_CRAN := true
export CARGO_TARGET_DIR ?= $(CURDIR)/src/rust/target
LIBRARY := $(CURDIR)/build/library
RSCRIPT := R_LIBS="$(LIBRARY):$(R_LIBS)" Rscript
MANIFEST := --manifest-path src/rust/Cargo.toml

.PHONY: test demo install bench lint release check site vignettes check-vignettes document clean
.PHONY: local setup-run setup-develop

# The R tests run in two halves, side by side.
test: setup-develop local
	cargo test $(MANIFEST) --locked --release --workspace
	$(RSCRIPT) scripts/test.R '^[a-h]' & first=$$!; \
	  $(RSCRIPT) scripts/test.R '^[^a-h]'; status=$$?; wait $$first && exit $$status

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
	$(RSCRIPT) scripts/compatibility.R compare

# Building the vignettes installs a copy, which must not leave its code among the checkout's.
release: setup-develop
	Rscript scripts/release.R; status=$$?; \
	  cargo clean --quiet $(MANIFEST) --release -p crosscov -p crosscov-core; exit $$status

# The quick check that fits CI's time. `make check CHECK=` leaves nothing out, and needs LaTeX.
# `release` has just run the vignettes, and `--run-donttest` runs all examples in one pass.
CHECK := --no-manual --no-tests --no-vignettes --run-donttest
check: release
	scripts/check.sh $(CHECK)

site: setup-develop local
	$(RSCRIPT) scripts/site.R

# The vignettes that need downloaded data are built ahead.
vignettes: setup-develop local
	$(RSCRIPT) scripts/vignettes.R

check-vignettes: setup-develop local
	$(RSCRIPT) scripts/vignettes.R compare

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
