PYTHON ?= python3
VENV ?= .venv
LOWEST ?= $(VENV)-lowest
BIN = $(VENV)/bin
PYTEST = -m pytest -q -n auto --maxprocesses 4

.PHONY: demo test test-lowest test-site docs pictures lint bench fuzz

demo: $(VENV)/.package
	$(BIN)/python examples/robust_completion.py

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python $(PYTEST) $(ARGS)

# The tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/.ready
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python $(PYTEST)

# The build runs every example of the gallery. It starts afresh, since a cached page would repeat no warning.
docs: $(VENV)/.dev
	rm -rf docs/_build docs/_generated docs/api docs/gallery
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m sphinx -q -W --keep-going docs docs/_build

test-site: docs
	$(BIN)/python -m pytest -q -m site tests/test_site.py

pictures: $(VENV)/.dev
	MPLBACKEND=Agg $(BIN)/python docs/pictures.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev
	$(BIN)/python -m pip install -q -e ".[bench]"
	$(BIN)/python -m benchmarks $(ARGS)

fuzz: $(VENV)/.package
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.fuzz $(ARGS)

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e ".[plot]"
	touch $@

$(VENV)/.dev: $(VENV)/.package
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@

$(LOWEST)/.ready: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/constraints.txt -e ".[test]"
	touch $@
