import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxcop as jc
from jaxcop.numerics import sorting
from jaxcop.numerics.sorting import rank_permutation


def rounded(seed, n, decimals):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    x[:, 1] += rng.normal() * x[:, 0]
    return x.round(decimals).astype(np.float32)


@pytest.mark.parametrize("ties", ["average", "max", "min", "ordinal"])
def test_tie_rules_match_scipy_on_the_host_and_under_jit(ties):
    x = rounded(0, 99, 1)
    expected = (stats.rankdata(x.astype(float), ties, axis=0) / 100).astype(np.float32)
    np.testing.assert_array_equal(jc.pseudo_obs(x, ties=ties), expected)
    np.testing.assert_array_equal(jax.jit(lambda x: jc.pseudo_obs(x, ties=ties))(x), expected)


def test_scalings():
    x = [[3, 1], [1, 2], [2, 4], [7, 3]]
    np.testing.assert_allclose(jc.pseudo_obs(x, scaling="n")[:, 1], [0.25, 0.5, 1, 0.75])
    np.testing.assert_allclose(jc.pseudo_obs(x, scaling="midpoint")[:, 1] * 8, [1, 3, 7, 5])


def test_random_ties_stay_in_their_group_and_add_no_dependence():
    x = np.random.default_rng(0).integers(0, 2, (4000, 2))
    uv = np.asarray(jc.pseudo_obs(x, ties="random", key=jax.random.key(0)))
    assert len(np.unique(uv[:, 0])) == 4000
    assert np.all((jc.pseudo_obs(x, ties="min") <= uv) & (uv <= jc.pseudo_obs(x, ties="max")))
    assert stats.kendalltau(*uv[x.sum(axis=1) == 0].T).pvalue > 1e-3


def test_no_false_ties_in_float32():
    rng = np.random.default_rng(0)
    stamps = 1_700_000_000_000_000_000 + rng.permutation(10_000)
    close = 1e4 + rng.normal(size=10_000)
    frame = pd.DataFrame({"t": stamps, "x": close})
    rows = list(zip(stamps.tolist(), close.tolist(), strict=True))
    for x in (frame, frame.astype({"t": "datetime64[ns]"}), rows, np.c_[stamps, -stamps]):
        uv = np.asarray(jc.pseudo_obs(x))
        assert uv.dtype == np.float32
        assert len(np.unique(uv[:, 0])) == len(np.unique(uv[:, 1])) == 10_000


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([[4, 1], [np.nan, 2], [2, 3], [9, 4]], "row 1, column 0.*drop_incomplete"),
        ([[4, 1], [1, 2], [2, None]], "row 2, column 1"),
        (np.ma.masked_equal([[4, 1], [-9, 2], [2, 3]], -9), "row 1, column 0"),
        ([[4, 1], [1, np.inf], [2, 3]], "infinite value in row 1, column 1"),
        ([[4, 1], [1, 1], [2, 1]], "column 1 of x is constant"),
        ([[4, 1]], "at least 2 rows"),
        (np.ones((2, 5)), r"\(2, 5\).*transpose"),
        ([["a", 1], ["b", 2]], "column 0 of x must hold real numbers"),
    ],
)
def test_bad_data_is_named(x, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jc.pseudo_obs(x)


def test_incomplete_rows_are_dropped_on_request():
    frame = pd.DataFrame({"a": pd.array([4, None, 2, 9], dtype="Int64"), "b": [1.0, 2, 3, 4]})
    uv = jc.pseudo_obs(frame, drop_incomplete=True)
    np.testing.assert_allclose(uv * 4, [[2, 1], [1, 2], [3, 3]])


def test_a_nan_is_not_ranked_under_jit():
    x = jnp.array([[4, 1], [jnp.nan, 2], [2, 3]])
    assert jnp.isnan(jax.jit(jc.pseudo_obs)(x)[1, 0])
    assert jnp.isnan(jax.jit(jc.kendall_tau)(x))


def test_correlations_match_r(x64, raw_sample, reference):
    expected, uv = reference("rank_inference"), jc.pseudo_obs(raw_sample)
    assert float(jc.kendall_tau(uv)) == pytest.approx(expected["kendall_tau"], abs=1e-12)
    assert float(jc.spearman_rho(uv)) == pytest.approx(expected["spearman_rho"], abs=1e-12)


@given(st.integers(0, 10**6), st.sampled_from([40, 1500]), st.sampled_from([0, 1, 6]))
def test_correlations_match_scipy(seed, n, decimals):
    x = rounded(seed, n, decimals)
    assert float(jc.kendall_tau(x)) == pytest.approx(stats.kendalltau(*x.T)[0], abs=2e-6)
    assert float(jc.spearman_rho(x)) == pytest.approx(stats.spearmanr(*x.T)[0], abs=2e-6)


def test_tau_does_not_overflow():
    x = rounded(1, 200_000, 3)
    assert float(jc.kendall_tau(x)) == pytest.approx(stats.kendalltau(*x.T)[0], abs=2e-6)


@pytest.mark.parametrize("algorithm", [sorting._packed_argsort, sorting._plain_argsort])
@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_both_sorts_are_stable(algorithm, dtype):
    x = (3 * rounded(0, 300, 1).T).astype(dtype)
    order = jax.jit(jax.vmap(jax.jit(algorithm)))(x)
    np.testing.assert_array_equal(order, np.argsort(x, kind="stable"))


def test_rank_permutation_under_scan_vmap_and_grad():
    x = np.stack([rounded(seed, 50, 6) for seed in range(4)])
    ranks = stats.rankdata(x, axis=1).astype(int) - 1
    expected = np.take_along_axis(ranks[..., 1], np.argsort(ranks[..., 0]), axis=1)
    mapped = jax.vmap(lambda x: jax.lax.map(jax.jit(rank_permutation), x))
    np.testing.assert_array_equal(mapped(x.reshape(2, 2, 50, 2)).reshape(4, 50), expected)
    gradient = jax.grad(lambda x: x[jax.jit(rank_permutation)(x)[0], 0])(x[0])
    assert gradient[expected[0, 0], 0] == 1


@given(st.integers(0, 2**31), st.sampled_from([np.float32, np.int32, np.uint32]), st.integers(0, 9))
def test_a_long_vector_has_numpys_stable_order(seed, dtype, digits):
    x = (np.random.default_rng(seed).standard_cauchy(8299) * 10**digits).clip(-2e9, 2e9)
    x = (np.abs(x) if dtype is np.uint32 else x).astype(dtype)
    if dtype is np.float32:
        x[:40] = np.tile([np.inf, -np.inf, 0.0, -0.0], 10)
    np.testing.assert_array_equal(jax.jit(sorting.argsort)(x), np.argsort(x, kind="stable"))
