PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Tests and benchmarks start the command hundreds of times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-quick test-oldest test-newest lint bench clean

# Three workers for two cores, since many tests wait for the processes that they start.
PARALLEL := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist worksteal

demo: $(VENV)/has-live
	$(BIN)/minergy demo

# Containers and namespaces run on real clocks, so nothing runs beside them.
test: $(VENV)/has-test $(VENV)/has-test-robots .venv-rclpy/has-rclpy
	$(PARALLEL) -m "not (slow or docker or netns)"
	$(BIN)/pytest -m "docker or netns"

test-slow: $(VENV)/has-test
	$(PARALLEL) -m "slow and not (docker or netns)"

# Enough to reach every library: the readers, the command, the mathematics, the outputs and real processes.
QUICK := tests/api tests/cli tests/model tests/readers tests/recording tests/scenario tests/transport \
	tests/analysis/test_pre_run_check.py tests/analysis/test_tuning.py tests/outputs/test_export.py \
	tests/outputs/test_figures.py tests/outputs/test_animation.py tests/outputs/live/test_server.py \
	tests/node/test_agreement.py

# Slow, and of the system more than of any library.
SYSTEM := tests/api/test_join.py tests/cli/test_surroundings.py

test-quick: $(VENV)/has-test
	$(PARALLEL) -q -m "not (docker or netns)" $(QUICK)

test-oldest:
	mkdir -p .venv-oldest && $(PYTHON) .ci/versions.py oldest-libraries > .venv-oldest/constraints.txt
	$(MAKE) test-quick VENV=.venv-oldest PIP_OPTIONS=--constraint=.venv-oldest/constraints.txt \
		QUICK="$(QUICK) $(SYSTEM:%=--ignore=%)"

test-newest:
	python=$$($(PYTHON) .ci/versions.py newest-python) && $(MAKE) test-quick VENV=.venv-newest PYTHON="$$python"

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable '.[$*]'
	touch $@
