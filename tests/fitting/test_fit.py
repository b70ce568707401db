import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcop as jc

KEY = jax.random.key(0)


def draw(copula, n=80, seed=0):
    return jc.pseudo_obs(copula.sample(jax.random.key(seed), n))


@pytest.mark.parametrize("name", ["clayton", "frank", "gumbel", "gaussian"])
def test_matches_r(name, reference, raw_sample):
    expected, uv = reference("rank_inference")["gof"][name], jc.pseudo_obs(raw_sample)
    by_tau = jax.tree.leaves(jc.fit_parametric(uv, name))[0]
    assert by_tau == pytest.approx(expected["theta_tau"], rel=2e-6)
    fit = jc.fit_summary(uv, name, by="likelihood")
    assert fit.parameters[0] == pytest.approx(expected["theta_mpl"], rel=1e-4)
    assert fit.converged
    assert not fit.clamped
    assert fit.aic == pytest.approx(2 - 2 * float(fit.copula.logpdf(uv).sum()), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "tau", "bounds"),
    [
        ("clayton", -0.15, (-0.45, 1)),
        ("clayton", 0.97, (10, 300)),
        ("frank", -0.9, (-200, -1)),
        ("joe270", -0.5, (1, 10)),
        ("plackett", -0.6, (1e-3, 1)),
        ("amh", 0.1, (-1, 1)),
        ("gaussian", 0.02, (-0.5, 0.5)),
    ],
)
def test_no_parameter_is_more_likely(name, tau, bounds):
    uv = draw(jc.Family(name).from_tau(tau))
    fit = jc.fit_summary(uv, name, by="likelihood")
    structure = jax.tree.structure(fit.copula)

    def loss(theta):
        return min(
            -float(np.sum(structure.unflatten([np.float32(theta)]).logpdf(uv).tolist())), 1e6
        )

    assert fit.converged
    assert fit.log_likelihood > -optimize.minimize_scalar(loss, bounds=bounds).fun - 1e-3


@pytest.mark.slow
def test_student_df_is_fitted_unless_fixed():
    uv = draw(jc.Student(0.5, 3.0), 400)
    points = np.asarray(uv, float)

    def loss(x):
        t = stats.t.ppf(points, x[1])
        joint = stats.multivariate_t(shape=[[1, x[0]], [x[0], 1]], df=x[1])
        return stats.t.logpdf(t, x[1]).sum() - joint.logpdf(t).sum()

    best = optimize.minimize(loss, [0.5, 3], method="Nelder-Mead").x
    fit = jc.fit_summary(uv, jc.Student, by="likelihood")
    np.testing.assert_allclose(fit.parameters, best, rtol=1e-3)
    assert fit.converged
    assert jc.fit_parametric(uv, jc.Family(jc.Student, df=7)).df == 7


def test_negative_tau_goes_to_the_edge_of_gumbel():
    uv = draw(jc.Frank(-4.0))
    assert jc.fit_parametric(uv, jc.Gumbel).theta == 1
    fit = jc.fit_summary(uv, jc.Gumbel, by="likelihood")
    assert (fit.copula.theta, fit.clamped, fit.converged) == (1, True, True)
    assert "end of the family's range" in repr(fit)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", ["clayton", "frank", "gumbel", "gaussian"])
def test_perfect_dependence_gives_a_finite_fit(name, sign):
    uv = jc.pseudo_obs(np.arange(80)[:, None] * [1, sign])
    fit = jc.fit_summary(uv, name, by="likelihood")
    assert fit.clamped or not fit.converged
    assert np.isfinite([*fit.parameters, *fit.standard_errors, fit.log_likelihood]).all()
    assert np.isfinite(jax.tree.leaves(jc.fit_parametric(uv, name))).all()


@pytest.mark.parametrize(
    ("name", "by", "rounded"),
    [
        pytest.param("clayton", "tau", True, marks=pytest.mark.slow),
        pytest.param("clayton", "likelihood", True, marks=pytest.mark.slow),
        pytest.param("gumbel90", "likelihood", False, marks=pytest.mark.slow),
        pytest.param("clayton", "tau", False, marks=pytest.mark.slow),
        pytest.param("clayton", "likelihood", False, marks=pytest.mark.slow),
        pytest.param("frank", "likelihood", False, marks=pytest.mark.slow),
        pytest.param("student", "tau", False, marks=pytest.mark.slow),
        pytest.param("student", "likelihood", False, marks=pytest.mark.slow),
    ],
)
def test_standard_errors_match_the_spread_of_estimates(name, by, rounded):
    truth = jc.Family(name).from_tau(-0.5 if "90" in name else 0.5)

    def replicate(key):
        sample = truth.sample(key, 500)
        fit = jc.fit_summary(
            jc.pseudo_obs(jnp.ceil(4 * sample) if rounded else sample), name, by=by
        )
        return fit.parameters, fit.standard_errors, fit.converged

    estimates, errors, converged = map(np.asarray, jc.simulate(KEY, replicate, 400))
    assert converged.all()
    spread = stats.iqr(estimates, axis=0, scale="normal") if name == "student" else estimates.std(0)
    np.testing.assert_allclose(np.median(errors, axis=0), spread, rtol=0.15)


