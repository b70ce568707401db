"""Permutation tests of independence."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.family import Family
from jaxcop.copulas.weak import Independence
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.types import Numbers, as_array, as_tuple
from jaxcop.distribution.smoothers import EMPIRICAL
from jaxcop.fitting.estimation import no_fit
from jaxcop.inference.hypotheses.goodness import GofResult, conclude
from jaxcop.inference.hypotheses.statistics import Measured, Recipe
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.batches import draws_survive_padding
from jaxcop.numerics.products import matmul
from jaxcop.programs.program import program
from jaxcop.resampling.schemes import Permutations, Resampled, Scheme
from jaxcop.resampling.serial import ShiftedBlocks
from jaxcop.resampling.serial_length import Serial, check_serial
from jaxcop.samples.boundary import as_sample, refuse_weights
from jaxcop.samples.pairs import concordance, rank_draws, widest_batch
from jaxcop.samples.sample import by_row
from jaxcop.samples.ties import Ties


@pytree_dataclass
class _Departures:
    """The statistic: how far draws, once they are given `ties`, are from independence."""

    ties: Ties
    recipe: Recipe
    levels: int = static()

    @property
    def preferred_chunk(self) -> int:
        return min(widest_batch(self.ties.n), 8 if "ks" in self.recipe.statistics else 128)

    def __call__(self, draws: Array) -> Measured:
        return self.of_ranks(rank_draws(draws, self.ties.length))

    @program
    def of_data(self, ranks: Array) -> Measured:
        return jax.tree.map(lambda leaf: leaf[0], self.of_ranks(ranks[None]))

    def of_ranks(self, ranks: Array) -> Measured:
        dtype = self.recipe.dtype
        n = jnp.asarray(self.ties.rows, dtype)

        def one(ranks: Array, dominated: Array) -> Measured:
            tops = by_row(self.ties.greatest, ranks).astype(dtype)
            gaps = self.ties.without_padding(n * dominated.astype(dtype) - tops[:, 0] * tops[:, 1])
            cvm = jnp.sum(gaps**2) / n**4
            values = [cvm if x == "cvm" else self._ks(tops - 0.5) for x in self.recipe.statistics]
            return Measured(no_fit(dtype), None, jnp.array([values]))

        return jax.vmap(one)(ranks, concordance(ranks, self.ties, dtype).dominated)

    def _ks(self, middles: Array) -> Array:
        n, levels = float(self.ties.n), self.levels
        cells = jnp.minimum((middles * (levels / n)).astype(jnp.int32), levels - 1)
        counts = jnp.zeros((levels, levels), middles.dtype).at[cells[:, 0], cells[:, 1]].add(1)
        running = jnp.tri(levels, dtype=middles.dtype)
        joint = matmul(matmul(running, counts), running.T)
        # Whole numbers until the last step, so that equal statistics are equal after rounding.
        return jnp.abs(n * joint - joint[:, -1:] * joint[-1:, :]).max() / n**2


def _block_length(serial: bool | int, n: int) -> Array | None:
    if serial > n:
        raise ValueError(f"the block length can be at most the {n} rows; got serial={serial}")
    return as_array(n if serial is True else serial, jnp.int32) if serial else None


def independence_test(
    key: Array,
    uv: Numbers,
    *,
    statistic: str | Sequence[str] = "cvm",
    replicates: int = 999,
    resolution: int = 256,
    progress: bool | None = None,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
) -> GofResult:
    """Test whether the columns of (n, 2) pseudo-observations are independent.

    Let D = H - FG for the empirical joint and marginal distribution functions. "ks" is the
    greatest |D| (Deheuvels, 1979), and "cvm" is the sum of D² at the observations (Blum, Kiefer and
    Rosenblatt, 1961). A list of statistics adds an axis. The null distribution pairs the columns
    at random, so the test is exact, with ties too.

    For n above `resolution`, "ks" looks at that many quantiles of each column rather than at all.
    `weights` may only drop rows; for others, `gof_test` has a multiplier bootstrap. `progress` and
    `memory` are as in `simulate`.

    With `serial=True` the columns are stationary series in time order, and the null is that the two
    are unrelated. The second is shifted round a circle by a random lag, so that each keeps its own
    dependence: the block length is n. An integer also shuffles blocks of that length.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> print(f"{jc.independence_test(jax.random.key(1), uv).pvalue:.3f}")
        0.001
    """
    key, sample = check.key(key), as_sample(uv, weights).ranked()
    advice = 'use gof_test with "independence" and bootstrap="multiplier"'
    refuse_weights(sample, "independence_test", f"weighted rows cannot be paired anew; {advice}")
    for name in as_tuple("statistic", statistic)[0]:
        check.choice("statistic", name, ("cvm", "ks"))
    recipe = Recipe.of(EMPIRICAL, statistic, "tau", None, None, sample.dtype)
    levels = min(len(sample), check.count("resolution", resolution, 2))
    length = _block_length(check_serial(serial), len(sample))
    if "ks" not in recipe.statistics and length is None and draws_survive_padding(key):
        sample, levels = sample.padded(), 0
    departures = _Departures(sample.ties, recipe, levels)
    scheme: Scheme = (
        Permutations(len(sample)) if length is None else ShiftedBlocks(sample.ranks, length)
    )
    null = simulate(
        key, Resampled(scheme, departures), replicates, memory=memory, progress=progress
    )
    observed = departures.of_data(sample.ranks)
    return conclude(recipe, Family(Independence), sample.values, observed, null, length)
