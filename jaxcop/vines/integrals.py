"""A vine's distribution function and rank correlations, by integration over a lattice."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.edges import interior, with_exact_faces
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.orthants import lattice
from jaxcop.samples.sample import Sample
from jaxcop.vines.passes import pass_through
from jaxcop.vines.structure import Structure, schedule

_FOR_A_PROBABILITY, _FOR_CORRELATIONS = 2**11, 2**14
_POINTS_AT_ONCE = 64


@jax.jit
def probabilities(structure: Structure, pairs: KernelCopula, points: Array) -> Array:
    """C at (m, d) points, by separating the variables as Genz (1992) does for a normal vector.

    Each column in turn is drawn below its limit, and the chances of those events are multiplied.
    """
    d, dtype = structure.dim, jnp.result_type(pairs.values, points)
    cube, none = jnp.asarray(lattice(_FOR_A_PROBABILITY, d), dtype), jnp.zeros(d, bool)
    order = schedule(structure, none, none).order

    def of_batch(points: Array) -> Array:
        limits = jnp.repeat(interior(points.astype(dtype)), _FOR_A_PROBABILITY, axis=0)

        def draw(uniforms: Array, turn: tuple[Array, Array]) -> tuple[Array, Array]:
            is_own = jnp.arange(d) == turn[0]
            plan, inputs = (
                schedule(structure, none, is_own),
                jnp.where(is_own[None], limits, uniforms),
            )
            chance = pass_through(structure, pairs, plan, inputs).uniforms[:, turn[0]]
            below = interior(chance * jnp.tile(turn[1], len(points)))
            return jnp.where(is_own[None], below[:, None], uniforms), chance

        chances = lax.scan(draw, jnp.full_like(limits, 0.5), (order, cube))[1]
        return chances.prod(axis=0).reshape(len(points), -1).mean(axis=1)

    return with_exact_faces(map_in_batches(of_batch, points, _POINTS_AT_ONCE), points)


@jax.jit
def even_sample(structure: Structure, pairs: KernelCopula) -> Sample:
    """Ranked rows that follow the vine much more closely than random ones would."""
    none = jnp.zeros(structure.dim, bool)
    cube = jnp.asarray(lattice(_FOR_CORRELATIONS, structure.dim).T, pairs.values.dtype)
    return Sample(
        pass_through(structure, pairs, schedule(structure, none, none), cube, False).points
    ).ranked()
