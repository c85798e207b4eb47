PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo docs test test-slow lint bench bench-compartments bench-streaming bench-continuation bench-sweeps bench-small

demo: $(READY)  ## simulate the full-size hippocampus and draw it
	$(BIN)/mesospike run theta-reset

test: $(READY)  ## the quick tests
	$(BIN)/pytest -q -n 2

test-slow: $(READY)  ## the published results at full size
	$(BIN)/pytest -q -m slow

docs: $(READY)  ## the manual, in site/; RUN_LESSONS=false leaves out the tutorials' figures
	$(BIN)/mkdocs build

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)  ## speed and memory beside Brian2; needs a C++ compiler and an idle machine
	$(BIN)/python benchmarks/flagship.py

bench-small: $(READY)  ## networks of 100 cells beside Brian2; needs a C++ compiler and an idle machine
	$(BIN)/python benchmarks/small_networks.py

bench-compartments: $(READY)  ## the branched pyramidal cell at 14 and 256 compartments
	$(BIN)/python benchmarks/compartments.py

bench-streaming: $(READY)  ## memory of long runs
	$(BIN)/python benchmarks/streaming.py

bench-sweeps: $(READY)  ## a sweep on two workers beside one; needs an idle machine
	$(BIN)/python benchmarks/sweeps.py

bench-continuation: $(READY)  ## bifurcation diagrams beside AUTO's times; needs an idle machine
	$(BIN)/python benchmarks/continuation.py

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
