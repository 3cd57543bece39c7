PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: book test quick lint bench install

book: $(READY)
	$(BIN)/jupyter-book build book

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadgroup

quick: $(READY)
	$(BIN)/python -m pytest tests -m "not slow"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(READY)
	$(BIN)/replay-core bench

install: $(READY)

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check -r requirements.lock
	$(BIN)/python -m pip install --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@
