import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.distribution import tie_averages
from jaxcop.distribution.bandwidth import units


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
    monkeypatch.setattr(tie_averages, "rows_per_batch", lambda *_: 5)
    uv, axis = np.asarray(jc.pseudo_obs(raw_sample[:13])), (np.arange(64) + 0.5) / 64
    errors = [
        np.outer(u <= axis, v <= axis) - jc.cdf(np.delete(uv, i, 0), jc.Grid(axis, axis), 0.3)
        for i, (u, v) in enumerate(uv)
    ]
    assert float(jc.cdf_cv_score(uv, 0.3)) == pytest.approx(np.mean(np.square(errors)), abs=1e-13)
    below, above = jc.cdf_cv_score(uv, [0.3 - 1e-6, 0.3 + 1e-6])
    slope = jax.grad(jc.cdf_cv_score, 1)(uv, 0.3)
    assert float(slope) == pytest.approx(float(above - below) / 2e-6, rel=1e-5)


def rank_criterion_by_rows(uv, h, weights):
    """Each row's influence at each node, written out."""
    axis, shares = (np.arange(32) + 0.5) / 32, weights / weights.sum()
    size = 1 / np.sum(shares**2)
    low, high = np.clip([axis - size**-0.5, axis + size**-0.5], 0, 1)

    def empirical(u, v):
        return (shares[:, None] * (uv[:, :1] <= u)).T @ (uv[:, 1:] <= v)

    c_u = np.clip((empirical(high, axis) - empirical(low, axis)) / (high - low)[:, None], 0, 1)
    c_v = np.clip((empirical(axis, high) - empirical(axis, low)) / (high - low), 0, 1)

    def estimate_and_influence(weight):
        w_u, w_v = weight(axis, uv[:, :1])[:, :, None], weight(axis, uv[:, 1:])[:, None]
        influence = w_u * w_v - c_u * w_u - c_v * w_v
        return np.tensordot(shares, w_u * w_v, 1), influence - np.tensordot(shares, influence, 1)

    smooth, own = estimate_and_influence(lambda u, U: stats.norm.cdf((u - U) / h))
    rough, other = estimate_and_influence(lambda u, U: 1.0 * (u >= U))
    covariance = size * np.tensordot(shares**2, own * other, 1)
    return np.mean((smooth - rough) ** 2 + 2 * covariance / (size - 1))


def rank_score(uv, h, weights=None):
    options = {"method": "kernel", "kernel": "gaussian", "criterion": "ranks"}
    return jc.cdf_cv_score(uv, h, weights=weights, **options)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_criterion_for_ranks_matches_a_sum_over_rows(x64, raw_sample, weighted):
    weights = np.random.default_rng(0).exponential(size=80) ** weighted
    uv = np.asarray(jc.pseudo_obs(raw_sample, weights=weights))
    below, at, above = (rank_criterion_by_rows(uv, 0.1 + x, weights) for x in (-1e-6, 0, 1e-6))
    value, slope = jax.value_and_grad(rank_score, 1)(uv, 0.1, weights)
    assert float(value) == pytest.approx(at, rel=1e-9)
    assert float(slope) == pytest.approx((above - below) / 2e-6, rel=1e-5)


def parabola(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, n)
    return np.c_[x, x**2 + 0.1 * rng.normal(size=n)]


@pytest.mark.parametrize(
    ("decimals", "weighted"), [(9, False), pytest.param(1, True, marks=pytest.mark.slow)]
)
def test_binning_a_large_sample_barely_moves_the_criterion(decimals, weighted, monkeypatch):
    weights = np.random.default_rng(1).exponential(size=1000) if weighted else None
    uv = jc.pseudo_obs(parabola(1000).round(decimals), weights=weights)
    binned = rank_score(uv, [0.01, 0.02, 0.05], weights)
    monkeypatch.setattr(units, "MOST_ROWS", 1024)
    # Another length of h is traced afresh.
    exact = rank_score(uv, [0.01, 0.02, 0.05, 0.1], weights)[:3]
    np.testing.assert_allclose(binned, exact, rtol=0.05)
    assert not np.array_equal(binned, exact)


