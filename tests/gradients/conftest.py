import gc
from pathlib import Path

import jax
import pytest


@pytest.fixture(autouse=True)
def optimization(request):
    """Even the slow tests here are all compiling and no computing."""
    jax.config.update("jax_disable_most_optimizations", not request.config.getoption("optimize"))


@pytest.fixture(autouse=True)
def room_for_programs():
    """As for other modules, but before each test: one module here makes too many programs."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
        gc.collect()
