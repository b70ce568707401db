import json
import os
from pathlib import Path

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["MPLBACKEND"] = "Agg"

import hypothesis
import jax
import numpy as np
import pytest

hypothesis.settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True)
hypothesis.settings.load_profile("quick")

REFERENCE = Path(__file__).parent / "reference"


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

    def record(event, duration, **_):
        if event == "/jax/core/compile/backend_compile_duration":
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(record)
    yield events
    jax.monitoring.unregister_event_duration_listener(record)
