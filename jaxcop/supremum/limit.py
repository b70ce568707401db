"""The supremum of the Gaussian limit, from its values on a lattice."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.limit.process import LimitDraw, limit_draw
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.numerics.maxima import largest
from jaxcop.supremum.region import WHOLE, Region
from jaxcop.supremum.request import RegionLike
from jaxcop.supremum.scale import Scale, ScaleLike
from jaxcop.supremum.targets.names import as_target

LATTICE = 256
# -ζ(1/2) / √(2π). A Brownian motion's maximum passes that of its values at steps of δ by this times
# √δ, in its quantiles as in its mean (Siegmund 1985; Broadie, Glasserman and Kou 1997).
OVERSHOOT = 0.5826
_FINEST = 1e-6


@pytree_dataclass
class LimitSupremum:
    """Near a point the process is a Brownian motion in u plus one in v. Each overshoots."""

    copula: Copula
    region: Region
    scale: Scale | None
    draw: LimitDraw
    spreads: Array  # (2, lattice, lattice): the two motions' standard deviations in unit time
    overshoot: Array
    scales: Array | None
    preferred_chunk = 8

    @classmethod
    def of(cls, copula: Copula, region: Any = None, scale: Any = None) -> Self:
        check_copula(copula)
        ends, finest = WHOLE if region is None else region, None if scale is None else _FINEST
        inside = Region.of(ends, finest, jnp.result_type(float))
        lattice, scales = inside.grid(LATTICE), None
        if scale is not None:
            scale = Scale.of(scale, copula, as_target("cdf", None, None), 0)
            scales = scale.checked_at(lattice, None)
        draw, spreads, overshoot = _prepare(copula, lattice)
        return cls(copula, inside, scale, draw, spreads, overshoot, scales)

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"copula": self.copula, "region": self.region.ends, "scale": self.scale}
        return "limit_supremum", given

    def of_process(self, process: Array, shortfall: Array | float = 0.0) -> Array:
        sizes = jnp.maximum(jnp.abs(process) + (self.overshoot - shortfall), 0)
        return largest(sizes if self.scales is None else sizes / self.scales)

    def __call__(self, key: Array) -> Array:
        return self.of_process(self.draw(key))


def along_both(spreads: Array, lengths: Array) -> Array:
    """The sum over the axes of the motion's spread in a time that depends on its own coordinate."""
    roots = safe_sqrt(lengths)
    return spreads[0] * roots[:, None] + spreads[1] * roots[None]


@jax.jit
def _prepare(copula: Copula, lattice: Grid) -> tuple[LimitDraw, Array, Array]:
    draw = limit_draw(copula, lattice)
    slopes = jnp.stack(draw.values_and_slopes[1:])
    spreads = safe_sqrt(jnp.maximum(slopes * (1 - slopes), 0))
    return draw, spreads, OVERSHOOT * along_both(spreads, jnp.asarray(jnp.gradient(lattice.u)))


def limit_supremum(
    key: Array,
    copula: Copula,
    *,
    replicates: int = 1000,
    region: RegionLike = None,
    scale: ScaleLike = None,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Array:
    r"""Draw $\sup |G|$ for the `limit_process` G, which √n times `sup_deviation` tends to.

    G is drawn exactly on a lattice of 256 points a side. What it gains between those is added by
    the continuity correction of Siegmund (1985), which is about 6% of the result.

    Args:
        copula: the true copula.
        replicates: the number of draws.
        region, scale: as in `sup_deviation`. The default is the whole square, unscaled.
        chunk_size, memory, progress: as in `simulate`.

    Returns:
        (replicates,) values.

    Example:
        >>> draws = jc.limit_supremum(jax.random.key(0), jc.Frank(5.0), replicates=40)
        >>> print(f"{draws.mean():.1f}")
        0.6
    """
    replicate = LimitSupremum.of(copula, region, scale)
    return simulate(
        key, replicate, replicates, chunk_size=chunk_size, memory=memory, progress=progress
    )
