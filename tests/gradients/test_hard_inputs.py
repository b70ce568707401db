"""Gradients that were errors, NaN or wrong: in float32, in one argument, with the rest concrete."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.numerics.derivatives import share_of
from jaxcop.numerics.maxima import max_over
from jaxcop.numerics.minima import smooth_minimum
from tests.gradients.checking import POINTS, sample

EDGES = jc.grid(9)


@pytest.fixture(scope="module")
def uv():
    return sample(40)["uv"]


def assert_slope(function, x, step, rel):
    expected = (float(function(x + step)) - float(function(x - step))) / (2 * step)
    assert abs(expected) > 1e-3
    assert float(jax.jit(jax.grad(function))(x)) == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize(
    ("family", "by", "name"),
    [
        ("fgm", "likelihood", "theta"),
        pytest.param("student", "likelihood", "df", marks=pytest.mark.slow),
        pytest.param("student", "tau", "df", marks=pytest.mark.slow),
    ],
)
def test_a_fit_in_its_data(x64, family, by, name):
    """Outside jit, where untied data leave out the likelihood for ties."""
    uv = np.asarray(jc.pseudo_obs(jc.Student(0.1, 3.0).sample(jax.random.key(0), 100)))
    direction = np.random.default_rng(0).normal(size=uv.shape) * uv * (1 - uv)

    def estimate(x):
        return getattr(jc.fit_parametric(uv + x * direction, family, by=by), name)

    expected = (float(estimate(1e-5)) - float(estimate(-1e-5))) / 2e-5
    assert abs(expected) > 1e-3 and float(jax.grad(estimate)(0.0)) == pytest.approx(
        expected, rel=1e-4
    )


def test_sup_deviation_in_h_on_a_grid():
    def total(h):
        options = {"replicates": 2, "at": jc.grid(24), "center": "copula", "method": "mirror"}
        return jc.sup_deviation(jax.random.key(0), jc.Independence(), 40, h, **options).sum()

    assert_slope(total, 0.06, 2e-4, 5e-3)


def band_area(uv, h):
    options = {"replicates": 19, "at": EDGES, "method": "mirror"}
    band = jc.bootstrap_band(jax.random.key(0), uv, h=h, **options)
    return jnp.sum(band.upper - band.lower)


def test_bootstrap_band_on_a_grid_can_run_backwards(uv):
    assert jax.eval_shape(jax.grad(lambda h: band_area(uv, h)), 0.11).shape == ()


@pytest.mark.slow
def test_bootstrap_band_in_h_on_a_grid(uv):
    assert_slope(lambda h: band_area(uv, h), 0.11, 2e-4, 1e-2)


def test_normal_band_in_h_on_a_grid_with_edges(uv):
    assert_slope(lambda h: jc.normal_band(uv, h=h, at=EDGES).upper.sum(), 0.21, 1e-3, 1e-2)


def test_the_beta_copula_in_its_points(uv):
    assert_slope(lambda x: jc.cdf(uv, x * POINTS, method="beta").sum(), 0.9, 2e-3, 1e-3)


@pytest.mark.slow
def test_a_plug_in_bandwidth_in_its_data(x64):
    uv, direction = sample(500)["uv"], np.random.default_rng(0).normal(size=(500, 2))

    def entry(x):
        return jc.pdf_bandwidth(uv + x * direction * uv * (1 - uv), method="probit")[0, 0]

    assert_slope(entry, 0.0, 1e-5, 1e-3)


def test_a_share_of_a_tiny_total_has_a_finite_slope():
    def share(x):
        return share_of(1e-25 * x, 1e-25 * (1 + x))

    assert float(jax.jit(jax.grad(share))(1.0)) == pytest.approx(0.25)


def test_a_binned_cross_validation_refuses_and_says_what_to_do():
    with pytest.raises(TypeError, match='no gradient; use the rule "unbinned_cv"'):
        jax.eval_shape(jax.grad(lambda x: jc.pdf(x, POINTS, "cv").sum()), sample(201)["uv"])


def test_a_degree_refuses(uv):
    with pytest.raises(TypeError, match="whole number, so has no gradient"):
        jax.eval_shape(jax.grad(lambda k: jc.pdf(uv, POINTS, k, method="bernstein").sum()), 4.0)


def test_a_minimum_follows_its_data_and_its_bounds(x64):
    def objective_of(centre):
        return lambda x: jnp.cosh(x[0] - centre) + (x[1] - x[0]) ** 2

    def minimum(centre, highest):
        box = jnp.full(2, -3.0), jnp.array([3.0, highest])
        return smooth_minimum(objective_of, centre, jnp.full((1, 2), -1.0), box, 0.1, 1e-3)

    slopes = jax.jit(jax.jacfwd(minimum, (0, 1)))
    np.testing.assert_allclose(slopes(0.5, 2.0), [[1, 1], [0, 0]], atol=1e-6)
    # With x[1] held at 0, x[0] solves sinh(x - centre) + 2x = 0.
    bend = np.cosh(minimum(0.5, 0.0)[0] - 0.5)
    expected = [[bend / (bend + 2), 0], [2 / (bend + 2), 1]]
    np.testing.assert_allclose(slopes(0.5, 0.0), expected, atol=1e-5)


def test_a_search_that_finds_no_minimum_has_no_gradient():
    def stuck(scale):
        box = -jnp.ones(1), jnp.ones(1)
        return smooth_minimum(
            lambda s: lambda x: -s * x[0] ** 2, scale, jnp.zeros((1, 1)), box, 0.1, 0.04
        )[0]

    value, slope = jax.jit(jax.value_and_grad(stuck))(1.0)
    assert value == 0 and np.isnan(slope)


@pytest.mark.parametrize("axis", [None, 1, (0, 2), -1])
def test_a_maximum_has_the_usual_gradient(axis):
    x = np.random.default_rng(0).random((2, 3, 4), np.float32)
    found = jax.jit(jax.grad(lambda x: jnp.sum(max_over(x, axis) ** 2)))(x)
    np.testing.assert_allclose(found, 2 * x * (x == x.max(axis, keepdims=True)), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda uv, w: jc.cdf(uv, EDGES, weights=w),
        lambda uv, w: jc.cdf(uv, EDGES, method="beta", weights=w),
        lambda uv, w: jc.cdf(uv, EDGES, 0.3, method="transformation", weights=w),
        lambda uv, w: jc.normal_band(uv, h=0.2, at=EDGES, weights=w, clip=False).upper,
        lambda uv, w: jc.pdf(uv, EDGES, "reference", weights=w),
        lambda uv, w: jc.pdf(uv, EDGES, method="beta", weights=w),
        lambda uv, w: jc.fit_kernel(uv, 0.8, knots=16, weights=w).log_likelihood,
    ],
)
def test_a_dropped_row_and_a_row_on_the_edge_leave_gradients_finite(call):
    slopes = jax.jit(jax.grad(lambda uv, w: call(uv, w).sum(), (0, 1)))
    for tied in (False, True):
        given = sample(30, tied, weighted=True)
        weights = np.r_[0, given["weights"][1:]].astype(np.float32)
        uv = np.array(jc.pseudo_obs(given["x"], scaling="n", weights=weights))
        uv[0] = np.nan
        by_data, by_weights = slopes(uv, weights)
        assert np.isfinite(by_data).all() and np.isfinite(by_weights).all()
        assert not by_data[0].any() and by_weights.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda key, uv, h: jc.sup_deviation(key, jc.Frank(4.0), 500, h * jc.bandwidth_range(500)),
        lambda key, uv, h: jc.bootstrap_band(key, uv, h=h).upper,
        lambda key, uv, h: jc.bootstrap_band(key, uv, h=h, margins="normal").upper,
    ],
)
def test_a_gradient_keeps_no_table_for_each_replicate(call):
    """Those of 1000 replicates on the default grid would take gigabytes."""
    uv = sample(500)["uv"]
    slope = jax.jit(jax.grad(lambda h: call(jax.random.key(0), uv, h).sum()))
    assert slope.lower(0.2).compile().memory_analysis().temp_size_in_bytes < 2**30
