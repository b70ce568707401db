"""Draws from a vine when some columns are given, as points or as intervals.

If the given columns can come first in the vine's order, the others follow exactly. Otherwise some
hidden columns come before them. Each row then runs a Metropolis chain of its own on those, and the
remaining columns follow exactly from where it ends.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.edges import interior, open_uniform
from jaxcop.core import check
from jaxcop.core.tracing import is_concrete
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.numerics.branches import if_any
from jaxcop.vines.chains import Cells, ChainTarget, run_chains
from jaxcop.vines.passes import pass_through
from jaxcop.vines.structure import Schedule, Structure, schedule

MOST_STEPS = 1024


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


@jax.jit(static_argnames=["n"])
def free_draws(
    key: Array, structure: Structure, pairs: KernelCopula, plan: Schedule, n: int
) -> Any:
    uniforms = open_uniform(key, (structure.dim, n), pairs.values.dtype).T
    return interior(pass_through(structure, pairs, plan, uniforms, False).points)


@jax.jit(static_argnames=["may_need_chain"])
def _conditional_draws(
    key: Array, target: ChainTarget, most_steps: Array, may_need_chain: bool
) -> ConditionalDraws:
    structure, pairs, plan, cells = target
    dtype, is_exact = cells.lower.dtype, ~_needs_chain(plan, cells)
    uniforms, yes = open_uniform(key, cells.lower.shape[::-1], dtype).T, jnp.array(True)
    draws = exact = ConditionalDraws(uniforms, yes, yes, jnp.int32(0), jnp.zeros((), dtype))

    def by_chains() -> Any:
        held = lax.stop_gradient(target)
        ends, *account = run_chains(jax.random.fold_in(key, 1), held, most_steps)
        chained = ConditionalDraws(ends, ~yes, *account)
        return jax.tree.map(lambda a, b: jnp.where(is_exact, a, b), exact, chained)

    if may_need_chain:
        draws = if_any(~is_exact, by_chains, lambda: exact)
    points = pass_through(structure, pairs, plan, cells.inputs(draws.values)).points
    return draws._replace(values=jnp.where(cells.is_given[None], points, interior(points)))


def sample_in_cells(
    key: Array,
    structure: Structure,
    pairs: KernelCopula,
    columns: tuple[int, ...],
    lower: Array,
    upper: Array,
    most_steps: int = MOST_STEPS,
) -> ConditionalDraws:
    """Draws whose `columns` lie between the (n, k) `lower` and `upper`."""
    places = np.array([columns.index(j) if j in columns else -1 for j in range(structure.dim)])
    is_given: Any = places >= 0
    cells = _cells(lower, upper, places, jnp.promote_types(pairs.values.dtype, lower.dtype))
    plan, may_chain = schedule(structure, is_given, is_given), len(columns) > 1
    if is_concrete(plan, cells):  # The chains take long to compile, and are seldom needed.
        may_chain = bool(_needs_chain(*jax.device_get((plan, cells))))
    target = ChainTarget(structure, pairs, plan, cells)
    draws = _conditional_draws(key, target, np.int32(most_steps), may_chain)
    _warn_unless_settled(draws.is_settled, draws.drift, most_steps)
    return draws


@jax.jit(static_argnames=["dtype"])
def _cells(lower: Array, upper: Array, places: Array, dtype: np.dtype) -> Cells:
    ends = (jnp.pad(end, ((0, 0), (0, 1)))[:, places].astype(dtype) for end in (lower, upper))
    return Cells(places >= 0, *ends)


@check.if_concrete
def _warn_unless_settled(is_settled: Array, drift: Array, most_steps: int) -> None:
    if not is_settled:
        check.warn(
            f"the chains behind these draws had not settled after {most_steps} steps: a "
            f"distribution function moved by {drift:.2f} in their second half. The "
            "given values are unlikely together; Vine.sample_given takes a larger most_steps."
        )
