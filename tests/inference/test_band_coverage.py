"""The band's level in small samples, on curves, under ties and on time series."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy import integrate, optimize, stats

import jaxcop as jc
from experiments import series
from jaxcop.resampling.serial_length import length_for_band
from jaxcop.samples.boundary.raw import rank_data

KEY = jax.random.key(3)
# The default grid's points nearest to the edges, and a few between.
AXIS = np.array([0.01, 0.02, 0.05, 0.1, 0.25, 0.4, 0.55, 0.7, 0.9, 0.98, 0.99])
AT, PRODUCT = jc.Grid(AXIS, AXIS), np.outer(AXIS, AXIS)


def outcomes(draw, truth, samples, **options):
    """Whether each band covers, and its mean width."""

    def one(key):
        sample_key, key = jax.random.split(key)
        band = jc.bootstrap_band(
            key, jc.pseudo_obs(draw(sample_key)), at=AT, replicates=59, **options
        )
        covers = jnp.all((band.lower - 1e-6 <= truth) & (truth <= band.upper + 1e-6))
        return covers, jnp.mean(band.upper - band.lower)

    return jc.simulate(KEY, Partial(one), samples, chunk_size=1)


def assert_covers(covers, level=0.93):
    assert stats.binom.cdf(int(covers.sum()), len(covers), level) > 1e-3, covers.mean()


@pytest.mark.parametrize("n", [20, *(pytest.param(n, marks=pytest.mark.slow) for n in (15, 30))])
@pytest.mark.slow
def test_independence_in_a_small_sample(n):
    rng, covers, widths = np.random.default_rng(n), [], []
    for key in jax.random.split(KEY, 100):
        band = jc.bootstrap_band(key, jc.pseudo_obs(rng.random((n, 2))), at=AT, replicates=59)
        covers.append(band.contains(jc.Independence()))
        widths.append(np.asarray(band.upper)[5, 6] - np.asarray(band.lower)[5, 6])
    assert_covers(np.array(covers))
    # The Fréchet bounds, which always cover, are 0.4 apart there.
    assert np.mean(widths) < 1.4 / n**0.5


def parabola_cdf(u, v):
    def joint(x, y):
        return integrate.quad(lambda t: stats.norm.cdf((y - t * t) / 0.1) / 2, -1, x)[0]

    y = optimize.brentq(lambda y: joint(1, y) - v, -1, 2)
    return [joint(2 * x - 1, y) for x in u]


@pytest.mark.slow
def test_a_parabola():
    def draw(key):
        x_key, noise_key = jax.random.split(key)
        x = jax.random.uniform(x_key, (200,), minval=-1)
        return jnp.stack([x, x**2 + 0.1 * jax.random.normal(noise_key, (200,))], axis=-1)

    covers, widths = outcomes(draw, np.transpose([parabola_cdf(AXIS, v) for v in AXIS]), 300)
    assert_covers(covers)
    assert widths.mean() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("zeros", [0.2, 0.5])
def test_a_mass_at_zero(zeros):
    covers, _ = outcomes(
        lambda key: jnp.maximum(jax.random.uniform(key, (300, 2)), zeros), PRODUCT, 300
    )
    assert_covers(covers)


def test_too_large_a_bandwidth_moves_the_estimate_but_cannot_hide_the_copula():
    copula = jc.Gaussian(0.95)
    uv = jc.pseudo_obs(copula.sample(KEY, 100))
    band = jc.bootstrap_band(KEY, uv, h=0.99, at=jc.grid(11), replicates=199)
    np.testing.assert_allclose(band.estimate, jc.cdf(uv, jc.grid(11), 0.99), rtol=1e-6)
    assert band.contains(copula) and np.abs(band.estimate - copula.cdf(band.at)).max() > 0.08
    assert (band.lower <= band.estimate)[2:-2, 2:-2].all()


@pytest.mark.slow
def test_an_autoregression_needs_dependent_multipliers():
    copula = jc.Clayton(1.0)

    def run(name, serial):
        draw = Partial(lambda key: series.draw(name, copula, key, 500))
        return outcomes(draw, copula.cdf(AT), 200, serial=serial)

    assert_covers(run("ar0.7", True)[0], 0.9)
    assert run("ar0.7", False)[0].mean() < 0.8
    assert run("independent", True)[1].mean() < 1.1 * run("independent", False)[1].mean()


def test_dependent_multipliers_follow_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    runs = np.repeat(rng.random((20, 2)), 5, axis=0) + 1e-3 * rng.random((100, 2))
    in_order, shuffled = (
        jc.bootstrap_band(KEY, jc.pseudo_obs(x), at=jc.grid(11), replicates=199, serial=15)
        for x in (runs, rng.permutation(runs))
    )
    assert in_order.block_length == 15
    assert (in_order.upper - in_order.lower)[5, 5] > 1.3 * (shuffled.upper - shuffled.lower)[5, 5]


def test_clustered_volatility_lengthens_the_blocks():
    noise = np.random.default_rng(0).normal(size=(400, 2))
    spells = np.tile(np.repeat([1, 4], 40), 5)[:, None]
    calm, clustered = (length_for_band(rank_data(x), np.int32(5)) for x in (noise, noise * spells))
    assert calm == 5 and clustered > 40
