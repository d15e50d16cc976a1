PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: install demo test test-long test-oldest lint docs bench

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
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

# The quick tests again, with each dependency at the lower bound that pyproject.toml states.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) -m tools.oldest > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet --no-compile \
		--constraint .venv-oldest/constraints.txt --editable ".[dev]"
	.venv-oldest/bin/python -m pytest --numprocesses 2 --dist loadfile -m "not long"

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
