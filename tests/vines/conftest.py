import numpy as np
import pytest

import jaxcop as jc

CORRELATION = np.array(
    [[1, 0.7, 0.2, -0.3], [0.7, 1, 0.6, 0.1], [0.2, 0.6, 1, 0.5], [-0.3, 0.1, 0.5, 1]]
)


@pytest.fixture(scope="session")
def correlation():
    return CORRELATION


@pytest.fixture(scope="session")
def curved():
    """A parabola, a line, a column that needs the second tree, and noise."""
    x = np.random.default_rng(0).normal(size=(250, 5))
    x[:, 1] += 2 * x[:, 0] ** 2
    x[:, 2] += 1.5 * x[:, 0]
    x[:, 3] += 2 * x[:, 2] - 4 * x[:, 0]
    return x


@pytest.fixture(scope="session")
def vine(curved):
    return jc.fit_vine(jc.pseudo_obs(curved))
