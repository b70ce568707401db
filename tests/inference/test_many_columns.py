"""Suprema and bands for more than two variables."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.distribution.lattice import expectation
from jaxcop.limit.influence import less_margins, slopes_for_any, with_margins
from jaxcop.samples.boundary.checked import checked_sample
from tests.distribution.test_many_columns import mirror
from tests.samples.test_matrices import mixed_table

KEY, CLAYTON = jax.random.key(0), jc.Clayton(2.0, dim=3)
AT = np.random.default_rng(0).uniform(0.1, 1, (30, 3))
slow = pytest.mark.slow


def clayton(u):
    return ((u**-2.0).sum(axis=-1) - (u.shape[-1] - 1)) ** -0.5


def clayton_rows(rng, n):
    return (1 + rng.exponential(size=(n, 3)) / rng.gamma(0.5, size=(n, 1))) ** -0.5


def coarse(x):
    return np.c_[x[:, 0] > 0.6, np.floor(-2 * np.log1p(-x[:, 1])), x[:, 2]]


def test_a_replicate_is_the_largest_error_of_a_direct_sum():
    options = {"method": "mirror", "at": AT, "center": "copula"}
    found = jc.sup_deviation(KEY, CLAYTON, 40, [0.1, 0.3], replicates=2, **options)
    rows = CLAYTON.sample_for_ranks(jax.random.fold_in(KEY, 1), 40)
    uv = stats.rankdata(rows, axis=0) / 41
    estimates = [mirror(AT[None], uv[:, None], h).prod(-1).mean(0) for h in (0.1, 0.3)]
    np.testing.assert_allclose(found[1], abs(estimates - clayton(AT)).max(axis=1), atol=1e-6)


@slow
@pytest.mark.parametrize("center", ["smoothed", "mean", "copula"])
def test_the_plain_path_and_the_tables_agree(center, monkeypatch):
    def run():
        return jc.sup_deviation(KEY, CLAYTON, 40, [0.1, 0.3], replicates=8, at=AT, center=center)

    expected = run()
    if center != "mean":
        replicate = jc.deviation_replicate(CLAYTON, 40, [0.1, 0.3], at=AT, center=center)
        np.testing.assert_allclose(jc.simulate(KEY, replicate, 8), expected, atol=1e-6)
    monkeypatch.setattr("jaxcop.supremum.sweeps.costs._MOST_TABLE_ELEMENTS", 0)
    np.testing.assert_allclose(run(), expected, atol=1e-6)


@slow
@pytest.mark.parametrize("n", [100, 2000])
def test_the_smoothed_centre_has_its_stated_error(n):
    """Against the product rule on C, after summing by parts."""
    h, edges = np.float32([0.05, 0.2]), np.linspace(0, 1, 161)
    middles = (edges[1:] + edges[:-1]) / 2
    values = clayton(np.stack(np.meshgrid(*[np.append(middles, 1)] * 3, indexing="ij"), axis=-1))
    found = expectation(jc.smoother("mirror"), CLAYTON, np.float32(AT), h, n)
    for own, width in zip(found, h, strict=True):
        drops = -np.diff(mirror(AT[..., None], edges, float(width)), append=0)
        exact = np.einsum("abc,ma,mb,mc->m", values, *drops.swapaxes(0, 1), optimize=True)
        assert np.sqrt(n * np.mean((own - exact) ** 2)) < 0.015
    bias = jc.sup_bias(CLAYTON, n, h, method="mirror", at=AT)
    np.testing.assert_allclose(bias[1], abs(exact - clayton(AT)).max(), atol=0.04 / n**0.5)


@slow
def test_an_observed_deviation_takes_ties_and_weights():
    rng = np.random.default_rng(1)
    weights = rng.gamma(2, size=60)
    uv = jc.pseudo_obs(coarse(clayton_rows(rng, 60)), weights=weights)
    estimate = jc.cdf(uv, AT, [0.2], weights=weights)
    centres = {CLAYTON: clayton(AT), None: jc.cdf(uv, AT, method="empirical", weights=weights)}
    for copula, centre in centres.items():
        found = jc.observed_deviation(uv, copula, [0.2], at=AT, center="copula", weights=weights)
        np.testing.assert_allclose(found, abs(estimate[0] - centre).max(), atol=1e-6)


@slow
def test_the_effect_of_ranking_is_that_of_the_true_slopes():
    uv = jc.pseudo_obs(clayton_rows(np.random.default_rng(2), 20_000))
    at = jax.numpy.asarray(AT.clip(0.2, 0.9))
    slopes = slopes_for_any(checked_sample(uv, many=True, pad=False), at, np.float32(0.03))
    np.testing.assert_allclose(slopes.T, (clayton(at)[:, None] / at) ** 3, atol=0.06)
    expected = clayton(at) - (slopes.T * at).sum(axis=1)
    np.testing.assert_allclose(less_margins(clayton(with_margins(at)), slopes), expected, atol=1e-5)


def test_a_band_and_its_bounds_hold_the_truth_and_not_independence():
    uv = jc.pseudo_obs(clayton_rows(np.random.default_rng(3), 60))
    band = jc.bootstrap_band(KEY, uv, at=AT, h=0.1, replicates=99)
    assert band.contains(CLAYTON) and not band.contains(jc.Independence(dim=3))
    lower, upper = map(np.asarray, band.bounds(near := 0.98 * AT))
    assert (lower <= clayton(near)).all() and (clayton(near) <= upper).all()
    assert (upper <= band.upper).all() and (lower >= band.lower - 0.06).all()
    with pytest.raises(ValueError, match="3 variables, but the copula has 2"):
        band.contains(jc.Clayton(2.0))


@slow
@pytest.mark.parametrize(
    ("tied", "calibration"),
    [(False, "beta"), (True, "beta"), (False, "multiplier"), (False, "resample")],
)
def test_coverage_is_nominal(tied, calibration):
    """Under ties most points are not identified, so there it can only be higher."""
    rng, count, covered = np.random.default_rng(4), 300, 0
    for key in jax.random.split(KEY, count):
        x = clayton_rows(rng, 100)
        uv = jc.pseudo_obs(coarse(x) if tied else x)
        band = jc.bootstrap_band(key, uv, at=AT, level=0.9, replicates=99, calibration=calibration)
        covered += bool(band.contains(CLAYTON))
    assert covered >= stats.binom.ppf(0.001, count, 0.9)
    assert tied or covered <= stats.binom.ppf(0.999, count, 0.95)


@slow
def test_coverage_where_the_population_identifies_a_tied_copula():
    at = np.c_[
        np.where(np.arange(30) % 2, 0.6, 1), 1 - np.exp(-(np.arange(30) % 5 + 1) / 2), AT[:, 2]
    ]
    rng, count, covered = np.random.default_rng(7), 300, 0
    for key in jax.random.split(KEY, count):
        uv = jc.pseudo_obs(coarse(clayton_rows(rng, 100)))
        covered += bool(
            jc.bootstrap_band(key, uv, at=at, level=0.9, replicates=99).contains(CLAYTON)
        )
    assert covered >= stats.binom.ppf(0.001, count, 0.9)


@slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"width": "constant", "h": [0.05, 0.1]},
        {"serial": True},
        {"weights": np.arange(1, 51)},
        {"method": "smoothed_empirical"},
    ],
    ids=lambda options: "-".join(options),
)
def test_duplicated_binary_and_count_columns_give_a_sound_band(options):
    at = np.vstack([np.tile(AT, 2)[:, :5], [0.4, 0.7, 1, 1, 1], [1, 1, 1, 1, 0.3], np.zeros(5)])
    uv = jc.pseudo_obs(mixed_table(), weights=options.get("weights"))
    band = jc.bootstrap_band(KEY, uv, at=at, replicates=39, **options)
    lower, upper = np.atleast_2d(band.lower), np.atleast_2d(band.upper)
    assert (lower >= 0).all() and (lower <= upper).all() and (upper <= at.min(1) + 1e-6).all()
    assert (lower[:, -3] <= 0.4).all() and (upper[:, -3] >= 0.4 - 1e-6).all()
    np.testing.assert_allclose([lower[0, -2:], upper[0, -2:]], [[0.3, 0]] * 2, atol=1e-6)


@slow
def test_thirty_independent_columns_of_ten_rows_are_in_the_band():
    rng = np.random.default_rng(5)
    at = rng.random((20, 30)) ** 0.05
    band = jc.bootstrap_band(KEY, jc.pseudo_obs(rng.random((10, 30))), at=at, replicates=99)
    assert band.contains(jc.Independence(dim=30))


@slow
def test_parametric_margins_and_one_point_and_the_plain_path(monkeypatch):
    x = stats.norm.ppf(clayton_rows(np.random.default_rng(6), 80))
    band = jc.bootstrap_band(KEY, x, at=AT, margins="normal", h=0.1, replicates=39)
    counts = jc.cdf(stats.norm.cdf(stats.zscore(x)), AT, 0.1)
    np.testing.assert_allclose(band.estimate, counts, atol=1e-5)

    def run():
        options = {"at": AT[0], "calibration": "multiplier", "h": 0.1, "replicates": 39}
        return dataclasses.astuple(jc.bootstrap_band(KEY, jc.pseudo_obs(x.round()), **options))[:3]

    expected = run()
    monkeypatch.setattr("jaxcop.supremum.sweeps.costs._MOST_TABLE_ELEMENTS", 0)
    np.testing.assert_allclose(run(), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (None, r"give \(m, 3\) points"),
        (jc.grid(5), "Grid has two"),
        ("square", "square is for two variables"),
    ],
)
def test_what_is_for_pairs_alone_is_refused(at, message):
    uv = jc.pseudo_obs(AT)
    calls = [
        lambda: jc.sup_deviation(KEY, CLAYTON, 40, at=at),
        lambda: jc.sup_bias(CLAYTON, 40, at=at),
    ]
    calls += [lambda: jc.observed_deviation(uv, at=at)]
    calls += [lambda: jc.bootstrap_band(KEY, uv, at=at, h=0.1)] * (at != "square")
    for call in calls:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_copula_of_another_dimension_is_refused():
    with pytest.raises(ValueError, match="3 columns, but the copula has 2"):
        jc.observed_deviation(jc.pseudo_obs(AT), jc.Frank(2.0), at=AT)
