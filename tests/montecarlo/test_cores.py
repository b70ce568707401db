"""Chunks that run side by side on a CPU's cores."""

import os
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.montecarlo import devices, runner

KEY = jax.random.key(0)


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(devices, "core_count", lambda: 3)


def million_floats(key):
    return jax.random.uniform(key, (10**6,)).max()


def cores(replicate, replicates=50, memory=None):
    with runner.within_budget(memory):
        return runner.plan_run(KEY, runner.as_pytree(replicate, KEY), replicates, 1).cores


@pytest.mark.parametrize("x64", [False, True])
def test_rows_and_means_are_those_of_a_plain_loop(x64):
    with jax.enable_x64(x64):
        expected = np.array([jax.random.uniform(jax.random.fold_in(KEY, i)) for i in range(50)])
        rows = jc.simulate(KEY, jax.random.uniform, 50, chunk_size=4)
        mean = runner.average(KEY, jax.random.uniform, 50, chunk_size=4)
    np.testing.assert_array_equal(rows, expected, strict=True)
    np.testing.assert_allclose(mean, expected.mean(), rtol=1e-12 if x64 else 1e-6)


def test_a_budget_covers_all_the_cores():
    assert cores(million_floats) == cores(million_floats, memory=1e9) == 3
    assert cores(million_floats, memory=1e7) == 1
    assert cores(million_floats, replicates=2) == 2


def test_python_callbacks_never_run_at_once():
    busy = threading.Lock()

    def alone(x):
        assert busy.acquire(blocking=False)
        threading.Event().wait(0.002)
        busy.release()
        return x

    def replicate(key):
        x = jax.random.uniform(key)
        return jax.pure_callback(alone, x, x, vmap_method="sequential")

    assert cores(replicate) == 1
    assert jc.simulate(KEY, replicate, 12, chunk_size=2).shape == (12,)


def test_debugging_keeps_to_one_thread():
    with jax.debug_nans(True):
        assert cores(jax.random.uniform) == 1


def other_threads_keep_the_device():
    from jaxcop.montecarlo.cores import meanwhile, side_by_side

    def where():
        return jax.numpy.zeros(1).device.id, jax.numpy.zeros(1).dtype.name

    with jax.default_device(jax.devices()[1]), jax.enable_x64(True):
        with meanwhile([where] * 3) as found:
            assert side_by_side(where, [()] * 3) == [(1, "float64")] * 3
        assert found == [(1, "float64")] * 3


def test_other_threads_keep_the_chosen_device_and_precision():
    script = f"import runpy; runpy.run_path({__file__!r})['other_threads_keep_the_device']()"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)
