import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import jaxcop as jc
from jaxcop.distribution.smoothers import METHODS
from jaxcop.numerics.kernels import KERNELS

DENSITIES = {
    "epanechnikov": lambda t: 0.75 * (1 - t * t) * (abs(t) <= 1),
    "biweight": lambda t: 15 / 16 * (1 - t * t) ** 2 * (abs(t) <= 1),
    "uniform": lambda t: 0.5 * (abs(t) <= 1),
    "gaussian": lambda t: np.exp(-t * t / 2) / np.sqrt(2 * np.pi),
}
POINTS = np.array([[0, 0.4], [1e-12, 1 - 1e-12], [0.03, 0.98], [0.5, 0.6], [1, 0.4], [1, 1]])


def integral(kernel, function, lower, upper):
    radius = 12 if kernel == "gaussian" else 1
    lower, upper = max(lower, -radius), min(upper, radius)
    if lower >= upper:
        return 0.0
    return integrate.quad(lambda t: function(t) * DENSITIES[kernel](t), lower, upper)[0]


def weight_by_quadrature(method, kernel, u, U, h):
    """The papers' definitions, integrated numerically."""

    def big_k(x):
        return integral(kernel, lambda t: 1, -np.inf, x)

    if method.endswith("_shrunk"):
        h *= min(u, 1 - u) ** 0.5
    if h == 0 or (method == "transformation" and u in (0, 1)):
        return float(u >= U)
    if method == "kernel":
        return big_k((u - U) / h)
    if method == "transformation":
        return big_k((stats.norm.ppf(u) - stats.norm.ppf(U)) / h)
    if method.startswith("mirror"):
        return sum(big_k((u - W) / h) - big_k(-W / h) for W in (U, -U, 2 - U))
    a0, a1, a2 = (integral(kernel, lambda t, j=j: t**j, (u - 1) / h, u / h) for j in range(3))
    return integral(kernel, lambda t: a2 - a1 * t, (u - 1) / h, (u - U) / h) / (a0 * a2 - a1**2)


@pytest.mark.parametrize(("double", "tolerance"), [(True, 1e-9), (False, 2e-5)])
def test_matches_the_reference_values(raw_sample, reference, double, tolerance):
    kernel, ranks = reference("kernel_cdf"), reference("rank_inference")
    with jax.enable_x64(double):
        uv = jc.pseudo_obs(raw_sample)
        for case in kernel["cases"]:
            got = jc.cdf(uv, kernel["points"], case["h"], method=case["method"])
            assert got.dtype == uv.dtype
            np.testing.assert_allclose(got, case["cdf"], rtol=0, atol=tolerance)
        for method in ("empirical", "beta", "checkerboard"):
            got = jc.cdf(uv, ranks["points"], method=method)
            np.testing.assert_allclose(got, ranks[method], rtol=0, atol=tolerance)


@pytest.mark.parametrize("kernel", DENSITIES)
@pytest.mark.parametrize("method", list(METHODS)[3:-1])
def test_every_kernel_matches_quadrature(x64, raw_sample, method, kernel):
    uv = np.asarray(jc.pseudo_obs(raw_sample[:6]))
    weight = np.vectorize(lambda u, U: weight_by_quadrature(method, kernel, u, U, 0.7))
    expected = weight(POINTS[:, None], uv).prod(axis=2).mean(axis=1)
    got = jc.cdf(uv, POINTS, 0.7, method=method, kernel=kernel)
    np.testing.assert_allclose(got, expected, atol=1e-9)


@pytest.mark.parametrize("name", DENSITIES)
def test_kernel_constants(name):
    gain = 2 * integral(name, lambda t: t * integral(name, lambda s: 1, -99, t), -99, 99)
    assert KERNELS[name].gain == pytest.approx(gain)
    assert KERNELS[name].variance == pytest.approx(integral(name, lambda t: t * t, -99, 99))


def test_smoothed_empirical_copula_inverts_the_smoothed_margins(x64, raw_sample):
    def weights(u, column):
        def margin(x):
            return stats.norm.cdf((x - column) / 0.8)

        return margin(optimize.brentq(lambda x: margin(x).mean() - u, -99, 999, xtol=1e-13))

    points = [[0.1, 0.35], [0.72, 0.61]]
    expected = [
        np.mean(weights(u, raw_sample[:, 0]) * weights(v, raw_sample[:, 1])) for u, v in points
    ]
    got = jc.cdf(raw_sample, points, 0.8, method="smoothed_empirical", kernel="gaussian")
    np.testing.assert_allclose(got, expected, atol=1e-9)


def test_smoothed_empirical_copula_has_uniform_margins_and_ignores_units(raw_sample):
    at = jc.grid(11)
    values = jc.cdf(raw_sample, at, method="smoothed_empirical")
    np.testing.assert_allclose(values[:, -1], at.u, atol=2e-5)
    rescaled = jc.cdf(raw_sample * [1e3, 1] + 1e9, at, method="smoothed_empirical")
    np.testing.assert_allclose(rescaled, values, atol=2e-5)


