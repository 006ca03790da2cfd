# Each target sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
VIGNETTE_ARGS ?= --quick
BIN := .venv/bin
PIP_FLAGS := --quiet --disable-pip-version-check
# One thread for BLAS, so that the test workers do not compete for cores.
SERIAL := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: demo test lint lint-js check-r docs docs-full check-wheel

demo: .venv/has-core
	$(BIN)/fddstat demo

test: .venv/has-test
	$(SERIAL) $(BIN)/python -m pytest -n 2 --dist loadfile $(PYTEST_ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lint-js:
	NODE_PATH=/usr/share/nodejs eslint --format unix fddstat/reporting/templates/*.js

check-r: .venv/has-core
	RETICULATE_PYTHON="$(CURDIR)/$(BIN)/python" bash r_bridge/check.sh

docs: .venv/has-docs
	$(BIN)/python vignettes/render.py $(VIGNETTE_ARGS)
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs site

docs-full:
	$(MAKE) docs VIGNETTE_ARGS=

check-wheel: .venv/has-dev
	bash .ci/check-wheel "$(CURDIR)/$(BIN)/python"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "fddstat needs Python 3.11 or later: name one with make PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv .venv

# .venv/has-NAME records that the extra NAME is installed.
.venv/has-core: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install $(PIP_FLAGS) --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install $(PIP_FLAGS) --editable '.[$*]'
	@touch $@ .venv/has-core
