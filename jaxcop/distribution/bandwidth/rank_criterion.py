"""Cross-validation for ranks: an estimate of the integrated squared error, up to a constant.

It is the distance from an unsmoothed estimate plus twice their covariance (Mallows's C_p). Ranking
makes a row's influence J = w_u w_v - C_u w_u - C_v w_v, whose covariance is much less than that of
w_u w_v. A criterion that leaves rows out charges the latter, and so smooths too much.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.bandwidth.units import as_units
from jaxcop.distribution.engine import locator
from jaxcop.distribution.smoothers import EMPIRICAL, Smoother
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample

_NODES = 32


def rank_criterion(
    smoother: Smoother, sample: Sample, pilot: Smoother = EMPIRICAL, charge: Array | float = 1.0
) -> Callable[[Array], Array]:
    """The criterion as a function of h. `charge` multiplies its covariance with the `pilot`."""
    units, size = as_units(sample), jnp.asarray(sample.effective_size, sample.dtype)
    axis = (jnp.arange(_NODES, dtype=sample.dtype) + 0.5) / _NODES
    unsmoothed = partial(pilot.table, h=size, n=sample.count)

    def mean(left: Array, right: Array, power: int = 1) -> Array:
        return matmul(left.T, units.paired(right, power))

    step = size**-0.5
    step = jnp.ceil(step / units.cell_width) * units.cell_width if units.cell_width else step
    low, high = jnp.maximum(axis - step, 0), jnp.minimum(axis + step, 1)
    tables = [units.table(unsmoothed, jnp.concatenate([axis, low, high]), j) for j in (0, 1)]
    # Fused with their products, weighted tables make XLA's GPU emitter fail (JAX 0.10.2).
    tables = lax.optimization_barrier(tables)
    (i_u, low_u, high_u), (i_v, low_v, high_v) = (jnp.split(x, 3, axis=1) for x in tables)
    c_u = jnp.clip(mean(high_u - low_u, i_v) / (high - low)[:, None], 0, 1)
    c_v = jnp.clip(mean(i_u, high_v - low_v) / (high - low)[None], 0, 1)
    ones, rough = jnp.ones_like(i_u[:, :1]), mean(i_u, i_v)

    def mean_influence(w_u: Array, w_v: Array, joint: Array, power: int) -> Array:
        return joint - c_u * mean(w_u, ones, power) - c_v * mean(ones, w_v, power)

    def score(h: Array) -> Array:
        table = partial(smoother.table, h=h, n=sample.count)
        locate = locator(smoother, h, units.weights)
        w_u, w_v = (units.table(table, locate(axis, units.values[:, j]), j) for j in (0, 1))
        p_u, p_v, smooth = w_u * i_u, w_v * i_v, mean(w_u, w_v)
        # The mean of the two influences' product, multiplied out, over the squared weights.
        product = mean(p_u, p_v, 2) + c_u * c_v * (mean(w_u, i_v, 2) + mean(i_u, w_v, 2))
        product += c_u * (c_u * mean(p_u, ones, 2) - mean(p_u, w_v + i_v, 2))
        product += c_v * (c_v * mean(ones, p_v, 2) - mean(w_u + i_u, p_v, 2))
        own, other = mean_influence(w_u, w_v, smooth, 1), mean_influence(i_u, i_v, rough, 1)
        covariance = product - own * other
        if sample.is_weighted:
            covariance -= own * (mean_influence(i_u, i_v, mean(i_u, i_v, 2), 2) - other)
            covariance -= other * (mean_influence(w_u, w_v, mean(w_u, w_v, 2), 2) - own)
        return jnp.mean((smooth - rough) ** 2 + 2 * charge * covariance / jnp.maximum(size - 1, 1))

    return score
