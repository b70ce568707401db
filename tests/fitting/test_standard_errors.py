"""Standard errors when the family is wrong, or the rows are a series."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal, stats

import jaxcop as jc
from experiments import series
from jaxcop.resampling.serial import variances_of_means
from jaxcop.resampling.serial_length import length_for_mean
from jaxcop.samples.sample import Sample

KEY = jax.random.key(0)


def fits(samples, family, **options):
    summaries = [jc.fit_summary(jc.pseudo_obs(x), family, **options) for x in samples]
    return np.array([(fit.parameters[0], fit.standard_errors[0]) for fit in summaries]).T


@pytest.mark.slow
def test_a_gaussian_fit_to_heavy_tails_reports_its_true_spread():
    """Products of first derivatives, which suit a true family, give 0.0175 for 0.0315."""
    law = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=3, seed=0)
    estimates, errors = fits(law.rvs((300, 1000)), jc.Gaussian, by="likelihood")
    assert np.median(errors) == pytest.approx(estimates.std(), rel=3 / np.sqrt(2 * 300))
    assert np.median(errors) == pytest.approx(0.0315, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "by", "levels"),
    [
        ("gumbel180", "likelihood", None),
        ("frank", "likelihood", 5),
        ("student", "likelihood", None),
        ("student", "tau", None),
    ],
)
def test_a_wrong_familys_errors_are_the_jackknifes(family, by, levels, x64):
    """Leaving out each row in turn needs no derivative, and no belief in the family."""
    x = np.asarray(jc.Clayton(1.5).sample(KEY, 600))
    x = x if levels is None else np.ceil(levels * x)
    rows, counts = np.unique(x, axis=0, return_index=True, return_counts=True)[1:]
    without = [
        jc.fit_summary(jc.pseudo_obs(np.delete(x, row, axis=0)), family, by=by).parameters
        for row in rows
    ]
    jackknife = np.repeat(without, counts, axis=0).std(axis=0) * np.sqrt(599)
    found = jc.fit_summary(jc.pseudo_obs(x), family, by=by).standard_errors
    np.testing.assert_allclose(found, jackknife, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "levels"), [("gumbel", 300), ("student", None), ("student", 9)])
def test_float32_keeps_the_second_derivatives(family, levels):
    x = np.asarray(jc.Student(0.95, 3.0).sample(KEY, 20_000), float)
    uv = stats.rankdata(x if levels is None else np.ceil(levels * x), axis=0) / 20_001
    single = jc.fit_summary(np.float32(uv), family, by="likelihood").standard_errors
    with jax.enable_x64(True):
        double = jc.fit_summary(uv, family, by="likelihood").standard_errors
    np.testing.assert_allclose(single, double, rtol=0.01)


def test_the_variance_of_a_mean_follows_small_autocorrelations_that_last():
    """Noise hides a slow series, whose lag-1 correlation of 0.09 nearly triples the variance."""
    slow, noise = np.random.default_rng(0).normal(size=(2, 40, 8000))
    terms = noise + signal.lfilter([(0.1 * (1 - 0.9**2)) ** 0.5], [1, -0.9], slow)

    @jax.jit
    def variance(terms):
        length = length_for_mean(Sample(jnp.zeros((8000, 2))), terms, jnp.int32(1))
        return variances_of_means(terms - terms.mean(), length, None)[0]

    found = np.mean([variance(np.float32(x[:, None])) for x in terms])
    assert 8000 * found == pytest.approx(1 + 0.1 * 1.9 / 0.1, rel=0.1)


def test_long_blocks_do_not_shrink_the_variance_of_independent_terms():
    terms = np.random.default_rng(0).normal(size=(40, 4000))
    found = jax.jit(variances_of_means)(np.float32(terms - terms.mean(axis=0)), np.int32(20), None)
    assert 40 * np.mean(np.asarray(found)) == pytest.approx(1, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "by"), [("ar0.7", "likelihood"), ("garch", "tau")])
def test_errors_of_a_series_match_the_spread_of_estimates(name, by):
    draws = jc.simulate(KEY, lambda key: series.draw(name, jc.Frank(5.0), key, 5000), 300)
    estimates, errors = fits(np.asarray(draws), jc.Frank, by=by, serial=True)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(estimates.std(), rel=3 / np.sqrt(2 * 300))
    assert np.median(fits(np.asarray(draws[:20]), jc.Frank, by=by)[1]) < 0.75 * estimates.std()


@pytest.mark.slow
def test_padding_leaves_the_errors_of_a_series_as_they_are():
    uv = np.asarray(jc.pseudo_obs(series.draw("ar0.7", jc.Frank(5.0), KEY, 400)))
    rows = np.sort(np.random.default_rng(0).choice(500, 400, replace=False))
    padded, weights = np.full((500, 2), np.nan, np.float32), np.zeros(500, np.float32)
    padded[rows], weights[rows] = uv, 1
    traced = jax.jit(lambda uv, w: jc.fit_summary(uv, jc.Frank, weights=w, serial=True))
    found, expected = traced(padded, weights), jc.fit_summary(uv, jc.Frank, serial=True)
    assert found.block_length == expected.block_length
    np.testing.assert_allclose(found.standard_errors, expected.standard_errors, rtol=1e-3)
