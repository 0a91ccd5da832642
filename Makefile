# Needs only Python 3.11 or newer and make. Everything else is installed into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_ARGS ?=
ENGINES ?= all
BENCH_ARGS ?=
TWINS_ARGS ?=

.PHONY: demo test test-quick test-all bench bench-ontop bench-twins docs lint format clean

demo: $(VENV)/.installed
	@cat examples/university/queries/hierarchy.rq
	$(BIN)/vkg query -C examples/university -q examples/university/queries/hierarchy.rq

# The third worker uses the time that the others spend waiting for servers.
test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 $(PYTEST_ARGS)

# The compiler's own tests and the acceptance cases, in under a minute.
QUICK := algebra cases ontology optimizer results sparql sql terms
test-quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 $(addprefix tests/,$(QUICK)) $(PYTEST_ARGS)

# Also needs MariaDB and Java: apt-get install mariadb-server default-jre-headless
test-all: $(VENV)/.installed-all
	VKG_TEST_ENGINES=$(ENGINES) VKG_TEST_LONG=1 $(BIN)/pytest $(PYTEST_ARGS)

# See docs/internals/performance.md.
bench: bench-ontop bench-twins

# Beside Ontop itself if ONTOP_HOME names its folder, else beside its SQL.
bench-ontop: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks $(BENCH_ARGS)

bench-twins: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks.twins $(TWINS_ARGS)

# Builds the manual into build/site. A broken link or anchor fails it.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.installed-dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

clean:
	rm -rf .venv build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

# Debian's Python has no ensurepip until python3-venv is installed; an outer pip can stand in for it.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "vkg needs Python 3.11+: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { $(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install -q pip; }

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e '.[docs]'
	@touch $@

$(VENV)/.installed-all: $(VENV)/.installed-dev
	$(BIN)/pip install -q --disable-pip-version-check -e '.[dev,spark]'
	@touch $@
