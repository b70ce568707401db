"""Simulated rows look like the table: its zeros, caps, whole numbers, names and dependence."""

import jax
import numpy as np
import pytest
from hypothesis import given, strategies
from scipy import stats

import jaxcop as jc
from jaxcop.joint.margin import EmpiricalMargin

KEY, M = jax.random.key(0), 2000
NAMES = ["claim", "cost", "visits", "smoker", "2024"]


def population(n, seed=0):
    noise = np.random.default_rng(seed).normal(size=(6, n))
    z = (noise[:5] + noise[5]) / 2**0.5
    claim, cost = np.where(z[0] > 0, np.exp(z[0]), 0), np.minimum(np.exp(z[1]), 2.1)
    return np.c_[claim, cost, stats.poisson.ppf(stats.norm.cdf(z[2]), 2), z[3] > 0.5, z[4]]


X = population(250)


@pytest.fixture(scope="module")
def model():
    return jc.fit_joint(X, names=NAMES)


def assert_share(found, share):
    assert stats.binomtest(int(found.sum()), len(found), share).pvalue > 1e-4


def test_rows_keep_zeros_caps_counts_and_dependence(model):
    rows = model.sample(KEY, M)
    assert rows.shape == (M, 5) and rows.dtype == float and model.names == tuple(NAMES)
    for column, value in (0, 0), (1, 2.1), (2, 0), (2, 3), (3, 1):
        assert_share(rows[:, column] == value, np.mean(X[:, column] == value))
    assert (rows[:, 2] % 1 == 0).all() and set(rows[:, 3]) == {0, 1}
    assert (rows >= X.min(axis=0)).all() and (rows <= X.max(axis=0)).all()
    assert np.isin(rows[:, 4], X[:, 4]).mean() < 0.02
    # A pair within about two standard errors of independence is left out.
    gaps = np.abs(stats.spearmanr(rows).statistic - stats.spearmanr(X).statistic) * len(X) ** 0.5
    assert gaps[np.triu_indices(5, 1)].mean() < 1 and gaps.max() < 3
    assert "whole numbers" in str(model) and f"{np.mean(X[:, 0] == 0):.1%} at 0" in str(model)


def test_a_given_zero_stands_for_all_the_zeros(model):
    rows, free = model.sample(KEY, M, given={"claim": 0}), model.sample(jax.random.key(1), M)
    assert (rows[:, 0] == 0).all()
    assert stats.ks_2samp(rows[:, 4], free[free[:, 0] == 0, 4]).pvalue > 1e-4
    assert stats.ks_2samp(rows[:, 4], free[:, 4]).pvalue < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("copula", ["vine", "gaussian", "clayton"])
@pytest.mark.parametrize("fixed", [{0: 0, 3: 1}, {1: 2.1, 2: 3, 3: 0}, {2: 1}])
def test_given_rows_are_like_those_of_a_large_sample_that_match(copula, fixed):
    model = jc.fit_joint(population(2000), copula)
    rows, free = model.sample(KEY, 5000, given=fixed), model.sample(jax.random.key(1), 400_000)
    matching = free[(free[:, list(fixed)] == list(fixed.values())).all(axis=1)]
    assert stats.ks_2samp(rows[:, 4], matching[:, 4]).pvalue > 1e-4


@pytest.mark.slow
def test_a_traced_key_gives_the_same_rows(model):
    np.testing.assert_allclose(
        jax.jit(lambda key: model.sample(key, 50))(KEY), model.sample(KEY, 50), atol=1e-3
    )


@pytest.mark.parametrize(
    ("fixed", "error", "words"),
    [
        ({"visits": 1.5}, ValueError, r"column 2 \('visits'\) holds whole numbers"),
        ({"cost": 3}, ValueError, r"column 1 \('cost'\) runs from .* to 2.1"),
        ({"cost": np.nan}, ValueError, "nothing is known given nan"),
        ({2024: 0}, ValueError, "give the name as text"),
        ({"age": 3}, ValueError, "no column 'age'"),
        ({"cost": "high"}, TypeError, "must be a number"),
        ({"cost": 1, 1: 1}, ValueError, "given twice"),
    ],
)
def test_an_impossible_given_is_refused(model, fixed, error, words):
    with pytest.raises(error, match=words):
        model.sample(KEY, 3, given=fixed)


