import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.distribution import engine


@pytest.mark.parametrize(
    ("tau", "unshrunk", "shrunk"),
    [(0.25, 1.4538, 2.5386), (0.5, 0.7989, 1.4090), (-0.5, 0.7989, 1.4090), (0.75, 0.4342, 0.7707)],
)
def test_frank_rule_matches_direct_integration(tau, unshrunk, shrunk):
    for method, expected in (("mirror", unshrunk), ("local_linear_shrunk", shrunk)):
        h = jc.smoother(method).reference(jnp.asarray(tau), 1000)
        assert 10 * float(h) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.7])
def test_transformation_rule_matches_monte_carlo_integration(rho):
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 200_000).T

    def slope(x, y):
        return stats.norm.pdf(x) * stats.norm.cdf((y - rho * x) / np.sqrt(1 - rho**2))

    curvature = sum((slope(a + 1e-4, b) - slope(a - 1e-4, b)) / 2e-4 for a, b in ((x, y), (y, x)))
    ratio = np.mean(slope(x, y) + slope(y, x)) / np.mean(curvature**2)
    h = jc.smoother("transformation").reference(jnp.asarray(2 / np.pi * np.arcsin(rho)), 150)
    assert float(h) == pytest.approx((9 / 35 * 25 * ratio / 150) ** (1 / 3) / 2, rel=0.01)


@pytest.mark.parametrize("method", ["local_linear", "mirror_shrunk", "transformation"])
def test_reference_rules_survive_no_and_perfect_dependence(method):
    x = np.arange(1.0, 5)
    for y in (x, -x, np.array([2, 4, 1, 3])):
        h = jc.cdf_bandwidth(jc.pseudo_obs(np.c_[x, y]), method=method, rule="reference")
        assert 0 < h < min(jc.smoother(method).max_bandwidth, 5)


def test_criterion_matches_leaving_rows_out(x64, raw_sample, monkeypatch):
    monkeypatch.setattr(engine, "rows_per_block", lambda width: 5)
    uv, axis = np.asarray(jc.pseudo_obs(raw_sample[:13])), (np.arange(64) + 0.5) / 64
    errors = [
        np.outer(u <= axis, v <= axis) - jc.cdf(np.delete(uv, i, 0), jc.Grid(axis, axis), 0.3)
        for i, (u, v) in enumerate(uv)
    ]
    assert float(jc.cdf_cv_score(uv, 0.3)) == pytest.approx(np.mean(np.square(errors)), abs=1e-13)
    below, above = jc.cdf_cv_score(uv, [0.3 - 1e-6, 0.3 + 1e-6])
    slope = jax.grad(jc.cdf_cv_score, 1)(uv, 0.3)
    assert float(slope) == pytest.approx(float(above - below) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("method", ["kernel", "local_linear_shrunk", "transformation"])
def test_cross_validation_finds_the_minimum_under_vmap(method):
    keys = jax.random.split(jax.random.key(0), 3)
    samples = jnp.stack([jc.pseudo_obs(jc.Frank(8.0).sample(key, 100)) for key in keys])
    chosen = jax.vmap(lambda uv: jc.cdf_bandwidth(uv, method=method, rule="cv"))(samples)
    for uv, h in zip(samples, chosen, strict=True):
        values = jc.cdf_cv_score(uv, np.r_[h, np.geomspace(0.01, 0.95, 60)], method=method)
        assert values[0] - values.min() < 0.01 * (values[1] - values.min())


def test_rules_that_do_not_apply_are_refused(raw_sample):
    uv = jc.pseudo_obs(raw_sample)
    with pytest.raises(ValueError, match="no bandwidth"):
        jc.cdf_bandwidth(uv, method="empirical")
    with pytest.raises(ValueError, match="rule must be one of"):
        jc.cdf_bandwidth(uv, rule="plug_in")
    with pytest.raises(ValueError, match="no reference rule"):
        jc.cdf_bandwidth(uv, method=lambda u, U, h: u * U, rule="reference")


def test_a_weight_function_gets_a_rule_that_tends_to_the_asymptotic_one():
    """With no edge bias, the two rules differ only in weighing the square by du dv or by dC."""
    own = jc.Smoother(jc.smoother("local_linear").weight, max_bandwidth=1)
    uv = jc.pseudo_obs(jc.Frank(3.0).sample(jax.random.key(0), 5000))
    expected = jc.cdf_bandwidth(uv, method="local_linear", rule="reference")
    assert float(jc.cdf_bandwidth(uv, method=own)) == pytest.approx(float(expected), rel=0.15)
