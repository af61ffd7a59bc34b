# `make demo` and `make test` build their own virtual environment, from pinned versions.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench

demo: $(VENV)/.product
	$(BIN)/valvebench demo $(ARGS)

test: lint
	@sh .ci/system-packages
	$(BIN)/python -m pytest -q -n 2 --dist worksteal $(QT_PLUGIN) $(ARGS)

# Without Qt's system libraries the plug-in cannot load, and the window's tests skip.
QT_PLUGIN = $$($(BIN)/python -c "import PySide6.QtWidgets" 2>/dev/null || echo -p no:pytest-qt)

lint: $(VENV)/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-logo

bench: $(VENV)/.test
	$(INSTALL) -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.publish $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11))" \
		|| { echo "valvebench needs Python 3.11 or later: make PYTHON=python3.11 ..."; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a minute or two."
	$(INSTALL) -e .
	@touch $@

$(VENV)/.test: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a minute or two."
	$(INSTALL) -e ".[test]"
	@touch $@ $(VENV)/.product
