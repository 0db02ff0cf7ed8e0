PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint papers benchmark clean

demo: $(VENV)/installed-base
	$(BIN)/dpopt solve --steps "1:0.75,0:0.05,-1:0.1,-6:0.1" --discount-factor 0.999 --plot bands.png
	@echo "The plot is in bands.png."

# Two processes fill two cores, so threads of BLAS would only get in each other's way.
test: $(VENV)/installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python .ci/interface.py

papers: $(VENV)/installed-base
	$(BIN)/python experiments/reproduce.py

benchmark: $(VENV)/installed-benchmark
	$(BIN)/python experiments/benchmark.py

clean:
	rm -rf $(VENV) bands.png experiments/output

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(if $(filter base,$*),,[$*])"
	touch $@
