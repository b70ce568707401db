import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtri
from jax.tree_util import Partial
from scipy import stats

import jaxcop as jc
from jaxcop.distribution.smoothers import METHODS
from jaxcop.resampling.conclusions import order_statistic
from jaxcop.resampling.schemes import EmpiricalBeta

KEY, AT, COPULA = jax.random.key(0), jc.grid(11), jc.Frank(5.0)


def frechet(at):
    return np.maximum(np.add.outer(at.u, at.v) - 1, 0), np.minimum.outer(at.u, at.v)


LOWEST, HIGHEST = frechet(AT)


def sample(key=KEY, n=100):
    return jc.pseudo_obs(COPULA.sample(key, n))


def band(uv=None, key=KEY, **options):
    return jc.bootstrap_band(
        key, sample() if uv is None else uv, **{"at": AT, "replicates": 199, **options}
    )


def assert_rate(hits, lowest, highest):
    """The true rate lies in the range, unless the count is a one-in-a-thousand event."""
    count, trials = int(np.sum(hits)), len(hits)
    assert stats.binom.cdf(count, trials, lowest) > 1e-3, count / trials
    assert stats.binom.sf(count - 1, trials, highest) > 1e-3, count / trials


@functools.cache
def _error(n, h):
    def error(at, method, key):
        estimate = jc.cdf(sample(key, n), at, h, method=method)
        return jnp.abs(estimate - COPULA.cdf(at))[1:-1, 1:-1].max()

    return error


def assert_useful(results, n, at, level, method="local_linear_shrunk", allowance=1.25, h=None):
    """The bands cover, and are hardly wider than the constant band with exactly that level."""
    assert_rate(results["covered"], level - 0.02, 1)
    errors = jc.simulate(KEY, Partial(_error(n, h), at, jc.smoother(method)), 512)
    lowest, highest = frechet(at)
    truth, half_width = np.asarray(COPULA.cdf(at)), np.quantile(errors, level)
    exact = np.minimum(truth + half_width, highest) - np.maximum(truth - half_width, lowest)
    assert np.mean(results["width"]) < allowance * exact.mean(), "too wide to be of use"


def test_the_lil_band_is_the_papers_unless_clipped():
    uv = sample()
    plain, clipped = (jc.lil_band(uv, constant=3, at=AT, clip=clip) for clip in (False, True))
    np.testing.assert_allclose(plain.estimate, jc.cdf(uv, AT, 1 / np.log(100)), rtol=1e-6)
    half_width = 3 * np.sqrt(2 * np.log(np.log(100)) / 100)
    np.testing.assert_allclose(plain.upper - plain.estimate, half_width, rtol=1e-5)
    np.testing.assert_allclose([clipped.lower, clipped.upper], [LOWEST, HIGHEST], atol=1e-6)
    assert "lil, local_linear_shrunk, n=100" in repr(plain)


def test_excess_says_where_and_on_which_side():
    excess = np.asarray(jc.lil_band(sample(), constant=0.2, at=AT).excess(jc.Frank(-5.0)))
    assert excess[5, 5] < 0 and excess.max() == 0 and not excess[-1].any()


def test_the_normal_band_holds_pointwise():
    replicate = jc.coverage_replicate(
        COPULA, 400, band="normal", level=0.8, h=0.02, at=jnp.array([[0.4, 0.5]])
    )
    assert_rate(jc.simulate(KEY, replicate, 600)["covered"], 0.78, 0.85)


@pytest.mark.parametrize(
    ("samples", "yardstick"), [(120, "reference"), pytest.param(400, None, marks=pytest.mark.slow)]
)
def test_the_default_band_keeps_its_level(samples, yardstick):
    replicate = jc.coverage_replicate(COPULA, 100, at=AT, level=0.8, replicates=39)
    results = jc.simulate(KEY, replicate, samples, chunk_size=3)  # the saved studies' program
    assert_rate(results["covered"], 0.77, 0.87)
    assert_useful(results, 100, AT, 0.8, h=yardstick)


@pytest.mark.parametrize(
    ("constant", "message"), [(3.0, "too wide"), (0.5, "too wide"), (0.1, "^0")]
)
def test_a_band_that_is_too_wide_or_too_narrow_is_caught(constant, message):
    replicate = jc.coverage_replicate(COPULA, 100, band="lil", constant=constant, at=AT)
    with pytest.raises(AssertionError, match=message):
        assert_useful(jc.simulate(KEY, replicate, 200), 100, AT, 0.95, h="reference")