@pytest.mark.parametrize(
    ("method", "rule", "criterion"),
    [
        ("local_linear_shrunk", "cv", "ranks"),
        pytest.param(
            "local_linear_shrunk", "leave_one_out", "leave_one_out", marks=pytest.mark.slow
        ),
        pytest.param("kernel", "cv", "ranks", marks=pytest.mark.slow),
        pytest.param("transformation", "cv", "ranks", marks=pytest.mark.slow),
        pytest.param("transformation", "leave_one_out", "leave_one_out", marks=pytest.mark.slow),
    ],
)
def test_cross_validation_finds_the_minimum_under_vmap(method, rule, criterion):
    keys = jax.random.split(jax.random.key(0), 3)
    samples = jnp.stack([jc.pseudo_obs(jc.Frank(8.0).sample(key, 100)) for key in keys])
    chosen = jax.vmap(lambda uv: jc.cdf_bandwidth(uv, method=method, rule=rule))(samples)
    for uv, h in zip(samples, chosen, strict=True):
        bandwidths = np.r_[h, np.geomspace(0.01, 0.95, 60)]
        values = jc.cdf_cv_score(uv, bandwidths, method=method, criterion=criterion)
        assert values[0] - values.min() < 0.01 * (values[1] - values.min())


@pytest.mark.heavy
def test_on_a_parabola_the_default_is_no_worse_than_the_empirical_copula():
    axis = (np.arange(20) + 0.5) / 20
    at, many = jc.Grid(axis, axis), stats.rankdata(parabola(10**6, seed=99), axis=0) / 10**6
    truth = np.histogram2d(*many.T, np.r_[0, axis])[0].cumsum(0).cumsum(1) / 10**6
    samples = [jc.pseudo_obs(parabola(4000, seed)) for seed in range(10)]
    default, reference, empirical = (
        np.mean([(jc.cdf(uv, at, h) - truth) ** 2 for uv in samples]) for h in (None, 0.7, 1e-6)
    )
    assert default < empirical < reference / 10


@pytest.mark.parametrize("y", [[1, 2, 3, 4], [4, 3, 2, 1], [2, 4, 1, 3], [1, 1, 2, 2]])
def test_the_default_survives_no_and_perfect_dependence(y):
    assert 0 < jc.cdf_bandwidth(jc.pseudo_obs(np.c_[np.arange(4.0), y])) < 1


def test_a_goodness_of_fit_test_keeps_a_rule_from_tau():
    assert jc.smoother().rule == "adaptive" and jc.smoother().test_rule == "reference"
    assert jc.Smoother(jc.smoother().weight).test_rule == "finite_sample"


def test_rules_that_do_not_apply_are_refused(raw_sample):
    uv = jc.pseudo_obs(raw_sample)
    with pytest.raises(ValueError, match="no bandwidth"):
        jc.cdf_bandwidth(uv, method="empirical")
    with pytest.raises(ValueError, match="rule must be one of"):
        jc.cdf_bandwidth(uv, rule="plug_in")
    with pytest.raises(ValueError, match="criterion must be one of"):
        jc.cdf_cv_score(uv, 0.1, criterion="cv")
    with pytest.raises(ValueError, match="no reference rule"):
        jc.cdf_bandwidth(uv, method=lambda u, U, h: u * U, rule="reference")


def test_a_weight_function_gets_a_rule_that_tends_to_the_asymptotic_one():
    """With no edge bias, the two rules differ only in weighing the square by du dv or by dC."""
    own = jc.Smoother(jc.smoother("local_linear").weight, max_bandwidth=1)
    uv = jc.pseudo_obs(jc.Frank(3.0).sample(jax.random.key(0), 5000))
    expected = jc.cdf_bandwidth(uv, method="local_linear", rule="reference")
    assert float(jc.cdf_bandwidth(uv, method=own, rule="finite_sample")) == pytest.approx(
        float(expected), rel=0.15
    )
