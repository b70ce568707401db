"""`jaxcop sup` with other targets, a user's functions, a growing sample and the limit."""

import json

import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.cli.main import main
from tests.supremum import own

KEY, COPULA = jax.random.key(0), jc.Frank(5.0)
slow = pytest.mark.slow


@pytest.fixture
def sup(tmp_path, capsys):
    def run(flags, status=0):
        shared = ["sup", "--parameter", "5", "--no-cache", "--out", str(tmp_path / "out")]
        assert main([*shared, *flags.split()]) == status
        if status:
            return capsys.readouterr().err
        assert (tmp_path / "out" / "sup.png").exists()
        summary = json.loads((tmp_path / "out" / "sup.json").read_text())
        with np.load(tmp_path / "out" / "sup.npz") as arrays:
            return summary, dict(arrays)

    return run


@slow
def test_a_density_is_scaled_by_its_own_rate(sup):
    flags = "--target pdf --method mirror --bandwidths 0.1 0.2 --grid 5 --locate"
    summary, arrays = sup(f"-n 100 --replicates 8 {flags}")
    options = {"target": "pdf", "method": "mirror"}
    at = jc.Grid(*[np.linspace(0.1, 0.9, 5)] * 2)
    found = jc.sup_deviation(
        KEY, COPULA, 100, [0.1, 0.2], at=at, replicates=8, locate=True, **options
    )
    scaled = jc.sup_rate(100, [0.1, 0.2], **options) * found.value.mean(axis=0)
    np.testing.assert_allclose([row["mean"] for row in summary["by_bandwidth"]], scaled, rtol=1e-5)
    np.testing.assert_allclose(arrays["points"], found.point)


@slow
def test_functions_come_from_a_file(sup):
    flags = f"--functions {own.__file__} --method ramp --local tilt --scale tilt --rule adaptive"
    _, arrays = sup(f"-n 100 --replicates 8 --grid 5 {flags}")
    options = {"method": own.ramp, "scale": own.tilt, "at": jc.grid(5), "replicates": 8}
    expected = jc.sup_deviation(KEY, COPULA, 100, jc.Local("adaptive", own.tilt), **options)
    np.testing.assert_allclose(arrays["deviations"], expected, rtol=1e-4)
    assert "jaxcop.Estimator(f)" in sup(f"--functions {own.__file__} --method jackknife", 1)


@slow
def test_a_path_and_the_limit(sup):
    summary, arrays = sup("--sizes 1e6 1e15 --replicates 40")
    np.testing.assert_allclose(
        arrays["deviations"], jc.sup_path(KEY, COPULA, [1e6, 1e15], replicates=40)
    )
    assert summary["by_size"][1]["running_maximum"] > summary["by_size"][0]["mean"]
    expected = jc.limit_supremum(KEY, COPULA, replicates=40)
    np.testing.assert_allclose(sup("--limit --replicates 40")[1]["suprema"], expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--scale mine", "--functions FILE.py"),
        ("--method miror", "Did you mean 'mirror'"),
        ("--limit --target pdf", "--limit cannot take --target"),
        ("--sizes 100 1000 --scale sd", "--sizes cannot take --scale"),
        ("--region 0.9 0.1", "low < high"),
        ("--bandwidths-v 0.1", "goes with bandwidths"),
        ("--functions nowhere.py", "nowhere.py"),
    ],
)
def test_a_mistake_is_named(sup, flags, message):
    assert message in sup(flags, 1)
