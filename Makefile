PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install setup demo test lint

# What a study needs. `setup` adds the tools of the tests.
install: .venv/.installed

setup: .venv/.ready

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	$(BIN)/python -m compileall -q uq flows tasks
	touch .venv/.installed $@

demo: install
	$(BIN)/uq run configs/flood.yaml

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p uq
	$(BIN)/lint-imports
