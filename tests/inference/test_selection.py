"""Choosing a family: by AIC alone, and with standard errors only when they are read."""

import jax
import numpy as np
import pytest

import jaxcop as jc

KEY, FAMILIES = jax.random.key(0), [jc.Frank, jc.Clayton]


@pytest.fixture(scope="module")
def uv():
    return jc.pseudo_obs(jc.Frank(5.0).sample(KEY, 100))


def test_no_replicates_leaves_the_bootstrap_out(uv, monkeypatch):
    monkeypatch.setattr("jaxcop.inference.selection.gof_test", None)
    chosen = jc.select_family(KEY, uv, FAMILIES, replicates=0)
    likelihoods = [jc.fit_parametric(uv, x, by="likelihood").logpdf(uv).sum() for x in FAMILIES]
    np.testing.assert_allclose(chosen.aic, 2 - 2 * np.array(likelihoods), rtol=1e-5)
    assert isinstance(chosen.best, jc.Frank) and chosen.tests == () and "AIC" in repr(chosen)
    assert "p-value" not in repr(chosen) and "pvalue" not in chosen.rows()[0]
    with pytest.raises(ValueError, match="replicates=0"):
        _ = chosen.pvalue


def test_standard_errors_are_computed_only_when_they_are_read(uv, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("jaxcop.inference.selection.with_standard_errors", None)
        chosen = jc.select_family(KEY, uv, FAMILIES)
        assert "p-value" in repr(chosen) and isinstance(chosen.best, jc.Frank)
    expected = jc.fit_summary(uv, jc.Frank, by="likelihood").standard_errors
    assert chosen.fits[0].standard_errors == expected
    assert chosen.rows()[0]["standard_errors"] == {"theta": float(expected[0])}


def test_a_batch_of_selections_has_a_batch_of_standard_errors(uv):
    def select(x):
        return jc.select_family(KEY, jc.as_sample(x).as_points(), [jc.Frank], replicates=0)

    (fit,) = jax.vmap(select)(np.stack([uv, uv[::-1]])).fits
    expected = jc.fit_summary(uv, jc.Frank, by="likelihood").standard_errors
    np.testing.assert_allclose(fit.standard_errors, [expected] * 2, rtol=1e-3)
