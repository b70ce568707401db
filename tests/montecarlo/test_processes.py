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

WORKER = Path(__file__).parent / "worker.py"
walk = runpy.run_path(str(WORKER))["walk"]


@pytest.fixture
def start():
    started = []

    def start(devices=1, **settings):
        environment = os.environ | {
            "JAX_PLATFORMS": "cpu",
            "JAX_NUM_CPU_DEVICES": str(devices),
            "PYTHONPATH": str(Path(jc.__file__).parents[1]),
        }
        command = [sys.executable, WORKER, json.dumps(settings, default=str)]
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


def test_four_devices_give_the_same_replicates(start, tmp_path):
    settings = {"replicates": [1, 38, 203], "chunk_sizes": [None, None, 3]}
    finish(start(devices=4, folder=tmp_path / "study", copy=tmp_path / "copy", **settings))
    with np.load(tmp_path / "copy.npz") as copy:
        assert copy["devices"] == 4
        assert_as_on_one_device(copy, 203)
        np.testing.assert_array_equal(copy["direct"], copy["end"][:3])


def test_two_processes_give_the_same_replicates_and_one_writes(start, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = {"replicates": [38, 203], "chunk_sizes": [3, 3], "port": port, "devices": 2}
    processes = [
        start(process=i, folder=tmp_path / f"study{i}", copy=tmp_path / f"copy{i}", **settings)
        for i in range(2)
    ]
    for i, (output, errors) in enumerate(map(finish, processes)):
        assert "holds a different study" in output
        assert ("203/203" in errors) == (tmp_path / f"study{i}").exists() == (i == 0)
        with np.load(tmp_path / f"copy{i}.npz") as copy:
            assert copy["devices"] == 4
            assert_as_on_one_device(copy, 203)
            np.testing.assert_array_equal(copy["direct"], copy["end"][:3])
    assert_as_on_one_device(jc.load_study(tmp_path / "study0").select(), 203)


@pytest.mark.parametrize("kills", [2, pytest.param(12, marks=pytest.mark.slow)])
def test_a_study_killed_at_random_moments_resumes(start, tmp_path, kills):
    def saved():
        return len(list(tmp_path.glob("case-*/*.npz")))

    replicate = jax.tree_util.Partial(walk, np.float32(0.5))
    moments = random.Random(0)
    for sign in [signal.SIGKILL] * kills + [signal.SIGINT]:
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
    assert "Run the same command again to resume" in errors

    total = len(jc.load_study(tmp_path).select()["end"]) + 50
    resumed = jc.run_study(jax.random.key(5), replicate, total, tmp_path)
    assert_as_on_one_device(resumed.select(), total)
    assert not list(tmp_path.rglob("*.partial"))
