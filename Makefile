PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin

.PHONY: demo test lint benchmarks docs

demo: .venv/.installed
	rm -rf build/demo && mkdir -p build/demo
	cd build/demo && "$(BIN)/aliquot" example paper && "$(BIN)/aliquot" plan paper.toml

test: .venv/.installed-dev
	"$(BIN)/python" -m pytest -n 2 --dist loadfile

lint: .venv/.installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache --no-logo

docs: .venv/.installed-docs
	NO_MKDOCS_2_WARNING=1 "$(BIN)/mkdocs" build

benchmarks: .venv/.installed-benchmarks
	"$(BIN)/python" -m benchmarks $(ONLY)

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Aliquot needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable '.[sbml,dask,dev]'
	touch $@

.venv/.installed-benchmarks: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable '.[benchmarks]'
	touch $@

.venv/.installed-docs: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --editable '.[docs]'
	touch $@
