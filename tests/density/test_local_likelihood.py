import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import jaxcop as jc
from jaxcop.density.local.moments import _kth_smallest

METHODS = ("probit", "log_linear", "log_quadratic")
H = np.array([[0.5, 0.3], [0.3, 0.4]])
EDGES = np.array([0, 1e-12, 1e-6, 1e-3, 0.02, 0.3, 0.5, 0.9, 1 - 2**-10, 1 - 2**-20, 1])


def jacobian(points):
    return stats.norm.pdf(stats.norm.ppf(points)).prod(axis=-1)


@pytest.mark.parametrize("index", range(12))
def test_matches_locfit(x64, reference, uv, points, index):
    case = reference("local_likelihood")["cases"][index]
    gaussian = case["kernel"] == "gaussian"
    if case["neighbours"]:
        bandwidth = jc.NearestNeighbors(case["neighbours"])
    else:
        bandwidth = (case["radius"] / (2.5 if gaussian else 1)) ** 2 * np.eye(2)
    density = jc.pdf(uv, points, bandwidth, method=METHODS[case["degree"]], kernel=case["kernel"])
    tolerance = {"atol": 1e-8, "rtol": 0} if gaussian else {"rtol": 1e-5}
    np.testing.assert_allclose(density * jacobian(points), case["density"], **tolerance)


def test_probit_is_a_normal_mixture(x64, uv, points):
    mixture = [
        stats.multivariate_normal(z, H).pdf(stats.norm.ppf(uv)) for z in stats.norm.ppf(points)
    ]
    expected = np.mean(mixture, axis=1) / jacobian(points)
    np.testing.assert_allclose(jc.pdf(uv, points, H, method="probit"), expected, rtol=1e-10)


def test_amended_divides_and_has_mass_one(x64, uv, points):
    z = stats.norm.ppf(points)
    divisor = 1 + (np.einsum("ia,ab,ib->i", z, H, z) - np.trace(H)) / 2
    axis = np.linspace(-8, 8, 161)
    nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    naive = np.mean(
        [stats.multivariate_normal(x, H).pdf(nodes) for x in stats.norm.ppf(uv)], axis=0
    )
    mass = np.sum(naive / (1 + (np.einsum("ia,ab,ib->i", nodes, H, nodes) - np.trace(H)) / 2)) / 100
    expected = jc.pdf(uv, points, H, method="probit") / divisor / mass
    np.testing.assert_allclose(jc.pdf(uv, points, H, method="probit_amended"), expected, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS[1:])
def test_newton_lands_on_the_closed_form(x64, uv, points, method):
    fit = jc.local_likelihood(uv, points, H, method=method, solver="newton")
    assert fit.converged.all()
    np.testing.assert_allclose(fit.density, jc.pdf(uv, points, H, method=method), rtol=1e-7)


def test_epanechnikov_maximises_the_likelihood(x64, uv, points):
    offsets = (stats.norm.ppf(uv) - stats.norm.ppf(points[0])) / 2
    weights = np.maximum(1 - (offsets**2).sum(axis=1), 0)

    def loss(a):
        def ring(r):
            return r * (1 - r * r) * 2 * np.pi * np.i0(r * np.hypot(a[1], a[2]))

        integral = 4 * np.exp(a[0]) * integrate.quad(ring, 0, 1)[0]
        return integral - np.mean(weights * (a[0] + offsets @ a[1:]))

    best = optimize.minimize(loss, [-2, 0.1, 0.1], tol=1e-10).x
    density = jc.pdf(uv, points, 2.0, method="log_linear", kernel=lambda r: 1 - r**2)
    assert density[0] * jacobian(points[0]) == pytest.approx(np.exp(best[0]), rel=1e-4)


def test_an_empty_window_is_a_status(uv):
    at = np.array([[0.5, 0.5], [1e-3, 1 - 1e-3], [0.3, 0.4], [0, 1]])

    def total(h):
        fit = jc.local_likelihood(uv, at, h, kernel="tricube")
        return fit.density.sum(), fit

    gradient, fit = jax.jit(jax.grad(total, has_aux=True))(1.0)
    assert fit.converged.tolist() == [True, False, True, False]
    assert (fit.density[1::2] == 0).all() and np.isfinite(gradient)


