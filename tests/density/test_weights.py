"""Sampling weights in the estimators of the density."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.density.estimate import DENSITY_METHODS

N = 80
H = np.array([[0.6, 0.3], [0.3, 0.5]])
POINTS = np.array([[0.2, 0.2], [0.3, 0.7], [0.6, 0.6], [0.85, 0.8]])
WEIGHTS = np.random.default_rng(0).lognormal(3, 0.7, N)
SHARES = WEIGHTS / WEIGHTS.sum()
EFFECTIVE = 1 / np.sum(SHARES**2)
slow = pytest.mark.slow


def kernels(z, at):
    return stats.multivariate_normal(cov=H).pdf(z[None] - at[:, None])


def test_the_local_likelihood_is_a_direct_weighted_sum(uv):
    z, at = stats.norm.ppf(uv), stats.norm.ppf(POINTS)
    expected = []
    for point, terms in zip(at, kernels(z, at) * SHARES, strict=True):
        mean, spread = np.average(z, 0, terms), np.cov(z.T, aweights=terms, ddof=0)
        mass = terms.sum() * 2 * np.pi * np.linalg.det(H) ** 0.5
        expected.append(mass * stats.multivariate_normal(mean, spread).pdf(point))
    expected = expected / stats.norm.pdf(at).prod(axis=1)
    np.testing.assert_allclose(jc.pdf(uv, POINTS, H, weights=WEIGHTS), expected, rtol=1e-4)
    fit = jc.local_likelihood(uv, POINTS, H, weights=1e20 * WEIGHTS)
    np.testing.assert_allclose(fit.density, expected, rtol=1e-4)


@pytest.mark.parametrize("binned", [False, True])
def test_the_score_leaves_out_each_row_with_its_weight(uv, binned):
    z = stats.norm.ppf(uv)
    square = SHARES @ stats.multivariate_normal(cov=2 * H).pdf(z[None] - z[:, None]) @ SHARES
    without = (kernels(z, z) * (1 - np.eye(N))) @ SHARES / (1 - SHARES)
    score = jc.pdf_cv_score(uv, H, method="probit", binned=binned, weights=WEIGHTS)
    assert score == pytest.approx(square - 2 * SHARES @ without, rel=3e-3 if binned else 1e-4)


@pytest.mark.parametrize(
    ("method", "bandwidth"),
    [
        ("bernstein", 6),
        ("beta", 0.1),
        ("mirror", 0.1),
        pytest.param("mirror", H / 20, marks=slow),
        pytest.param("probit_amended", H, marks=slow),
        pytest.param("log_linear", H, marks=slow),
    ],
)
def test_whole_weights_smooth_like_repeated_rows(uv, method, bandwidth):
    copies = np.arange(N) % 3 + 1
    # Repeats would be ties, so the copies are moved apart a little.
    repeated = uv.repeat(copies, axis=0) - 1e-6 * (np.arange(copies.sum()) % 3)[:, None]
    np.testing.assert_allclose(
        jc.pdf(uv, POINTS, bandwidth, method=method, weights=copies),
        jc.pdf(repeated, POINTS, bandwidth, method=method),
        rtol=1e-3,
    )


def test_neighbours_hold_their_share_of_the_weight(uv):
    z, point = stats.norm.ppf(uv), stats.norm.ppf(POINTS[2])
    distances = np.hypot(*(z - point).T)
    order = distances.argsort()
    reach = distances[order][np.searchsorted(SHARES[order].cumsum(), 39.5 / N)]
    nearest, fixed = (
        jc.pdf(uv, POINTS, h, weights=WEIGHTS)[2] for h in (jc.NearestNeighbors(0.5), reach / 2.5)
    )
    assert nearest == pytest.approx(float(fixed), rel=1e-4)


def test_bandwidths_follow_the_effective_size(uv):
    reference = jc.pdf_bandwidth(uv, method="probit", rule="reference", weights=WEIGHTS)
    spread = np.cov(stats.norm.ppf(uv).T, aweights=WEIGHTS)
    np.testing.assert_allclose(reference, spread * EFFECTIVE ** (-1 / 3), rtol=1e-4)
    beta = jc.pdf_bandwidth(uv, method="beta", weights=WEIGHTS)
    assert beta == pytest.approx(0.4 * EFFECTIVE ** (-1 / 3), rel=1e-5)


@slow
def test_intervals_widen_where_the_weights_are_large():
    """Rows with u < 1/2 are a ninth as likely, so there they are as good as a fifth of n."""
    rng, n = np.random.default_rng(0), 20_000
    u = np.r_[rng.uniform(0, 0.5, n // 10), rng.uniform(0.5, 1, n - n // 10)]
    uv, weights, at = np.c_[u, rng.random(n)], np.where(u < 0.5, 9, 1), [[0.15, 0.5]]
    interval = jc.pdf_interval(uv, at, 0.25, weights=weights)
    error = np.sqrt(jc.pdf_variance(jc.Independence(), at, 0.25, n / 5))
    margin = np.sqrt(interval.estimate) - np.sqrt(interval.lower)
    np.testing.assert_allclose(margin, 1.96 * error / 2, rtol=0.1)


def test_equal_weights_change_nothing_and_a_weight_of_0_drops_a_row(uv):
    padded, weights = np.vstack([uv, [[0.001, 0.999], [np.nan, 7]]]), np.r_[np.full(N, 3.0), 0, 0]
    np.testing.assert_array_equal(jc.pdf(padded, POINTS, H, weights=weights), jc.pdf(uv, POINTS, H))


def assert_padding_is_ignored(estimate, x, rtol=2e-3):
    """Under jit and vmap, on padded rows with unequal weights and with equal ones."""
    padding = np.array([[np.nan, np.nan], [1e-6, 1.0], [0.5, 0.5], [0.5, 0.5]])
    samples = [np.asarray(jc.pseudo_obs(x, weights=w)) for w in (WEIGHTS, None)]
    weights = np.pad([WEIGHTS, np.ones(N)], ((0, 0), (len(padding), 0)))
    traced = jax.jit(jax.vmap(estimate))(
        np.stack([np.vstack([padding, s]) for s in samples]), weights
    )
    for index, eager in enumerate(map(estimate, samples, (WEIGHTS, None))):
        for ours, expected in zip(*map(jax.tree.leaves, (traced, eager)), strict=True):
            np.testing.assert_allclose(ours[index], expected, rtol=rtol)


@pytest.mark.slow
def test_traced_weights_drop_rows_from_tied_data(raw_sample):
    x = np.column_stack([raw_sample[:, 0].round(1), raw_sample[:, 1].clip(10)])
    assert_padding_is_ignored(lambda uv, w: jc.pdf(uv, POINTS, H, weights=w), x)


@slow
@pytest.mark.parametrize("method", DENSITY_METHODS)
def test_traced_weights_drop_rows_in_every_method(raw_sample, method):
    assert_padding_is_ignored(
        lambda uv, w: jc.pdf(uv, POINTS, method=method, weights=w), raw_sample
    )


@slow
@pytest.mark.parametrize("rule", DENSITY_METHODS["log_quadratic"].rules())
def test_traced_weights_drop_rows_in_every_rule(raw_sample, rule):
    assert_padding_is_ignored(
        lambda uv, w: jc.pdf_bandwidth(uv, rule=rule, weights=w), raw_sample, 0.01
    )


@slow
@pytest.mark.parametrize("bandwidth", [None, 0.8])
@pytest.mark.parametrize("decimals", [0, 9])
def test_traced_weights_drop_rows_in_fit_kernel(raw_sample, bandwidth, decimals):
    def estimate(uv, weights):
        fit = jc.fit_kernel(uv, bandwidth, weights=weights)
        return fit.pdf(POINTS), fit.log_likelihood

    assert_padding_is_ignored(estimate, raw_sample.round(decimals), 0.01)


def test_tied_rows_with_unequal_weights_may_come_in_any_order(raw_sample):
    uv, order = np.asarray(jc.pseudo_obs(raw_sample.round(), weights=WEIGHTS)), np.arange(N)[::-1]
    np.testing.assert_allclose(
        jc.pdf(uv[order], POINTS, H, weights=WEIGHTS[order]),
        jc.pdf(uv, POINTS, H, weights=WEIGHTS),
        rtol=1e-4,
    )


@slow
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("method", ["fit_kernel", *DENSITY_METHODS])
def test_weights_undo_a_biased_design(method, tied):
    """Independent columns, of which discordant rows are kept a quarter as often."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(5000, 2))
    chance = np.where(z.prod(axis=1) > 0, 1, 0.25)
    kept = rng.random(len(z)) < chance
    x, weights = np.floor(z[kept]) if tied else z[kept], 1 / chance[kept]
    uv, at = jc.pseudo_obs(x, weights=weights), jc.Grid(*[np.linspace(0.05, 0.45, 30)] * 2)
    if method == "fit_kernel":
        density = jc.fit_kernel(uv, weights=weights).pdf(at)
    else:
        density = jc.pdf(uv, at, method=method, weights=weights)
    # Without the weights this is 1.6.
    assert density.mean() == pytest.approx(1, abs=0.1)
