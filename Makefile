# Every target sets up what it needs, in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# An install leaves the compiling to the target `compile`, which keeps its work for the next time.
INSTALL := INVERT_UNCOMPILED=1 $(BIN)/python -m pip install --quiet --disable-pip-version-check

# The tests take a process for each core, and threads of BLAS would only fight those.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4
CORE_TESTS := tests/numbers tests/series tests/inversion/test_error_bound.py tests/generating \
	tests/methods/test_published_tables.py tests/model/test_extending.py

.PHONY: compile demo test lint test-oldest bench bench-speed bench-accuracy

demo: compile
	$(BIN)/invert example | $(BIN)/invert solve -

# Builds the compiled modules beside their sources, if any is stale. Without a C compiler it only says so.
compile: $(VENV)/.base
	@$(BIN)/python -W ignore -c 'import sys, invert._extensions as e; sys.exit(not e.COMPILED)' \
		|| $(BIN)/python setup.py --quiet build_ext --inplace

# The tests of accuracy run again with long doubles no wider than doubles, and those of the core again uncompiled.
test: $(VENV)/.dev compile
	$(PYTEST)
	$(PYTEST) -p tests.doubles_only -m accuracy
	INVERT_UNCOMPILED=1 $(PYTEST) $(CORE_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/mypy

# The tests on the oldest version of each dependency that pyproject.toml admits.
test-oldest:
	$(PYTHON) -m venv $(VENV)-oldest
	$(VENV)-oldest/bin/python -m pip install --quiet --disable-pip-version-check -e '.[dev]' \
		$$(sed -n '/^bench/d; /^requires/d; />=/p' pyproject.toml | grep -oE '[a-z_-]+(\[[a-z]+\])?>=[0-9.]+' | sed 's/>=/==/')
	$(VENV)-oldest/bin/python -m pytest -q -n auto --maxprocesses 4

# Rewrites every figure and picture in docs/. Run it on an idle machine. A missed target fails its part, and the
# other part runs all the same.
bench:
	$(MAKE) --keep-going bench-speed bench-accuracy

# The benchmarks of the readers write their workbooks with the libraries of the tests.
bench-speed: $(VENV)/.dev $(VENV)/.bench compile
	$(BIN)/invert example table1 | $(BIN)/invert size - --target narrow=0.01% --target wide=0.5% --plot docs/sizing.png
	$(BIN)/invert example europe | $(BIN)/invert route - --blocking 1% | $(BIN)/invert solve - --method sampling --top 3 --plot docs/map.png
	$(BIN)/invert example europe | $(BIN)/invert route - --blocking 1% | $(BIN)/invert stress - --failures --method correlated-fixed-point --top 2 --plot docs/failures.png
	$(BIN)/python -m benchmarks.integrand
	$(BIN)/python -m benchmarks.speed

bench-accuracy: compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.accuracy
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.coverage

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])')
	$(INSTALL) -e .
	@touch $@

$(VENV)/.dev: $(VENV)/.base
	$(INSTALL) -e '.[dev]'
	@touch $@

# If the rivals do not install together, each is tried alone; the run leaves out any that is missing.
$(VENV)/.bench: $(VENV)/.base
	$(INSTALL) -e '.[bench]' || { $(INSTALL) -e '.[plot]' && for rival in numba line-solver fast-engset topohub ciw; do \
		$(INSTALL) $$rival || echo "notice: $$rival does not install"; done; }
	@touch $@
