PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
# Quicker than pip's own compiling: on all cores, and without what is seldom imported. A package may
# ship a file that does not compile.
COMPILE := -m compileall -qq -j 0 -x '/(tests|kubernetes[a-z_]*|moto|mypy|vtkmodules)/'

OLDEST := .venv-oldest
# Between them these use every dependency. The one long test, of service.md, runs Prefect's servers.
OLDEST_TESTS := -k "not long or service.md" tests/release/test_manual.py \
	tests/cli/test_invert.py::test_the_checkerboard_and_hypocentres_are_recovered \
	tests/cli/test_study.py tests/earth tests/cluster tests/storage tests/catalog/formats/test_tables.py \
	tests/catalog/formats/test_xml_runs.py tests/plotting/test_figures.py \
	tests/exports/test_exports.py::test_gdal_reads_geotiff \
	tests/waveforms/moment_tensor/test_maps.py::test_a_figure_shades_the_right_quadrants \
	tests/waveforms/test_receiver_functions.py::test_raw_counts_of_a_turned_sensor_with_unlike_responses \
	tests/service/test_collecting.py tests/service/test_s3.py \
	tests/deploy/test_jobs.py tests/deploy/test_pods.py tests/release/test_surface.py

.PHONY: install demo test test-long test-oldest lint docs bench

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python $(COMPILE) $(VENV)/lib tomodask flows || true
	touch $@

demo: $(READY)
	$(BIN)/tomodask demo --out demo

test: $(READY)
	sh tests/reports/install-packages.sh
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not long"

test-long: $(READY)
	tests/deploy/install-packages.sh
	sh tests/reports/install-packages.sh ferret-datasets
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m long

$(OLDEST)/.installed: pyproject.toml constraints.txt tools/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m tools.oldest > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --no-compile --requirement $(OLDEST)/pins.txt --editable .
	touch $@

# Python compiles what it imports, and keeps it. Two versions of Numba cannot share their kernels.
test-oldest: $(OLDEST)/.installed
	PYTHONDONTWRITEBYTECODE= NUMBA_CACHE_DIR="$(abspath $(OLDEST))" \
		$(OLDEST)/bin/python -m pytest --numprocesses 2 --dist loadfile $(OLDEST_TESTS)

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
