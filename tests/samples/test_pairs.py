"""Both ways of counting pairs against a direct count."""

import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxcop.samples import pairs
from jaxcop.samples.sample import Sample


@jax.jit
def both_ways(data, draw):
    ties, ranks = Sample(data).ranked().ties, Sample(draw).ranked().ranks
    sample = Sample.from_ranks(pairs.rank_draws(draw[None])[0], ties, jnp.float32)
    dominated, terms = pairs.count_by_sorting(*sample.rank_ranges()[1].T, ranks[:, 1])
    by_sorting = dominated, terms.sum() / pairs.untied_pairs(ties, jnp.float32)
    return sample.values, [pairs.concordance(sample.ranks, ties, jnp.float32), by_sorting]


@given(st.integers(0, 2**31), st.sampled_from([3, 12, 10**6]), st.booleans())
def test_a_draw_gets_the_ties_of_the_data(seed, levels, is_the_data):
    rng, n = np.random.default_rng(seed), 37
    data = rng.integers(0, [levels, 2 * levels], (n, 2)).astype(np.float32)
    draw = data if is_the_data else rng.normal(size=(n, 2)).astype(np.float32)
    order = stats.rankdata(draw, "ordinal", axis=0).astype(int) - 1
    tied = np.take_along_axis(np.sort(data, axis=0), order, axis=0)
    uv, counts = both_ways(data, draw)
    np.testing.assert_allclose(uv, stats.rankdata(tied, axis=0) / (n + 1), rtol=1e-6)
    for dominated, tau in counts:
        np.testing.assert_array_equal(dominated, (tied[None] <= tied[:, None]).all(2).sum(1))
        np.testing.assert_allclose(tau, stats.kendalltau(*tied.T).statistic, atol=1e-6)
