# Every target sets up what it needs in .venv. README.md and docs/architecture.md list them.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
CYTHON := $(wildcard mc_ext/*.pyx mc_ext/*.pxd mc_ext/*/*.pyx mc_ext/*/*.pxd)
CORE := setup.py $(CYTHON) $(wildcard mc_ext/kernels/* mc_ext/include/*)
export PATH := $(CURDIR)/$(BIN):$(PATH)
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint docs slow bench coverage sweep dieharder portability sanitize wheels clean

demo: .venv/built
	$(BIN)/python examples/call_option.py

test: lint
	$(BIN)/python -m pytest -q -n auto

lint: .venv/built .venv/group-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(CYTHON) examples/embedding/*/*.pyx
	$(BIN)/mypy

docs: .venv/built .venv/group-docs
	$(BIN)/python docs/write_reference.py
	$(BIN)/sphinx-build -q -E --fail-on-warning -c docs -d build/doctrees . build/site
	@echo "Open build/site/index.html"

slow: .venv/built .venv/group-dev
	$(BIN)/python -m pytest -q -m slow

bench: .venv/built .venv/peers
	$(BIN)/python benchmarks/run.py $(ONLY)

coverage: .venv/built
	$(BIN)/python tests/measure_coverage.py

sweep: .venv/built
	$(BIN)/python tests/sweep_scipy.py

dieharder: .venv/built
	tests/need-debian dieharder
	$(BIN)/python tests/run_dieharder.py

portability:
	tests/need-debian gcc libc6-dev clang gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user \
		gcc-mingw-w64-x86-64 wine wine64
	tests/portability/run

sanitize: .venv/built .venv/group-dev
	tests/sanitize $(BIN)/python

wheels: .venv/group-wheels
	$(BIN)/python wheels/build_and_check.py

clean:
	rm -rf .venv build src/*.egg-info *.egg-info mc_ext/*.so mc_ext/*/*.so wheels/*.whl wheels/*.tar.gz

.venv/tools: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) "pip>=25.1" "setuptools>=77" "Cython>=3.1"
	$(PIP) --no-build-isolation --editable .
	touch $@ .venv/built

.venv/built: .venv/tools $(CORE)
	@if [ ! -e $@ ] || [ -n "$$(find $(CORE) -newer $@)" ]; then \
		$(BIN)/python setup.py --quiet build_ext --inplace; fi
	@touch $@

# The editable install answers to this name, so pip adds only the extra.
.venv/peers: .venv/tools
	$(PIP) "halfwidth[bench]"
	-$(PIP) mkl_random
	touch $@

.PRECIOUS: .venv/group-%
.venv/group-%: .venv/tools
	$(PIP) --group $*
	touch $@
