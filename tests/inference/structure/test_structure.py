"""The tests of structure under ties, weights, thinning and transformations."""

from functools import partial

import jax
import numpy as np
import pytest
import scipy.stats

import jaxcop as jc
from experiments import structure_tests as experiment
from experiments.benchmark.structure_jobs import numpy_change_point
from jaxcop import plot
from jaxcop.inference.structure.change_point import observe_change
from jaxcop.inference.structure.contrasts import Perturbations
from jaxcop.inference.structure.cusum import cusum
from jaxcop.inference.structure.process import RankedRows
from jaxcop.samples.boundary.checked import checked_sample
from tests.calls.calls import data

KEY = jax.random.key(0)
TESTS = experiment.TESTS
N = 83
slow = partial(pytest.param, marks=pytest.mark.slow)
ONE_QUICK = ["radial_symmetry", *map(slow, ["exchangeability", "extreme_value", "change_point"])]


def run(name, uv, **options):
    return TESTS[name](KEY, uv, **{"replicates": 12} | options)


def assert_same(found, expected, fields=("statistic", "null_distribution")):
    for field in fields:
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), rtol=2e-3)


def ranks_of(uv):
    return np.asarray(uv).argsort(axis=0).argsort(axis=0) + 1


def test_the_path_and_its_replicates_against_direct_sums():
    uv, noise = data(N)[0], np.random.default_rng(0).standard_normal((3, N), np.float32)
    found = observe_change(checked_sample(uv, pad=False), np.arange(N), False, "nonseq", 1024)
    path, replicates = numpy_change_point(np.asarray(uv), noise)
    np.testing.assert_allclose(found.path, path, rtol=1e-4)
    np.testing.assert_allclose(jax.jit(lambda f: f(noise))(found.replicate), replicates, rtol=1e-4)


def test_spaced_cuts_are_some_of_every_cut(monkeypatch):
    monkeypatch.setattr("jaxcop.inference.structure.contrasts._TABLE_ENTRIES", 1)  # two blocks
    noise = np.random.default_rng(0).standard_normal((3, N), np.float32)

    @jax.jit
    def paths(sample):
        rows = RankedRows.of(sample)
        return [cusum(rows, rows.upper, rows.weights, step).paths(noise) for step in (1, 5)]

    every, spaced = paths(checked_sample(*data(N, "tied weighted"), pad=False))
    np.testing.assert_allclose(spaced, every[4::5], rtol=1e-3)


def test_inside_blocks_an_influence_mixes_those_at_the_corners():
    sample, pilot = checked_sample(data(N, "tied")[0], pad=False), jc.Clayton(2.0)
    rows = jax.jit(RankedRows.of)(sample, pilot)
    ends = [np.unique(x) for x in rows.edges]
    u, v = ends[0][np.diff(ends[0]).argmax() :][:2], np.float32([0, ends[1][0]])
    at = np.float32([[0.75 * u[0] + 0.25 * u[1], 0.5 * v[1]], *([x, y] for x in u for y in v)])
    inside = np.clip(at / N, 1e-6, 1)
    slopes = np.stack([pilot.conditional(inside, given=j) for j in (0, 1)], axis=-1)

    @jax.jit
    def table(rows):
        influences = rows.influences(at[None], slopes[None], np.ones((1, 5), np.float32))
        return Perturbations(rows.lower, rows.upper, influences).table()

    found = np.asarray(table(rows))
    assert np.abs(found[0]).max() > 0.05
    np.testing.assert_allclose(found[0], [0.375, 0.375, 0.125, 0.125] @ found[1:], atol=1e-5)
    np.testing.assert_allclose(found.sum(axis=1), 0, atol=1e-4)


def test_thinned_points_are_spread_evenly_and_every_row_counts():
    uv = data(N)[0]
    ranks = ranks_of(uv)
    at = ranks[ranks[:, 0].argsort()][((np.arange(20) + 0.5) * N / 20).astype(int)]
    here, there = ((ranks[:, None] <= x).all(axis=2).mean(axis=0) for x in (at, at[:, ::-1]))
    test = run("exchangeability", uv, resolution=20)
    assert test.statistic == pytest.approx(N * np.mean((here - there) ** 2), rel=1e-4)


