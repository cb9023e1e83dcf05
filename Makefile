# Every target makes the environment that it needs. PYTHON chooses the interpreter, and ARGS is passed on.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs test test-cupy lint check-cuda check-install bench matrix image-check lock clean
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.with-plot
	mkdir -p out
	$(BIN)/symlevy solve --mu "exp(-y)" --gamma 1 --t 1 2 3 --x-max 5 --n 1024 --out out/p.csv --plot out/p.png
	$(BIN)/symlevy solve --mu "exp(-y)" --gamma 1 --t 1 2 3 --method tanaka --n 1024 --out out/paper.csv --plot out/paper.png
	@echo "See out/p.png from solve, and out/paper.png from the paper's scheme"

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build

test: $(VENV)/.with-fast $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 $(ARGS)

test-cupy: $(VENV)/.with-test $(VENV)/.with-check-cuda
	PATH="$(abspath $(BIN)):$$PATH" bash tests/simulator/check $(ARGS)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/hadolint docker/Dockerfile

check-cuda: $(VENV)/.with-test $(VENV)/.with-check-cuda
	$(BIN)/python -m pytest -n auto --maxprocesses 4 tests/cuda $(ARGS)

check-install: $(BIN)/python
	bash .ci/check-install $(BIN)/python

bench: $(VENV)/.with-fast $(VENV)/.with-bench $(VENV)/.with-check-cuda
	$(BIN)/python -m bench $(ARGS)

matrix: $(VENV)/.with-dev
	$(BIN)/nox $(ARGS)

image-check:
	bash docker/image-check $(ARGS)

lock: $(VENV)/.with-dev
	PATH="$(abspath $(BIN)):$$PATH" bash docker/lock

clean:
	rm -rf $(VENV) .nox out dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
