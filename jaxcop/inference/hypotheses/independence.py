"""Permutation tests of independence."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.family import Family
from jaxcop.copulas.independence import Independence
from jaxcop.core import check
from jaxcop.core.labels import column_names, printable
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain, table
from jaxcop.core.types import Numbers, as_array, as_tuple
from jaxcop.distribution.smoothers import EMPIRICAL
from jaxcop.fitting.estimation import no_fit
from jaxcop.inference.hypotheses.gof_result import GofResult, conclude
from jaxcop.inference.hypotheses.groups import as_blocks, as_subsets
from jaxcop.inference.hypotheses.mutual import MutualFindings, mutual_findings, mutual_statistics
from jaxcop.inference.hypotheses.statistics import Measured, Recipe
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.products import matmul
from jaxcop.resampling.schemes import Permutations, Resampled, Scheme
from jaxcop.resampling.serial import ShiftedBlocks
from jaxcop.resampling.serial_length import Serial, check_serial
from jaxcop.samples.boundary.checked import checked_sample, refuse_weights
from jaxcop.samples.pairs import concordance, rank_draws, widest_batch
from jaxcop.samples.sample import Sample, by_row
from jaxcop.samples.ties import Ties

_SUBSETS_SHOWN = 12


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
        return self.of_ranks(rank_draws(draws, self.ties.unpadded_n))

    @jax.jit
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


@pytree_dataclass
class IndependenceResult(GofResult):
    """The result of `independence_test`: a `GofResult` that may say where the dependence is.

    Attributes:
        blocks: the columns in each of the groups that were tested against one another.
        subsets: the sets of blocks, by their places, that have statistics of their own. Unless
            blocks were given, these are sets of columns.
        subset_statistics, subset_pvalues: one for each subset, or None if there are none.
        subset_adjusted_pvalues: those that allow for the search among the subsets. If all the
            blocks are independent, the least is below a level with at most that probability.
        names: those of the columns, if they have any.

    Example:
        >>> uv = jc.pseudo_obs(jax.random.normal(jax.random.key(0), (50, 3)))
        >>> jc.independence_test(jax.random.key(1), uv, subsets=True).subsets
        ((0, 1), (0, 2), (1, 2), (0, 1, 2))
    """

    subset_statistics: Array | None = None
    subset_pvalues: Array | None = None
    subset_adjusted_pvalues: Array | None = None
    subsets: tuple[tuple[int, ...], ...] = static(default=())
    blocks: tuple[tuple[int, ...], ...] = static(default=((0,), (1,)))
    names: tuple[str, ...] | None = static(default=None)

    def __repr__(self) -> str:
        lines = [GofResult.__repr__(self)]
        if not is_plain(self.clamped) or not is_plain(self.pvalue, None):
            return lines[0]
        columns = [
            [printable(self.names[j]) if self.names else str(j) for j in x] for x in self.blocks
        ]
        labels = [x[0] if len(x) == 1 else f"({', '.join(x)})" for x in columns]
        if max(map(len, self.blocks)) > 1:
            lines.append(f"The variables are the blocks {', '.join(labels)}.")
        if self.subsets:
            fields = self.subset_statistics, self.subset_pvalues, self.subset_adjusted_pvalues
            numbers = np.array(fields).T
            shown = np.lexsort(numbers.T[1:])[:_SUBSETS_SHOWN]
            rows = [(", ".join(labels[b] for b in self.subsets[k]), *numbers[k]) for k in shown]
            lines.append(table(["subset", "value", "p-value", "adjusted"], rows))
            if len(shown) < len(self.subsets):
                lines.append(f"These have the least p-values of {len(self.subsets)} subsets.")
        return "\n".join(lines)


def _block_length(serial: bool | int, n: int) -> Array | None:
    if serial > n:
        raise ValueError(f"the block length can be at most the {n} rows; got serial={serial}")
    return as_array(n if serial is True else serial, jnp.int32) if serial else None


@jax.jit
def _as_fields(found: MutualFindings, recipe: Recipe) -> tuple[list[Array], ...]:
    """The fields of a `GofResult` before its copula and after it, and those of the subsets."""
    overall = (x[..., :1, None] for x in (found.statistics, found.pvalues, found.null))
    each = [recipe.squeeze(x.repeat(len(recipe.statistics), -1)) for x in overall]
    failures = jnp.isnan(found.null[:, 0]).sum() + jnp.isnan(found.statistics[0])
    status = [jnp.zeros((), bool), jnp.zeros_like(failures), failures]
    return each, status, [found.statistics[1:], found.pvalues[1:], found.adjusted]


def _mutual_test(
    run: Callable[[Resampled], Array],
    sample: Sample,
    recipe: Recipe,
    length: Array | None,
    **groups: Any,
) -> IndependenceResult:
    if "ks" in recipe.statistics:
        raise ValueError('"ks" needs a table of two columns; with more, or with subsets, use "cvm"')
    n, count = len(sample), len(groups["blocks"])
    measure = mutual_statistics(sample.as_points(), groups["blocks"], groups["subsets"])
    rows = as_array(np.tile(np.arange(n)[:, None], count), jnp.int32)
    scheme: Scheme = Permutations(n, count) if length is None else ShiftedBlocks(rows, length)
    null = run(Resampled(scheme, measure))
    found = mutual_findings(measure, sample.unranked(), measure.of_data(), null)
    overall, status, own = _as_fields(found, recipe)
    fields: Any = *overall, Independence(dim=count), *status, tuple(recipe.labels)
    return IndependenceResult(
        *fields, *(own if groups["subsets"] else ()), **groups, block_length=length
    )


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
    subsets: bool | int = False,
    blocks: Sequence[Sequence[int | str]] | None = None,
) -> IndependenceResult:
    """Test whether the columns of (n, d) pseudo-observations are independent.

    Let D = H - FG for the empirical joint and marginal distribution functions. "ks" is the
    greatest |D| (Deheuvels 1979), and "cvm" is the sum of D² at the observations (Blum, Kiefer and
    Rosenblatt 1961). A list of statistics adds an axis. The null distribution pairs the columns
    at random, so the test is exact, with ties too.

    For more than two columns, or with `subsets` or `blocks`, D is H less the product of all its
    margins, and "cvm" is n times the integral of D² (Genest and Rémillard 2004). A replicate takes
    O(n² d) time. That statistic loses power quickly as d grows, so ask for subsets too.

    `subsets=k` also tests each set of up to k columns for the dependence that no part of it shows.
    True takes the largest k that gives at most 250 sets, and at least the pairs. `blocks`, such as
    [[0, 1], [2]], tests groups of columns against one another, whatever the dependence within each.

    For n above `resolution`, "ks" looks at that many quantiles of each column rather than at all.
    `weights` may only drop rows; for others, `gof_test` has a multiplier bootstrap. `progress` and
    `memory` are as in `simulate`.

    With `serial=True` the columns are stationary series in time order, and the null is that the two
    are unrelated. The second is shifted round a circle by a random lag, so that each keeps its own
    dependence: the block length is n. An integer also shuffles blocks of that length. Each further
    column has a lag of its own.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> print(f"{jc.independence_test(jax.random.key(1), uv).pvalue:.3f}")
        0.001
    """
    # The other forms shift whole columns, or count on their length.
    is_plain_pair = np.shape(uv)[1:] == (2,) and blocks is None and not (subsets or serial)
    pad = is_plain_pair and "ks" not in as_tuple("statistic", statistic)[0]
    key, sample = check.key(key), checked_sample(uv, weights, many=True, pad=pad)
    advice = 'use gof_test with "independence" and bootstrap="multiplier"'
    refuse_weights(sample, "independence_test", f"weighted rows cannot be paired anew; {advice}")
    for name in as_tuple("statistic", statistic)[0]:
        check.choice("statistic", name, ("cvm", "ks"))
    recipe = Recipe.of(EMPIRICAL, statistic, "tau", None, None, sample.dtype)
    levels = min(len(sample), check.count("resolution", resolution, 2))
    length = _block_length(check_serial(serial), len(sample))
    replicates = check.resamples("replicates", replicates)
    run = partial(simulate, key, replicates=replicates, memory=memory, progress=progress)
    names = column_names(uv)
    groups = as_blocks(blocks, sample.dim, names)
    chosen = as_subsets(subsets, len(groups))
    if sample.dim > 2 or chosen or blocks is not None:
        return _mutual_test(run, sample, recipe, length, blocks=groups, subsets=chosen, names=names)
    departures = _Departures(sample.ties, recipe, levels)
    scheme: Scheme = (
        Permutations(len(sample)) if length is None else ShiftedBlocks(sample.ranks, length)
    )
    null, observed = run(Resampled(scheme, departures)), departures.of_data(sample.ranks)
    result = conclude(recipe, Family(Independence), sample.values, observed, null, length)
    return IndependenceResult(**vars(result), names=names)
