PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-arm lint

demo: $(VENV)/.train
	$(BIN)/glycast demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q

# The gateway on an emulated Raspberry Pi 4: it shows that forecasts agree, and says nothing of speed.
ARM ?= build/arm
test-arm: $(VENV)/.dev $(ARM)/python
	GLYCAST_ARM_PYTHON=$(abspath $(ARM)/python) $(BIN)/python -m pytest -q -s tests/deploy/test_arm.py

$(ARM)/python: deploy/qemu/prepare.sh pyproject.toml constraints.txt | $(VENV)/.dev
	PYTHON=$(BIN)/python deploy/qemu/prepare.sh $(ARM)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# One stamp for each extra, so that the demo does not wait for the test tools.
$(VENV)/.%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[$*]"
	touch $@
