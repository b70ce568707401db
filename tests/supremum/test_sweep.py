import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate

import jaxcop as jc
from jaxcop.distribution.lattice import expectation
from jaxcop.distribution.smoothers import METHODS
from jaxcop.numerics.sorting import rank_permutation
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.supremum.sweeps import binned, costs, summaries, sweep, tables
from jaxcop.supremum.sweeps.banded_weights import Strip


def swept(uv, at, bandwidths, method, path):
    plan = sweep.Sweep.of(jc.smoother(method), at, bandwidths, checked_sample(uv, pad=False), path)
    return jax.jit(lambda plan, p: plan(p[None], lambda x, _: x)[0])(plan, rank_permutation(uv))


@pytest.mark.parametrize("method", METHODS)
def test_tables_equal_the_plain_sum(method):
    """The small bandwidths take the banded sum, and the largest the dense product."""
    x = np.asarray(jc.Clayton(2.0).sample(jax.random.key(0), 301))
    uv, bandwidths = jc.pseudo_obs(np.c_[x[:, 0].round(2), x[:, 1]]), jnp.array([1e-4, 0.06, 0.9])
    at = jc.Grid(np.linspace(0, 1, 21), [0, 0.7, 0.2, 1])
    expected = jc.cdf(uv, at, bandwidths, method=method)
    tolerance = 2e-4 if method == "smoothed_empirical" else 2e-6
    np.testing.assert_allclose(
        swept(uv, at, bandwidths, method, "tables"), expected, atol=tolerance
    )


def test_each_summary_agrees_with_numpy_on_the_cpu_and_accelerator_algorithms():
    rng, n = np.random.default_rng(0), 200
    column = sweep.untied_columns(n, jnp.float32)[:, 0]
    table = jc.smoother("mirror").column_table(jc.grid(21).u, column, jnp.float32(0.04))
    permutations = np.stack([rng.permutation(n) for _ in range(9)]).astype(np.int32)
    weights, centre = rng.normal(size=(9, n)), rng.normal(size=(21, 21)) / 100
    expected = np.einsum("iu,bi,biv->buv", table, weights, np.asarray(table)[permutations]) / n

    @jax.jit
    def both_ways(table, draws, centre):
        kinds = summaries.Each(lambda x: x), summaries.Distance(centre)
        strip, padded = Strip.of(table.T, 4), jnp.pad(table, ((0, 0), (0, 3)), "edge")
        banded = [tables.banded(strip, padded, 21, kind, draws) for kind in kinds]
        return banded, [tables.dense(table, table, kind, draws) for kind in kinds]

    deviations = expected - centre
    for estimates, distances in both_ways(table, summaries.Draws(permutations, weights), centre):
        np.testing.assert_allclose(estimates, expected, atol=1e-6)
        np.testing.assert_allclose(distances, np.abs(deviations).max(axis=(1, 2)), atol=1e-6)


def test_both_lattice_algorithms_give_the_same_estimates():
    """Eleven bandwidths, out of order, do not fill two registers."""
    rng, n = np.random.default_rng(1), 3000
    h = rng.permutation(np.geomspace(1e-3, 0.3, 11))
    permutations = np.stack([rng.permutation(n) for _ in range(2)]).astype(np.int32)

    @jax.jit
    def both_ways(h, draws):
        column = sweep.untied_columns(n, jnp.float32)[:, 0]
        u, v = (binned.BinnedColumn.of(jc.smoother(), jc.grid(k).u, column, None) for k in (5, 7))
        ways = binned.banded, binned.counted
        return [way(u, v, (h, h), draws, lambda _, x: x.swapaxes(0, 1)) for way in ways]

    banded, counted = both_ways(h, summaries.Draws(permutations, rng.exponential(size=(2, n))))
    assert banded.shape == (11, 2, 5, 7)
    np.testing.assert_allclose(banded, counted, atol=3e-6)


