"""Rank correlations of more than two columns."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.samples.pairs import rank_draws
from tests.conftest import REFERENCE


def mixed_table(n=50):
    """A continuous column, its copy, a binary one, a count and noise."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=n)
    return np.c_[z, z, z + rng.normal(size=n) > 0, rng.poisson(np.exp(z)), rng.normal(size=n)]


def test_the_matrix_of_tau_is_that_of_r(reference, x64):
    x = np.loadtxt(REFERENCE / "sample4.csv", delimiter=",", skiprows=1)[:, :4]
    expected = reference("multivariate")["fits"]["d4"]["kendall_matrix"]
    np.testing.assert_allclose(jc.kendall_tau(x), expected, 1e-13)


@pytest.mark.parametrize("n", [50, pytest.param(1500, marks=pytest.mark.slow)])
def test_tied_and_duplicated_columns_agree_with_pandas(n):
    frame = pd.DataFrame(mixed_table(n))
    np.testing.assert_allclose(jc.kendall_tau(frame), frame.corr("kendall"), atol=2e-6)
    np.testing.assert_allclose(jc.spearman_rho(frame), frame.corr("spearman"), atol=2e-6)


def test_weights_count_each_pair_of_rows_as_their_product():
    x, w = mixed_table(), np.random.default_rng(1).gamma(2, size=50)
    signs = np.sign(x[:, None] - x[None])
    sums = np.einsum("i,l,ila,ilb->ab", w, w, signs, signs)
    expected = sums / np.sqrt(np.outer(*[np.diag(sums)] * 2))
    np.testing.assert_allclose(jc.kendall_tau(x, weights=w), expected, atol=2e-6)
    rho = jc.spearman_rho(x, weights=w)
    np.testing.assert_allclose(rho[3, 2], jc.spearman_rho(x[:, 2:4], weights=w), atol=1e-6)


def test_thirty_columns_of_ten_rows():
    x = np.random.default_rng(2).normal(size=(10, 30))
    np.testing.assert_allclose(jc.spearman_rho(x), stats.spearmanr(x).statistic, atol=1e-6)


@pytest.mark.parametrize("measure", [jc.kendall_tau, jc.spearman_rho])
def test_the_program_does_not_grow_with_the_columns(measure):
    few, many = (str(jax.make_jaxpr(measure)(np.ones((20, d), np.float32))) for d in (4, 30))
    assert few.count(" = ") == many.count(" = ")


@pytest.mark.parametrize(("cells", "value", "problem"), [(3, np.nan, "missing"), (..., 1, "const")])
def test_an_error_names_the_column(cells, value, problem):
    x = mixed_table()
    x[cells, 3] = value
    with pytest.raises(ValueError, match=f"(?=.*'claims')(?=.*{problem})"):
        jc.kendall_tau(pd.DataFrame(x, columns=["a", "b", "c", "claims", "e"]))


@pytest.mark.slow
def test_under_jit_a_missing_cell_spoils_only_its_own_pairs():
    x = mixed_table()
    x[3, 4] = np.nan
    tau = np.asarray(jax.jit(jc.kendall_tau)(x))
    assert np.isnan(tau[4, :4]).all()
    np.testing.assert_allclose(tau[:4, :4], pd.DataFrame(x[:, :4]).corr("kendall"), atol=2e-6)


@pytest.mark.parametrize("length", [None, 9])
def test_draws_of_three_columns_are_ranked(length):
    draws = np.random.default_rng(3).normal(size=(5, 12, 3)).astype(np.float32)
    ranks = jax.jit(rank_draws)(draws, length and np.int32(length))
    np.testing.assert_array_equal(ranks[:, :length] + 1, stats.rankdata(draws[:, :length], axis=1))