@pytest.mark.slow
@pytest.mark.parametrize("decimals", [0, 1])
def test_the_default_band_keeps_its_level_with_ties(decimals):
    def covers(key):
        sample_key, key = jax.random.split(key)
        uv = jc.pseudo_obs(jnp.round(2 * ndtri(COPULA.sample(sample_key, 300)), decimals))
        result = band(uv, key, at=jc.grid(21))
        return {"covered": result.contains(COPULA), "width": jnp.mean(result.upper - result.lower)}

    results = jc.simulate(KEY, covers, 400, chunk_size=1)
    assert_rate(results["covered"], 0.93, 0.995)
    # Inside a block the band spans what the ties hide. The yardstick has no ties.
    assert_useful(results, 300, jc.grid(21), 0.95, allowance=3 if decimals == 0 else 1.25)


@pytest.mark.slow
def test_the_level_holds_where_a_large_sample_leaves_quadrants_empty():
    replicate = jc.coverage_replicate(jc.Plackett.from_tau(0.7), 1000, replicates=99)
    assert_rate(jc.simulate(KEY, replicate, 400)["covered"], 0.93, 0.98)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_estimator_keeps_its_level(method):
    replicate = jc.coverage_replicate(COPULA, 200, method=method, at=jc.grid(21), replicates=99)
    assert_useful(jc.simulate(KEY, replicate, 200), 200, jc.grid(21), 0.95, method)


@pytest.mark.slow
@pytest.mark.parametrize("calibration", ["beta", "multiplier", "resample"])
def test_critical_values_approach_that_of_the_limit_process(calibration):
    n = 3000
    limit = np.quantile(
        np.abs(jc.limit_process(KEY, COPULA, AT, replicates=4000)).max((1, 2)), 0.95
    )
    result = band(sample(n=n), h=0.005, width="constant", calibration=calibration, replicates=500)
    assert float(result.critical_value) * n**0.5 == pytest.approx(limit, rel=0.15)


def test_the_local_band_closes_at_the_edges_and_respects_the_bounds():
    free, clipped = band(clip=False), band()
    width = np.asarray(free.upper - free.lower)
    assert width[0].max() == 0 and width[-1].max() < width[5, 5] / 4
    assert (clipped.lower >= LOWEST - 1e-6).all() and (clipped.upper <= HIGHEST + 1e-6).all()
    assert (band(level=0.5).upper <= clipped.upper).all()


def test_one_critical_value_serves_all_bandwidths():
    both, single = band(h=[0.02, 0.3]), band(h=0.3)
    assert both.lower.shape == (2, 11, 11) and both.critical_value.shape == ()
    assert both.critical_value > single.critical_value
    assert (both.upper[1] >= single.upper - 1e-6).all()


@pytest.mark.slow
def test_multipliers_give_the_same_band_at_points_and_on_the_lattice():
    on_grid = band(calibration="multiplier")
    at_points = band(calibration="multiplier", at=AT.points())
    np.testing.assert_allclose(at_points.upper.reshape(11, 11), on_grid.upper, atol=1e-5)
    np.testing.assert_allclose(
        band(calibration="multiplier", exact=False).upper, on_grid.upper, atol=1e-4
    )


def test_ties_widen_the_band_enough_to_hold_the_copula():
    uv = jc.pseudo_obs(np.floor(4 * COPULA.sample(KEY, 100)))
    tied = band(uv)
    assert tied.contains(COPULA)
    assert (tied.upper - tied.lower).mean() > (band().upper - band().lower).mean()


@pytest.mark.slow
def test_refitted_margins_have_their_own_variance():
    n, point = 400, jnp.array([0.5, 0.5])

    def estimate(key):
        return jc.cdf(
            jc.parametric_pseudo_obs(ndtri(COPULA.sample(key, n))), point, method="empirical"
        )

    exact = np.quantile(np.abs(jc.simulate(KEY, estimate, 2000) - COPULA.cdf(point)), 0.95)
    x = ndtri(COPULA.sample(KEY, n))
    result = band(
        x, margins="normal", method="empirical", at=point, width="constant", replicates=999
    )
    assert float(result.critical_value) == pytest.approx(exact, rel=0.25)


