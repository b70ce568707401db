"""Schemes against their laws, and that any of them serves any statistic."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy import stats

import jaxcop as jc
from jaxcop.numerics.sorting import rank_permutation
from jaxcop.resampling import schemes
from jaxcop.resampling.conclusions import rejects
from jaxcop.samples.pairs import concordance, rank_draws
from jaxcop.samples.ties import Ties

KEY, N, FRANK = jax.random.key(0), 200, jc.Frank(5.0)


def taus(draws):
    return concordance(rank_draws(draws), Ties.none(N), jnp.float32).tau


@pytest.mark.parametrize("name", ["copula", "fit", "permutations", "rows", "beta"])
def test_one_statistic_runs_on_every_scheme(name):
    data = FRANK.sample(KEY, N)
    observed = stats.kendalltau(*np.asarray(data).T)[0]
    scheme, expected = {
        "copula": (schemes.FromCopula(FRANK, N), FRANK.tau()),
        "fit": (schemes.FromFit(jc.Family("clayton90"), np.float32([2]), N), -0.5),
        "permutations": (schemes.Permutations(N), 0),
        "rows": (schemes.Rows(data), observed),
        "beta": (schemes.EmpiricalBeta(jax.jit(rank_permutation)(data)), observed),
    }[name]
    values = np.asarray(jc.simulate(KEY, schemes.Resampled(scheme, Partial(taus)), 256), float)
    # The beta copula is smoother than its sample, which lowers tau by about 3 / n.
    assert values.mean() == pytest.approx(float(expected), abs=4 * stats.sem(values) + 3 / N)
    assert 0.02 < values.std() < 0.06


@pytest.mark.parametrize(("columns", "weighted"), [(0, False), (3, False), (3, True)])
def test_cell_multipliers_have_the_covariance_of_multipliers_on_the_rows(columns, weighted):
    rng = np.random.default_rng(0)
    cell = rng.integers(0, 2, (2, N))
    terms = rng.normal(size=(N, columns)) + cell[0][:, None]
    terms[:, 2:] = terms[:, :1]  # so the covariance is singular
    w = (rng.random(N) + cell[1]) ** weighted
    w = np.float32(w / w.mean())
    terms = np.float32(terms - w @ terms / N)
    counts = np.histogram2d(*cell, bins=2, weights=w)[0].astype(np.float32)
    scheme = jax.jit(schemes.CellMultipliers.of)(
        tuple(cell), counts, terms, w if weighted else None
    )
    noise, sums = jc.simulate(KEY, scheme, 20_000)
    design = np.c_[np.eye(4)[2 * cell[0] + cell[1]], terms]
    design = w[:, None] * (design - w @ design / N)
    expected = design.T @ design / N
    found = N * np.cov(np.c_[np.reshape(noise, (-1, 4)), sums].T)
    np.testing.assert_allclose(found, expected, atol=0.04 * expected.max())


def test_a_p_value_at_the_level_rejects_however_it_was_rounded():
    assert rejects(np.float32(50) / np.float32(1000), 0.05) and not rejects(0.0501, 0.05)


def test_rows_are_drawn_evenly_from_the_bits_that_are_left_over():
    """At this n, a plain remainder would send all of these to the lowest 30% of the rows."""
    n = 10**6 + 160
    surplus = 2**32 % n
    assert 0.2 < surplus / n < 0.31
    bits = np.random.default_rng(0).integers(2**32 - surplus, 2**32, n, np.uint32)
    rows = np.asarray(jax.jit(schemes._rows_from_bits)(bits))
    assert stats.chisquare(np.histogram(rows, 20, (0, n))[0]).pvalue > 1e-3
    assert rows.min() >= 0 and rows.max() < n
    others = bits - np.uint32(surplus)
    np.testing.assert_array_equal(jax.jit(schemes._rows_from_bits)(others), others % n)
