"""Estimates of a copula of more than two variables."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.distribution.smoothers import METHODS
from tests.conftest import REFERENCE
from tests.samples.test_matrices import mixed_table

X = np.loadtxt(REFERENCE / "sample4.csv", delimiter=",", skiprows=1)
X, WEIGHTS = X[:, :4], X[:, 4]
AT = np.random.default_rng(0).uniform(0.2, 1, (7, 4))
slow = pytest.mark.slow


def kernel(x):
    x = np.clip(x, -1, 1)
    return 0.5 + 0.75 * x - 0.25 * x**3


def mirror(u, U, h):
    return sum(kernel((u - x) / h) - kernel(-x / h) for x in (U, -U, 2 - U))


DIRECT = {
    "kernel": lambda u, U, h: kernel((u - U) / h),
    "mirror": mirror,
    "mirror_shrunk": lambda u, U, h: mirror(u, U, h * np.minimum(u, 1 - u) ** 0.5),
    "transformation": lambda u, U, h: kernel((stats.norm.ppf(u) - stats.norm.ppf(U)) / h),
}


@pytest.mark.parametrize("method", ["empirical", "beta", "checkerboard"])
@pytest.mark.parametrize("d", [pytest.param(3, marks=slow), 4])
def test_the_estimates_are_those_of_r(reference, x64, method, d):
    known = reference("multivariate")["empirical"][f"d{d}"]
    found = jc.cdf(jc.pseudo_obs(X[:, :d]), known["points"], method=method)
    np.testing.assert_allclose(found, known[method], atol=1e-12)


@pytest.mark.parametrize("method", DIRECT)
def test_a_weighted_kernel_estimate_is_the_direct_sum(method):
    uv = np.asarray(jc.pseudo_obs(X, weights=WEIGHTS), float)
    terms = DIRECT[method](AT[None], uv[:, None], 0.3).prod(axis=-1)
    found = jc.cdf(uv, AT, 0.3, method=method, weights=WEIGHTS)
    np.testing.assert_allclose(found, np.average(terms, 0, WEIGHTS), atol=1e-6)


def test_a_users_smoother_takes_several_bandwidths_and_one_point():
    uv, h = np.asarray(jc.pseudo_obs(X), float), np.array([0.05, 0.1])
    terms = stats.logistic.cdf((AT[0] - uv) / h[:, None, None]).prod(axis=-1)
    found = jc.cdf(uv, AT[0], h, method=lambda u, U, h: jax.nn.sigmoid((u - U) / h))
    np.testing.assert_allclose(found, terms.mean(axis=1), atol=1e-6)


def test_a_tied_estimate_is_the_mean_over_all_ways_to_break_the_ties():
    x = np.array([[0, 1, 5], [0, 2, 5], [1, 2, 3], [0, 4, 4], [1, 0, 1]])
    ranks, at = np.array(list(itertools.permutations(range(1, 6)))), AT[:, :3]
    broken = [ranks[(np.sort(c)[ranks - 1] == c).all(axis=1)] / 6 for c in x.T]
    each = [
        mirror(at[None], np.transpose(columns)[:, None], 0.3).prod(axis=-1).mean(axis=0)
        for columns in itertools.product(*broken)
    ]
    found = jc.cdf(jc.pseudo_obs(x), at, 0.3, method="mirror")
    np.testing.assert_allclose(found, np.mean(each, axis=0), atol=1e-6)


@slow
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"kernel", "local_linear"}))
@pytest.mark.parametrize("n", [50, 9000])
def test_a_margin_is_the_estimate_of_its_pair(method, n):
    """With a duplicated, a binary and a count column. The two left out do not reach 1 at u = 1."""
    weights = np.random.default_rng(1).gamma(3, size=n)
    uv, at = np.asarray(jc.pseudo_obs(mixed_table(n), weights=weights)), np.ones((7, 5))
    at[:, [1, 3]] = AT[:, :2]
    options = {"h": 0.1, "method": method, "weights": weights}
    expected = jc.cdf(uv[:, [1, 3]], AT[:, :2], **options)
    np.testing.assert_allclose(jc.cdf(uv, at, **options), expected, atol=1e-5)


@slow
@pytest.mark.parametrize("rule", [None, "reference", "cv"])
def test_the_bandwidth_is_the_least_of_the_pairs(rule):
    uv = np.asarray(jc.pseudo_obs(X))
    each = [jc.cdf_bandwidth(uv[:, x], rule=rule) for x in itertools.combinations(range(4), 2)]
    np.testing.assert_allclose(jc.cdf_bandwidth(uv, rule=rule), min(each), rtol=2e-3)
    np.testing.assert_allclose(jc.cdf(uv, AT, rule), jc.cdf(uv, AT, min(each)), atol=1e-4)


@slow
def test_thirty_independent_columns_of_ten_rows():
    uv = jc.pseudo_obs(np.random.default_rng(2).normal(size=(10, 30)))
    at = np.where(np.eye(30, dtype=bool)[:3], 0.5, 1)
    found = jc.cdf(uv, np.vstack([at, np.full(30, 0.5), np.ones(30)]))
    np.testing.assert_allclose(found, [0.5, 0.5, 0.5, 0, 1], atol=0.02)


@slow
def test_under_jit_ties_are_found_and_a_gradient_is_right(x64):
    uv, at = jc.pseudo_obs(mixed_table()[:, 1:]), AT
    total = jax.jit(lambda h, uv: jc.cdf(uv, at, h).sum())
    np.testing.assert_allclose(total(0.2, uv), jc.cdf(uv, at, 0.2).sum(), rtol=1e-12)
    slope = (total(0.2 + 1e-6, uv) - total(0.2 - 1e-6, uv)) / 2e-6
    np.testing.assert_allclose(jax.grad(total)(0.2, uv), slope, rtol=1e-5)


def test_the_program_does_not_grow_with_the_columns():
    def size(d):
        uv = jax.ShapeDtypeStruct((20, d), np.float32)
        return str(jax.make_jaxpr(lambda uv: jc.cdf(uv, uv, 0.1))(uv)).count(" = ")

    assert size(30) == size(4)


def test_what_is_for_pairs_alone_is_refused():
    uv = jc.pseudo_obs(X)
    with pytest.raises(ValueError, match=r"Grid has two variables.*\(m, 4\)"):
        jc.cdf(uv, jc.grid(5), 0.1)
    with pytest.raises(ValueError, match=r"shape \(m, 4\)"):
        jc.cdf(uv, AT[:, :2], 0.1)
    for function in (jc.lil_band, jc.normal_band, jc.partial_derivatives, jc.tail_coefficient):
        with pytest.raises(ValueError, match="for one pair"):
            function(uv)


@pytest.mark.parametrize(("cells", "value"), [(3, np.nan), (..., 0.5)])
def test_an_error_names_the_column(cells, value):
    uv = np.array(jc.pseudo_obs(X))
    uv[cells, 2] = value
    with pytest.raises(ValueError, match="'rain'"):
        jc.cdf(pd.DataFrame(uv, columns=["a", "b", "rain", "d"]), AT)
