"""Points on their way through a vine. Its density, its transforms and its sampler are all this."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.sorting import take
from jaxcop.vines.structure import Schedule, Structure

# The slots of a batch of points. A CPU keeps a few rows of it in its cache.
_CPU_POINTS, _ELEMENTS_IN_A_BATCH = 4096, 2**26


class Passed(NamedTuple):
    points: Array  # (m, d)
    uniforms: Array  # (m, d) their Rosenblatt transform
    log_density: Array  # (m,) of each given column given all before it, added up


def _through_edge(
    pair: KernelCopula, goes_up: Any, other: Array, below: Array, above: Array
) -> tuple[Array, Array]:
    """The owner's two slots and the other's new one, and the log density if the owner is given."""

    def up() -> tuple[Array, Array, Array]:
        at = jnp.stack([other, below], axis=1)
        return below, pair.conditional(at), pair.logpdf(at)

    def down() -> tuple[Array, Array, Array]:
        found = pair.conditional_inverse(jnp.stack([other, above], axis=1))
        return found, above, jnp.zeros_like(above)

    own, conditioned, log_density = (
        (up if goes_up else down)() if isinstance(goes_up, bool) else lax.cond(goes_up, up, down)
    )
    back = pair.conditional(jnp.stack([other, own], axis=1), given=1)
    return jnp.stack([own, conditioned, back]), log_density


def pass_through(
    structure: Structure,
    pairs: KernelCopula,
    plan: Schedule,
    inputs: Array,
    all_up: bool | None = None,
    turns: Array | None = None,
) -> Passed:
    """From (m, d) `inputs`: a given column's value, and any other's uniform draw.

    `all_up` says if every column is given or none is. `turns` stops early, and has no gradient.
    """
    (count, d), dtype = structure.members.shape, jnp.result_type(pairs.values, inputs)
    entries = jnp.where(plan.is_given, jnp.arange(d, dtype=jnp.int32), plan.tops)

    def turn(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, total = state
        edge, side = plan.edges[index], plan.sides[index]
        goes_up = plan.goes_up[index] if all_up is None else all_up
        reads, first = structure.sources[edge], d + 2 * edge
        slots = reads[side], first + side, first + 1 - side
        other, below, above = table[reads[1 - side]], table[slots[0]], table[slots[1]]

        def dependent() -> tuple[Array, Array]:
            pair = jax.tree.map(lambda leaf: leaf[edge], pairs)
            values = jnp.where(side == 1, pair.values, pair.values.T)
            pair = dataclasses.replace(pair, values=values)
            return _through_edge(pair, goes_up, other, below, above)

        def independent() -> tuple[Array, Array]:
            own = jnp.where(goes_up, below, above)
            return jnp.stack([own, own, other]), jnp.zeros_like(own)

        rows, log_density = lax.cond(structure.is_dependent[edge], dependent, independent)
        for slot, row in zip(slots, rows, strict=True):
            table = lax.dynamic_update_index_in_dim(table, row, slot, 0)
        return table, total + log_density

    def batch(points: Array) -> Passed:
        table = jnp.zeros((d + 2 * count, len(points)), dtype).at[entries].set(points.T)
        # Independence would lose a NaN.
        start = table, 0 * points.sum(axis=1)
        table, total = lax.fori_loop(0, count if turns is None else turns, turn, start)
        return Passed(table[:d].T, take(table, plan.tops).T, total)

    most = max(_ELEMENTS_IN_A_BATCH // (d + 2 * count), 1)
    return lax.platform_dependent(
        inputs.astype(dtype),
        cpu=lambda points: map_in_batches(batch, points, min(most, _CPU_POINTS)),
        default=lambda points: map_in_batches(batch, points, most),
    )