def test_weights_against_direct_sums():
    uv, weights = data(N, "weighted")
    w, x = weights / weights.mean(), np.asarray(uv)
    upper = np.einsum("j,ijk->ik", w, x[None] <= x[:, None])

    def copula(at):
        return w @ np.clip((at - upper[:, None]) / w[:, None, None] + 1, 0, 1).prod(axis=2) / N

    expected = w @ (copula(upper.round()) - copula(upper.round()[:, ::-1])) ** 2
    assert run("exchangeability", uv, weights=7 * weights).statistic == pytest.approx(
        expected, 1e-3
    )


def test_a_change_is_placed_among_all_rows_when_some_have_no_weight():
    uv, kept = data(N)[0], np.arange(N) % 4 > 0
    found, expected = (
        run("change_point", uv, weights=kept),
        run("change_point", np.asarray(uv)[kept]),
    )
    assert_same(found, expected)
    assert kept[: int(found.location)].sum() == expected.location != found.location


@pytest.mark.parametrize("name", ONE_QUICK)
def test_the_order_of_tied_rows_is_irrelevant(name):
    uv = np.asarray(data(N, "tied")[0])
    found = run(name, uv[::-1])
    assert found.statistic > 0
    assert_same(found, run(name, uv), ["statistic"])


def test_unlike_ties_are_no_asymmetry_and_hide_none():
    """Average ranks would give a statistic that grows with n, and a p-value that is no guide."""
    x = np.asarray(jc.Clayton(3.0).sample(KEY, 400))
    skewed = np.asarray(jc.Rotated(jc.Clayton(3.0), 90).sample(KEY, 400))
    null, other = (jc.pseudo_obs(np.maximum(rows, [0, 0.3])) for rows in (x, skewed))
    assert run("exchangeability", null).statistic < 2 * run("exchangeability", x).statistic
    assert run("exchangeability", other, replicates=199).pvalue == pytest.approx(1 / 200)


def test_two_binary_columns_leave_nothing_to_test():
    test = run("exchangeability", jc.pseudo_obs(np.asarray(data(N)[0]) > [0.3, 0.6]))
    assert (test.statistic, test.pvalue, test.unidentified) == (0, 1, 1)
    assert "nothing was tested" in repr(test)


def test_kendalls_jackknife_and_bias_under_ties(reference):
    known = reference("structure_tests")["tied"]
    uv, expected = jc.pseudo_obs(known["data"]), known["evTestK"]["jackknife"]
    fit, ordered = jc.fit_parametric(uv, "gumbel"), np.sort(uv, axis=0)
    draws = np.asarray(fit.sample(jax.random.key(1), 80 * 1000)).reshape(1000, 80, 2)
    x = np.take_along_axis(ordered[None], draws.argsort(axis=1).argsort(axis=1), axis=1)
    c = (x[:, :, None] <= x[:, None]).all(axis=3).sum(axis=1) - 1
    null = (
        np.mean(8 * c / 79 - 9 * c * (c - 1) / (79 * 78) - 1, axis=1)
        * (80 / expected["variance"]) ** 0.5
    )
    test = run("extreme_value", uv, method="kendall", replicates=1000)
    error = null.std() * (2 / 1000) ** 0.5
    assert test.statistic == pytest.approx(expected["statistic"] - null.mean(), abs=3 * error)


def test_clustered_volatility_lengthens_the_blocks_of_a_change():
    rng, scale = np.random.default_rng(0), np.repeat([1, 5, 1, 5], 50)[:, None]
    calm, clustered = (jc.pseudo_obs(x * rng.normal(size=(200, 2))) for x in (1, scale))
    lengths = [run("change_point", uv, serial=True).block_length for uv in (calm, clustered)]
    assert lengths[0] < 10 and 50 <= lengths[1] <= 90


def test_results_print_and_plot():
    test = run("change_point", data(N)[0], serial=3)
    assert f"after row {test.location}" in repr(test) and "block length 3" in repr(test)
    assert plot.null_distribution(test).lines[0].get_xdata()[0] == float(test.statistic)


