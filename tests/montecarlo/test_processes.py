"""Real processes: several devices, several hosts on loopback, and signals."""

import json
import os
import random
import runpy
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.montecarlo import tasks

WORKER = Path(__file__).parent / "worker.py"
worker = runpy.run_path(str(WORKER))
walk = worker["walk"]


@pytest.fixture
def start():
    started, is_quick = [], jax.config.read("jax_disable_most_optimizations")

    def start(devices=1, **settings):
        environment = os.environ | {
            "JAX_PLATFORMS": "cpu",
            "JAX_NUM_CPU_DEVICES": str(devices),
            "JAX_DISABLE_MOST_OPTIMIZATIONS": str(is_quick),
            "PYTHONPATH": str(Path(jc.__file__).parents[1]),
        }
        command = [sys.executable, WORKER, json.dumps({"job": "walks"} | settings, default=str)]
        pipe = subprocess.PIPE
        started.append(
            subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def finish(process):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    return output, errors


def assert_as_on_one_device(arrays, replicates):
    keys = jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(5), np.arange(replicates))
    for name, expected in jax.vmap(walk, (None, 0))(0.5, keys).items():
        np.testing.assert_array_equal(arrays[name], expected, strict=True)


def assert_walks_as_on_one_device(copy):
    with np.load(copy) as arrays:
        assert arrays["devices"] == 4
        assert_as_on_one_device(arrays, 203)
        # Halves of whole numbers add up exactly.
        assert arrays["mean"] == np.float32(arrays["end"].mean(dtype=float))


def start_two_hosts(start, tmp_path, **settings):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        settings |= {"port": probe.getsockname()[1], "devices": 2}
    return [
        start(process=i, folder=tmp_path / f"study{i}", copy=tmp_path / f"copy{i}", **settings)
        for i in range(2)
    ]


@pytest.mark.slow
def test_four_devices_give_the_same_replicates(start, tmp_path):
    settings = {"replicates": [1, 38, 203], "chunk_sizes": [None, None, 3]}
    finish(start(devices=4, folder=tmp_path / "study", copy=tmp_path / "copy", **settings))
    assert_walks_as_on_one_device(tmp_path / "copy.npz")


def test_two_processes_give_the_same_replicates_and_one_writes(start, tmp_path):
    processes = start_two_hosts(start, tmp_path, replicates=[38, 203], chunk_sizes=[3, 3])
    for i, (output, errors) in enumerate(map(finish, processes)):
        assert "holds a different study" in output
        assert ("203/203" in errors) == (tmp_path / f"study{i}").exists() == (i == 0)
        assert_walks_as_on_one_device(tmp_path / f"copy{i}.npz")
    assert_as_on_one_device(jc.load_study(tmp_path / "study0").select(), 203)


@pytest.mark.slow
def test_a_mean_centre_a_band_a_test_and_power_are_the_same_on_any_devices(start, tmp_path):
    expected = worker["inference"](None)
    finish(start(job="inference", devices=4, folder=tmp_path / "study", copy=tmp_path / "copy"))
    for process in start_two_hosts(start, tmp_path, job="inference"):
        finish(process)
    for copy in ("copy.npz", "copy0.npz", "copy1.npz"):
        with np.load(tmp_path / copy) as arrays:
            assert arrays["devices"] == 4
            for name, values in expected.items():
                np.testing.assert_allclose(arrays[name], values, 1e-5, 3e-7, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(("bootstrap", "size"), [("nested", 999), ("tabulated", 20_000)])
def test_a_killed_power_study_keeps_its_chunks(start, tmp_path, monkeypatch, bootstrap, size):
    settings = {"replicates": 300, "bootstrap": bootstrap, "bootstrap_replicates": size}
    process = start(job="power", folder=tmp_path, slow=True, **settings)
    while len(list(tmp_path.rglob("*.npz"))) < 3:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    process.kill()
    process.wait()
    saved = max(int(path.name.split("-")[1]) for path in tmp_path.rglob("*.npz"))
    assert saved < (300 if bootstrap == "nested" else size)

    starts, run_range = [], tasks.run_range
    monkeypatch.setattr(tasks, "run_range", lambda *x: starts.append(x[3]) or run_range(*x))
    resumed = worker["power"](tmp_path, **settings)
    assert starts[0] == saved
    np.testing.assert_array_equal(resumed, worker["power"](None, **settings))


@pytest.mark.parametrize(
    "signs", [["SIGKILL"], pytest.param(["SIGKILL"] * 12 + ["SIGINT"], marks=pytest.mark.slow)]
)
def test_a_study_killed_at_random_moments_resumes(start, tmp_path, signs):
    def saved():
        return len(list(tmp_path.glob("case-*/*.npz")))

    replicate = jax.tree_util.Partial(walk, np.float32(0.5))
    moments = random.Random(0)
    for sign in (signal.Signals[name] for name in signs):
        target = saved() + moments.randint(1, 10)
        process = start(replicates=[10**7], chunk_sizes=[3], folder=tmp_path, slow=True)
        while saved() < target:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        with pytest.raises(jc.StudyError, match="another process is writing"):
            jc.run_study(jax.random.key(5), replicate, 10, tmp_path)
        time.sleep(moments.uniform(0, 0.05))
        process.send_signal(sign)
        errors = process.communicate(timeout=300)[1]
        assert process.returncode == -sign
        assert ("Run the same command again to resume" in errors) == (sign == signal.SIGINT)

    total = len(jc.load_study(tmp_path).select()["end"]) + 50
    resumed = jc.run_study(jax.random.key(5), replicate, total, tmp_path)
    assert_as_on_one_device(resumed.select(), total)
    assert not list(tmp_path.rglob("*.partial"))
