PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick soak test test-arm test-home-assistant test-lowest test-package lint lint-page format-page page-tools

demo: $(VENV)/.train
	$(BIN)/glycast demo

quick: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow" --ignore tests/system

# The tests of one file share what they train, so a file stays on one worker.
test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

# The simulated household, at length. It prints the seed and the last steps of each life in which a promise broke.
DAYS ?= 10000
FIRST_SEED ?= 0
soak: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m household.soak --days $(DAYS) --first-seed $(FIRST_SEED)

# The gateway on an emulated Raspberry Pi 4: it shows that forecasts agree, and says nothing of speed.
ARM ?= build/arm
test-arm: $(VENV)/.dev $(ARM)/python
	GLYCAST_ARM_PYTHON=$(abspath $(ARM)/python) $(BIN)/python -m pytest -q -s tests/system/deploy/test_arm.py

$(ARM)/python: deploy/qemu/prepare.sh pyproject.toml constraints.txt | $(VENV)/.dev
	PYTHON=$(BIN)/python deploy/qemu/prepare.sh $(ARM)

# A real Home Assistant, in a network namespace with only loopback. It needs Linux, and a Python of its own.
HASS_PYTHON ?= python3.14
HASS ?= build/home-assistant
test-home-assistant: $(VENV)/.dev $(HASS)/installed
	GLYCAST_HASS=$(abspath $(HASS))/bin/hass LOGNAME=root unshare --net --map-root-user sh -ec \
		'ip link set lo up multicast on; ip route add 224.0.0.0/4 dev lo; \
		$(BIN)/python -m pytest -q tests/system/real_home_assistant'

$(HASS)/installed:
	PYTHON=$(HASS_PYTHON) tests/system/real_home_assistant/install.sh $(HASS)

# Training, the gateway and each library's own feature, on the lowest versions that pyproject.toml allows.
# Those have wheels only for the oldest Python that glycast supports.
LOWEST_PYTHON ?= python3.11
LOWEST ?= build/lowest
LOWEST_TESTS ?= tests/formats/test_release.py tests/system/test_connection.py tests/system/test_page_server.py \
	tests/system/test_demo.py::test_into_a_pipe_it_prints_lines_and_ends_by_itself tests/system/test_setup.py \
	tests/system/test_notify.py::test_apprise_carries_an_alert_and_reports_a_failure tests/edge/integrations/upload \
	tests/trainer/readers/test_spreadsheets.py tests/trainer/readers/test_cases.py \
	tests/trainer/cohort/test_cohort.py::test_on_a_dask_cluster tests/specification/test_forecast_example.py
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/cache $(LOWEST)/bin/python -m pytest -q $(LOWEST_TESTS)

$(LOWEST)/installed: pyproject.toml tests/lowest_versions.py
	test -x $(LOWEST)/bin/python || $(LOWEST_PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tests/lowest_versions.py >$(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install -q -r $(LOWEST)/lowest.txt -e ".[cluster]" pytest hypothesis
	touch $@

test-package: $(VENV)/.dev
	PYTHON=$(BIN)/python tests/system/deploy/check_package.sh

lint: $(VENV)/.dev lint-page
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

lint-page: page-tools
	node_modules/.bin/biome ci --error-on-warnings --colors=off
	node_modules/.bin/tsc

format-page: page-tools
	node_modules/.bin/biome check --write

# Biome, TypeScript and axe-core check the page, and AsyncAPI's parser checks `glycast schema`. Neither the gateway nor
# the demo needs them. No install script is run: one of the parser's dependencies has one that reports the installation.
page-tools: node_modules/.installed
node_modules/.installed: package.json
	@command -v npm >/dev/null || { echo "Checking the page's script and the schema needs Node.js 20 or later, with npm." >&2; exit 1; }
	npm install --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error
	touch $@

# One stamp for each extra, so that the demo does not wait for the test tools.
$(VENV)/.%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[$*]"
	touch $@