@pytest.mark.parametrize("h", [0.2, pytest.param(None, marks=pytest.mark.slow)])
def test_the_smoothed_empirical_copula_gets_a_band_from_raw_data(h):
    x = 50 + ndtri(COPULA.sample(KEY, 100))
    result = band(x, method="smoothed_empirical", h=h, replicates=39)
    assert result.contains(COPULA) and not result.contains(jc.Independence())


def test_the_beta_sampler_follows_the_empirical_beta_copula():
    permutation = jnp.array([1, 0, 4, 2, 3])
    draws = jc.simulate(KEY, EmpiricalBeta(permutation), 8000)
    odds = np.asarray(draws).reshape(-1, 2)
    uv = np.c_[np.arange(5), permutation] + 1
    for point in ([0.3, 0.5], [0.8, 0.6], [0.1, 1]):
        expected = stats.beta.cdf(point, uv, 6 - uv).prod(axis=1).mean()
        assert (odds / (1 + odds) <= point).all(axis=1).mean() == pytest.approx(expected, abs=0.01)


def test_the_quantile_is_the_conservative_order_statistic():
    values = jnp.arange(1.0, 200)
    assert order_statistic(values, jnp.float32(0.95)) == 190
    assert order_statistic(values, jnp.float32(0.999)) == jnp.inf
    assert order_statistic(values.at[:20].set(jnp.nan), jnp.float32(0.95)) == jnp.inf


def test_a_new_sample_key_level_or_bandwidth_compiles_nothing(compilations):
    band(h=0.1)
    key = jax.random.key(1)
    uv = sample(key)
    compilations.clear()
    band(uv, key, h=0.2, level=0.9)
    assert compilations == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: band(level=95), r"level must be in \(0, 1\)"),
        (lambda: jc.normal_band(sample(), level=0), r"level must be in \(0, 1\)"),
        (lambda: band(level=0.99, replicates=50), "replicates must be at least 99 for level 0.99"),
        (lambda: jc.lil_band([[0.3, 0.6], [0.6, 0.3]]), "log log n"),
        (lambda: jc.lil_band(sample(), constant=-1), "constant must be positive"),
        (lambda: band(calibration="wild"), "calibration must be one of"),
        (lambda: band(margins="normal", calibration="beta"), "raw data"),
        (lambda: band(serial=True, calibration="beta"), "ignores the order"),
        (lambda: band(serial=True, margins="normal"), "serial needs ranks"),
        (lambda: band(serial=51), "at most 50"),
        (lambda: jc.normal_band(sample(), at=AT).bounds(AT), "pointwise"),
        (lambda: jc.lil_band(sample(), at=AT).bounds([0.5, 1.5]), r"at must be in \[0, 1\]"),
        (lambda: band(width="wide"), "width must be one of"),
        (lambda: band(10 * sample()), "pseudo_obs"),
        (lambda: jc.coverage_replicate(COPULA, 50, level=2), "level"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def oversampled(key, n):
    """Rows of `COPULA` drawn nine times as often where u < 1/2, with weights that undo that."""
    low, u, p = jax.random.uniform(key, (3, n), minval=1e-6)
    u = jnp.where(low < 0.9, u, 1 + u) / 2
    weights = jnp.where(low < 0.9, 1.0, 9.0)
    x = jnp.stack([u, COPULA.conditional_inverse(jnp.stack([u, p], axis=-1))], axis=-1)
    return jc.pseudo_obs(x, weights=weights), weights


@pytest.mark.slow
def test_bands_and_standard_errors_hold_when_the_weights_depend_on_the_data():
    points = jnp.array([[0.25, 0.25], [0.5, 0.5], [0.75, 0.75]])

    def replicate(key):
        sample_key, key = jax.random.split(key)
        uv, w = oversampled(sample_key, 2000)
        whole = jc.bootstrap_band(key, uv, at=AT, replicates=199, weights=w).contains(COPULA)
        each = jc.normal_band(uv, at=points, method="empirical", weights=w).excess(COPULA) == 0
        fits = [jc.fit_summary(uv, COPULA, by=by, weights=w) for by in ("tau", "likelihood")]
        errors = [abs(x.parameters - COPULA.theta) < 1.96 * x.standard_errors for x in fits]
        return jnp.concatenate([whole[None], each, *errors])

    for covered in np.asarray(jc.simulate(KEY, replicate, 400, chunk_size=1)).T:
        assert_rate(covered, 0.93, 0.97)
