"""Families of our own making, with more parameters or no symmetry, go through the same code."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcop as jc
from jaxcop.copulas.parametric import ClosedForm
from jaxcop.core.pytree import pytree_dataclass, static

KEY = jax.random.key(0)
POINTS = np.float32([[0.2, 0.7], [0.6, 0.45], [0.85, 0.9], [0.03, 0.1]])


def bb1_terms(xp, theta, delta, u, v):
    """C, C_u and log c, from Joe (2014, section 4.17)."""
    x, y = xp.expm1(-theta * xp.log(u)), xp.expm1(-theta * xp.log(v))
    log_sum = xp.logaddexp(delta * xp.log(x), delta * xp.log(y))
    r = xp.exp(log_sum / delta)
    cdf = xp.exp(-xp.log1p(r) / theta)
    slope = cdf / (1 + r) * (x / r) ** (delta - 1) * u ** (-theta - 1)
    logpdf = (-1 / theta - 2) * xp.log1p(r) + (1 / delta - 2) * log_sum
    logpdf += xp.log(theta * (delta - 1) + (theta * delta + 1) * r)
    return cdf, slope, logpdf + (delta - 1) * xp.log(x * y) - (theta + 1) * xp.log(u * v)


class BB1(jc.Parametric, exchangeable=True):
    theta = jc.Parameter(0, search=(0.01, 7))
    delta = jc.Parameter(1, closed=True, start=1.5, search=(1, 7))

    def distribution(self, u, v):
        return bb1_terms(jnp, self.theta, self.delta, u, v)[0]

    def tau(self):
        return 1 - 2 / (self.delta * (self.theta + 2))


@pytree_dataclass
class Skewed(ClosedForm):
    """C = uv + (1 - u)(1 - v) uv (θ + skew (1 - 2u)). Its second field declares nothing."""

    theta: float = jc.Parameter(-1, 1, closed=True).field()
    skew: float = 0.0

    def _factors(self, u):
        bump, slope = u * (1 - u), 1 - 2 * u
        return bump * (self.theta + self.skew * slope), self.theta * slope + self.skew * (
            1 - 6 * bump
        )

    def _interior_cdf(self, u, v):
        return u * v + self._factors(u)[0] * v * (1 - v)

    def _interior_conditional(self, u, v):
        return v + self._factors(u)[1] * v * (1 - v)

    def _interior_logpdf(self, u, v):
        return jnp.log(1 + self._factors(u)[1] * (1 - 2 * v))


def draw(copula, n=300, key=KEY):
    return jc.pseudo_obs(copula.sample(key, n))


def bb1_loss(uv):
    u, v = np.asarray(uv, float).T
    return lambda x: -bb1_terms(np, *x, u, v)[2].sum()


def test_two_parameters_are_both_fitted_by_likelihood():
    uv = draw(BB1(0.8, 1.6))
    best = optimize.minimize(bb1_loss(uv), [1, 1.3], bounds=[(0.01, 7), (1, 7)], tol=1e-12)
    fit = jc.fit_summary(uv, BB1(3.0, 3.0), by="likelihood")
    np.testing.assert_allclose(fit.parameters, best.x, rtol=2e-3)
    assert fit.aic == pytest.approx(4 + 2 * best.fun, rel=1e-5)
    assert fit.converged and not fit.clamped and "delta" in repr(fit)


def test_by_tau_the_other_parameter_is_the_likeliest_that_matches_tau():
    uv = draw(BB1(0.8, 1.6))
    tau, loss = stats.kendalltau(*np.asarray(uv).T)[0], bb1_loss(uv)

    def point(delta):
        return 2 / (delta * (1 - tau)) - 2, delta

    best = optimize.minimize_scalar(lambda x: loss(point(x)), bounds=(1, 0.99 / (1 - tau)))
    fit = jc.fit_summary(1 - uv, jc.Family(BB1, degrees=180))
    np.testing.assert_allclose(fit.parameters, point(best.x), rtol=3e-3)
    assert fit.copula.tau() == pytest.approx(tau, abs=1e-5)
    assert fit.converged


def test_a_second_parameter_at_its_limit_is_reported():
    fit = jc.fit_summary(draw(jc.Frank(-3.0)), BB1(3.0, 3.0), by="likelihood")
    assert fit.clamped and fit.parameters[1] == 1


@pytest.mark.slow
@pytest.mark.parametrize("by", ["tau", "likelihood"])
def test_both_standard_errors_and_the_tests_level_hold(by):
    def replicate(key):
        sample_key, key = jax.random.split(key)
        uv = draw(BB1(0.8, 1.6), 1000, sample_key)
        fit = jc.fit_summary(uv, BB1, by=by)
        options = {"by": by, "bootstrap": "multiplier", "replicates": 99, "at": jc.grid(21)}
        return (
            fit.parameters,
            fit.standard_errors,
            fit.converged,
            jc.gof_test(key, uv, BB1, **options).pvalue,
        )

    estimates, errors, converged, pvalues = map(np.asarray, jc.simulate(KEY, replicate, 400))
    assert converged.all()
    np.testing.assert_allclose(estimates.mean(axis=0), [0.8, 1.6], rtol=0.03)
    np.testing.assert_allclose(np.median(errors, axis=0), estimates.std(axis=0), rtol=0.15)
    assert stats.binomtest(int((pvalues < 0.055).sum()), 400, 0.05).pvalue > 1e-3


@pytest.mark.slow
def test_the_parametric_bootstrap_refits_both():
    right, wrong = (
        jc.gof_test(KEY, draw(truth), BB1, replicates=99)
        for truth in (BB1(0.8, 1.6), jc.Frank(9.0))
    )
    assert right.failures == 0 and wrong.pvalue < 0.02 < right.pvalue


def test_tau_is_inverted_at_the_other_parameters():
    assert BB1.from_tau(0.6, delta=2.0).theta == pytest.approx(0.5, rel=1e-4)
    with pytest.raises(ValueError, match="out of reach; nearest is BB1"):
        BB1.from_tau(0.2, delta=2.0)
    assert BB1.from_tau(0.6, theta=2.0).delta == pytest.approx(1.25, rel=1e-4)
    with pytest.raises(TypeError, match="leave one"):
        BB1.from_tau(0.6, theta=2.0, delta=2.0)


def test_declarations_give_the_checks_the_names_and_the_refusals():
    assert jc.Family(BB1).parameter_names == ("theta", "delta")
    with pytest.raises(ValueError, match="BB1's delta must be finite and at least 1; got 0.5"):
        BB1(1.0, 0.5)
    with pytest.raises(ValueError, match="depends on tau alone"):
        jc.null_table(KEY, BB1, 50, [0.5])


def test_a_field_with_no_declaration_is_fitted_too():
    uv = draw(Skewed(0.3, 0.6), 2000)
    u, v = np.asarray(uv, float).T

    def loss(x):
        slope = x[0] * (1 - 2 * u) + x[1] * (1 - 6 * u * (1 - u))
        return -np.log(np.maximum(1 + slope * (1 - 2 * v), 1e-300)).sum()

    best = optimize.minimize(loss, [0.1, 0.1], method="Nelder-Mead").x
    fit = jc.fit_summary(uv, Skewed, by="likelihood")
    np.testing.assert_allclose(fit.parameters, best, atol=2e-3)
    assert (abs(fit.parameters - np.array([0.3, 0.6])) < 3 * fit.standard_errors).all()


def test_a_static_field_is_not_silently_reset():
    @pytree_dataclass
    class Ordered(jc.Frank):
        order: int = static(default=1)

    assert jc.Family(Ordered(2.0)).parameter_names == ("theta",)
    with pytest.raises(ValueError, match="would reset order"):
        jc.Family(Ordered(2.0, 3))


def test_a_fit_keeps_the_precision_of_its_data(x64):
    uv = np.float32(draw(jc.Frank(3.0), 30))
    fit = jax.eval_shape(lambda uv: jc.fit_summary(uv, "student4", by="likelihood"), uv)
    assert {leaf.dtype for leaf in jax.tree.leaves(fit.copula)} == {np.dtype("float32")}


@pytest.mark.parametrize(
    "copula",
    [
        Skewed(0.3, 0.6),
        jc.Rotated(Skewed(0.3, 0.6), 90),
        jc.Khoudraji(jc.Frank(2.0), jc.Gumbel(3.0), 0.5, 0.95),
        jc.Rotated(jc.Tawn(0.4, 0.9, 3.0), 270),
        pytest.param(
            jc.Mixture([jc.Rotated(jc.Clayton(2.0), 90), jc.Frank(4.0)], [0.7, 0.3]),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["skewed", "rotated", "khoudraji", "tawn", "mixture"],
)
def test_an_asymmetric_copula_is_transposed(copula):
    @jax.jit
    def everything(copula):
        step = jnp.float32([[0, 0.004]])
        slope = (copula.cdf(POINTS + step) - copula.cdf(POINTS - step)) / 0.008
        given = copula.conditional(POINTS, given=1)
        back = copula.conditional_inverse(jnp.stack([given, POINTS[:, 1]], axis=1), given=1)
        values = copula.cdf(POINTS), copula.cdf(POINTS[:, ::-1])
        return slope, given, back, values, copula.sample(KEY, 20_000), copula.tau()

    slope, given, back, (cdf, swapped), sample, tau = jax.device_get(everything(copula))
    assert np.abs(cdf - swapped).max() > 0.005
    np.testing.assert_allclose(given, slope, atol=1e-3)
    np.testing.assert_allclose(back, POINTS[:, 0], atol=1e-4)
    shares = (sample[:, None] <= POINTS).all(axis=2).mean(axis=0)
    assert (abs(shares - cdf) < 4 * np.sqrt(cdf * (1 - cdf) / 20_000)).all()
    assert stats.kendalltau(*sample.T)[0] == pytest.approx(tau, abs=0.02)
