# Each target does its own set-up, in .venv.
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin

.PHONY: run test test-cluster test-lowest test-compiling coverage faults migration storm fuzz lint limits accuracy host

run: .venv/installed-service
	$(BIN)/walkwatch demo

test: .venv/installed-test
	$(BIN)/python -m monitors.warm_up
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-cluster:
	TEST_CLUSTER=1 $(MAKE) test ARGS="tests/app tests/walkwatch"

# The lowest version of each dependency that pyproject.toml allows, in an environment of its own.
# The pandas that goes with the lowest NumPy cannot read the time zones of dateutil 3 or later.
test-lowest: .venv/installed-lowest
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip compile --quiet --python .venv/lowest --resolution lowest-direct pyproject.toml >.venv/lowest/pins.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest --constraint .venv/lowest/pins.txt --editable '.[test]' 'python-dateutil<3'
	.venv/lowest/bin/python -m monitors.warm_up
	.venv/lowest/bin/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-compiling:
	TEST_COMPILING=1 $(MAKE) test ARGS="tests/app/cli/test_compiling.py"

# The charts' tests, with their steps run as Python. tests/step_budget.py skips those that are too long for that.
coverage: .venv/installed-test .venv/installed-coverage
	$(BIN)/coverage erase
	NUMBA_DISABLE_JIT=1 $(BIN)/coverage run -m pytest -p tests.step_budget --numprocesses 3 --dist worksteal \
		$(or $(ARGS),tests/monitors monitors)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report --show-missing --skip-covered

faults:
	TEST_FAULTS=100 TEST_INCIDENTS=1000 $(MAKE) test ARGS="tests/app/store/test_chaos.py tests/app/store/test_failovers.py tests/app/alerts/test_kills.py -rP"

migration:
	TEST_MIGRATION=10000 $(MAKE) test ARGS="tests/released/test_migration.py -rP"

storm:
	TEST_STORM=100000 $(MAKE) test ARGS="tests/app/alerts/test_groups.py -k storm -rP"

fuzz: .venv/installed-fuzz
	TEST_FUZZ_EXAMPLES=40 $(MAKE) test ARGS="tests/app/api/test_fuzzing.py -rP"

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

limits: .venv/installed-service
	$(BIN)/python -m monitors.limits.build

# Rewrites the tables of docs/accuracy.md. BENCHMARK_DATA names the folder of labelled sets.
accuracy: .venv/installed-benchmark
	$(BIN)/python -m benchmarks.accuracy --write $(if $(BENCHMARK_DATA),--data "$(BENCHMARK_DATA)") $(ARGS)

# Half an hour on an idle machine, with prometheus and prometheus-node-exporter installed. See ARGS=--help.
host: .venv/installed-service
	$(BIN)/python -m benchmarks.host $(ARGS)

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "walkwatch needs Python 3.11 to 3.14; name one with PYTHON=..."; exit 1; }
	@# Debian's Python cannot put pip in a new environment without python3-venv.
	$(PYTHON) -m venv .venv || { echo "On Debian or Ubuntu, install python3-venv first."; exit 1; }

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check $(PIP_OPTIONS) --constraint constraints.txt \
		--editable '.$(if $(filter-out service,$*),[$*])'
	@touch $@
