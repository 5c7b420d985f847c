PYTHON ?= python3
BIN := .venv/bin
BUILT_FROM := pyproject.toml setup.py $(wildcard src/unthin/compiled/*.[ch])
# The many processes of the tests share the bytecode of what they import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-lowest lint docs examples

demo: .venv/.package
	mkdir -p build/demo
	cd build/demo && ../../$(BIN)/unthin simulate histogram --truth poisson:mean=40 \
		--response binomial:eff=0.7,slope=-5e-4,at=40 --events 1e8 --seed 1 -o protons.csv
	cd build/demo && ../../$(BIN)/unthin correct protons.csv \
		--response binomial:eff=0.7,slope=-5e-4,at=40 -o cumulants.png -o report.html
	@echo "The truth is Poisson(40): every K is 40. See build/demo/report.html."

test: .venv/.development
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/.development
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.development
	$(BIN)/zensical build --clean --strict

examples: .venv/.development
	$(BIN)/python docs/regenerate.py

# The readers, the writers and the promises, with the lowest versions that pyproject.toml allows.
# Old libraries call what their own dependencies have since deprecated.
test-lowest: .venv/.development build/lowest/.installed
	PYTHONPATH=$(CURDIR)/src build/lowest/bin/pytest -q -n 2 -W ignore::DeprecationWarning \
		tests/formats/test_formats.py tests/formats/test_root_*.py tests/release \
		tests/report/test_outputs.py tests/reduce/test_remote.py

build/lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) tests/lowest_versions.py > build/lowest.txt
	build/lowest/bin/python -m pip install -q "pip>=25.1"
	build/lowest/bin/python -m pip install -q --no-compile -r build/lowest.txt --group test
	touch $@

.venv/.package: $(BUILT_FROM) | .venv/.pip
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.development: $(BUILT_FROM) | .venv/.pip
	$(BIN)/python -m pip install -q --no-compile -e ".[dask,hepdata,hepmc,pandas,xrootd]" --group dev
	touch .venv/.package $@

.venv/.pip:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q "pip>=25.1"
	touch $@