@pytest.mark.skipif("JAXCOP_LOSS_ALAE" not in os.environ, reason="needs the Loss-ALAE data")
def test_loss_alae():
    rows = np.genfromtxt(os.environ["JAXCOP_LOSS_ALAE"], names=True)
    rows = rows[rows["censored"] == 0]
    uv = jc.pseudo_obs(np.stack([rows["loss"], rows["alae"]], axis=1))
    selection = jc.select_family(KEY, uv, ["gumbel", "clayton", "frank"])
    # These values are R's, from average ranks. The ties are light, so intervals move them little.
    assert jc.Gumbel.from_tau(jc.kendall_tau(uv)).theta == pytest.approx(1.44645, abs=1e-5)
    assert 1.44 < selection.tests[0].copula.theta < 1.446
    assert selection.best.theta == pytest.approx(1.4248, abs=0.003)
    assert selection.pvalue[0] == pytest.approx(
        0.25, abs=3 * np.sqrt(0.25 * 0.75 * (1 / 500 + 1 / 999))
    )
    assert (selection.pvalue[1:] < 0.005).all()


@pytest.mark.parametrize("name", ["clayton", "gumbel90", "plackett", "gaussian", "galambos"])
def test_a_fit_by_rho_has_the_samples_rho(name, raw_sample):
    x = raw_sample * [1, -1 if name.endswith("90") else 1]
    fit = jc.fit_parametric(jc.pseudo_obs(x), name, by="rho")
    assert float(fit.spearman_rho()) == pytest.approx(stats.spearmanr(x)[0], abs=2e-6)


def test_a_fit_by_rho_sees_through_ties():
    x = np.asarray(jc.Clayton(2.0).sample(jax.random.key(0), 6000))
    tied = jc.pseudo_obs(np.c_[np.floor(3 * x[:, 0]), np.maximum(x[:, 1], 0.5)])
    fit = jc.fit_summary(tied, jc.Clayton, by="rho")
    assert abs(fit.parameters[0] - 2) < 3 * fit.standard_errors[0] < 0.4
    assert jc.spearman_rho(tied) < jc.Clayton(2.0).spearman_rho() - 0.1


@pytest.mark.parametrize(
    "truth", [jc.Tawn(0.5, 0.9, 3.0), pytest.param(jc.BB8(4.0, 0.7), marks=pytest.mark.slow)]
)
def test_several_parameters_reach_the_peak_that_scipy_finds(truth):
    uv = jc.pseudo_obs(truth.sample(jax.random.key(1), 120))
    fit, kind = jc.fit_summary(uv, type(truth), by="likelihood"), type(truth)
    bounds = [own.search for own in kind.declared_parameters().values()]

    def loss(values):
        return -np.sum(np.asarray(kind(*values).logpdf(uv)), dtype=float)

    best = optimize.minimize(
        loss, jax.tree.leaves(truth), method="Nelder-Mead", bounds=bounds, tol=1e-3
    )
    assert fit.converged and float(fit.log_likelihood) == pytest.approx(-best.fun, abs=5e-3)
    assert np.isfinite(fit.standard_errors).all()


def test_tau_is_matched_though_the_leading_parameter_is_at_its_limit():
    uv = jc.pseudo_obs(jc.Joe(3.0).sample(jax.random.key(0), 120))
    fit = jc.fit_summary(uv, jc.BB1)
    assert fit.parameters[0] < 1e-4 and fit.clamped and fit.converged
    assert float(fit.copula.tau()) == pytest.approx(float(jc.kendall_tau(uv)), abs=1e-5)


@pytest.mark.parametrize(("sign", "end"), [(1, 100), (-1, 0.05)])
@pytest.mark.parametrize("by", ["tau", "likelihood"])
def test_perfect_dependence_stops_at_an_end_of_the_search(sign, end, by):
    fit = jc.fit_summary(jc.pseudo_obs(np.outer(np.arange(30), [1, sign])), jc.Galambos, by=by)
    assert fit.clamped and fit.converged and fit.parameters[0] == np.float32(end)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "by", "bootstrap"),
    [
        ("clayton", "rho", "multiplier"),
        ("gaussian", "rho", "parametric"),
        ("galambos", "tau", "parametric"),
    ],
)
def test_a_test_keeps_its_level_whatever_fits_it(name, by, bootstrap):
    samples = np.reshape(jc.Family(name).from_tau(0.4).sample(KEY, 400 * 250), (400, 250, 2))
    options = {"by": by, "bootstrap": bootstrap, "replicates": 39, "at": jc.grid(21)}
    tests = (
        jc.gof_test(jax.random.key(i), jc.pseudo_obs(x, ties="ordinal"), name, **options)
        for i, x in enumerate(samples)
    )
    assert stats.binomtest(sum(float(x.pvalue) < 0.051 for x in tests), 400, 0.05).pvalue > 1e-3
