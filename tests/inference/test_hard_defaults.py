"""Inputs on which the textbook form of a method is wrong, and its default here must not be."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal, special, stats

import jaxcop as jc
from experiments import interval_coverage, shapes, short_records
from experiments.band_coverage import try_weights
from experiments.tabulated import Tabulated
from jaxcop.cli.main import main

KEY, slow = jax.random.key(11), pytest.mark.slow
RARE = 1e-3


def samples(copula, count, n):
    rows = np.reshape(copula.sample(KEY, count * n), (count, n, -1))
    return np.float32(rows.argsort(1).argsort(1) + 1) / (n + 1)


def assert_at_most(events, share):
    assert stats.binom.sf(np.sum(events) - 1, len(events), share) > RARE, np.mean(events)


@slow
@pytest.mark.parametrize(
    ("test", "copula", "n"),
    [
        ("extreme_value", lambda: jc.Gumbel(2.0), 20),
        ("extreme_value", lambda: jc.Gumbel(1.3), 30),
        ("change_point", lambda: jc.Gaussian(0.98), 100),
        ("change_point", lambda: jc.Gaussian(-0.98), 100),
        ("change_point", lambda: jc.Mixture([jc.Frank(80.0), jc.Frank(-80.0)], [0.5, 0.5]), 35),
        ("exchangeability", lambda: jc.Clayton(2.0), 15),
        ("gof gaussian, multiplier", lambda: jc.Gaussian(0.98), 25),
    ],
)
def test_a_short_record_keeps_the_level(test, copula, n):
    rate = short_records.level(KEY, test, copula(), n, 1000)
    assert_at_most(np.arange(1000) < round(1000 * rate), 0.06)


def garch(random, taus, n=1859):
    z = random.normal(size=(n + 200, 2))
    rho = np.sin(np.pi / 2 * np.where(np.arange(n + 200) < 200 + n // 2, *taus))
    z[:, 1], variance = rho * z[:, 0] + np.sqrt(1 - rho**2) * z[:, 1], np.ones(2)
    for row in z:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    return jc.pseudo_obs(z[200:])


@slow
def test_lasting_volatility_neither_hides_a_change_nor_passes_for_one():
    random = np.random.default_rng(3)

    def rejections(taus, count):
        tests = (
            jc.change_point_test(jax.random.key(i), garch(random, taus), serial=True, replicates=99)
            for i in range(count)
        )
        return [test.pvalue < 0.055 for test in tests]

    assert sum(rejections((0.45, 0.58), 30)) >= 29
    assert_at_most(rejections((0.5, 0.5), 100), 0.05)


@slow
@pytest.mark.parametrize(
    ("family", "theta", "n"), [("Frank", 10.0, 10**6), ("Gumbel", 15.0, 10**5)]
)
def test_the_lil_band_holds_the_copula_of_a_large_sample(family, theta, n):
    copula = getattr(jc, family)(theta)
    assert all(jc.lil_band(uv).contains(copula) for uv in samples(copula, 4, n))


@slow
def test_tail_coefficients_are_those_of_the_copula():
    """A count of k rows in the corner has the standard error √(λ (1 - λ) / k), under 0.016."""
    for copula, side, exact in ((jc.Gumbel(2.0), 1, 2 - 2**0.5), (jc.Clayton(1.0), 0, 0.5)):
        assert jc.tail_coefficient(samples(copula, 1, 10**6)[0])[side] == pytest.approx(
            exact, abs=0.05
        )


@pytest.mark.parametrize(("d", "n", "rho"), [(60, 100, 0.4), pytest.param(25, 30, 0.9, marks=slow)])
def test_a_matrix_of_many_columns_fits_nearly_as_well_as_that_of_normal_scores(d, n, rho):
    uv = samples(jc.Gaussian(rho, dim=d), 1, n)[0]
    scores = special.ndtri(uv.astype(float))
    joint = stats.multivariate_normal(cov=np.corrcoef(scores.T)).logpdf(scores).sum()
    best = joint - stats.norm.logpdf(scores).sum()
    assert jc.fit_parametric(uv, "gaussian").logpdf(uv).sum() > 0.7 * best > 0


@slow
def test_noise_in_many_short_columns_is_not_dependence():
    taus = [
        jc.fit_parametric(uv, "joe").tau()[0, 1] for uv in samples(jc.Independence(dim=30), 10, 10)
    ]
    assert np.mean(taus) < 0.03


@slow
@pytest.mark.parametrize("n", [30, 200])
def test_an_interval_allows_for_outliers_and_rare_events_that_it_has_not_seen(n, monkeypatch):
    scores = {
        "product": jnp.multiply,
        "rare": lambda u, v: jnp.where(jnp.minimum(u, v) > 0.99, 1.0, 0),
    }
    monkeypatch.setattr(interval_coverage, "SCORES", scores)
    parts = (0.95, shapes.family(jc.Gaussian(0.99))), (0.05, shapes.family(jc.Independence()))
    random, draw = np.random.default_rng(1), shapes.mixture(*parts).draw
    truths = interval_coverage.integrals(
        interval_coverage.samples(draw, random, 1, 10**6)[0], random
    )
    for row in interval_coverage.rank_rows(
        {}, truths, random, interval_coverage.samples(draw, random, 400, n)
    ):
        assert_at_most(np.arange(400) >= round(400 * row["coverage"]), 0.05)


@slow
@pytest.mark.parametrize("truth", ["clayton", "gaussian"])
def test_standard_errors_of_a_negative_clayton_are_its_spread(truth):
    rows = samples(jc.Family(truth).from_tau(-0.15), 300, 500)
    fits = [jc.fit_summary(uv, "clayton", by="likelihood") for uv in rows]
    spread = np.std([fit.parameters[0] for fit in fits])
    assert np.median([fit.standard_errors[0] for fit in fits]) == pytest.approx(spread, rel=0.15)


@slow
@pytest.mark.parametrize("by", ["tau", "likelihood"])
def test_tawn_finds_a_sharp_ridge_only_where_there_is_one(by):
    def thetas(copula, n):
        return np.array(
            [jc.fit_parametric(uv, "tawn", by=by).theta for uv in samples(copula, 50, n)]
        )

    weak = np.concatenate([thetas(jc.Gaussian(0.1), 25), thetas(jc.Independence(), 60)])
    assert np.quantile(weak, 0.9) < 4 and np.median(weak) < 1.5
    assert np.median(thetas(jc.Tawn(0.4, 0.9, 10.0), 60)) > 5


@slow
def test_a_weighted_band_holds_a_sharp_ridge_that_turns_back():
    copula = Tabulated.of(shapes.curve(lambda x: np.cos(4 * x), 0.03))
    trial = jax.tree_util.Partial(lambda copula, key: try_weights(300, copula, True, key), copula)
    assert_at_most(jc.simulate(KEY, trial, 200, chunk_size=1, progress=False)[:, 0] == 0, 0.05)


@pytest.mark.parametrize("heavy", [[1e8], [1e10], [1e300], [1e9, 2e9]])
def test_weights_that_leave_a_row_or_two_are_refused(heavy):
    x = np.random.default_rng(0).normal(size=(500, 2))
    weights = np.r_[np.ones(500 - len(heavy)), heavy]
    for call in (jc.kendall_tau, jc.pseudo_obs, jc.as_sample):
        with pytest.raises(ValueError, match=r"effective sample size of 1.*row 499"):
            call(x, weights=weights)


@slow
@pytest.mark.parametrize("count", [3, 5, 40])
def test_a_few_heavy_rows_are_the_sample(count):
    x = np.asarray(jc.Gaussian(0.6).sample(KEY, 500))
    weights = np.where(np.arange(500) < count, 1e10, 1)
    exact = stats.kendalltau(*x[:count].T).statistic
    assert jc.kendall_tau(x, weights=weights) == pytest.approx(exact, abs=1e-4)
    sample = jc.as_sample(x, weights=weights)
    assert jc.fit_parametric(sample, "frank").tau() == pytest.approx(exact, abs=0.01)
    assert np.isfinite(jc.fit_kernel(sample).pdf(jc.grid(11))).all()


@slow
def test_a_command_allows_for_a_series_that_it_finds_or_stops(tmp_path, capsys):
    rows = signal.lfilter([1], [1, -0.75], np.random.default_rng(0).normal(size=(500, 2)), axis=0)
    np.savetxt(path := tmp_path / "series.csv", rows, delimiter=",", header="x,y", comments="")

    def band(*flags):
        status = main(["band", str(path), "--grid", "11", "--replicates", "99", "--json", *flags])
        out, err = capsys.readouterr()
        return json.loads(out)["band"] if status == 0 else err

    found, told, ignored = band(), band("--serial"), band("--independent")
    assert found == told and found["block_length"] > 1 and ignored["block_length"] is None
    assert "cannot allow for that" in band("--band", "normal")
    assert "cannot go with" in band("--serial", "--independent")
