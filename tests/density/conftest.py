import numpy as np
import pytest
from scipy import stats


def ranked(x):
    return stats.rankdata(x, axis=0) / (len(x) + 1)


@pytest.fixture
def uv(raw_sample):
    """The reference sample as float64 pseudo-observations, which JAX rounds outside `x64`."""
    return ranked(raw_sample)


@pytest.fixture
def points(reference):
    return stats.norm.cdf(reference("local_likelihood")["probit_points"])


@pytest.fixture(scope="session")
def gaussian_sample():
    def draw(rho, n=80, seed=0, decimals=None):
        x = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)
        return ranked(x if decimals is None else x.round(decimals))

    return draw
