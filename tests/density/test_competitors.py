import itertools

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcop as jc

AXIS = np.array([0, 0.03, 0.4, 0.95, 1])
POINTS = np.array(list(itertools.product(AXIS, AXIS)))


def product_mean(weight, uv):
    return weight(AXIS[:, None], uv[:, 0]) @ weight(AXIS[:, None], uv[:, 1]).T / len(uv)


def on_grid(uv, bandwidth, method):
    return jc.pdf(uv, jc.Grid(AXIS, AXIS), bandwidth, method=method)


@pytest.mark.parametrize("bandwidth", [0.1, np.array([[0.01, 0.004], [0.004, 0.02]])])
def test_mirror_is_the_sum_over_nine_reflections(x64, uv, bandwidth):
    kernel = stats.multivariate_normal([0, 0], bandwidth if np.ndim(bandwidth) else bandwidth**2)
    images = [(a, b) for u, v in uv for a in (u, -u, 2 - u) for b in (v, -v, 2 - v)]
    expected = kernel.pdf(POINTS[:, None] - np.array(images)).sum(axis=1) / len(uv)
    np.testing.assert_allclose(on_grid(uv, bandwidth, "mirror").ravel(), expected, rtol=1e-9)


def test_beta_is_chens_kernel(x64, uv):
    h = 0.05

    def rho(x):
        return 2 * h**2 + 2.5 - np.sqrt(np.abs(4 * h**4 + 6 * h**2 + 2.25 - x**2 - x / h))

    def weight(u, data):
        a, b = np.where(u < 2 * h, rho(u), u / h), np.where(u > 1 - 2 * h, rho(1 - u), (1 - u) / h)
        return stats.beta.pdf(data, a, b)

    np.testing.assert_allclose(on_grid(uv, h, "beta"), product_mean(weight, uv), rtol=1e-9)


def test_bernstein_is_the_polynomial_of_the_histogram(x64, uv):
    def weight(u, data):
        return 9 * stats.binom.pmf((np.round(data * 81) - 1) // 9, 8, u)

    np.testing.assert_allclose(on_grid(uv, 9, "bernstein"), product_mean(weight, uv), rtol=1e-9)


@pytest.mark.parametrize(("degree", "uniform"), [(2, False), (5, True)])
def test_bernstein_margins_are_uniform_when_the_degree_divides_n(degree, uniform):
    nodes, weights = np.polynomial.legendre.leggauss(5)
    uv = jc.pseudo_obs(np.stack([np.arange(5.0)] * 2, axis=1))
    margin = jc.pdf(uv, jc.Grid(AXIS, (nodes + 1) / 2), degree, method="bernstein") @ weights / 2
    assert np.allclose(margin, 1, atol=1e-5) == uniform


def test_empirical_beta_of_two_points():
    uv = jc.pseudo_obs([[1, 1], [2, 2]])
    batch = jc.pdf(uv, [[0.5, 0.5], [0.1, 0.1]], method="empirical_beta")
    np.testing.assert_allclose(batch, [1, 1.64], rtol=1e-5)
    assert jc.pdf(uv, [0.1, 0.1], method="empirical_beta") == pytest.approx(1.64, rel=1e-5)


def test_empirical_beta_keeps_its_digits_in_a_large_float32_sample(gaussian_sample):
    n = 9001
    uv = gaussian_sample(0.5, n)

    def weight(u, data):
        return stats.beta.pdf(u, np.round(data * (n + 1)), np.round((1 - data) * (n + 1)))

    expected = product_mean(weight, uv)
    np.testing.assert_allclose(on_grid(uv, None, "empirical_beta"), expected, rtol=2e-4, atol=1e-6)


@pytest.mark.parametrize("penalty", [0.01, 3.0])
def test_spline_solves_the_constrained_problem(x64, uv, penalty):
    knots = np.linspace(0, 1, 5)
    first, second = (np.maximum(1 - 4 * np.abs(column[:, None] - knots), 0) for column in uv.T)

    def loss(flat):
        c = flat.reshape(5, 5)
        roughness = np.sum(np.diff(c, 2, axis=0) ** 2) + np.sum(np.diff(c, 2, axis=1) ** 2)
        return penalty * roughness / 2 - np.log(np.sum(first @ c * second, axis=1) + 1e-300).sum()

    def margins(flat):
        c = flat.reshape(5, 5)
        return np.r_[np.trapezoid(c, knots), np.trapezoid(c.T, knots)[1:]] - 1

    best = optimize.minimize(
        loss,
        np.ones(25),
        bounds=[(0, None)] * 25,
        constraints={"type": "eq", "fun": margins},
        tol=1e-12,
    )
    ours = jc.pdf(uv, jc.Grid(knots, knots), jc.SplinePenalty(penalty, depth=2), method="spline")
    np.testing.assert_allclose(ours.ravel(), best.x, atol=2e-3)


def test_spline_gradient_matches_finite_differences(x64, uv):
    @jax.jit
    @jax.value_and_grad
    def corner(penalty):
        return jc.pdf(uv, [0.1, 0.1], jc.SplinePenalty(penalty, depth=2), method="spline")

    numeric = (corner(3.001)[0] - corner(2.999)[0]) / 2e-3
    np.testing.assert_allclose(corner(3.0)[1], numeric, rtol=1e-2)


@pytest.mark.parametrize(("rho", "penalty"), [(0.5, 1e-3), (0.95, 10), (1, 10), (0.5, 1e6)])
def test_spline_is_a_copula_in_float32(gaussian_sample, rho, penalty):
    values = np.asarray(jc.pdf(gaussian_sample(rho), jc.grid(17), penalty, method="spline"))
    assert values.min() >= 0 and values[:8, :8].mean() > 1.15
    np.testing.assert_allclose(np.trapezoid([values, values.T], dx=1 / 16), 1, atol=1e-4)


def test_a_sparse_spline_drops_the_finest_products(uv):
    sparse = jc.SplinePenalty(0.1, depth=2, max_level=3)
    values = np.asarray(jc.pdf(uv, jc.grid(5), sparse, method="spline"))
    surplus = np.diff(np.diff(values, 2, axis=0), 2, axis=1)
    assert np.abs(surplus[::2, ::2]).max() < 1e-4 < np.abs(surplus[1, 1])
