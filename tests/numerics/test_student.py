import jax
import mpmath as mp
import numpy as np
import pytest

from jaxcop.numerics.student import score_cdf, score_quantile

PROBABILITIES = np.float32([1e-30, 1e-12, 1e-4, 0.02, 0.2, 0.4, 0.49, 0.4999, 0.5, 0.9])


def exact_cdf(r, df):
    with mp.workdps(60):
        tail = mp.betainc(mp.mpf(df) / 2, 0.5, 0, mp.sech(r) ** 2, regularized=True) / 2
        return float(tail if r < 0 else 1 - tail)


@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize("df", [0.0625, 0.5, 1, 2.5, 4, 30, 1000])
def test_tails_and_quantiles_keep_their_relative_accuracy(df, double):
    dtype = np.float64 if double else np.float32
    with jax.enable_x64(double):
        scores = jax.jit(score_quantile)(PROBABILITIES.astype(dtype), dtype(df))
        back = jax.jit(score_cdf)(scores, dtype(df))
    exact = np.array([exact_cdf(r, df) for r in scores.tolist()])
    # A tail is the exponential of a rounded number, so its error grows with the logarithm.
    tolerance = (1e-12 if double else 1e-6) * (1 - np.log(exact))
    assert (abs(exact / PROBABILITIES - 1) < tolerance).all()
    assert (abs(np.asarray(back) / exact - 1) < tolerance).all()
