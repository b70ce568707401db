"""experiments/density_bands.py has the whole design."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

import jaxcop as jc
from experiments.density_shapes import held_out
from experiments.shapes import clusters, waves
from jaxcop.density.count_limits import local_count
from jaxcop.density.methods.local import LOG_QUADRATIC
from jaxcop.inference.bands import density_noise
from jaxcop.samples.sample import Sample

KEY, N = jax.random.key(0), 500
AXIS = np.linspace(0.1, 0.9, 9)
AT = jc.Grid(AXIS, AXIS)
NORMAL = clusters((1, 0, 0, 1, 1, 0.7))
slow, heavy = pytest.mark.slow, pytest.mark.heavy


def samples(shape, count, n=N):
    rows = shape.draw(np.random.default_rng(2), count * n).reshape(count, n, 2)
    return [jc.pseudo_obs(x) for x in rows]


def band_of(uv, key=KEY, **options):
    return jc.pdf_band(key, uv, at=AT, replicates=199, **options)


def assert_covers(bands, truth, level=0.95):
    hits = sum(bool(((x.lower <= truth) & (truth <= x.upper)).all()) for x in bands)
    assert stats.binomtest(hits, len(bands), level, alternative="less").pvalue > 1e-3


@heavy
@pytest.mark.parametrize("name", ["normal", "waves 3 x 1", "four clusters"])
def test_it_holds_the_density(name):
    shape = NORMAL if name == "normal" else held_out()[name]
    bands = [band_of(uv, jax.random.key(k)) for k, uv in enumerate(samples(shape, 60))]
    assert_covers(bands, shape.density(AXIS, AXIS))
    if name == "normal":
        assert np.median([np.median(x.upper - x.lower) for x in bands]) < 2
        assert np.mean([x.contains(jc.Gaussian(-0.7)) for x in bands]) < 0.25


@heavy
def test_the_band_and_the_intervals_share_their_bandwidth_and_estimate():
    (uv,) = samples(waves(0.9, 2, 2), 1)
    band, intervals = band_of(uv), jc.pdf_interval(uv, AT)
    np.testing.assert_allclose(jc.pdf_bandwidth(uv, rule="lepski"), band.h**2 * np.eye(2), 1e-5)
    np.testing.assert_allclose(band.estimate, intervals.estimate, rtol=1e-3, atol=1e-5)
    np.testing.assert_allclose(band.estimate, jc.pdf(uv, AT, band.h), rtol=1e-3, atol=1e-5)
    assert "the density at all 81 points" in str(band) and not band.is_smoothed
    assert band.h < 0.6 * band_of(*samples(NORMAL, 1)).h


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bandwidths": [0.2, -1]}, "bandwidths must be"),
        ({"bandwidths": []}, "non-empty"),
        ({"bandwidths": np.eye(2)}, "number or a non-empty vector"),
        ({"bandwidths": "cv"}, "lepski"),
        ({"level": 95}, "level"),
        ({"replicates": 5}, "at least 19"),
        ({"at": [[0.5, 2]]}, "at must"),
    ],
)
def test_a_bad_argument_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        jc.pdf_band(KEY, *samples(NORMAL, 1), **options)


@slow
@pytest.mark.parametrize("n", [4000, 20_000], ids=["rows", "pooled"])
def test_the_bootstrap_has_the_estimates_variance_and_its_greatest_error(n):
    """Ranking takes out half of the variance at the centre, and less on a ridge's side."""
    points, h = np.float32([[0.5, 0.5], [0.15, 0.15], [0.3, 0.6], [0.8, 0.55]]), 0.45
    drawn = samples(NORMAL, 400, n)
    logs = np.log([jc.pdf(uv, points, h) for uv in drawn])
    data, z = Sample(jnp.asarray(ndtri(drawn[0]))), jnp.asarray(ndtri(points))
    count = local_count(data, z, h**2 * jnp.eye(2), LOG_QUADRATIC)
    places = density_noise.Places(z, jnp.full(4, h), count.moments, jnp.ones(4, bool))
    largest, ratios = density_noise.maxima(KEY, data, places, 2000, 1000)
    np.testing.assert_allclose(
        np.sqrt(count.unit * ratios / count.estimate), logs.std(axis=0), 0.15
    )
    assert ratios[0] < 0.7
    assert stats.ks_2samp(largest, np.abs(stats.zscore(logs)).max(axis=1)).pvalue > 1e-3


@slow
def test_given_bandwidths_hold_the_smoothed_densities_together():
    copula, ladder = jc.Mixture([jc.Clayton(4.0), jc.Frank(-9.0)], [0.5, 0.5]), [0.2, 0.5, 1.2]
    drawn = [jc.pseudo_obs(copula.sample(jax.random.key(k), 2000)) for k in range(100)]
    bands = [band_of(uv, jax.random.key(k), bandwidths=ladder) for k, uv in enumerate(drawn)]
    assert_covers(bands, jc.expected(copula, AT, ladder, target="pdf"))
    first, truth = bands[0], copula.pdf(AT)
    assert first.lower.shape == (3, 9, 9) and "all 3 bandwidths" in first.covers
    assert first.contains(copula) and (truth > first.upper[2]).any()
    alone = band_of(drawn[0], bandwidths=1.2)
    assert alone.lower.shape == (9, 9) and alone.critical_value < first.critical_value


@slow
def test_it_says_nothing_inside_a_wide_tie_group_and_holds_elsewhere():
    rows = NORMAL.draw(np.random.default_rng(3), 40 * N).reshape(40, N, 2)
    bands = [band_of(jc.pseudo_obs(np.maximum(x, [0.35, 0]))) for x in rows]
    assert_covers(bands, NORMAL.density(AXIS, AXIS))
    assert np.isinf(bands[0].upper[:3]).all() and np.isfinite(bands[0].upper[4:]).all()


@slow
def test_under_vmap_it_is_the_same_band_and_a_missing_value_shows():
    batch = np.stack(samples(NORMAL, 2, 300))
    batch[1, 7, 0] = np.nan
    bands, alone = jax.jit(jax.vmap(band_of))(batch), band_of(batch[0])
    np.testing.assert_allclose(bands.upper[0], alone.upper, rtol=1e-3)
    assert np.isnan(bands.critical_value[1]) and np.isnan(bands.upper[1]).all()


@slow
def test_rows_of_weight_0_change_nothing_and_unequal_weights_widen_it():
    (uv,) = samples(NORMAL, 1)
    plain, extra = band_of(uv), np.vstack([uv, np.full((9, 2), 0.5)])
    np.testing.assert_allclose(
        band_of(extra, weights=np.arange(N + 9) < N).upper, plain.upper, 1e-4
    )
    heavy = band_of(uv, weights=np.where(np.arange(N) % 5, 1, 10))
    assert np.median((heavy.upper - heavy.lower) / (plain.upper - plain.lower)) > 1.2


@slow
def test_less_memory_gives_the_same_band_and_too_little_is_refused():
    (uv,) = samples(NORMAL, 1)
    np.testing.assert_allclose(band_of(uv, memory=2.55e7).upper, band_of(uv).upper, rtol=1e-5)
    with pytest.raises(MemoryError, match="raise memory"):
        band_of(uv, memory=1e6)


@slow
def test_the_limits_are_numbers_at_the_edges_and_under_perfect_dependence():
    for uv in (*samples(NORMAL, 1), jc.pseudo_obs(np.c_[:N, :N])):
        band = jc.pdf_band(KEY, uv, at=jc.grid(9), replicates=199)
        assert ((band.lower <= band.estimate) & (band.estimate <= band.upper)).all()
        assert np.isfinite(band.critical_value)
