# Every target creates the environment that it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install --disable-pip-version-check

.PHONY: demo test test-heavy test-ecosystem test-strict test-lowest test-slow test-install lint docs benchmark study clean

demo: $(VENV)/has-package
	$(BIN)/homc explain examples/commute.csv --report why.html

# Each test file stays in one process, where its tests share traced code.
WORKERS ?= 2
PYTEST = $(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile

ECOSYSTEM = tests/models/tensor/mcmc/test_arviz.py tests/storage tests/models/additive/test_smooth.py \
	tests/models/hierarchical/test_evidence.py -k 'not a_learned_prior and not resumes'

test: $(VENV)/has-test
	$(PYTEST)

test-heavy: $(VENV)/has-test $(VENV)/has-benchmark
	$(PYTEST) -m '(heavy or benchmark) and not slow'

test-ecosystem: $(VENV)/has-test
	$(BIN)/python -c 'import arviz, jax; print("ArviZ", arviz.__version__, "JAX", jax.__version__)'
	$(PYTEST) -m 'not slow' $(ECOSYSTEM)

test-strict: $(VENV)/has-test
	JAX_ENABLE_X64=1 CHECK_SHAPES=1 $(PYTEST) $(TESTS)

# In an environment of its own, with each `>=` of the dependencies made `==`.
test-lowest:
	mkdir -p $(VENV)-lowest
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(VENV)-lowest/pins.txt
	$(MAKE) test-strict VENV=$(VENV)-lowest PINS='--constraint $(VENV)-lowest/pins.txt'

test-slow: $(VENV)/has-test
	$(BIN)/pytest --numprocesses 2 -m slow -rsP

test-install: $(VENV)/has-package
	PYTHON=$(BIN)/python sh tests/check_install.sh

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(VENV)/has-docs
	$(BIN)/python docs/build.py

benchmark: $(VENV)/has-benchmark $(VENV)/has-test
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.efficiency
	$(BIN)/python -m benchmarks.default_fit
	$(BIN)/python -m benchmarks.hierarchical_speed
	$(BIN)/python -m benchmarks.search_parts
	$(BIN)/python -m benchmarks.additive_speed
	$(BIN)/python -m benchmarks.explain_speed
	$(BIN)/python -m benchmarks.passage journeys sepsis many
	$(BIN)/python -m benchmarks.many_chains
	$(BIN)/python -m benchmarks.mcmc_overhead
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.special_forms
	$(BIN)/python -m benchmarks.point_estimate
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.refusals
	$(BIN)/python -m benchmarks.report

study: $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.consistency
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.effects
	$(BIN)/python -m benchmarks.held_out
	$(BIN)/python -m benchmarks.panels
	$(BIN)/python -m benchmarks.groups
	$(BIN)/python -m benchmarks.groups chance sticky weak few-3 row-0.2 --model additive
	$(BIN)/python -m benchmarks.hierarchical_accuracy
	$(BIN)/python -m benchmarks.suite
	$(BIN)/python -m benchmarks.additive_calibration
	$(BIN)/python -m benchmarks.additive_accuracy
	$(BIN)/python -m benchmarks.explanations
	$(BIN)/python -m benchmarks.clusters
	$(BIN)/python -m benchmarks.changes
	$(BIN)/python -m benchmarks.passage

clean:
	rm -rf $(VENV) $(VENV)-lowest build dist site .cache .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(VENV)/has-package: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"homc-jax needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --quiet $(PINS) --editable .
	@touch $@

$(VENV)/has-%: $(VENV)/has-package
	$(INSTALL) --quiet $(PINS) --editable '.[$*]'
	@touch $@