@pytest.mark.parametrize(  # A shrunk method runs all the code of its plain form.
    "method",
    [pytest.param(x, marks=pytest.mark.slow) if f"{x}_shrunk" in METHODS else x for x in METHODS],
)
def test_jit_vmap_and_grad(x64, raw_sample, method):
    samples = jnp.stack([jc.pseudo_obs(raw_sample[:40]), jc.pseudo_obs(raw_sample[40:])])
    bandwidths, axis = jnp.array([0.05, 0.3]), np.array([0, 0.03, 0.5, 1])
    at = jc.Grid(axis, axis[1:])

    def one(uv, point, h):
        return jc.cdf(uv, point, h, method=method)

    mapped = jax.vmap(jax.vmap(jax.vmap(one, (None, 0, None)), (None, None, 0)), (0, None, None))
    got = jax.jit(mapped)(samples, at.points(), bandwidths).reshape(2, 2, *at.shape)
    np.testing.assert_allclose(got, [one(uv, at, bandwidths) for uv in samples], atol=1e-12)

    slope = jax.jit(jax.grad(lambda h: one(samples[0], at, h).sum()))(0.2)
    below, above = one(samples[0], at, [0.2 - 1e-6, 0.2 + 1e-6]).sum(axis=(1, 2))
    assert float(slope) == pytest.approx(float(above - below) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_new_values_compile_nothing(raw_sample, method, compilations):
    first, second = jc.pseudo_obs(raw_sample), jc.pseudo_obs(raw_sample[::-1] * [1, -1])
    assert np.isfinite(jc.cdf(first, POINTS, 0.1, method=method)).all()
    compilations.clear()
    jc.cdf(second, POINTS[::-1], np.float64(0.25), method=method)
    assert compilations == []


def test_blocks_keep_float32_accurate():
    n, rng = 300_001, np.random.default_rng(0)
    uv, at = jc.pseudo_obs(rng.random((n, 2))), jc.grid(3)
    below = (np.asarray(uv)[:, :, None] <= np.asarray(at.u)).astype(float)
    expected = below[:, 0].T @ below[:, 1] / n
    np.testing.assert_allclose(jc.cdf(uv, at, method="empirical"), expected, atol=2e-7)


@given(st.integers(0, 10**6), st.floats(0.001, 0.99))
def test_symmetries_and_monotonicity(seed, h):
    uv, at = jc.pseudo_obs(np.random.default_rng(seed).random((30, 2))), jc.grid(11)
    values = jc.cdf(uv, at, h, method="mirror")
    np.testing.assert_allclose(jc.cdf(uv[::-1, ::-1], at, h, method="mirror"), values.T, atol=1e-6)
    assert np.diff(np.diff(values, axis=0), axis=1).min() > -1e-6
    assert float(values[-1, -1]) == pytest.approx(1, abs=1e-6)


def test_the_published_formula_follows_the_tie_rule():
    x, options = [[1, 0], [2, 0], [3, 0], [4, 5]], {"method": "empirical", "ties": "average"}
    assert jc.cdf(jc.pseudo_obs(x), [0.9, 0.5], **options) == 0.75
    assert jc.cdf(jc.pseudo_obs(x, ties="max"), [0.9, 0.5], **options) == 0


def test_transformation_takes_a_quantile_function_and_ranks_that_reach_one(raw_sample):
    uv = jc.pseudo_obs(raw_sample)
    identity = jc.smoother("transformation", quantile=lambda p: p)
    inner = POINTS[2:4]
    np.testing.assert_allclose(
        jc.cdf(uv, inner, 0.2, method=identity), jc.cdf(uv, inner, 0.2, method="kernel"), atol=1e-6
    )
    reaching_one = jc.pseudo_obs(raw_sample, scaling="n")
    assert jc.cdf(reaching_one, POINTS, 0.2, method="transformation")[-1] == 1


def test_a_weight_function_is_a_method(raw_sample):
    uv = jc.pseudo_obs(raw_sample)
    own = jc.cdf(uv, POINTS, 0.1, method=lambda u, U, h: jax.scipy.special.ndtr((u - U) / h))
    np.testing.assert_allclose(
        own, jc.cdf(uv, POINTS, 0.1, method="kernel", kernel="gaussian"), atol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"h": 0}, "h must be positive"),
        ({"h": [0.1, np.nan]}, "h must be positive"),
        ({"h": 1.0, "method": "mirror"}, r"h must be in \(0, 1\) for method mirror"),
        ({"h": [[0.1]]}, "h must be a number or"),
        ({"method": "loess"}, "method must be one of .*'mirror'"),
        ({"kernel": "box"}, "kernel must be one of .*'uniform'"),
        ({"method": "beta", "kernel": "uniform"}, "no option kernel"),
        ({"method": lambda u, U, h: u, "h": 0.1}, "must be elementwise"),
        ({"at": [[0.5, 1.5]]}, r"at must be in \[0, 1\]"),
        ({"uv": [[1, 2], [3, 5]]}, "pseudo_obs"),
        ({"uv": [[0.1, 0.2], [np.nan, 0.5]]}, "row 1, column 0"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        jc.cdf(**{"uv": [[0.25, 0.75], [0.75, 0.25]], "at": POINTS, **options})
