PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-lowest lint bench accuracy drill samples screenshots

run: .venv/run.stamp
	$(BIN)/rca-tui sample_data

test: .venv/dev.stamp
	$(BIN)/pytest -n auto --maxprocesses 4

# What touches a library most directly, on the oldest versions that pyproject.toml allows.
test-lowest: .venv/lowest/stamp
	.venv/lowest/bin/pytest -n auto --maxprocesses 4 tests/test_api.py tests/test_config.py tests/test_crash.py \
		tests/cli/test_terminal.py tests/folder tests/live tests/prometheus tests/readers tests/ui

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.stamp
	$(BIN)/python -m benchmarks.speed $(if $(CASES),--cases "$(CASES)") $(if $(STACK),--stack "$(STACK)")

accuracy: .venv/dev.stamp
	$(BIN)/python -m benchmarks.accuracy $(if $(CASES),--cases "$(CASES)") $(if $(SIGNALS),--signals "$(SIGNALS)") \
		$(if $(OUTAGES),--outages "$(OUTAGES)") $(if $(RECORDINGS),--recordings "$(RECORDINGS)") $(if $(STACK),--stack "$(STACK)")

drill: .venv/dev.stamp
	$(BIN)/python -m drill

samples: .venv/run.stamp
	$(BIN)/rca-tui simulate sample_data --system shop --force

screenshots: .venv/dev.stamp
	$(BIN)/python -m scripts.screenshots

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rca-tui needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	$(BIN)/python -m compileall -q rca_tui
	@touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	$(BIN)/python -m compileall -q rca_tui
	@touch $@ .venv/run.stamp

.venv/lowest/stamp: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/lowest
	$(PYTHON) -m scripts.lowest_versions > .venv/lowest/pins.txt
	.venv/lowest/bin/python -m pip install --quiet --disable-pip-version-check -c .venv/lowest/pins.txt -e '.[test]'
	@touch $@
