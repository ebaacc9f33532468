PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
DEVELOPING := .venv/developing
PYTEST := $(BIN)/pytest -n 2 --dist worksteal

.PHONY: run test test-slow lint bench check-install check-lowest results

run: $(INSTALLED)
	$(BIN)/metarail run quick

test: $(DEVELOPING)
	$(PYTEST) -m "not slow"

test-slow: $(DEVELOPING)
	$(PYTEST) -m slow

lint: $(DEVELOPING)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(DEVELOPING)
	$(BIN)/python -m tests.speed $(ONLY)

check-install: $(DEVELOPING)
	$(BIN)/python -m tests.check_install

check-lowest: $(DEVELOPING)
	$(BIN)/python -m tests.check_lowest

results: $(DEVELOPING)
	$(BIN)/python -m tests.write_solved
	$(BIN)/python -m tests.write_listing
	$(call publish,reproduction,reproduce)
	$(BIN)/python -m tests.write_baselines

# Writes results/$(1).txt, headed by the command that made it.
publish = { printf '$$ metarail $(2)\n\n'; COLUMNS=80 $(BIN)/metarail $(2); } > results/$(1).txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(DEVELOPING): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@ $(INSTALLED)
