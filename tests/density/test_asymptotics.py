import numpy as np
import pytest
from scipy import stats

import jaxcop as jc

SHAPE = np.array([[1.0, 0.4], [0.4, 0.7]])


def frank_density(u, v, theta=4.0):
    e = -np.expm1(-theta)
    return (
        theta
        * e
        * np.exp(-theta * (u + v))
        / (e - np.expm1(-theta * u) * np.expm1(-theta * v)) ** 2
    )


def limit_of_estimate(point, bandwidth, method):
    """What the estimator tends to for a fixed bandwidth, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    x = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    z = stats.norm.ppf(point)
    moved = z + x @ np.linalg.cholesky(bandwidth).T
    mass = np.outer(weights, weights).ravel() / (2 * np.pi)
    mass *= frank_density(*stats.norm.cdf(moved).T) * stats.norm.pdf(moved).prod(axis=1)
    mean, spread = np.average(x, 0, mass), np.cov(x.T, aweights=mass, bias=True)
    factor = {
        "probit": 1,
        "probit_amended": 1 / (1 + (z @ bandwidth @ z - np.trace(bandwidth)) / 2),
        "log_linear": np.exp(-mean @ mean / 2),
        "log_quadratic": 2 * np.pi * stats.multivariate_normal(mean, spread).pdf([0, 0]),
    }[method]
    return mass.sum() * factor / stats.norm.pdf(z).prod()


@pytest.mark.parametrize(
    "method",
    [
        "probit",
        "probit_amended",
        "log_linear",
        pytest.param("log_quadratic", marks=pytest.mark.slow),
    ],
)
def test_bias_is_the_limit_for_small_bandwidths(x64, points, method):
    bandwidth = 1e-3 * SHAPE
    expected = [limit_of_estimate(p, bandwidth, method) - frank_density(*p) for p in points]
    bias = jc.pdf_bias(jc.Frank(4.0), points, bandwidth, method=method)
    np.testing.assert_allclose(bias, expected, rtol=0.02)


def test_variance_formula(points):
    expected = frank_density(*points.T) / stats.norm.pdf(stats.norm.ppf(points)).prod(axis=1)
    expected *= 2.5 / (4 * np.pi * 500 * np.sqrt(np.linalg.det(SHAPE)))
    np.testing.assert_allclose(
        jc.pdf_variance(jc.Frank(4.0), points, SHAPE, 500), expected, rtol=1e-4
    )


def test_bad_arguments_are_named(uv, points):
    with pytest.raises(ValueError, match="method"):
        jc.pdf_bias(jc.Frank(4.0), points, 0.3, method="beta")
    with pytest.raises(TypeError, match="copula"):
        jc.pdf_variance(uv, points, 0.3, 100)
