"""Both commands, with small jobs and the CPU in the place of a GPU."""

import csv
import multiprocessing
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcop as jc
from experiments import common
from experiments.gpu import check, measuring, verify
from experiments.gpu.dispatch import compile_for
from experiments.gpu.jobs import JOBS, Budget, Job, Tolerance

TOLERANCE = Tolerance(1e-4, 1e-2)


@pytest.fixture
def only_job(monkeypatch):
    def install(run, budget=None):
        for name in list(JOBS):
            monkeypatch.delitem(JOBS, name)
        monkeypatch.setitem(JOBS, "small", Job(run, 0, budget, TOLERANCE, simulates=False))

    return install


def for_cpu(count, function, arguments):
    return compile_for(jax.devices()[:count], 1e9, function, arguments)


def looping(key, uv):
    start = jax.random.key_data(key).astype(jnp.float32)
    return jax.lax.fori_loop(0, 50, lambda _, x: jnp.sin(x), start)


@pytest.mark.parametrize(
    ("run", "budget", "status"),
    [
        (looping, Budget(500, 1), "ok"),
        (looping, Budget(49, 1), "too many launches"),
        (looping, Budget(500, 1e-9), "too many GB"),
        (lambda key, uv: uv @ uv, Budget(500, 1), "does not compile"),
    ],
)
@pytest.mark.slow
def test_check_fails_past_a_budget_or_on_an_error(only_job, tmp_path, run, budget, status):
    only_job(run, budget)
    try:
        check.main(["--only", "jobs", "--out", str(tmp_path)], for_cpu)
        message = "small on 1: ok"
    except SystemExit as stop:
        message = stop.code
    assert message == f"small on 1: {status}"
    (row,) = csv.DictReader((tmp_path / "gpu_jobs.csv").read_text().splitlines())
    assert row["status"] == status


def test_check_compiles_a_lowering_case_and_refuses_an_unknown_name(tmp_path, capsys):
    check.main(["--only", "simulate", "--out", str(tmp_path)], for_cpu)
    assert "\nsimulate,1," in (tmp_path / "gpu_functions.csv").read_text()
    with pytest.raises(SystemExit):
        check.main(["--only", "sweep_7"], for_cpu)
    assert "no job or lowering case is called sweep_7" in capsys.readouterr().err


def sharded_program_is_the_job():
    from experiments.gpu.counting import count
    from jaxcop.montecarlo.runner import average

    def replicate(key):
        x = jax.random.normal(key, (32, 32))
        return (x @ x)[0]

    def job(key):
        return [run(key, replicate, 47, chunk_size=4) for run in (jc.simulate, average)]

    key = jax.random.key(0)
    one, four = (for_cpu(devices, job, [key]) for devices in (1, 4))
    for found, expected in zip(four(key), one(key), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5)
    alone, shared = count(one.as_text()), count(four.as_text())
    assert shared.flops == pytest.approx(alone.flops / 4, rel=0.02)
    assert "all-gather" in four.as_text() and shared.assumed == 0


def test_several_devices_each_do_their_share():
    script = f"import runpy; runpy.run_path({__file__!r})['sharded_program_is_the_job']()"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    command = [sys.executable, "-c", script]
    subprocess.run(command, check=True, env=environment, cwd=common.HERE.parent)


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (np.full(9, 5e-5), "ok"),
        (np.eye(9)[0] * 5e-3, "ok"),
        (np.full(9, 2e-4), "differs"),
        (np.eye(9)[0] * 2e-2, "differs"),
        (np.r_[np.zeros(8), np.nan], "differs"),
    ],
)
def test_a_comparison_finds_a_shift_an_outlier_and_a_nan(change, status):
    values, others = np.linspace(0, 1, 9), np.zeros(100)
    assert (
        measuring.compare((others, values), (others, values + change), TOLERANCE)["status"]
        == status
    )


def test_verify_says_when_there_is_no_gpu(tmp_path):
    with pytest.raises(SystemExit, match="found no GPU"):
        verify.main(["--out", str(tmp_path)])


@pytest.fixture
def rehearsal(tmp_path, monkeypatch):
    """Runs what is left in this process, and returns each row's status."""
    monkeypatch.setattr(verify, "LIMITS", ())
    options = verify.parse(["--rehearse", "--out", str(tmp_path)])
    table = verify.Table(options)

    def run():
        verify.work(options, verify.steps_left(table, None))
        return {" ".join(step): row["status"] for step, row in table.rows().items()}

    return run, table


def test_a_rehearsal_finds_a_fault_on_the_accelerators_branch_and_times_nothing(
    only_job, rehearsal
):
    @jax.jit
    def faulty(key, uv):
        return jax.lax.platform_dependent(cpu=lambda: 0.5, default=lambda: 0.6)

    only_job(faulty)
    run, table = rehearsal
    assert run() == {"small check": "differs"}
    with pytest.raises(SystemExit, match=r"went wrong: small \(differs\)"):
        verify.conclude(table, None)
    assert faulty(jax.random.key(0), jnp.zeros((0, 2))) == 0.5


def test_verify_goes_on_where_it_stopped_and_tries_new_jobs_first(only_job, rehearsal, monkeypatch):
    started, interruptions = [], [KeyboardInterrupt]

    def job(name):
        def run(key, uv):
            started.append(name)
            if name == "long" and interruptions:
                raise interruptions.pop()
            return jnp.ones(3)

        return Job(run, 0, None, TOLERANCE)

    only_job(job("small").run)
    for name in ("long", "last", "square"):
        monkeypatch.setitem(JOBS, name, job(name))
    run, table = rehearsal
    with pytest.raises(KeyboardInterrupt):
        run()
    assert list(dict.fromkeys(started)) == ["square", "small", "long"]
    assert table.status(("small", "time")) == "ok" and table.status(("long", "check")) != "ok"
    started.clear()
    assert list(run().values()) == ["ok"] * 8
    assert list(dict.fromkeys(started)) == ["last", "long"]
    verify.conclude(table, None)


def test_verify_stops_in_time_in_the_middle_of_a_job(tmp_path):
    arguments = ["--rehearse", "--minutes", "0.08", "--out", str(tmp_path), "--only", "square_1e6"]
    with pytest.raises(SystemExit, match="nothing finished in time"):
        verify.main(arguments)
    assert not multiprocessing.active_children()
