import jax.numpy as jnp
import pytest
from jax.scipy.special import ndtri
from scipy import stats

import jaxcop as jc


def test_the_product_score_gives_spearmans_rho(raw_sample):
    n, uv = len(raw_sample), jc.pseudo_obs(raw_sample)
    rho = (12 * jc.rank_statistic(uv, jnp.multiply) - 3) * (n + 1) / (n - 1)
    assert float(rho) == pytest.approx(stats.spearmanr(raw_sample)[0], abs=1e-5)


def test_bad_scores_are_named(raw_sample):
    uv = jc.pseudo_obs(raw_sample, scaling="n")
    with pytest.raises(ValueError, match="score must be finite"):
        jc.rank_statistic(uv, lambda u, v: ndtri(u) * ndtri(v))
    with pytest.raises(ValueError, match="one value for each row"):
        jc.rank_statistic(uv, jnp.dot)
