# Every target makes and fills .venv by itself; all it needs is Python 3.11+ and a C compiler.

PYTHON ?= python3
# Packages are installed without bytecode, so every child process would compile them again.
unexport PYTHONDONTWRITEBYTECODE
CYTHON := $(shell find rtree_engine -name '*.pyx' -o -name '*.pxd')
BUILD_NEEDS := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])

.PHONY: compile demo test test-model test-minimum test-newest test-aarch64 lint wheel bench soak fuzz check-models clean

demo: .venv/demo.installed compile
	.venv/bin/python -m bench.demo

test: .venv/dev.installed compile
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -q -n auto $(ARGS)

# The same tests, in an environment of its own with every dependency at its lower bound.
test-minimum:
	PYTHON=$(PYTHON) .ci/test-minimum -n auto $(ARGS)

test-newest:
	.ci/test-newest $(ARGS)

test-aarch64: .venv/dev.installed
	.ci/test-aarch64 $(ARGS)

wheel: .venv/dev.installed
	.ci/check-wheel dist

lint: .venv/dev.installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	@PATH="$$PWD/.venv/bin:$$PATH" cython-lint $(CYTHON)
	.venv/bin/mypy

bench: .venv/dev.installed compile
	.venv/bin/python -m bench $(ARGS)

# The state machine and the operators' properties, at length and with fresh seeds.
soak: .venv/dev.installed compile
	HYPOTHESIS_PROFILE=soak INTERRUPT_PASSES=20 .venv/bin/python -m pytest -q -n auto --timeout=0 \
		tests/engine/test_machine.py tests/engine/test_operators.py tests/engine/test_interrupts.py $(ARGS)

# The page fuzzer on a build with AddressSanitizer (GCC). Importing the package before pytest
# starts makes sure that this build is the one tested.
fuzz: .venv/dev.installed
	CFLAGS="-O1 -g1 -fsanitize=address" .venv/bin/python setup.py -q build \
		--build-base build/asan --build-lib build/asan/lib
	cd build/asan/lib && LD_PRELOAD="$$($(CC) -print-file-name=libasan.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc OPENBLAS_NUM_THREADS=1 \
		../../../.venv/bin/python -c \
		"import rtree_engine, pytest; raise SystemExit(pytest.main())" \
		-q -s --timeout=0 ../../../tests/engine/test_fuzz.py $(ARGS)

# Users' ONNX models against transformers, on small random ones. Nothing else needs PyTorch.
check-models: .venv/dev.installed compile
	.venv/bin/pip install --quiet torch "transformers>=5.27"
	CHECK_MODELS=1 HF_HUB_OFFLINE=1 .venv/bin/python -m pytest -q \
		tests/pictures/test_models_reference.py $(ARGS)

# The default model's real weights against transformers. It downloads 1.5 GB.
test-model: .venv/dev.installed compile
	.venv/bin/pip install --quiet torch "transformers>=5.27"
	TEST_MODEL=1 .venv/bin/python -m pytest -q tests/pictures/test_default_model.py $(ARGS)

clean:
	rm -rf .venv build demo dist bench/results *.egg-info
	find rtree_engine -name '*.so' -delete

# Only the modules whose source, or a .pxd or header that it uses, has changed.
compile: .venv/compiler.installed
	@.venv/bin/python setup.py --quiet build_ext --inplace

.venv/compiler.installed: pyproject.toml
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --no-compile $$(.venv/bin/python -c '$(BUILD_NEEDS)')
	touch $@

.venv/%.installed: .venv/compiler.installed
	@echo "Installing into .venv. The first time, compiling the engine takes two or three minutes."
	.venv/bin/pip install --quiet --no-compile --no-build-isolation --editable ".[$*]"
	touch $@
