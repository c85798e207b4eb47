PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
HEADLINES := flagship scaling standard-networks delayed-masses lane-sweeps start-up

.PHONY: demo test test-slow test-newest test-arm test-wine lint docs surrogates bench

demo: $(READY)  ## simulate the full-size hippocampus and draw it
	$(BIN)/mesospike run theta-reset

test: $(READY)  ## the quick tests
	$(BIN)/pytest -q -n 2

test-slow: $(READY)  ## the published results at full size
	$(BIN)/pytest -q -m slow

test-newest:  ## the quick tests, on the newest Python and dependencies; needs micromamba
	.ci/newest -m pytest -q -n 2

test-arm: $(READY)  ## a smoke test on emulated AArch64; needs Debian's apt
	.ci/arm .ci/smoke.py

test-wine: $(READY)  ## a smoke test of Windows' Python; needs wine and micromamba
	.ci/wine .ci/smoke.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)  ## the manual, in site/; RUN_LESSONS=false leaves out the tutorials' figures
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

surrogates: $(READY)  ## fit the shipped surrogates anew; results/ keeps their training runs
	$(BIN)/python -m mesospike.published.recipes results/training-runs

bench:  ## the main tables of docs/performance.md; needs a C++ compiler and an idle machine
	$(MAKE) --keep-going --jobs=1 $(HEADLINES:%=bench-%)

bench-%: $(READY)-benchmark  ## one script of benchmarks/, as in `make bench-small-networks`
	$(BIN)/python benchmarks/$(subst -,_,$*).py

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(READY)-benchmark: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	touch $@
