"""Both ways of ranking a batch against a direct count."""

import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxcop.samples import counting


@jax.jit
def both_ways(data, sample):
    margins = counting.TiePattern.of(data)
    compared = counting._rank_by_comparing(sample[None], margins, jnp.float32)
    results = (
        jax.tree.map(lambda x: x[0], compared),
        counting._rank_by_sorting(sample, margins, jnp.float32),
    )
    return [(r.rows(margins.middles(jnp.float32)), r.dominated, r.tau) for r in results]


@given(st.integers(0, 2**31), st.sampled_from([3, 12, 10**6]), st.booleans())
def test_a_sample_gets_the_ties_of_the_data(seed, levels, is_the_data):
    rng, n = np.random.default_rng(seed), 37
    data = rng.integers(0, [levels, 2 * levels], (n, 2)).astype(np.float32)
    sample = data if is_the_data else rng.normal(size=(n, 2)).astype(np.float32)
    order = stats.rankdata(sample, "ordinal", axis=0).astype(int) - 1
    tied = np.take_along_axis(np.sort(data, axis=0), order, axis=0)
    for uv, dominated, tau in both_ways(data, sample):
        np.testing.assert_allclose(uv, stats.rankdata(tied, axis=0) / (n + 1), rtol=1e-6)
        np.testing.assert_array_equal(dominated, (tied[None] <= tied[:, None]).all(2).sum(1))
        np.testing.assert_allclose(tau, stats.kendalltau(*tied.T).statistic, atol=1e-6)
