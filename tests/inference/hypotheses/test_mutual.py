"""The test of independence for more than two columns."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcop as jc
from tests.distribution.test_many_columns import X
from tests.samples.test_matrices import mixed_table

KEY = jax.random.key(0)
slow = pytest.mark.slow


def run(x, **options):
    return jc.independence_test(KEY, jc.pseudo_obs(x), **{"replicates": 99} | options)


def integral(x):
    """n times the integral of the squared difference, which is constant on each of n^d cells."""
    n, d = x.shape
    below = stats.rankdata(x, "max", axis=0).T[:, :, None] <= np.arange(n)
    joint, product = np.ones(n), np.ones(())
    for column in below:
        joint = joint[..., None] * column.reshape(n, *[1] * (joint.ndim - 1), n)
        product = np.multiply.outer(product, column.mean(axis=0))
    return n * np.mean((joint.mean(axis=0) - product) ** 2)


@pytest.mark.parametrize(
    ("name", "d", "blocks"),
    [pytest.param("d3", 3, None, marks=slow), ("d4", 4, None), ("blocks_2_2", 4, [[0, 1], [2, 3]])],
)
def test_the_statistics_are_those_of_r(reference, x64, name, d, blocks):
    known = reference("multivariate")["independence"][name]["multIndepTest"]
    result = run(X[:, :d], subsets=True, blocks=blocks, replicates=999)
    assert [str({j + 1 for j in x}).replace(" ", "") for x in result.subsets] == known["subsets"]
    np.testing.assert_allclose(result.statistic, known["global_statistic"], rtol=1e-11)
    np.testing.assert_allclose(result.subset_statistics, known["subset_statistics"], rtol=1e-11)
    pvalues = np.array(known["subset_p_values"])  # Both are simulated, from about 1000 replicates.
    assert (abs(result.subset_pvalues - pvalues) < 4 * np.sqrt(2 * pvalues / 1000) + 1e-3).all()


@pytest.mark.parametrize("n", [15, pytest.param(16, marks=slow)])
def test_with_binary_and_count_columns_it_is_still_the_integral(n):
    x = mixed_table(n)[:, 1:]
    np.testing.assert_allclose(run(x).statistic, integral(x), rtol=1e-5)


@slow
def test_rounding_does_not_break_the_ties_among_a_binary_tables_statistics():
    x = np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0], [1, 0, 1], [1, 1, 1]])
    each = [np.unique(list(itertools.permutations(column)), axis=0) for column in x.T[1:]]
    null = np.array([integral(np.c_[x[:, 0], a, b]) for a, b in itertools.product(*each)])
    exact, strict = (np.mean(null > integral(x) + slack) for slack in (-1e-12, 1e-12))
    assert exact - strict > 0.05
    assert abs(run(x, replicates=20_000).pvalue - exact) < 4 * np.sqrt(0.25 / 20_000)


def test_subsets_find_what_no_pair_shows():
    a, b, c = np.random.default_rng(0).normal(size=(3, 60))
    uv = pd.DataFrame(jc.pseudo_obs(np.c_[a, b, c, a * b]), columns=["a", "b\x1b", "c", "ab"])
    result = jc.independence_test(KEY, uv, subsets=3, replicates=99)
    adjusted = dict(zip(result.subsets, result.subset_adjusted_pvalues.tolist(), strict=True))
    assert adjusted[0, 1, 3] < 0.011 and min(p for x, p in adjusted.items() if 2 in x) > 0.05
    assert "a, b\\x1b, ab" in repr(result).splitlines()[4]


@slow
def test_dependence_within_a_block_is_no_evidence():
    a, b = np.random.default_rng(1).normal(size=(2, 80))
    uv = pd.DataFrame(jc.pseudo_obs(np.c_[a, b, a]), columns=["a", "b", "copy"])
    assert jc.independence_test(KEY, uv).pvalue < 0.0011
    apart = jc.independence_test(KEY, uv, blocks=[["a", "copy"], ["b"]])
    assert apart.pvalue > 0.05 and "blocks (a, copy), b." in repr(apart)


@slow
def test_thirty_independent_columns_of_ten_rows_are_seldom_rejected():
    def pvalues(key):
        uv = jc.pseudo_obs(jax.random.normal(jax.random.fold_in(key, 2**30), (10, 30)))
        result = jc.independence_test(key, uv, replicates=39, subsets=True)
        return result.pvalue, result.subset_adjusted_pvalues.min()

    found = np.array(jax.lax.map(pvalues, jax.random.split(KEY, 500)))
    assert np.isfinite(found).all()
    assert ((found < 0.0501).sum(axis=1) <= stats.binom.ppf(0.999, 500, 0.05)).all()


@slow
def test_a_statistic_below_float32s_range_still_has_a_pvalue():
    x = np.random.default_rng(2).normal(size=(200, 120))
    result = run(x + 3 * x[:, :1])
    assert result.pvalue < 0.011 and result.failures == 0
    assert run(x).pvalue > 0.011


@slow
@pytest.mark.parametrize(
    ("d", "tied", "memory"),
    [(3, False, 0), (5, False, 0), (3, True, 0), (5, True, 0), (3, False, 0.8)],
)
def test_the_level_is_nominal(d, tied, memory):
    x, serial = np.random.default_rng(3).normal(size=(1000, 60, d)), memory > 0
    for row in range(1, 60):
        x[:, row] = memory * x[:, row - 1] + (1 - memory**2) ** 0.5 * x[:, row]
    if tied:
        x[..., 0], x[..., 1] = x[..., 0] > 0.3, np.floor(np.exp(x[..., 1]))

    def pvalues(key, x):
        result = jc.independence_test(
            key, jc.pseudo_obs(x), replicates=39, subsets=2, serial=serial
        )
        return result.pvalue, result.subset_adjusted_pvalues.min()

    found = jax.lax.map(lambda given: pvalues(*given), (jax.random.split(KEY, len(x)), x))
    rates = np.mean(np.array(found) < 0.0501, axis=1)
    assert (rates > 0.03).all() and (rates < 0.07).all()


@slow
def test_a_list_of_statistics_adds_an_axis_and_a_traced_gap_is_a_failure():
    assert run(X, statistic=["cvm"]).null_distribution.shape == (99, 1)
    result = jax.jit(run)(np.where(np.eye(60, 4), np.nan, X))
    assert np.isnan(result.pvalue) and result.failures == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "ks"}, "two columns"),
        ({"weights": np.arange(1, 61)}, "cannot use weights"),
        ({"subsets": 1}, "at least 2"),
        ({"blocks": [[0, 1], [1, 2]]}, "column 1 comes more than once"),
        ({"blocks": [[0, 1, 2]]}, "two or more"),
        ({"blocks": [[0], [4]]}, "no column 4"),
        ({"blocks": [2, 2]}, "lists of columns"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(X, **options)


def test_too_many_subsets_are_refused():
    with pytest.raises(ValueError, match="31,900 subsets of up to 4"):
        run(np.random.default_rng(2).normal(size=(10, 30)), subsets=4)
