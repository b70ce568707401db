import jax
import jax.numpy as jnp
import pytest
from jax.scipy.special import ndtri
from scipy import stats

import jaxcop as jc


def test_the_product_score_gives_spearmans_rho(raw_sample):
    n, uv = len(raw_sample), jc.pseudo_obs(raw_sample)
    rho = (12 * jc.rank_statistic(uv, jnp.multiply) - 3) * (n + 1) / (n - 1)
    assert float(rho) == pytest.approx(stats.spearmanr(raw_sample)[0], abs=1e-5)


def test_intervals_cover():
    """Under the FGM copula the mean of U V is 1/4 + theta/36."""

    def covers(key):
        sample_key, key = jax.random.split(key)
        uv = jc.pseudo_obs(jc.FGM(0.7).sample(sample_key, 100))
        interval = jc.rank_interval(key, uv, jnp.multiply, level=0.8, replicates=99)
        return (interval.lower <= 0.25 + 0.7 / 36) & (interval.upper >= 0.25 + 0.7 / 36)

    hits = int(jc.simulate(jax.random.key(0), covers, 300).sum())
    assert stats.binomtest(hits, 300, 0.8).pvalue > 1e-3


def test_bad_scores_are_named(raw_sample):
    uv = jc.pseudo_obs(raw_sample, scaling="n")
    with pytest.raises(ValueError, match="score must be finite"):
        jc.rank_statistic(uv, lambda u, v: ndtri(u) * ndtri(v))
    with pytest.raises(ValueError, match="one value for each row"):
        jc.rank_statistic(uv, jnp.dot)
    with pytest.raises(ValueError, match="replicates must be at least 39"):
        jc.rank_interval(jax.random.key(0), uv, jnp.multiply, replicates=20)
