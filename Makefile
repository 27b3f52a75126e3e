PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PORT ?= 8000
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --editable

# Without cached bytecode, each process that a test starts compiles the whole package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench torture

demo: $(VENV)/demo-installed
	$(BIN)/python manage.py migrate --verbosity 0
	$(BIN)/python manage.py load_demo --port $(PORT)
	$(BIN)/python manage.py runserver --noreload --insecure 127.0.0.1:$(PORT)

test: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python manage.py makemigrations --check --dry-run

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(ARGS)

torture: $(VENV)/installed
	$(BIN)/python -m tests.torture $(ARGS)

$(VENV)/demo-installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[demo]"
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/demo-installed
