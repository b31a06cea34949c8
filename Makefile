PYTHON ?= python3
MUTANTS ?= $(wildcard tests/mutants/*.toml)
PACKAGE_TESTS := tests/slow/test_install.py tests/slow/test_other_processes.py
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The arrays are small, so BLAS threads only get in the way.
export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1

.PHONY: book serve test lab refresh lint browser live pyodide-is-set bite mutants package pins workflows oldest picture live-picture bench bench-live clean

book: .venv/installed
	$(BIN)/jupyter-book build . -W -n --keep-going

serve: book
	$(BIN)/python tools/serve.py

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadscope --nbval --nbval-current-env tests book

lab: .venv/installed-lab
	$(BIN)/jupyter lab book

refresh: .venv/installed
	$(BIN)/python tools/numbering.py
	$(BIN)/python tools/refresh.py $(NOTEBOOKS)

lint: .venv/installed-dev live/node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm --prefix live run --silent lint
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

browser: book .venv/installed-dev
	$(BIN)/pytest -q -n 2 tests/browser

live: pyodide-is-set book .venv/installed-dev
	$(BIN)/pytest -q -n 2 tests/browser/live

pyodide-is-set:
	$(if $(BOOK_PYODIDE),,$(error Set BOOK_PYODIDE to Pyodide's address or folder; see CONTRIBUTING.md))

bite: .venv/installed
	$(BIN)/pytest -q -n 2 tests/slow $(addprefix --ignore ,$(PACKAGE_TESTS))

mutants: .venv/installed
	for list in $(MUTANTS); do $(BIN)/python tools/mutants.py $$list || exit; done

package: .venv/installed-dev
	$(BIN)/pytest -q -n 2 $(PACKAGE_TESTS)

pins: .venv/installed-dev
	$(BIN)/python tools/check_pins.py

workflows:
	actionlint

oldest: .venv/installed
	$(BIN)/python -m venv --clear build/oldest
	build/oldest/bin/pip install -q $$($(BIN)/python tools/lower_bounds.py) \
		pytest pytest-xdist hypothesis markdown-it-py \
		'pyparsing<3.3' # a newer one warns in old Matplotlib
	build/oldest/bin/python -m pytest -q -n 2 tests --ignore tests/book --ignore tests/tools

picture: .venv/installed
	$(BIN)/python tools/readme_picture.py

live-picture: pyodide-is-set book .venv/installed-dev
	$(BIN)/python tools/live_picture.py

bench: .venv/installed
	$(BIN)/python benchmarks/run.py

bench-live: pyodide-is-set book .venv/installed-dev
	$(BIN)/python benchmarks/in_the_browser.py

clean:
	rm -rf _build build dist

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) tools/environment.py $(if $(filter file,$(origin PYTHON)),,--chosen)
	@echo "Installing the pinned packages into .venv. This takes a minute or two, and only once."
	$(BIN)/python -m pip install -r requirements.txt
	touch $@

.venv/installed-%: requirements-%.txt .venv/installed
	$(BIN)/python -m pip install -r $<
	touch $@

live/node_modules/installed: live/package-lock.json
	npm --prefix live ci --silent
	touch $@
