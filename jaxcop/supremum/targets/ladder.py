"""A surface for a `Local` bandwidth, from those of a few constant ones."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At
from jaxcop.distribution.bandwidth.forms import Local

_DEGREE = 3  # A bias is nearly a polynomial in h, so the interpolation is in h and not its log.


def across_ladder(
    surfaces: Callable[[Any], Array], at: At, h: Local, rungs: int, span: float
) -> Array:
    """`surfaces` maps a stack of constant bandwidths to their values at `at`.

    The `rungs` go down from the widest bandwidth to the narrowest, or by a factor of `span`.
    """
    factors = h.factors(at)
    top = lax.stop_gradient(factors.max())
    bottom = jnp.clip(lax.stop_gradient(factors.min()), top / span, top / 1.2)
    ratio, factors = (top / bottom) ** (1 / (rungs - 1)), jnp.maximum(factors, bottom)
    ladder = bottom * ratio ** jnp.arange(rungs, dtype=factors.dtype)
    values = surfaces(jax.tree.map(lambda base: base * ladder, h.h))
    below = (jnp.log(factors / bottom) / jnp.log(ratio)).astype(jnp.int32)
    first = jnp.clip(below - _DEGREE // 2, 0, rungs - _DEGREE - 1)
    nodes = [ladder[first + k] for k in range(_DEGREE + 1)]

    def term(k: int) -> Array:
        shares = ((factors - x) / (nodes[k] - x) for j, x in enumerate(nodes) if j != k)
        return math.prod(shares, start=jnp.take_along_axis(values, (first + k)[None], 0)[0])

    return sum(map(term, range(1, _DEGREE + 1)), term(0))
