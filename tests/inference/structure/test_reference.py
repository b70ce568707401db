"""The tests of structure against R's copula and npcp."""

from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.inference.structure.change_point import observe_change
from jaxcop.inference.structure.extreme_value import observe_stability
from jaxcop.inference.structure.symmetry import observe_symmetry
from jaxcop.resampling.serial import moving_average
from jaxcop.samples.boundary.checked import checked_sample

KEY = jax.random.key(0)
GRID = jc.Grid(*[np.linspace(0.05, 0.95, 20)] * 2)


@pytest.fixture(scope="module")
def known(reference):
    return reference("structure_tests")


@pytest.fixture(scope="module")
def samples(known, raw_sample):
    path = Path(__file__).parents[2] / "reference" / "series.csv"
    series = np.loadtxt(path, delimiter=",", skiprows=1)
    raw = {"continuous": raw_sample, "tied": known["tied"]["data"], "series": series}
    return {name: jc.pseudo_obs(x) for name, x in raw.items()}


def assert_matches(test, expected, their_replicates=10_000):
    statistic = expected.get("statistic_exact_ranks", expected["statistic"])
    assert test.statistic == pytest.approx(statistic, rel=2e-5)
    p, ours = (
        expected.get("p_value_exact_ranks_same_draws", expected["p_value"]),
        len(test.null_distribution),
    )
    error = (p * (1 - p) * (1 / ours + 1 / their_replicates)) ** 0.5
    assert abs(test.pvalue - p) <= 3 * error + 1 / ours


CALLS = [
    ("continuous", "exchTest", jc.exchangeability_test, {"bootstrap": "multiplier"}),
    (
        "continuous",
        "exchTest_grid",
        jc.exchangeability_test,
        {"bootstrap": "multiplier", "at": GRID},
    ),
    ("continuous", "radSymTest", jc.radial_symmetry_test, {"bootstrap": "flip"}),
    ("continuous", "radSymTest", jc.radial_symmetry_test, {}),
    ("continuous", "evTestC", jc.extreme_value_test, {"bootstrap": "multiplier"}),
    ("tied", "exchTest", jc.exchangeability_test, {"bootstrap": "flip"}),
    ("tied", "exchTest_grid", jc.exchangeability_test, {"bootstrap": "flip", "at": GRID}),
    ("tied", "radSymTest", jc.radial_symmetry_test, {"bootstrap": "flip"}),
]


@pytest.mark.parametrize("replicates", [400, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("data", "name", "test", "options"), CALLS)
def test_statistic_and_pvalue(known, samples, data, name, test, options, replicates):
    assert_matches(test(KEY, samples[data], replicates=replicates, **options), known[data][name])


def test_replicates_from_the_same_multipliers(known, samples):
    expected, sample = (
        known["multiplier_replicates"],
        checked_sample(samples["continuous"], pad=False),
    )
    noise = np.float32(expected["multipliers"])
    noise -= noise.mean(axis=1, keepdims=True)
    found = {
        "exchTest": observe_symmetry(sample, None, False, "multiplier", 1024)[0],
        "evTestC_numpy": observe_stability(sample, "multiplier", 1024),
    }
    for name, observed in found.items():
        replicates = jax.jit(type(observed.replicate).__call__)(observed.replicate, noise)
        np.testing.assert_allclose(replicates, expected[name], rtol=1e-4)


def test_kendalls_moments(known, samples):
    test = jc.extreme_value_test(KEY, samples["continuous"], method="kendall")
    expected = known["continuous"]["evTestK"]["jackknife"]
    assert test.statistic == pytest.approx(expected["statistic"], rel=1e-4)
    assert test.pvalue == pytest.approx(expected["p_value"], rel=1e-3)


def test_the_path_of_a_change(known, samples):
    test = jc.change_point_test(KEY, samples["series"], serial=True)
    np.testing.assert_allclose(test.path, known["series"]["cvm_path"], rtol=1e-5)
    np.testing.assert_array_equal(test.cuts, np.arange(1, 200))
    assert test.location == known["series"]["argmax_k"] and test.block_length == 17
    assert_matches(test, known["series"]["cpCopula"][0])


@pytest.mark.slow
@pytest.mark.parametrize("index", range(4))
def test_pvalues_of_a_change(known, samples, index):
    expected = known["series"]["cpCopula"][index]
    options = {"bootstrap": expected["method"], "serial": expected["b"] > 1, "replicates": 10_000}
    assert_matches(jc.change_point_test(KEY, samples["series"], **options), expected, expected["N"])


@pytest.mark.parametrize("bootstrap", ["nonseq", pytest.param("seq", marks=pytest.mark.slow)])
def test_replicates_of_a_change(known, samples, reference, bootstrap):
    sample, numbers = (
        checked_sample(samples["series"], pad=False),
        np.arange(1, 201, dtype=np.int32),
    )
    replicate = observe_change(sample, numbers, False, bootstrap, 1024).replicate
    found = jax.jit(lambda f, z: f(jax.vmap(lambda x: moving_average(x, 17, 200))(z)))(
        replicate, np.float32(reference("series")["init_seq"])
    )
    np.testing.assert_allclose(found, known["series"][f"{bootstrap}_parzen"], rtol=1e-4)
