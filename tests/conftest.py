import gc
import json
import os
from pathlib import Path
from unittest import mock

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import jax
import numpy as np
import pytest

# Workers, and later runs, share their compiled programs.
CACHE = Path(__file__).parent.parent / ".output" / "test-cache"
jax.config.update("jax_compilation_cache_dir", str(CACHE))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
# Tracing makes many small objects, and records where each step came from. Both are slow.
gc.set_threshold(100_000, 50, 100)
jax.config.update("jax_traceback_in_locations_limit", 0)
hypothesis.settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True)
hypothesis.settings.load_profile("quick")

REFERENCE = Path(__file__).parent / "reference"


def pytest_addoption(parser):
    parser.addoption("--optimize", action="store_true", help="compile every test as for users")


def pytest_configure(config):
    # The older code generator compiles in 60% of the time, and the workers already fill the
    # cores. XLA aborts on a flag that it does not know.
    if not config.getoption("optimize") and jax.__version_info__[:2] == (0, 10):
        flags = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
        os.environ.setdefault("XLA_FLAGS", flags)


def pytest_sessionfinish():
    """pytest would search JAX's caches for garbage five more times."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def optimization(request):
    """Skip the compiler's machine-code optimisation unless the test computes enough to repay it."""
    marks = {mark.name for mark in request.node.iter_markers()}
    optimize = request.config.getoption("optimize") or marks & {"slow", "heavy"}
    jax.config.update("jax_disable_most_optimizations", not optimize)


@pytest.fixture(autouse=True)
def endless_patience(monkeypatch):
    """What a test prints must not depend on the clock."""
    monkeypatch.setattr("jaxcop.cli.messages.PATIENCE_SECONDS", float("inf"))


@pytest.fixture(autouse=True, scope="session")
def two_cores():
    """Plans follow the number of cores, and tests should not."""
    with mock.patch("jaxcop.montecarlo.devices.core_count", lambda: 2):
        yield


@pytest.fixture
def x64():
    """Run the test in float64. Every other test runs in float32."""
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def reference():
    return lambda name: json.loads((REFERENCE / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def raw_sample():
    """The 80 rows on which the reference values were computed."""
    return np.loadtxt(REFERENCE / "sample.csv", delimiter=",", skiprows=1)


@pytest.fixture
def compilations():
    """A list that grows by one at each compilation by XLA."""
    events = []

    def record(event, duration, fun_name=None, **_):
        if event == "/jax/core/compile/backend_compile_duration":
            events.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(record)
    yield events
    jax.monitoring.unregister_event_duration_listener(record)