def lattice_error(copula, n, method, at, count, decimals=None):
    x = np.asarray(copula.sample(jax.random.key(1), n))
    uv = jc.pseudo_obs(x, ties="ordinal") if decimals is None else jc.pseudo_obs(x.round(decimals))
    bandwidths = jc.bandwidth_range(n, count)
    exact = jc.cdf(uv, at, bandwidths, method=method)
    return float(jnp.abs(swept(uv, at, bandwidths, method, "lattice") - exact).max()) * n**0.5


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("method", "at", "decimals"),
    [
        ("local_linear_shrunk", jc.grid(101), None),
        pytest.param("local_linear_shrunk", jc.grid(101), 3, marks=pytest.mark.slow),
        pytest.param(
            "transformation", jc.Grid([0.01, 0.02, 0.5], [0.9, 0.4]), None, marks=pytest.mark.slow
        ),
    ],
)
def test_the_lattice_keeps_its_stated_error(method, at, decimals):
    assert lattice_error(jc.Gumbel(2.0), 20_000, method, at, 8, decimals) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", list(METHODS)[3:-1])
@pytest.mark.parametrize("copula", [jc.Independence(), jc.Frank(5.0), jc.Clayton(18.0)], ids=repr)
def test_the_lattice_at_a_million(copula, method):
    assert lattice_error(copula, 10**6, method, jc.grid(101), 8) < 0.01


@pytest.mark.slow
def test_float32_at_ten_million_against_float64():
    n, at = 10**7, jc.grid(101)
    bandwidths = jc.bandwidth_range(n, 4)
    permutation = rank_permutation(jc.Frank(5.0).sample(jax.random.key(0), n))
    assert len(np.unique(permutation)) == n
    column = sweep.untied_columns(n, jnp.float32)[:, 0]
    assert len(np.unique(column)) == n
    uv = jnp.stack([column, column[permutation]], axis=-1)
    results = (
        swept(uv, at, bandwidths, "local_linear_shrunk", "lattice"),
        jc.cdf(uv, at, bandwidths),
    )
    with jax.enable_x64(True):
        ranks = np.c_[np.arange(n), permutation] + 1
        exact = np.asarray(jc.cdf(ranks / (n + 1), jc.grid(101), np.asarray(bandwidths, float)))
    for result in results:
        assert np.abs(np.asarray(result) - exact).max() * n**0.5 < 0.01


def test_the_path_is_chosen_by_cost_and_can_be_forced():
    built_in, own, at = jc.smoother(), jc.Smoother(lambda u, U, h: u * U), jc.grid(101)
    assert costs.choose_path(built_in, 5000, at, 32, None) == "tables"
    assert costs.choose_path(built_in, 10**6, at, 32, None) == "lattice"
    assert costs.choose_path(built_in, 10**6, at, 32, True) == "plain"
    assert costs.choose_path(own, 10**6, at, 32, None) == "plain"
    assert costs.choose_path(own, 10**6, at, 32, False) == "lattice"
    # The lattice is too coarse for such a grid.
    assert costs.choose_path(built_in, 10**6, jc.grid(1001), 32, None) == "plain"


def test_expectation_matches_quadrature():
    copula, h, at = jc.Frank(5.0), 0.2, jc.Grid([0.0, 0.3, 0.5], [0.6, 1.0])

    def frank(u, v):
        u, v = np.clip([u, v], 0, 1)
        return -np.log1p(np.expm1(-5 * u) * np.expm1(-5 * v) / np.expm1(-5)) / 5

    def smoothed(u, v):
        h_u, h_v = h * min(u, 1 - u) ** 0.5, h * min(v, 1 - v) ** 0.5

        def integrand(s, t):
            return frank(u - s * h_u, v - t * h_v) * 0.5625 * (1 - s * s) * (1 - t * t)

        return integrate.dblquad(integrand, -1, 1, -1, 1)[0]

    expected = [smoothed(u, v) for u, v in np.asarray(at.points(), float)]
    for where in (at, at.points()):
        got = expectation(jc.smoother(), copula, where, jnp.array([h]), 500)
        np.testing.assert_allclose(got.ravel(), expected, atol=5e-6)


def test_local_linear_weights_have_no_bias_under_independence():
    at, smoother = jc.grid(11), jc.smoother("local_linear")
    got = expectation(smoother, jc.Independence(), at, jnp.array([1e-3, 0.1, 0.9]), 500)
    np.testing.assert_allclose(got - jnp.outer(at.u, at.v), 0, atol=5e-6)
