PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
LOWEST ?= build/lowest
PYTEST_FLAGS ?= -n 2 --dist loadfile

.PHONY: serve demo test test-lowest lint benchmarks docs

serve: .venv/.installed
	"$(BIN)/aliquot" serve

demo: .venv/.installed
	rm -rf build/demo && mkdir -p build/demo
	cd build/demo && "$(BIN)/aliquot" example paper && "$(BIN)/aliquot" plan paper.toml

test: .venv/.installed-dev
	"$(BIN)/python" -m pytest $(PYTEST_FLAGS)

test-lowest: $(LOWEST)/.installed
	"$(LOWEST)/bin/python" -m pytest $(PYTEST_FLAGS)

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

# What users install is pinned to its lower bound. The tools that run the tests are not.
define PIN_LOWEST
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["sbml"] + extras["dask"]:
    print(requirement.replace(">=", "=="))
endef

$(LOWEST)/.installed: export PIN_LOWEST := $(PIN_LOWEST)
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv "$(LOWEST)"
	"$(LOWEST)/bin/python" -c "$$PIN_LOWEST" > "$(LOWEST)/pins.txt"
	"$(LOWEST)/bin/python" -m pip install --quiet --constraint "$(LOWEST)/pins.txt" --editable '.[sbml,dask,dev]'
	touch $@
