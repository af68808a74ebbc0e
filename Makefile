# Every target creates the environment that it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-heavy test-ecosystem test-slow test-install lint benchmark study clean

demo: $(VENV)/has-package
	$(BIN)/homc demo

# Each test file stays in one process, where its tests share compiled code.
test: $(VENV)/has-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-heavy: $(VENV)/has-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m heavy

test-ecosystem: $(VENV)/has-test
	$(BIN)/python -c 'import arviz, jax; print("ArviZ", arviz.__version__, "JAX", jax.__version__)'
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not slow' tests/ecosystem \
		tests/posterior/test_storage.py tests/report/test_page.py tests/models \
		tests/test_examples.py::test_arviz_workflow

test-slow: $(VENV)/has-test
	$(BIN)/pytest --numprocesses 2 -m slow -rsP

test-install: $(VENV)/has-package
	PYTHON=$(BIN)/python sh tests/check_install.sh

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks.efficiency
	$(BIN)/python -m benchmarks.compilation
	$(BIN)/python -m benchmarks.default_fit
	$(BIN)/python -m benchmarks.every_file
	$(BIN)/python -m benchmarks.hierarchical_speed
	$(BIN)/python -m benchmarks.mcmc_overhead
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.point_estimate
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.report

study: $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.consistency
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.held_out
	$(BIN)/python -m benchmarks.panels
	$(BIN)/python -m benchmarks.hierarchical_accuracy

clean:
	rm -rf $(VENV) build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(VENV)/has-package: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"homc-jax needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/has-%: $(VENV)/has-package
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
