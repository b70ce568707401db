"""A vine is a copula like any other."""

from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc

KEY = jax.random.key(0)


@pytest.fixture(scope="module")
def saved():
    return jc.Vine.load(Path(__file__).with_name("vine_v1.json"))


def test_a_margin_of_its_distribution_function_is_that_of_a_first_tree_pair(saved):
    edge = next(edge for edge in saved.edges if edge.is_dependent)
    pairs = np.float32([[0.3, 0.6], [0.02, 0.05], [0.9, 0.5], [1, 0.4], [0, 0.4]])
    points = np.ones((len(pairs), saved.dim), np.float32)
    points[:, edge.columns] = pairs
    assert isinstance(saved, jc.Copula)
    np.testing.assert_allclose(saved.cdf(points), edge.copula.cdf(pairs), atol=1e-3)
    assert saved.tau()[edge.columns] == pytest.approx(float(edge.copula.tau()), abs=2e-3)


def test_its_distribution_function_and_rho_match_its_draws(saved):
    count, points = 40_000, np.random.default_rng(0).uniform(0.3, 1, (5, saved.dim))
    draws = np.asarray(saved.sample(KEY, count))
    shares = (draws[None] <= points[:, None]).all(axis=-1).mean(axis=1)
    np.testing.assert_allclose(saved.cdf(points), shares, atol=4 * 0.5 / count**0.5)
    rho = stats.spearmanr(draws).statistic
    np.testing.assert_allclose(saved.spearman_rho(), rho, atol=4 / count**0.5)


def test_a_vine_of_two_columns_is_its_pair():
    uv = jc.pseudo_obs(jc.Rotated(jc.Clayton(3.0), 90).sample(KEY, 100))
    vine, pair, at = jc.fit_vine(uv), jc.fit_kernel(uv), jc.grid(5)
    for method in (jc.Copula.cdf, jc.Copula.pdf, lambda x, at: x.conditional(at, given=1)):
        np.testing.assert_allclose(method(vine, at), method(pair, at), rtol=2e-3, atol=1e-5)
    assert vine.tau() == pytest.approx(float(pair.tau()), abs=1e-4)
    found, expected = (jc.sup_bias(x, 100, 0.2, at=at) for x in (vine, pair))
    np.testing.assert_allclose(found, expected, rtol=1e-2)
