PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
# Quicker than pip's own compiling: on all cores, and without what is seldom imported. A package may
# ship a file that does not compile.
COMPILE := -m compileall -qq -j 0 -x '/(tests|kubernetes[a-z_]*|moto|mypy|vtkmodules)/'

.PHONY: install demo test test-long lint docs bench

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python $(COMPILE) $(VENV)/lib tomodask flows || true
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

docs: $(READY)
	$(BIN)/python -m tools.surface
	$(BIN)/python -m tools.reference
	$(BIN)/mkdocs build --strict

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks
