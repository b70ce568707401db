"""A vine's density, transforms and samplers agree with each other and with its pairs."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from experiments.vine_designs import curves
from experiments.vine_sampling import distance, integrated_margins

KEY, M = jax.random.key(0), 2000
# Kolmogorov's distance passes this over √n once in 10,000 times.
RARE = 2.23


@pytest.fixture(scope="module")
def draws(vine):
    return np.asarray(vine.sample(KEY, M))


def worst_distance(columns):
    return max(stats.kstest(column, "uniform").statistic for column in np.asarray(columns).T)


def by_definition(vine, at):
    """Each column's distribution given sets of others, and the product of the pairs."""
    known = {(j, frozenset()): at[:, j] for j in range(vine.dim)}
    total = np.zeros(len(at))
    for _, (a, b), given, _, copula in vine.edges:
        pair = np.c_[known[a, frozenset(given)], known[b, frozenset(given)]]
        known[a, frozenset((b, *given))] = copula.conditional(pair, given=1)
        known[b, frozenset((a, *given))] = copula.conditional(pair)
        total += np.asarray(copula.logpdf(pair))
    return known, total


def test_the_density_and_the_transform_are_those_of_the_edges(vine, draws):
    known, total = by_definition(vine, draws)
    np.testing.assert_allclose(vine.logpdf(draws), total, atol=2e-3)
    np.testing.assert_allclose(vine.pdf(draws[0]), np.exp(total[0]), rtol=2e-3)
    order, found = vine.order.tolist(), np.asarray(vine.rosenblatt(draws))
    for place, column in enumerate(order):
        expected = known[column, frozenset(order[:place])]
        np.testing.assert_allclose(found[:, column], expected, atol=1e-4)


def test_the_inverse_undoes_the_transform(vine, draws):
    np.testing.assert_allclose(vine.inverse_rosenblatt(vine.rosenblatt(draws)), draws, atol=1e-3)


def test_draws_have_uniform_margins_and_an_independent_transform(vine, draws):
    uniforms = np.asarray(vine.rosenblatt(draws))
    assert draws.min() > 0 and draws.max() < 1
    assert worst_distance(np.c_[draws, uniforms]) < RARE / M**0.5
    assert np.abs(np.corrcoef(uniforms.T) - np.eye(5)).max() < 4.5 / M**0.5


@pytest.mark.slow
def test_the_density_is_the_jacobian_of_the_transform(x64, curved):
    vine = jc.fit_vine(jc.pseudo_obs(curved))
    at = vine.sample(KEY, 20)
    jacobians = jax.vmap(jax.jacrev(vine.rosenblatt))(at)
    np.testing.assert_allclose(np.linalg.det(jacobians), vine.pdf(at), rtol=1e-8)


def test_corners_are_finite_and_bad_points_are_refused(vine):
    corners = np.random.default_rng(0).integers(2, size=(M, 5)).astype(float)
    for method in vine.logpdf, vine.rosenblatt, vine.inverse_rosenblatt:
        assert np.isfinite(method(corners)).all()
    lost = np.array([0.5, 0.5, 0.5, 0.5, np.nan])
    with pytest.raises(ValueError, match=r"in \[0, 1\]"):
        vine.logpdf(lost)
    with pytest.raises(ValueError, match=r"shape \(m, 5\)"):
        vine.logpdf(corners[:, :4])


@pytest.mark.slow
def test_a_nan_under_jit_is_kept(vine):
    assert np.isnan(jax.jit(vine.logpdf)(np.array([0.5, 0.5, 0.5, 0.5, np.nan])))


@pytest.mark.parametrize("columns", [(1,), (3,), (4,), (0, 2)])
def test_drawing_again_given_some_columns_keeps_the_law(vine, draws, columns):
    again = vine.sample_given(jax.random.key(1), M, {j: draws[:, j] for j in columns})
    assert again.is_exact
    np.testing.assert_array_equal(np.asarray(again.values)[:, columns], draws[:, columns])
    assert worst_distance(vine.rosenblatt(again.values)) < RARE / M**0.5


