PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Tests and benchmarks start the command hundreds of times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-local test-hosts test-alone test-slow test-quick test-oldest test-newest lint bench clean
.NOTPARALLEL:

# Three workers for two cores, since many tests wait for the processes that they start.
WORKERS ?= 3
PARALLEL = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --dist worksteal
LOCAL := -m "not (slow or docker or netns)"

demo: $(VENV)/has-live
	$(BIN)/minergy demo

test: test-local test-hosts test-alone

test-local: $(VENV)/has-test $(VENV)/has-test-robots
	$(PARALLEL) $(LOCAL)

# One worker has the containers, and the other the namespaces.
test-hosts: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup -m any_load

# These count what arrives in time, so they run one by one.
test-alone: $(VENV)/has-test $(VENV)/has-test-robots .venv-rclpy/has-rclpy
	$(BIN)/pytest -m "(docker or netns) and not any_load"

test-slow: $(VENV)/has-test
	$(PARALLEL) -m "slow and not (docker or netns)"

# Enough to reach every library: the readers, the command, the mathematics, the outputs and real processes.
QUICK := tests/readers --ignore=tests/readers/test_written_graphs.py tests/scenario \
	$(patsubst %,tests/api/test_%.py,controller notebooks python_api) \
	$(patsubst %,tests/cli/test_%.py,command text) \
	$(patsubst %,tests/model/test_%.py,baselines law noise) \
	tests/model/test_filtered_laws.py::test_the_sparse_rule_gives_a_large_network_its_rate \
	$(patsubst %,tests/analysis/test_%.py,pre_run_check tuning) \
	$(patsubst %,tests/recording/test_%.py,folder following samples verdict) \
	$(patsubst %,tests/transport/test_%.py,addresses datagram security wire) \
	$(patsubst %,tests/outputs/test_%.py,animation export figures) tests/outputs/live/test_server.py \
	tests/node/test_agreement.py

test-quick: $(VENV)/has-test
	$(PARALLEL) -q $(LOCAL) $(QUICK)

# Signals, forks and threads change with Python, and with no library.
test-newest: QUICK += tests/api/test_join.py tests/cli/test_surroundings.py
test-oldest test-newest: BIN = .venv-$*/bin
test-oldest test-newest: test-%: .venv-%/has-test
	$(PARALLEL) -q $(LOCAL) $(QUICK)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Faults on the virtual network: many more than in `test`, or again the one that SEED picks.
.PHONY: episodes episode
episodes: $(VENV)/has-test
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.virtual 0 10000

episode: $(VENV)/has-test
	$(BIN)/python -m tests.virtual $(SEED)

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf $(VENV) .venv-oldest .venv-newest .venv-rclpy .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

# pip comes last, so an environment that failed halfway is made again.
$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# The robots' side of the ROS 2 tests. Not every system has these packages; there the tests skip, but not in CI.
.venv-rclpy/has-rclpy: tests/rigs/rclpy-requirements.txt
	$(PYTHON) -m venv .venv-rclpy
	-.venv-rclpy/bin/python -m pip install --quiet --requirement $< && touch $@

# Cyclone DDS has no wheel for some systems. There the ROS 2 tests skip too.
$(VENV)/has-test-robots: pyproject.toml | $(BIN)/pip
	-$(BIN)/python -m pip install --quiet --editable '.[test-robots]' && touch $@ || $(BIN)/python -m pip install --quiet mujoco

# The quick tests import little of what is installed, so these two compile nothing beforehand.
.venv-oldest/has-test: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(PYTHON) .ci/versions.py oldest-libraries > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --no-compile --constraint=$(@D)/constraints.txt --editable '.[test]'
	touch $@

.venv-newest/has-test: pyproject.toml
	python=$$($(PYTHON) .ci/versions.py newest-python) && "$$python" -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --editable '.[test]'
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
