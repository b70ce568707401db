"""experiments/interval_coverage.py has the whole design."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from experiments.density_shapes import held_out
from experiments.shapes import waves
from jaxcop.density.local.moments import Moments, log_variance_factor

N = 500
POINTS = np.array([[0.1, 0.1], [0.5, 0.5], [0.2, 0.7], [0.001, 0.999]])
slow = pytest.mark.slow


def clayton(theta, *shape):
    rng = np.random.default_rng(0)
    return -rng.exponential(size=(*shape, 2)) / rng.gamma(1 / theta, size=(*shape, 1))


def clayton_density(theta, u, v):
    return (1 + theta) * (u * v) ** (-1 - theta) * (u**-theta + v**-theta - 1) ** (-2 - 1 / theta)


def intervals(samples, at, *arguments, **options):
    results = [jc.pdf_interval(jc.pseudo_obs(x), at, *arguments, **options) for x in samples]
    return jax.tree.map(lambda *leaves: np.array(leaves), *results)


def covers(result, truth, level):
    hits = np.sum((result.lower <= truth) & (truth <= result.upper), axis=0).min()
    return stats.binomtest(int(hits), len(result.lower), level, alternative="less").pvalue > 1e-3


@pytest.mark.parametrize("theta", [2.0, pytest.param(8.0, marks=slow)])
@pytest.mark.heavy
def test_the_default_covers_in_claytons_corner(theta):
    result = intervals(clayton(theta, 200, N), POINTS)
    assert covers(result, clayton_density(theta, *POINTS.T), 0.95)
    lengths = (result.upper - result.lower).mean(axis=0)
    assert (lengths[:2] < 1.8 * 2 * (1.96 + 0.9) * result.estimate.std(axis=0)[:2]).all()
    assert (lengths[:2] < 1.5 * clayton_density(theta, *POINTS[:2].T)).all()
    assert (result.reliable.mean(axis=0)[:2] > 0.9).all()
    assert not result.reliable[:, 3].any()


def test_a_kernel_wider_than_the_default_is_flagged():
    uv = jc.pseudo_obs(clayton(2.0, N))
    default = jc.pdf_bandwidth(uv, rule="lepski")
    assert jc.pdf_interval(uv, POINTS, default).reliable[:2].all()
    assert not jc.pdf_interval(uv, POINTS, 1.2 * default).reliable.any()


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_variance_is_the_sandwich_of_the_local_likelihood(degree):
    mean, spread = np.array([0.5, -0.3]), np.array([[0.8, 0.2], [0.2, 0.15]])
    x, y = np.reshape(np.meshgrid(*[np.linspace(-7, 7, 201)] * 2), (2, -1))
    terms = np.array([x**0, x, y, x * x, x * y, y * y])[: (1, 3, 6)[degree]]
    data = stats.multivariate_normal(mean, spread).pdf(np.c_[x, y])
    fitted = data if degree == 2 else stats.multivariate_normal(mean).pdf(np.c_[x, y])
    influence = np.linalg.solve(terms * fitted @ terms.T / fitted.sum(), terms)[0]
    expected = np.average(np.exp(-(x**2 + y**2) / 2) * influence**2, weights=data)
    moments = Moments(*np.float32([0, *mean, *spread[np.triu_indices(2)]]))
    factor = jax.jit(log_variance_factor, static_argnums=1)(moments, degree)
    assert np.exp(factor) == pytest.approx(expected, rel=1e-4)


@slow
def test_the_level_is_met_and_not_only_exceeded_where_there_is_no_bias():
    replicates, at = 400, np.array([[0.5, 0.5], [0.2, 0.3]])
    samples = stats.norm.cdf(np.random.default_rng(0).normal(size=(replicates, 20_000, 2)))
    result = jax.lax.map(lambda uv: jc.pdf_interval(uv, at, 0.15, level=0.8), jnp.asarray(samples))
    for covered in np.sum((result.lower < 1) & (result.upper > 1), axis=0):
        assert stats.binomtest(int(covered), replicates, 0.8).pvalue > 1e-3


@slow
@pytest.mark.parametrize("method", ["probit", "probit_amended", "log_linear", "log_quadratic"])
def test_each_method_covers_the_middle_of_the_square(method):
    axis = np.linspace(0.1, 0.9, 5)
    result = intervals(clayton(2.0, 200, N), jc.Grid(axis, axis), method=method)
    assert covers(result, clayton_density(2.0, axis[:, None], axis[None]), 0.92)
    assert np.median(result.upper - result.lower) < 2


@pytest.mark.parametrize(
    ("name", "n"),
    [
        pytest.param("waves 3 x 1", N, marks=pytest.mark.heavy),
        pytest.param("four clusters", N, marks=pytest.mark.heavy),
        pytest.param("waves 3 x 1", 3000, marks=slow),
        pytest.param("four clusters", 3000, marks=slow),
    ],
)
def test_waves_and_clusters_are_covered_or_flagged_at_every_point(name, n):
    shape, axis, count = held_out()[name], np.linspace(0.1, 0.9, 9), 100
    samples = shape.draw(np.random.default_rng(1), count * n).reshape(count, n, 2)
    result, truth = intervals(samples, jc.Grid(axis, axis)), shape.density(axis, axis)
    misses = (result.reliable & ((truth < result.lower) | (result.upper < truth))).sum(axis=0)
    assert misses.max() <= stats.binom.isf(1e-3 / truth.size, count, 0.05)
    assert result.reliable.mean() > 0.1


@slow
@pytest.mark.parametrize("rule", ["undersmoothed", "lepski"])
def test_the_rule_narrows_for_fine_detail(rule):
    samples = [waves(height, 2, 2).draw(np.random.default_rng(0), 3000) for height in (0, 0.9)]
    flat, wavy = (jc.pdf_bandwidth(jc.pseudo_obs(x), rule=rule) for x in samples)
    assert np.trace(wavy) < 0.4 * np.trace(flat)


@slow
def test_a_clump_is_followed_and_one_too_small_for_that_is_often_flagged():
    def misses(rows):
        x = np.random.default_rng(0).normal(size=(100, N, 2))
        x[:, :rows] *= 0.05
        result, share = intervals(x, [[0.5, 0.5]]), rows / N
        is_missed = result.upper < (1 + 399 * share) / (1 + 19 * share) ** 2
        return is_missed.sum(), (is_missed & result.reliable).sum()

    assert misses(50)[1] <= stats.binom.isf(1e-3, 100, 0.05)
    missed, unflagged = misses(15)
    assert unflagged < 0.75 * missed


@slow
def test_the_limits_are_numbers_at_the_edges_and_under_perfect_dependence():
    for x in clayton(8.0, N), np.arange(N)[:, None] * np.ones(2):
        result = jc.pdf_interval(jc.pseudo_obs(x), jc.grid(11))
        assert ((result.lower <= result.estimate) & (result.estimate <= result.upper)).all()
        assert not result.reliable[np.array([0, -1])].any()


def test_a_bad_level_is_named(uv, points):
    with pytest.raises(ValueError, match="level"):
        jc.pdf_interval(uv, points, level=95)
