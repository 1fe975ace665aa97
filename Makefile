PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
COMPILE := $(BIN)/uv pip compile --quiet --universal --generate-hashes --no-header \
	--python-version 3.11 pyproject.toml --group build

.PHONY: run test lint openapi lock

run: .venv/run.installed ## Start the API, a worker and Redis; options go in ARGS
	@exec $(BIN)/reliplan serve $(ARGS)

test: .venv/dev.installed
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/reliplan openapi | diff -q - openapi/openapi.json \
		|| { echo "openapi/ is stale: run make openapi"; exit 1; }

openapi: .venv/run.installed
	$(BIN)/reliplan openapi > openapi/openapi.json

lock: .venv/dev.installed ## Bring the lock files in line with pyproject.toml
	$(COMPILE) --group dev --output-file requirements/dev.lock
	$(COMPILE) --constraint requirements/dev.lock --output-file requirements/run.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Reliplan needs Python 3.11 or later: try make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/%.installed: requirements/%.lock pyproject.toml | $(BIN)/python
	@echo "Installing into .venv; the first time takes a minute or two."
	@$(INSTALL) --require-hashes --requirement $<
	@$(INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@
