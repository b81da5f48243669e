# Each target sets up .venv by itself. Needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Several test processes, each with a pool of BLAS threads, would only fight for the cores.
# The tests start Python hundreds of times, so it must keep its bytecode.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-all lint bench

demo: .venv/.runs
	$(BIN)/satloop run failover

test: .venv/.tests
	$(PYTEST) -m "not board and not slow"

# What `test` leaves out. It needs Chromium, and the emulator from `satloop emulate --install`.
test-all: test .venv/.basilisk
	$(PYTEST) -m "board or slow" --timeout 600
	$(PYTEST) hil_tests -m "not board and not slow" --satloop-target=micropython --timeout 600
	$(PYTEST) hil_tests -m core --satloop-target=stm32-qemu --timeout 600
	$(PYTEST) hil_tests -m core --satloop-target=stm32-qemu-frozen --timeout 600

lint: .venv/.lints
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file boards/mypy.toml
	$(BIN)/lint-imports

bench: .venv/.tests
	$(BIN)/python benchmarks/solver.py
	$(BIN)/python benchmarks/formation.py
	$(BIN)/python benchmarks/gains.py scale
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/manoeuvres.py
	$(BIN)/python benchmarks/safe_plans.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "satloop needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing satloop into .venv"
	@$(INSTALL) .
	@touch $@

.venv/.tests: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing satloop and its test tools into .venv"
	@$(INSTALL) '.[test]'
	@touch $@ .venv/.runs

.venv/.lints: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing satloop and its checkers into .venv"
	@$(INSTALL) '.[test,lint]'
	@# Apart from the rest, as these stubs would shadow CPython's own modules.
	@$(BIN)/python -m pip install --quiet --upgrade --target .venv/board-stubs \
		micropython-stm32-stubs==1.29.0.post1
	@touch $@ .venv/.tests .venv/.runs

.venv/.basilisk: .venv/.tests
	@echo "Installing Basilisk into .venv"
	@$(INSTALL) '.[test,basilisk]'
	@touch $@
