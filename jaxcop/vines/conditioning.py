"""Draws from a vine when some columns are given, as points or as intervals.

If the given columns can come first in the vine's order, the others follow exactly. Otherwise some
hidden columns come before them. Each row then runs a Metropolis chain of its own on those, and the
remaining columns follow exactly from where it ends.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import interior, open_uniform
from jaxcop.core.types import is_concrete
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.numerics.branches import if_any
from jaxcop.programs.program import program
from jaxcop.vines.chains import Cells, run_chains
from jaxcop.vines.passes import pass_through
from jaxcop.vines.structure import Schedule, Structure


class ConditionalDraws(NamedTuple):
    """The result of `Vine.sample_given`.

    Attributes:
        values: the (n, d) draws.
        is_exact: whether they needed no Markov chain.
        is_settled: whether they are exact, or else `drift` is no more than chance would leave.
        steps: how many steps each chain made.
        drift: the largest change in the distribution function of a column's uniform draws, over the
            second half of the chains.

    Example:
        >>> vine = jc.fit_vine(jc.pseudo_obs(np.random.default_rng(0).normal(size=(30, 3))))
        >>> bool(vine.sample_given(jax.random.key(0), 5, {2: 0.9}).is_exact)
        True
    """

    values: Array
    is_exact: Array
    is_settled: Array
    steps: Array
    drift: Array


def _needs_chain(plan: Schedule, cells: Cells) -> Array:
    """A column is uniform over its interval only if nothing else is given."""
    has_interval = (cells.lower < cells.upper).any() & (plan.is_given.sum() > 1)
    return plan.is_hidden.any() | has_interval


def is_exact_on_host(plan: Schedule, cells: Cells) -> bool:
    """Whether it is known that no chain is needed, so that none is compiled."""
    return is_concrete(plan, cells) and not _needs_chain(*jax.device_get((plan, cells)))


@program(static=["n"])
def free_draws(
    key: Array, structure: Structure, pairs: KernelCopula, plan: Schedule, n: int
) -> Any:
    uniforms = open_uniform(key, (structure.dim, n), pairs.values.dtype).T
    return interior(pass_through(structure, pairs, plan, uniforms, False).points)


@program(static=["may_need_chain"])
def conditional_draws(
    key: Array,
    structure: Structure,
    pairs: KernelCopula,
    plan: Schedule,
    cells: Cells,
    most_steps: Array,
    may_need_chain: bool,
) -> ConditionalDraws:
    dtype, is_exact = cells.lower.dtype, ~_needs_chain(plan, cells)
    uniforms, yes = open_uniform(key, cells.lower.shape[::-1], dtype).T, jnp.array(True)
    draws = exact = ConditionalDraws(uniforms, yes, yes, jnp.int32(0), jnp.zeros((), dtype))

    def by_chains() -> Any:
        held = lax.stop_gradient((structure, pairs, plan, cells))
        ends, *account = run_chains(jax.random.fold_in(key, 1), *held, most_steps)
        chained = ConditionalDraws(ends, ~yes, *account)
        return jax.tree.map(lambda a, b: jnp.where(is_exact, a, b), exact, chained)

    if may_need_chain:
        draws = if_any(~is_exact, by_chains, lambda: exact)
    points = pass_through(structure, pairs, plan, cells.inputs(draws.values)).points
    return draws._replace(values=jnp.where(cells.is_given[None], points, interior(points)))
