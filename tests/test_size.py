"""Stated limits are refused at once, and below them memory follows the job."""

import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.cli.main import main
from jaxcop.core import memory_maps
from jaxcop.montecarlo.limits import planning_for

KEY = jax.random.key(0)
UV = (np.random.default_rng(0).random((40, 2)).argsort(0).argsort(0) + 1) / 41


def table(path, rows, columns):
    names = ",".join(f"c{j}" for j in range(columns))
    values = np.random.default_rng(0).normal(size=(rows, columns))
    np.savetxt(path, values, "%.4f", ",", header=names, comments="")
    return str(path)


def refusal(*arguments):
    """The message of a command that must stop before it imports JAX."""
    script = "import sys; from jaxcop.cli.main import main; status = main(sys.argv[1:]);"
    script += "sys.exit(9 if 'jax' in sys.modules else status)"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate --rows 1000000000000", "--rows must be at most 100,000,000"),
        ("simulate --rows 300000000", "--rows must be at most 100,000,000"),
        ("simulate --rows 1e7 --json", "give --out"),
        ("band --replicates 1000000000", "--replicates must be at most 10,000,000"),
        ("pairs --replicates 1e8", "--replicates must be at most 10,000,000"),
    ],
)
def test_a_command_refuses_a_count_before_it_starts(arguments, cause):
    assert cause in refusal(*arguments.split())


@pytest.mark.parametrize(
    ("command", "columns", "most"), [("simulate", 1001, "1,000"), ("pairs", 101, "100")]
)
def test_a_command_refuses_too_many_columns(tmp_path, command, columns, most):
    assert f"at most {most};" in refusal(command, table(tmp_path / "wide.csv", 20, columns))


@pytest.mark.parametrize(
    "text",
    [
        "sizes = " + "[" * 2000 + "]" * 2000,
        "sizes = " + "[" * 40 + "]" * 40,
        "sizes = " + "{a = " * 2000 + "1" + "}" * 2000,
        "sizes" + ".a" * 200_000 + " = 1",
        "[sizes" + ' . "a"' * 200_000 + "]",
    ],
    ids=["arrays", "fewer arrays", "tables", "dotted key", "dotted heading"],
)
def test_a_deep_specification_is_refused(tmp_path, text):
    (path := tmp_path / "study.toml").write_text(text)
    with pytest.raises(ValueError, match="nested more than 32 levels"):
        jc.run_specification(path)


@pytest.mark.parametrize("depth", [100, 200_000])
@pytest.mark.parametrize(
    ("load", "name"),
    [(jc.Vine.load, "jaxcop-vine"), (jc.KernelCopula.load, "jaxcop-kernel-copula")],
)
def test_a_deep_saved_file_is_refused(tmp_path, load, name, depth):
    header = json.dumps({"format": name, "format_version": 1})[:-1]
    (path := tmp_path / "saved.json").write_text(f'{header}, "n": {"[" * depth}{"]" * depth}}}')
    with pytest.raises(ValueError, match="nested more than 32 levels"):
        load(path)


@pytest.mark.parametrize(
    "call",
    [
        lambda: jc.bootstrap_band(KEY, UV, replicates=10**9),
        lambda: jc.gof_test(KEY, UV, "frank", replicates=10**9),
        lambda: jc.independence_test(KEY, UV, replicates=10**9),
        lambda: jc.change_point_test(KEY, UV, replicates=10**9),
        lambda: jc.rank_interval(KEY, UV, jax.numpy.multiply, replicates=10**9),
        lambda: jc.Frank(2.0).sample(KEY, 10**12),
        lambda: jc.Gaussian(0.1, dim=100_000),
        lambda: jc.Clayton(1.0, dim=100_000),
        lambda: jc.kendall_tau(np.random.default_rng(0).random((200, 1001))),
        lambda: jc.fit_vine(np.random.default_rng(0).random((200, 1001))),
    ],
)
def test_a_function_refuses_what_is_past_a_limit(call):
    with pytest.raises(ValueError, match="must be at most"):
        call()


def test_a_vine_that_cannot_fit_is_refused():
    uv = jc.pseudo_obs(np.random.default_rng(0).random((200, 300)))
    with planning_for("cpu", 1e9), pytest.raises(MemoryError, match=r"44,850 edges.*truncate"):
        jc.fit_vine(uv)


@pytest.mark.slow
def test_simulated_rows_are_written_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcop.cli.simulate._VALUES_AT_ONCE", 2**13)
    source, peaks = table(tmp_path / "data.csv", 300, 2), []
    for rows in (5000, 20_000, 200_001):
        out = tmp_path / f"{rows}.csv"
        tracemalloc.start()
        main(["simulate", source, "--copula", "frank", "--rows", str(rows), "--out", str(out)])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    values = np.loadtxt(out, delimiter=",", skiprows=1)
    assert len(values) == 200_001 and len(np.unique(values, axis=0)) > 199_000
    assert peaks[2] < peaks[1] + values.nbytes / 2


@pytest.mark.slow
def test_a_vine_with_a_bar_is_the_same_vine(capsys):
    uv = jc.pseudo_obs(jc.Clayton(2.0, dim=5).sample(KEY, 200))
    plain, shown = jc.fit_vine(uv), jc.fit_vine(uv, progress=True)
    assert "edges" in capsys.readouterr().err
    assert [edge.columns for edge in shown.edges] == [edge.columns for edge in plain.edges]
    np.testing.assert_allclose(shown.logpdf(uv), plain.logpdf(uv), atol=5e-3)


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux has this limit")
def test_a_long_process_keeps_room_for_its_programs(monkeypatch):
    def maps():
        return Path("/proc/self/maps").read_bytes().count(b"\n")

    def tau(n):
        uv = np.random.default_rng(n).random((n, 2))
        assert abs(jc.kendall_tau(uv)) < 0.05
        return maps()

    jax.clear_caches()
    start = tau(8200)
    each = tau(8201) - start
    limit = start + 6 * each
    monkeypatch.setattr(memory_maps, "most_maps", lambda: limit / 0.7)
    assert each > 0 and max(map(tau, range(8202, 8232))) <= limit + 5 * each
