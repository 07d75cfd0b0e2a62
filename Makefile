# `make run` and `make test` need only Python 3.11 or later, make and a C compiler.
# They set up .venv and build the kernel on first use.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# cython-lint and the MPI tests start other programs of the environment by name.
export PATH := $(abspath $(BIN)):$(PATH)
PIP := $(BIN)/python -m pip install -q --disable-pip-version-check
CYTHON_SOURCES := $(shell find bbcore pybenders -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: run test extras lint reference bench sanitize clean

run: $(VENV)/built
	$(BIN)/pybenders solve examples/depots

test: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q $(ARGS)

# With every extra, `make test` also covers plots, Pyomo and MPI.
extras: $(addprefix $(VENV)/extra-,test plot pyomo mpi bench dev)

lint: extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.h,$(CYTHON_SOURCES))
	$(BIN)/mypy

# Needs the public instances, in the folder that PYBENDERS_INSTANCES names.
reference: $(VENV)/built
	$(BIN)/python -m benchmarks.reference $(ARGS)

bench: $(VENV)/built $(VENV)/extra-test $(VENV)/extra-plot $(VENV)/extra-bench
	$(BIN)/python -m pytest benchmarks $(ARGS)

# The kernel's tests under the address and undefined-behaviour sanitizers, on a copy of the source.
# Python frees little at exit, so leaks are left to the test that counts the kernel's own bytes.
# CyLP's destructor pairs new[] with delete; the kernel uses neither.
sanitize: $(VENV)/built $(VENV)/extra-test
	mkdir -p build/checked
	tar -c --exclude='*.so' bbcore pybenders tests conftest.py setup.py pyproject.toml README.md \
		| tar -x -C build/checked
	cd build/checked && BBCORE_CHECKED=1 $(abspath $(BIN))/python setup.py -q build_ext --inplace
	cd build/checked && \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:alloc_dealloc_mismatch=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys tests/test_bbcore $(ARGS)

clean:
	rm -rf build dist *.egg-info $(VENV)/installed $(VENV)/built
	find bbcore pybenders -name '*.so' -delete

$(VENV)/installed: pyproject.toml
	@echo "Setting up $(VENV) and compiling the kernel, which takes a minute or two."
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'setuptools>=70.1' 'Cython>=3.1'
	$(PIP) --no-build-isolation -e .
	@touch $@ $(VENV)/built

$(VENV)/built: setup.py $(CYTHON_SOURCES) | $(VENV)/installed
	@[ -z "$$(find $^ -newer $@)" ] || $(BIN)/python setup.py -q build_ext --inplace
	@touch $@

# An extra's packages are installed by name, since `pip install -e .[extra]` would compile again.
$(VENV)/extra-%: $(VENV)/installed
	@$(BIN)/python -c 'import tomllib; file = tomllib.load(open("pyproject.toml", "rb")); print(*file["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(PIP) -r $@.txt
	@touch $@
