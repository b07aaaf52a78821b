PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest test-newest coverage wheel lint docs bench growth accuracy trust unsteady filters cases spectra ranking red_noise cleaning second_signal streaming pictures

demo: .venv/.installed
	$(BIN)/sinespod demo

test: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

# Old releases of the dependencies use deprecated parts of each other.
test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest -q -n 2 --dist worksteal \
		-W ignore::DeprecationWarning -W ignore::FutureWarning

# The newest releases may need a newer Python: make test-newest PYTHON=python3.14
test-newest:
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/pip install -q --no-compile -e ".[dev]"
	.venv-newest/bin/pytest -q -n 2 --dist worksteal

coverage: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal --cov=sinespod --cov-report=term:skip-covered

wheel:
	PYTHON=$(PYTHON) .ci/wheel

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy sinespod

docs: .venv/.installed-dev
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

bench: .venv/.installed-dev .venv-peers/.installed
	$(BIN)/python -m benchmarks.speed $(CASES)

growth accuracy trust unsteady filters cases spectra ranking red_noise cleaning second_signal streaming pictures: .venv/.installed-dev
	$(BIN)/python -m benchmarks.$@ $(CASES)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

# Compiling every module of every package is slow, so each is compiled when it is first imported.
unexport PYTHONDONTWRITEBYTECODE
.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch $@ .venv/.installed

.venv-lowest/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/constraints.txt -e ".[dev]"
	touch $@

.venv-peers/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install -q -r benchmarks/peers.txt
	touch $@