@pytest.mark.slow
@pytest.mark.parametrize("truncate", [1, 2, 4, None])
def test_any_one_column_and_the_columns_of_any_edge_need_no_chain(truncate):
    x = curves(np.random.default_rng(truncate or 0), 8, 100)
    vine = jc.fit_vine(jc.pseudo_obs(x), truncate=truncate)
    for columns in [*zip(range(8)), *(edge.columns + edge.given for edge in vine.edges)]:
        assert vine.sample_given(KEY, 2, dict.fromkeys(columns, 0.3)).is_exact


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({5: 0.5}, ValueError, "no column 5"),
        ({"a": 0.5}, ValueError, "have no names"),
        ({1: 1.5}, ValueError, r"column 1 must be in \[0, 1\]"),
        ({1: [0.1, 0.2]}, ValueError, "column 1 takes one value or 3"),
        ([0.5], TypeError, "given must map"),
    ],
)
def test_a_wrong_given_is_refused(vine, given, error, words):
    with pytest.raises(error, match=words):
        vine.sample(KEY, 3, given=given)


@pytest.mark.slow
@pytest.mark.parametrize("given", [{1: 0.9, 3: 0.2, 4: 0.5}, {1: 0.6, 2: 0.1, 3: 0.9}])
def test_chains_reach_the_law_that_the_density_gives(vine, given):
    draws = vine.sample_given(KEY, 5000, given)
    assert not draws.is_exact and draws.is_settled and draws.steps >= 64
    for column, cdf in integrated_margins(vine, given).items():
        assert distance(np.asarray(draws.values)[:, column], cdf) < RARE / 5000**0.5


@pytest.mark.slow
def test_chains_find_the_modes_of_values_that_contradict_each_other():
    """Column 1 puts column 0 in the middle, and column 4 puts it at either end.

    Small steps alone miss the lower end, which has nearly half of the mass.
    """
    vine = jc.fit_vine(jc.pseudo_obs(curves(np.random.default_rng(7), 5, 2000)))
    given = {1: 0.5, 3: 0.01, 4: 0.99}
    draws = np.asarray(vine.sample(KEY, 3000, given=given))
    assert distance(draws[:, 0], integrated_margins(vine, given)[0]) < 0.15


@pytest.mark.slow
def test_chains_that_are_too_short_say_so(vine):
    with pytest.warns(UserWarning, match="had not settled after 8 steps"):
        draws = vine.sample_given(KEY, 5000, {1: 0.99, 3: 0.5}, most_steps=8)
    assert not draws.is_settled


@pytest.mark.slow
@pytest.mark.parametrize("given", [{2: 0.9}, {0: 0.2, 1: 0.4}, {0: 0.8, 3: 0.3}, {0: 0.3, 2: 0.7}])
def test_on_a_gaussian_copula_given_draws_follow_the_exact_law(correlation, given):
    """The fit's own error, from 100,000 rows, is allowed 0.01."""
    x = np.random.default_rng(0).multivariate_normal(np.zeros(4), correlation, 100_000)
    z = stats.norm.ppf(jc.fit_vine(jc.pseudo_obs(x)).sample(KEY, 10_000, given=given))
    fixed, free = list(given), [j for j in range(4) if j not in given]
    slopes = np.linalg.solve(correlation[np.ix_(fixed, fixed)], correlation[np.ix_(fixed, free)])
    left = correlation[np.ix_(free, free)] - correlation[np.ix_(free, fixed)] @ slopes
    white = np.linalg.solve(np.linalg.cholesky(left), (z[:, free] - z[:, fixed] @ slopes).T)
    assert worst_distance(stats.norm.cdf(white.T)) < RARE / 100 + 0.01
    assert np.abs(np.cov(white) - np.eye(len(free))).max() < 0.08
