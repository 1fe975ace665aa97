PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
COMPILE := $(BIN)/uv pip compile --quiet --universal --generate-hashes --no-header \
	--python-version 3.11 pyproject.toml --group build

.PHONY: run test test-release lint openapi sdk bench peers lock

run: .venv/run.installed ## Start the API, a worker and Redis; options go in ARGS
	@exec $(BIN)/reliplan serve $(ARGS)

test: .venv/dev.installed
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/release $(ARGS)

test-release: sdk ## The generated clients and the installed package; needs npm and a package index
	$(BIN)/pytest -n 2 --dist loadfile tests/release $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/reliplan openapi | diff -q - openapi/openapi.json \
		|| { echo "openapi/ is stale: run make openapi"; exit 1; }

openapi: .venv/run.installed
	$(BIN)/reliplan openapi > openapi/openapi.json

sdk: .venv/dev.installed ## Generate the Python and TypeScript clients into sdk/build
	rm -rf sdk/build && mkdir sdk/build
	PATH="$(CURDIR)/$(BIN):$$PATH" openapi-python-client generate --fail-on-warning --meta uv \
		--path openapi/openapi.json --config sdk/python.yaml --output-path sdk/build/python
	cd sdk && npm install --silent --no-package-lock --no-audit --no-fund
	cd sdk && npx openapi-typescript ../openapi/openapi.json --default-non-nullable=false \
		--output build/reliplan.d.ts

bench: .venv/dev.installed ## A word in ARGS picks rows; `make peers` adds two libraries as baselines
	@$(BIN)/python -m benchmarks $(ARGS)

peers: ## Needs Python 3.12 or later: make peers PYTHON=python3.12
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement benchmarks/peers/requirements.txt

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