@pytest.mark.parametrize(
    ("bandwidth", "kernel"), [(H, "gaussian"), (0.6, "gaussian"), (12 * H, "tricube")]
)
def test_float32_is_accurate_out_to_the_corners(uv, bandwidth, kernel):
    def estimate():
        choice = bandwidth if np.ndim(bandwidth) else jc.NearestNeighbors(bandwidth, 1.5)
        return np.asarray(jc.pdf(uv, jc.Grid(EDGES, EDGES), choice, kernel=kernel))

    single = estimate()
    with jax.enable_x64(True):
        double = estimate()
    assert single.dtype == np.float32 and np.isfinite(single).all()
    np.testing.assert_allclose(single, double, rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize("kernel", ["gaussian", pytest.param("tricube", marks=pytest.mark.slow)])
def test_gradients_match_finite_differences(x64, uv, points, kernel):
    @jax.jit
    @jax.value_and_grad
    def total(x):
        matrix = jnp.array([[x[0], x[1]], [x[1], x[2]]])
        return jc.pdf(uv, points + x[3], matrix, kernel=kernel).sum()

    x = np.array([4.0, 1.5, 3.0, 0.0])
    numeric = [(total(x + step)[0] - total(x - step)[0]) / 2e-5 for step in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(total(x)[1], numeric, rtol=2e-3, atol=1e-6)


def test_blocks_and_vmap_change_nothing(gaussian_sample):
    samples = np.stack([gaussian_sample(0.5, seed=seed) for seed in (1, 2)])
    at = jc.grid(41)
    batch = jax.vmap(lambda uv, h: jc.pdf(uv, at, h))(samples, jnp.array([0.7, 0.9]))
    some = at.points()[::421]
    np.testing.assert_allclose(batch[1].ravel()[::421], jc.pdf(samples[1], some, 0.9), rtol=1e-3)


def test_a_new_bandwidth_or_sample_compiles_nothing(uv, points, compilations):
    jc.pdf(uv, points, H)
    compilations.clear()
    jc.pdf(1 - uv, points, 2 * H)
    assert not compilations


@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_dependence_is_finite(sign):
    x = np.arange(80.0)
    uv = jc.pseudo_obs(np.stack([x, sign * x], axis=1))
    for rule in ("reference", "nearest_neighbors"):
        assert np.isfinite(jc.pdf(uv, jc.Grid(EDGES, EDGES), rule)).all()


kth_smallest = jax.jit(_kth_smallest)


@given(
    st.lists(st.floats(0, 2.0**15, width=16) | st.just(1.0), min_size=21, max_size=21),
    st.integers(1, 21),
)
def test_kth_smallest_is_the_order_statistic(values, k):
    assert kth_smallest(np.float32(values)[:, None], k)[0] == sorted(values)[k - 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bandwidth": 0.0}, "bandwidth must be positive"),
        ({"bandwidth": [[1, 2], [2, 1]]}, "positive definite"),
        ({"bandwidth": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"bandwidth": [[1.0, 2.0]]}, "2 x 2"),
        ({"bandwidth": "silverman"}, "rule for method"),
        ({"method": "tll"}, "method must be one of 'probit'"),
        ({"kernel": "cosine"}, "kernel must be one of"),
        ({"method": "beta", "bandwidth": 1.0}, r"in \(0, 1\)"),
        ({"method": "beta", "kernel": "tricube"}, "takes no kernel"),
        ({"method": "bernstein", "bandwidth": 2.5}, "whole degree"),
        ({"method": "spline", "bandwidth": -1}, "positive"),
        ({"method": "empirical_beta", "bandwidth": 0.1}, "no bandwidth"),
        ({"method": "probit_amended", "bandwidth": 1.1}, "below 2"),
    ],
)
def test_bad_arguments_are_named(uv, points, arguments, message):
    with pytest.raises(ValueError, match=message):
        jc.pdf(uv, points, **arguments)


def test_raw_data_and_bad_neighbours_are_refused(uv, points):
    with pytest.raises(ValueError, match="pseudo_obs"):
        jc.pdf(5 * uv, points)
    with pytest.raises(ValueError, match="alpha"):
        jc.NearestNeighbors(1.5)
    with pytest.raises(TypeError, match="2 x 2"):
        jc.pdf(uv, points, jc.NearestNeighbors(0.5), method="probit_amended")
    with pytest.raises(ValueError, match="one number"):
        jc.pdf(uv, points, H, method="beta")