@pytest.mark.parametrize(
    ("name", "options", "text"),
    [
        ("exchangeability", {"uv": np.linspace(0.1, 0.9, 18).reshape(9, 2)}, "at least 10 rows"),
        ("exchangeability", {"bootstrap": "flip", "serial": 3}, "independent rows"),
        ("exchangeability", {"at": [[0.5, 1.5]]}, r"in \[0, 1\]"),
        ("radial_symmetry", {"bootstrap": "flip", "weights": 2 + np.arange(N) % 2}, "cannot use"),
        ("radial_symmetry", {"resolution": 3}, "resolution must be at least"),
        ("radial_symmetry", {"replicates": 0}, "replicates must be at least"),
        ("extreme_value", {"bootstrap": "flip"}, "must be one of"),
        ("extreme_value", {"method": "kendall", "weights": 2 + np.arange(N) % 2}, "cannot use"),
        ("change_point", {"bootstrap": "seq", "resolution": 50}, "raise the resolution"),
        ("change_point", {"bootstrap": "seq", "weights": 2 + np.arange(N) % 2}, "cannot use"),
        ("change_point", {"serial": 60}, "at most 41"),
    ],
)
def test_refusals(name, options, text):
    with pytest.raises(ValueError, match=text):
        run(name, **{"uv": data(N)[0]} | options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("change_point", {}),
        *(slow(name, {"serial": True}) for name in TESTS),
        slow("exchangeability", {"bootstrap": "flip"}),
        slow("extreme_value", {"method": "kendall"}),
        slow("change_point", {"bootstrap": "seq"}),
    ],
)
def test_each_sample_of_a_batch_gets_its_own_result(name, options):
    batch = np.stack([data(N)[0], data(N, "tied")[0], data(N)[0]])
    batch[2, 5, 0] = np.nan
    found = jax.jit(jax.vmap(partial(run, name, **options)))(batch)
    for index in (0, 1):
        assert_same(jax.tree.map(lambda x: x[index], found), run(name, batch[index], **options))  # noqa: B023
    assert np.isnan(found.pvalue[2]) and "<array (3,)>" in repr(found)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["untied", "tied"])
@pytest.mark.parametrize("name", TESTS)
def test_traced_weights_of_zero_drop_rows(name, kind):
    uv, kept = data(N, kind)[0], np.arange(N) < 70
    options = {"linear": True} if name == "change_point" else {}
    found = jax.jit(lambda w: run(name, uv, weights=w, **options))(kept.astype(float))
    assert_same(found, run(name, jc.pseudo_obs(np.asarray(uv)[kept]), **options))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["untied", "tied weighted"])
@pytest.mark.parametrize("name", TESTS)
def test_float32_holds_on_many_rows(name, kind):
    uv, weights = data(100_000, kind)
    single = run(name, uv, weights=weights, replicates=2)
    with jax.enable_x64(True):
        double = run(name, np.asarray(uv, float), weights=weights, replicates=2)
        assert double.statistic.dtype == double.null_distribution.dtype == np.float64
        assert float(single.statistic) == pytest.approx(float(double.statistic), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("ties", ["none", "unlike", "zeros"])
@pytest.mark.parametrize("name", TESTS)
def test_the_level(name, ties):
    """At strong dependence, where the published multipliers fail."""
    copula = list(experiment.nulls()[name].values())[2]
    design = experiment.Design("level", name, "", experiment.rows_of(copula), 1000, ties)
    count = experiment.rejections(jax.random.key(7), design)
    for bound, side in ((0.03, "less"), (0.07, "greater")):
        assert scipy.stats.binomtest(count, 1000, bound, side).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
def test_the_level_with_weights_and_thinning(name):
    """Rows are drawn with a bias towards large u, which the weights undo."""
    copula = jc.Gumbel(1.6) if name == "extreme_value" else jc.Gaussian(0.5)

    def pvalue(key):
        sample_key, test_key = jax.random.split(key)
        z = jax.random.uniform(sample_key, (400, 2), minval=1e-6)
        u = jax.numpy.sqrt(0.25 + 2 * z[:, 0]) - 0.5  # Its density is u + 1/2.
        x, w = z.at[:, 0].set(u), 1 / (u + 0.5)
        uv = jc.pseudo_obs(x.at[:, 1].set(copula.conditional_inverse(x)), weights=w)
        return TESTS[name](test_key, uv, weights=w, resolution=100, replicates=99).pvalue

    count = int(np.sum(jc.simulate(KEY, pvalue, 1000, chunk_size=1) < 0.055))
    assert scipy.stats.binomtest(count, 1000, 0.05).pvalue > 0.001