def test_a_duplicated_column_stays_a_function_of_its_source():
    model = jc.fit_joint(np.c_[X[:, :2], -3 * X[:, 1], X[:, 2:]])
    rows = model.sample(KEY, M)
    np.testing.assert_allclose(rows[:, 2], -3 * rows[:, 1], rtol=1e-5)
    assert (model.sample(KEY, M, given={2: -3 * 2.1})[:, 1] == 2.1).all()
    with pytest.raises(ValueError, match="column 2 follows from another"):
        model.sample(KEY, 3, given={1: 1.0, 2: -3.0})
    with pytest.raises(ValueError, match="column 1 has the ranks of column 0"):
        jc.fit_joint(X[:, [0, 0]])


def test_a_constant_column_and_missing_cells_are_named():
    with pytest.raises(ValueError, match=r"column 3 \('smoker'\) of x is constant"):
        jc.fit_joint(X * [1, 1, 1, 0, 1], names=NAMES)
    gappy = np.r_[X, [[1, np.nan, 1, 1, 1]]]
    with pytest.raises(ValueError, match=r"row 250, column 1 \('cost'\)"):
        jc.fit_joint(gappy, names=NAMES)
    rows = jc.fit_joint(gappy, drop_incomplete=True).sample(KEY, M)
    np.testing.assert_array_equal(rows, jc.fit_joint(X).sample(KEY, M))


@pytest.mark.slow
def test_both_columns_of_any_family_may_be_given():
    rows = jc.fit_joint(X[:, 2:4], "plackett").sample(KEY, 3, given={0: 2, 1: 1})
    assert rows.tolist() == [[2, 1]] * 3


def test_integers_that_float64_merges_are_named():
    x = np.random.default_rng(0).permuted(np.c_[:10, :10], axis=0) * [1, 100] + [0, 2**60]
    with pytest.warns(UserWarning, match="column 1 has more digits than float64 keeps"):
        jc.fit_joint(x, "independence")


@pytest.mark.slow
def test_weights_set_the_margins_and_weight_0_leaves_no_trace():
    weights = np.r_[np.where(X[:, 3] == 1, 3.0, 1.0), 0]
    rows = jc.fit_joint(np.r_[X, np.full((1, 5), 99)], weights=weights).sample(KEY, M)
    assert_share(rows[:, 3] == 1, np.average(X[:, 3], weights=weights[:-1]))
    assert rows.max() <= X.max()


def test_a_data_frame_comes_back_with_its_names_and_types():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=NAMES).astype({"visits": int, "smoker": bool})
    frame["2024"] = np.datetime64("2024-01-01") + (100 * X[:, 4]).astype("m8[D]")
    rows = jc.fit_joint(frame).sample(KEY, M, given={"smoker": True})
    assert rows.dtypes.equals(frame.dtypes) and rows["smoker"].all()
    assert (rows["2024"] == rows["2024"].dt.normalize()).all()


@given(
    strategies.lists(strategies.integers(-20, 20), min_size=2, max_size=30).filter(np.ptp),
    strategies.sampled_from([(0, 1), (0, 0.25), (0, 0.1), (2**40, 5), (0, np.pi), (0, 1e300)]),
    strategies.sampled_from([np.float32, np.float64]),
)
def test_a_margin_returns_each_value_from_its_cell(counts, scale, dtype):
    origin, step = scale
    dtype = float if max(scale) > 10 else dtype
    column = (origin + step * np.array(counts, float)).astype(dtype)
    margin = EmpiricalMargin.fit(column, None)
    lower, upper = margin.cell(column.astype(float))
    np.testing.assert_array_equal(margin.quantile((lower + upper) / 2), column)
    repeats = np.sum(column[:, None] == column[None], axis=1)
    np.testing.assert_allclose(upper - lower, np.where(repeats > 1, repeats, 0) / len(column))
    quantiles = margin.quantile(np.linspace(0, 1, 101))
    assert (np.diff(quantiles) >= 0).all() and (step not in (1, 5) or not np.ptp(quantiles % step))
