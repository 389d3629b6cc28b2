PYTHON ?= python3
LONG ?= long or exhaustive
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test test-long check docs pictures bench tables figures install

demo: $(INSTALLED)  ## Simulate three-leg under several policies, and save the plots and the report
	$(BIN)/yieldsim run three-leg -n 3000 --plot --report -p emsr-b,solves=20 -p fcfs \
		-p dlp:nested -p slp-rm:nested -p dlp:bid-price,solves=20 -p auto -p target

test: $(INSTALLED)  ## Run the tests
	$(BIN)/pytest -n auto --dist loadfile -m "not long and not exhaustive"

test-long: $(INSTALLED)  ## Run the longer checks: pinned outcomes, kills, Dask, the docs, and mixed worlds
	$(BIN)/pytest -n auto -m "$(LONG)"

check: $(INSTALLED)  ## Lint, check types, and check that imports run one way
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)  ## Build the manual as a site, in site/. Any warning fails it.
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir site/.doctrees docs site
	@echo "Open site/index.html"

pictures: $(INSTALLED)  ## Draw the manual's pictures again, by running its pages
	$(BIN)/python -m benchmarks.pictures

bench: $(INSTALLED)  ## Measure speed and memory. ARGS=--write updates the docs.
	$(BIN)/python -m benchmarks.speed $(ARGS)
	$(BIN)/python -m benchmarks.scale $(ARGS)
	$(BIN)/python -m benchmarks.limits $(ARGS)
	$(BIN)/python -m benchmarks.calendar_cost $(ARGS)
	$(BIN)/python -m benchmarks.backtest speed $(ARGS)

tables: $(INSTALLED)  ## Regenerate the docs' tables of our results beside the published ones
	$(BIN)/python -m benchmarks.combinations --write
	$(BIN)/python -m benchmarks.thesis --write
	$(BIN)/python -m benchmarks.thesis_risk --write
	$(BIN)/python -m benchmarks.target --write
	$(BIN)/python -m benchmarks.auto --write
	$(BIN)/python -m benchmarks.dynamic --write
	$(BIN)/python -m benchmarks.overbooking --write
	$(BIN)/python -m benchmarks.choice --write
	$(BIN)/python -m benchmarks.recovery --write
	$(BIN)/python -m benchmarks.markets --write
	$(BIN)/python -m benchmarks.market_auto --write
	$(BIN)/python -m benchmarks.calendar_auto --write
	$(BIN)/python -m benchmarks.backtest accuracy --write

figures: tables pictures  ## Bring every figure in the docs up to date
	$(MAKE) bench ARGS=--write

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("yieldsim needs Python 3.11 or later. Try: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@echo "Installing into .venv. This takes a minute or two, once."
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q yieldsim/*.py yieldsim/*/
	touch $@
