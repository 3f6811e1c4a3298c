# Everything is installed into .venv; only Python 3.11 or later and Rust must be there already.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PYO3_PYTHON := $(abspath $(BIN)/python)
export VIRTUAL_ENV := $(abspath $(VENV))

.PHONY: compile develop test lint wheel-test bench

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group dev
	touch $@

# maturin would do this too, but apart it can run while the packages install.
compile: | $(BIN)/python
	PYO3_BUILD_EXTENSION_MODULE=1 cargo build --release --locked --quiet --package dawnfit-bindings

develop: $(VENV)/ready compile
	$(BIN)/maturin develop --release --locked --quiet

test: develop
	cargo test --release --locked --workspace
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: develop
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- --deny warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest dawnfit._core

# Installs the wheel alone in a new environment, and runs it outside the checkout.
wheel-test: develop
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	$(BIN)/maturin build --release --locked --quiet --out "$$place"; \
	$(PYTHON) -m venv "$$place/env"; cd "$$place"; \
	env/bin/python -m pip install --quiet dawnfit-*.whl; \
	env/bin/dawnfit fit mock --knots 2-3; test -s dawnfit-mock/report.html

bench: develop
	$(BIN)/python -m pip install --quiet --group bench
	$(BIN)/python benches/speed.py
