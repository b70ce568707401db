import jax
import numpy as np
import pytest
from scipy import special

from jaxcop.numerics.incomplete_beta import approximate_beta_cdf, beta_cdf


def cases(n, dtype):
    """Ranks, whole and half, at points spread over each one's distribution and beyond it."""
    rng = np.random.default_rng(n)
    a = np.round(2 * np.exp(rng.uniform(0, np.log(n), 4000))) / 2
    a = np.where(rng.random(4000) < 0.5, a, n + 1 - a)
    x = np.where(rng.random(4000) < 0.8, rng.beta(a, n + 1 - a), rng.random(4000))
    x[:2] = 0, 1
    return [z.astype(dtype) for z in (x, a, n + 1 - a)]


@pytest.mark.parametrize("n", [2, 80, 1000, 10**6])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-9)])
def test_matches_scipy(n, dtype, tolerance):
    x, a, b = cases(n, dtype)
    expected = special.betainc(a.astype(float), b.astype(float), x.astype(float))
    with jax.enable_x64(dtype == np.float64):
        got = np.asarray(jax.jit(beta_cdf)(x, a, b))
    # One rounding of x moves the result by about eps * sqrt(n).
    assert np.abs(got - expected).max() < tolerance + 2 * np.finfo(dtype).eps * n**0.5


@pytest.mark.parametrize("n", [2, 80, 1000])
def test_the_approximation_keeps_its_stated_error(n):
    x, a, b = cases(n, np.float32)
    expected = special.betainc(a.astype(float), b.astype(float), x.astype(float))
    assert np.abs(jax.jit(approximate_beta_cdf)(x, a, b) - expected).max() < 0.015
