"""The sample pytree against SciPy's ranks, and that a call makes it once."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxcop as jc
from jaxcop.cli.main import main
from jaxcop.distribution.engine import estimate
from jaxcop.samples import sample as sample_module
from jaxcop.samples.boundary import host, raw
from jaxcop.samples.sample import Sample

KEY, AT, FRANK = jax.random.key(0), jc.grid(11), jc.Frank(5.0)
SEEDS = st.integers(0, 2**31)


def tied(seed, levels, shape):
    return np.random.default_rng(seed).integers(0, levels, shape).astype(np.float32)


def ranking(values, weights=None):
    sample = Sample(values, weights).ranked()
    return sample.ranks + 1, *jax.jit(Sample.rank_ranges)(sample)


def scipy_ranking(values):
    return [stats.rankdata(values, rule, axis=0) for rule in ("ordinal", "min", "max")]


on_host_and_device = pytest.mark.parametrize(
    "rank", [ranking, jax.jit(ranking)], ids=["host", "jit"]
)


@on_host_and_device
@given(SEEDS, st.sampled_from([1, 3, 10**6]), st.sampled_from([2, 5]))
def test_ranks_and_blocks_match_scipy_for_any_number_of_columns(rank, seed, levels, d):
    values = tied(seed, levels, (23, d))
    np.testing.assert_array_equal(rank(values), scipy_ranking(values))


def cells(values, weights=None):
    return jax.jit(Sample.cells)(Sample(values, weights).ranked())


@pytest.mark.parametrize("cells", [cells, jax.jit(cells)], ids=["host", "jit"])
@given(SEEDS)
def test_a_tied_row_stands_for_the_shares_below_and_up_to_its_value(cells, seed):
    values, weights = tied(seed, 12, (23, 2)) / 12, tied(seed + 1, 3, 23)
    for column, lower, upper in zip(values.T, *np.array(cells(values, weights)).mT, strict=True):
        below, same = column[None] < column[:, None], column[None] == column[:, None]
        is_tied = (same & (weights > 0)).sum(axis=1) > 1
        for end, rows in (lower, below), (upper, below | same):
            expected = np.where(is_tied, rows @ weights / weights.sum(), column)
            np.testing.assert_allclose(end, expected, atol=1e-6)


class TestPadding(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_it_changes_no_estimate(self):
        uv = np.asarray(jc.pseudo_obs(FRANK.sample(KEY, 100)))
        weights = np.pad(np.full(100, 1.28, np.float32), (0, 28))
        padded = Sample(jnp.asarray(np.pad(uv, ((0, 28), (0, 0)))), jnp.asarray(weights))
        result = self.variant(estimate)(jc.smoother(), padded, AT, jnp.float32(0.2))
        chex.assert_trees_all_close(result, jc.cdf(uv, AT, 0.2), atol=1e-6)


@given(SEEDS)
def test_ties_are_broken_in_the_order_of_the_shuffle(seed):
    values, shuffle = tied(seed, 4, (23, 2)), np.random.default_rng(seed).permutation(23)
    ranks = jax.jit(Sample.untied_ranks, static_argnums=1)(Sample(values).ranked(), 1, shuffle)
    expected = stats.rankdata(values[shuffle, 1], "ordinal") - 1
    np.testing.assert_array_equal(np.asarray(ranks)[shuffle], expected)


def test_other_ties_and_values_trace_nothing_again():
    chex.clear_trace_counter()
    tau = jax.jit(chex.assert_max_traces(lambda sample: jc.kendall_tau(sample), n=1))
    for levels in (2, 10**6):
        values = tied(0, levels, (23, 2))
        assert tau(Sample(values).ranked()) == pytest.approx(
            stats.kendalltau(*values.T)[0], abs=1e-6
        )


@pytest.fixture
def rankings(monkeypatch):
    """A list that grows by one whenever data are ranked, on the host or in a trace."""
    calls = []

    def counted(function):
        return lambda values: calls.append(values) or function(values)

    for module, name in ((host, "rank_on_host"), (sample_module, "_rank")):
        monkeypatch.setattr(module, name, counted(getattr(module, name)))
    monkeypatch.setattr(raw, "rank_on_host", host.rank_on_host)
    return calls


CALLS = {
    "cdf": lambda uv: jc.cdf(uv, AT),
    "bootstrap_band": lambda uv: jc.bootstrap_band(KEY, uv, at=AT, replicates=39),
    "normal_band": lambda uv: jc.normal_band(uv, at=AT, method="smoothed_empirical", h=0.1),
    "observed_deviation": lambda uv: jc.observed_deviation(uv, FRANK, [0.1, 0.2], at=AT),
    "gof_test": lambda uv: jc.gof_test(KEY, uv, jc.Frank, replicates=19),
    "multiplier": lambda uv: jc.gof_test(
        KEY, uv, jc.Gumbel, bootstrap="multiplier", at=AT, replicates=39
    ),
    "independence_test": lambda uv: jc.independence_test(KEY, uv, replicates=19),
    "select_family": lambda uv: jc.select_family(KEY, uv, [jc.Frank, jc.Frank], replicates=19),
    "kendall_tau": jc.kendall_tau,
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_ranks_its_data_once(name, rankings):
    uv = jc.pseudo_obs(FRANK.sample(KEY, 100))
    for call in (CALLS[name], lambda uv: jax.eval_shape(lambda x: CALLS[name](x), uv)):
        rankings.clear()
        call(uv)
        assert len(rankings) == 1


@pytest.mark.slow
def test_a_command_ranks_its_data_once(rankings):
    assert main(["gof", "--families", "clayton", "clayton", "--replicates", "99"]) == 0
    assert len(rankings) == 1


def test_work_that_needs_no_ranks_makes_none(rankings):
    uv = jc.pseudo_obs(FRANK.sample(KEY, 100))
    rankings.clear()
    jc.cdf(uv, AT, 0.2), jc.pdf(uv, AT, 0.8), jc.fit_kernel(uv, 0.5)
    jc.pdf(uv, AT, "reference"), jc.fit_kernel(uv)
    assert rankings == []
