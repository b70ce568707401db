"""`limit_supremum` and `sup_path`, against rows and against a theorem."""

import jax
import numpy as np
import pytest

import jaxcop as jc
from tests.supremum.own import jackknife

KEY, COPULA = jax.random.key(0), jc.Frank(5.0)
slow = pytest.mark.slow


def assert_same_mean(first, second, slack):
    """Within `slack` of each other, beside three standard errors."""
    error = np.hypot(*(np.std(x) / len(x) ** 0.5 for x in (first, second)))
    assert abs(np.mean(first) - np.mean(second)) < slack * np.mean(first) + 3 * error


def test_a_path_goes_on_from_where_it_was_at_any_size():
    """Near sizes share nearly all of their rows, and far ones hardly any."""
    near = np.asarray(jc.sup_path(KEY, COPULA, [1e15, 1.0001e15], replicates=40))
    far = np.asarray(jc.sup_path(KEY, COPULA, [1e6, 1e15], replicates=40))
    assert np.corrcoef(near.T)[0, 1] > 0.99 and abs(np.corrcoef(far.T)[0, 1]) < 0.5
    # 0.562 is the mean from rows at n = 1e6.
    assert_same_mean(1e15**0.5 * far[:, 1], np.full(2, 0.562), 0.02)


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ([1000, 100], {}, "increases"),
        ([2, 100], {}, "from 3 to"),
        ([1e40], {}, "from 3 to"),
        ([1e5], {"method": jc.Estimator(jackknife)}, "raise most_rows to 100000"),
        ([1e8], {"most_rows": 10**8}, "use float64"),
    ],
)
def test_a_mistake_is_named(sizes, options, message):
    with pytest.raises(ValueError, match=message):
        jc.sup_path(KEY, COPULA, sizes, **options)


@slow
def test_a_method_that_smooths_by_n_reaches_any_size():
    sizes = np.array([1e5, 1e15, 1e30])
    beta, plain = (
        jc.sup_path(KEY, COPULA, sizes, replicates=8, method=x) for x in ("beta", "empirical")
    )
    shares = np.mean(beta / plain, axis=0)
    assert 0.9 < shares[0] < 0.96 and np.all(np.abs(shares[1:] - 1) < 0.003)


@slow
def test_the_limit_on_a_small_region_is_nearly_one_normal():
    draws = jc.limit_supremum(KEY, COPULA, region=(0.4999, 0.5), scale="sd", replicates=2000)
    assert_same_mean(draws, np.full(2, (2 / np.pi) ** 0.5), 0.04)


@slow
@pytest.mark.parametrize(
    ("copula", "options"),
    [(jc.Gaussian(0.95), {}), (jc.Clayton(1.0), {"scale": "sd", "region": (0.1, 0.9)})],
    ids=["strong", "sd"],
)
def test_the_limit_is_that_of_rows(copula, options):
    n = 100_000
    rows = jc.sup_deviation(KEY, copula, n, method="checkerboard", replicates=400, **options)
    assert_same_mean(n**0.5 * rows[:, 0], jc.limit_supremum(KEY, copula, **options), 0.02)


@slow
@pytest.mark.parametrize("method", ["local_linear_shrunk", "transformation", "empirical"])
def test_counts_give_a_samples_own_supremum(method):
    paths = jc.sup_path(KEY, COPULA, [10_000, 10_001], replicates=60, method=method)
    assert (paths[:, 1] / paths[:, 0]).mean() == pytest.approx(1, abs=0.02)
    assert np.corrcoef(paths.T)[0, 1] > 0.97


@slow
@pytest.mark.parametrize("method", ["local_linear_shrunk", "checkerboard"])
def test_rows_give_the_supremum_of_each_beginning_of_one_sample(method):
    sizes = [20, 150, 600]
    paths = jc.sup_path(KEY, COPULA, sizes, replicates=3, method=method)
    for i, j in np.ndindex(3, 3):
        uv = jc.pseudo_obs(COPULA.sample(jax.random.fold_in(KEY, i), 600)[: sizes[j]])
        expected = jc.observed_deviation(uv, COPULA, method=method, at=jc.grid(601)).max()
        assert 0.99 < paths[i, j] / expected < 1.05
