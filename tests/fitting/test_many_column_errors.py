"""`fit_summary` of more than two columns."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc

KEY = jax.random.key(0)
MATRIX = np.array([[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]])


@pytest.mark.slow
def test_correlations_by_tau_have_their_pairs_errors_and_the_normal_likelihood():
    uv = np.asarray(jc.pseudo_obs(jc.Gaussian(MATRIX).sample(KEY, 100)))
    fit = jc.fit_summary(uv, "gaussian")
    pairs = [jc.fit_summary(uv[:, pair], "gaussian") for pair in ([0, 1], [0, 2], [1, 2])]
    np.testing.assert_allclose(fit.parameters, [x.parameters[0] for x in pairs], rtol=1e-5)
    np.testing.assert_allclose(fit.standard_errors, [x.standard_errors[0] for x in pairs], 0.01)
    z = stats.norm.ppf(uv)
    joint = stats.multivariate_normal(cov=np.asarray(fit.copula.rho, float)).logpdf(z)
    expected = joint.sum() - stats.norm.logpdf(z).sum()
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-4)
    assert fit.aic == pytest.approx(6 - 2 * expected, rel=1e-4) and "rho[1, 2]" in repr(fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "by", "levels"),
    [
        (jc.Gumbel(2.0, dim=3), "likelihood", None),
        (jc.Clayton(1.5, dim=4), "tau", None),
        (jc.Gaussian(MATRIX), "likelihood", None),
        (jc.Frank(4.0, dim=3), "likelihood", 6),
        (jc.Gaussian(MATRIX), "tau", 6),
    ],
    ids=repr,
)
def test_the_errors_match_the_spread_of_the_estimates(truth, by, levels):
    count, n = 200, 250
    draws = np.asarray(truth.sample(KEY, count * n)).reshape(count, n, -1)
    draws = draws if levels is None else np.floor(levels * draws)
    fits = [jc.fit_summary(jc.as_sample(x), type(truth), by=by) for x in draws]
    spread = np.std([fit.parameters for fit in fits], axis=0, ddof=1)
    errors = np.sqrt(np.mean([np.square(fit.standard_errors) for fit in fits], axis=0))
    # Three standard errors of a standard deviation.
    np.testing.assert_allclose(errors / spread, 1, atol=3 / np.sqrt(2 * count))
