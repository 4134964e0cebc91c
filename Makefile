# Each target builds the environment it needs, outside the checkout.

PYTHON ?= python3
CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tailwatch/$(shell pwd | cksum | cut -d' ' -f1)
VENV := $(CACHE)/venv
BIN := $(VENV)/bin
LOWEST := $(CACHE)/lowest
# Tests of services spend much of their time waiting, so even two cores keep three workers busy.
WORKERS ?= 3
PYTEST_FLAGS := -p no:cacheprovider -n $(WORKERS) --dist loadfile --no-loadscope-reorder
# PINS="-c .ci/requirements.txt" installs the versions that CI uses.
PINS ?=

# The tests start many processes, which would each compile the source again without a cache.
export PYTHONPYCACHEPREFIX := $(CACHE)/bytecode
unexport PYTHONDONTWRITEBYTECODE
export HYPOTHESIS_STORAGE_DIRECTORY := $(CACHE)/hypothesis
# numba doesn't notice when a function that a kernel calls changes in another file.
export NUMBA_CACHE_DIR := $(CACHE)/numba/$(shell find models -name '*.py' | sort | xargs cat | cksum | cut -d' ' -f1)

.PHONY: demo test test-lowest lint clean

demo: $(VENV)/installed
	"$(BIN)/tailwatch" demo $(ARGS)

test: $(VENV)/installed-dev
	"$(BIN)/pytest" $(PYTEST_FLAGS) $(ARGS)

# The tests on the oldest versions that pyproject.toml allows. The tools for testing stay new.
test-lowest: $(VENV)/installed-dev
	"$(BIN)/uv" venv --quiet --clear --python "$(BIN)/python" "$(LOWEST)"
	"$(BIN)/uv" pip compile --quiet --python "$(LOWEST)" --resolution lowest-direct \
		--only-binary :all: --extra dask pyproject.toml -o "$(LOWEST)/pins.txt"
	"$(BIN)/uv" pip install --quiet --python "$(LOWEST)" -r "$(LOWEST)/pins.txt" --editable '.[dev]'
	NUMBA_CACHE_DIR="$(LOWEST)/numba" "$(LOWEST)/bin/pytest" $(PYTEST_FLAGS) $(ARGS)

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check --no-cache .
	"$(BIN)/ruff" format --no-cache --check .
	"$(BIN)/mypy" --cache-dir "$(CACHE)/mypy"
	"$(BIN)/lint-imports" --no-cache

clean:
	rm -rf "$(VENV)" "$(LOWEST)" "$(CACHE)/numba" "$(CACHE)/mypy" "$(CACHE)/hypothesis" \
		"$(CACHE)/bytecode"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Tailwatch needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)"

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing, which takes a minute or two the first time."
	"$(BIN)/pip" install --quiet --disable-pip-version-check $(PINS) --editable .
	@touch "$@"

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing, which takes a minute or two the first time."
	"$(BIN)/pip" install --quiet --disable-pip-version-check $(PINS) --editable '.[dev]'
	@touch "$@" "$(VENV)/installed"
