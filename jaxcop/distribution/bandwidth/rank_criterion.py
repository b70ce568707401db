"""Cross-validation for ranks: an estimate of the integrated squared error, up to a constant.

It is the distance from an unsmoothed estimate plus twice their covariance (Mallows's C_p). Ranking
makes a row's influence J = w_u w_v - C_u w_u - C_v w_v, whose covariance is much less than that of
w_u w_v. A criterion that leaves rows out charges the latter, and so smooths too much.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.bandwidth.forms import CdfBandwidth, on_axis
from jaxcop.distribution.bandwidth.units import as_units
from jaxcop.distribution.engine import locator
from jaxcop.distribution.smoothers import EMPIRICAL, Smoother
from jaxcop.distribution.tie_averages import TableOf
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample

_NODES = 32
# The factors of an influence in one column: 1, the two weights, and their product.
_ONE, _SMOOTH, _ROUGH, _BOTH = range(4)


def rank_criterion(
    smoother: Smoother, sample: Sample, pilot: Smoother = EMPIRICAL, charge: Array | float = 1.0
) -> Callable[[CdfBandwidth], Array]:
    """The criterion as a function of h. `charge` multiplies its covariance with the `pilot`."""
    units, size = as_units(sample), jnp.asarray(sample.effective_size, sample.dtype)
    axis = (jnp.arange(_NODES, dtype=sample.dtype) + 0.5) / _NODES
    unsmoothed = partial(pilot.table, h=size, n=sample.count)

    def tables(function: TableOf, axes: Array) -> Array:
        return jax.vmap(partial(units.table, function))(axes, jnp.arange(2))

    def means(factors: list[Array], power: int = 1) -> Array:
        """Element [j, k] is the table of means of factor j in u times factor k in v."""
        left, right = jnp.concatenate(factors, axis=-1)
        products = matmul(left.T, units.paired(right, power))
        return products.reshape(len(factors), _NODES, len(factors), _NODES).swapaxes(1, 2)

    step = size**-0.5
    step = jnp.ceil(step / units.cell_width) * units.cell_width if units.cell_width else step
    low, high = jnp.maximum(axis - step, 0), jnp.minimum(axis + step, 1)
    around = tables(unsmoothed, lax.broadcast(jnp.concatenate([axis, low, high]), (2,)))
    # Fused with their products, weighted tables make XLA's GPU emitter fail (JAX 0.10.2).
    rough, below, above = jnp.split(lax.optimization_barrier(around), 3, axis=-1)
    windows = means([rough, above - below])
    c_u = jnp.clip(windows[1, 0] / (high - low)[:, None], 0, 1)
    c_v = jnp.clip(windows[0, 1] / (high - low)[None], 0, 1)

    def mean_influence(m: Array, k: int) -> Array:
        return m[k, k] - c_u * m[k, _ONE] - c_v * m[_ONE, k]

    def smoothed(h: CdfBandwidth, index: Array, column: Array) -> Array:
        own = on_axis(h, index)
        located = locator(smoother, own, units.weights)(axis, column)
        return units.table(partial(smoother.table, h=own, n=sample.count), located, index)

    def score(h: CdfBandwidth) -> Array:
        smooth = jax.vmap(partial(smoothed, h), (0, 1))(jnp.arange(2), units.values)
        factors = [jnp.ones_like(rough), smooth, rough, smooth * rough]
        m = means(factors)
        # Over the squared weights, the mean of the two influences' product, multiplied out.
        s = means(factors, 2) if sample.is_weighted else m
        product = s[_BOTH, _BOTH] + c_u * c_v * (s[_SMOOTH, _ROUGH] + s[_ROUGH, _SMOOTH])
        product += c_u * (c_u * s[_BOTH, _ONE] - s[_BOTH, _SMOOTH] - s[_BOTH, _ROUGH])
        product += c_v * (c_v * s[_ONE, _BOTH] - s[_SMOOTH, _BOTH] - s[_ROUGH, _BOTH])
        own, other = mean_influence(m, _SMOOTH), mean_influence(m, _ROUGH)
        covariance = product - own * other
        if sample.is_weighted:
            covariance -= own * (mean_influence(s, _ROUGH) - other)
            covariance -= other * (mean_influence(s, _SMOOTH) - own)
        distance = (m[_SMOOTH, _SMOOTH] - m[_ROUGH, _ROUGH]) ** 2
        return jnp.mean(distance + 2 * charge * covariance / jnp.maximum(size - 1, 1))

    return score
