PYTHON ?= python3
BIN := .venv/bin
# `make papers SETTING=full` runs the experiments at the sizes that the docs report.
SETTING ?= quick
# The path of the Loss-ALAE data, which cannot be shipped. Without it that analysis is skipped.
LOSS_ALAE ?=
# Likewise for the vine's real tables: "--uranium FILE --stocks FILE".
VINE_DATA ?=
EXPERIMENTS := ba_coverage ba_bands ba_supremum ba_paths square_accuracy supremum_accuracy \
	path_accuracy path_constants density_supremum omelka_bandwidths \
	omelka_figures omelka_power fermanian_limits geenens_figures geenens_mise geenens_diagnosis \
	band_coverage band_constants bandwidth_rules bandwidth_constants gof_level ties \
	density_accuracy density_shapes density_ties density_constants pair_accuracy density_bands \
	interval_coverage serial_tests \
	standard_errors structure_tests short_records family_fits multivariate_bands multivariate_level \
	vine_sampling
FLAGS := $(if $(filter full,$(SETTING)),,--quick)
# The extra that `make gpu-verify` installs: cuda or cuda12. If empty, it uses $(PYTHON) as it is.
CUDA ?= cuda
# `make gpu-check ONLY="sweep_500 functions"` narrows either GPU target.
ONLY ?=
GPU_FLAGS := $(if $(ONLY),--only $(ONLY))
# `make gpu-verify CUDA= REHEARSE=1` is a trial in which the CPU stands in for the GPU.
REHEARSE ?=
# How long `make gpu-verify` may take. Run it again to go on.
MINUTES ?= 8

.PHONY: demo test test-slow lint docs bench papers gpu-check gpu-verify

demo: .venv/.plot
	$(BIN)/jaxcop sup --out .output/demo

test: .venv/.dev
	$(BIN)/python -m pytest -q -n auto --dist worksteal

# Every test, the long ones too.
test-slow: .venv/.dev
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m ""

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# From nothing each time, so that no picture or docstring is older than the code.
docs: .venv/.docs
	rm -rf .output/site docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir .output/site/.doctrees docs .output/site
	@echo "Open .output/site/index.html"

bench: .venv/.bench .venv/.plot
	$(BIN)/python -m experiments.benchmark

gpu-check: .venv-gpu/compiler/.installed
	JAX_PLATFORMS=cpu $(<D)/bin/python -m experiments.gpu.check $(GPU_FLAGS)

gpu-verify: $(if $(CUDA),.venv-gpu/$(CUDA)/.installed)
	$(if $(CUDA),$(<D)/bin/python,$(PYTHON)) -m experiments.gpu.verify $(GPU_FLAGS) \
		--minutes $(MINUTES) $(if $(REHEARSE),--rehearse)

papers: export JAX_COMPILATION_CACHE_DIR ?= .output/cache
papers: .venv/.plot .venv/.bench
	set -e; for name in $(EXPERIMENTS); do $(BIN)/python -m experiments.$$name $(FLAGS); done
	$(BIN)/python -m experiments.geenens_loss_alae $(LOSS_ALAE) $(FLAGS)
	$(BIN)/python -m experiments.vine_accuracy $(VINE_DATA) $(FLAGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra in pyproject.toml.
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# CUDA has environments of its own, so that its plugin never disturbs the tests.
.venv-gpu/%/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@

# Compiling needs only the plugin, at exactly jaxlib's version, and the assembler.
.venv-gpu/compiler/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable .
	$(@D)/bin/python -m pip install --quiet "nvidia-cuda-nvcc==13.0.*" "nvidia-nvvm==13.0.*" \
		"jax-cuda13-plugin==$$($(@D)/bin/python -c 'import jaxlib; print(jaxlib.__version__)')"
	touch $@
