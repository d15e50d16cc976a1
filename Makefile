PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: install demo test test-long lint bench

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q tomodask flows
	touch $@

demo: $(READY)
	$(BIN)/tomodask demo --out demo

test: $(READY)
	sh tests/output/install-packages.sh
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not long"

test-long: $(READY)
	tests/deploy/install-packages.sh
	sh tests/output/install-packages.sh
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m long

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks
