"""Which bandwidths are searched, and how the others are blended from those.

An estimate changes smoothly with its bandwidth. So between two anchors that are near enough, a
blend of their deviations shows where any other bandwidth's is largest. "Near enough" is read off
the weight functions, so bandwidths may come in any order and at any distance.
"""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import argsort, invert
from jaxcop.supremum.sweeps.banded_weights import window

# The most that a blend's standard error may be, as a share of a typical supremum. The last is the
# limit, and the others spend what room it leaves in the searches.
_TOLERANCES = 0.0045 * np.geomspace(1 / 8, 1, 10)
_LONGEST_SPAN = 64  # in bandwidths, so that the work grows no faster than their number


def anchors_at_once(n: int) -> int:
    """Those of one search. They are enough for the default bandwidths, whose range grows with n."""
    return 7 if n < 2000 else 8


class AnchorBatch(NamedTuple):
    """The anchors of one search."""

    anchors: Array  # indices of bandwidths
    serves: Array  # for each bandwidth, whether this search finds its place
    ends: Array  # (bandwidths, 2): its two anchors, among these
    shares: Array  # and how far it is from the first to the second


@pytree_dataclass
class Anchors:
    indices: Array  # from the narrowest up; the entries after the last anchor mean nothing
    ends: Array  # as in an `AnchorBatch`, but among all the anchors
    shares: Array
    at_once: int = static()

    @classmethod
    def all(cls, count: int, dtype: jnp.dtype) -> Self:
        each = jnp.arange(count, dtype=jnp.int32)
        return cls(each, jnp.stack([each, each], axis=1), jnp.zeros(count, dtype), count)

    @classmethod
    def of(cls, widths: Array, features: Array, sizes: Array, at_once: int) -> Self:
        """For bandwidths whose deviations differ by the distance between their `features`.

        `widths` put them in order, and `sizes` are their typical suprema in the same unit.
        """
        order = argsort(widths)
        back = invert(order)
        allowed = (jnp.asarray(_TOLERANCES[:, None], sizes.dtype) * sizes[None, order]) ** 2
        gram = matmul(features[order], features[order].T)
        are_anchors, shares = jax.vmap(partial(_greedy, gram))(allowed)
        batches = _batch_of(are_anchors.sum(axis=1) - 1, at_once)
        chosen = jnp.argmax(batches <= batches[-1])
        is_anchor = are_anchors[chosen]
        first = jnp.cumsum(is_anchor, dtype=jnp.int32) - 1
        ends = jnp.stack([first, first + ~is_anchor], axis=1)
        indices = order[jnp.nonzero(is_anchor, size=len(order))[0]]
        return cls(
            indices,
            ends[back],
            shares[chosen, back],
            at_once,
        )

    @property
    def batches(self) -> Array | int:
        is_one = len(self.indices) == self.at_once
        return 1 if is_one else _batch_of(self.ends.max(), self.at_once) + 1

    def batch(self, index: Array) -> AnchorBatch:
        size, first = self.at_once, index * (self.at_once - 1)
        anchors = window(jnp.pad(self.indices, (0, size)), first, size)
        ends = jnp.clip(self.ends - first, 0, size - 1)
        return AnchorBatch(anchors, _batch_of(self.ends[:, 1], size) == index, ends, self.shares)


def _batch_of(anchors: Array, at_once: int) -> Array:
    """Each search begins with the last anchor of the one before."""
    return jnp.maximum(anchors - 1, 0) // max(at_once - 1, 1)


def _blends(gram: Array) -> tuple[Array, Array]:
    """How far vector j is along the line from the first to vector k, and its squared error."""
    products = gram - gram[:1] - gram[:, :1] + gram[0, 0]
    squares = jnp.diag(products)
    shares = jnp.clip(products / (squares[None] + jnp.finfo(squares.dtype).tiny), 0, 1)
    return shares, squares[:, None] - shares * (2 * products - shares * squares[None])


def _greedy(gram: Array, allowed: Array) -> tuple[Array, Array]:
    """Which bandwidths are anchors, if each is as far from the last as the errors allow."""
    count, reach = len(gram), min(len(gram), _LONGEST_SPAN)
    gram, allowed = jnp.pad(gram, (0, reach)), jnp.pad(allowed, (0, reach))
    ahead, place = jnp.arange(reach, dtype=jnp.int32), jnp.arange(count, dtype=jnp.int32)
    is_between = (ahead[:, None] > 0) & (ahead[:, None] < ahead[None])

    def add_anchor(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        """After the widest bandwidth, this changes nothing."""
        last, is_anchor, shares = state
        along, errors = _blends(lax.dynamic_slice(gram, (last, last), (reach, reach)))
        fits = (errors <= window(allowed, last, reach)[:, None]) | ~is_between
        length = jnp.cumprod(fits.all(axis=0) & (last + ahead < count)).sum(dtype=jnp.int32) - 1
        own = jnp.where(is_between[:, length], along[:, length], 0)
        shares = lax.dynamic_update_slice_in_dim(shares, own, last, 0)
        return last + length, is_anchor | (place == last + length), shares

    start = place[0], place == 0, jnp.zeros(count + reach, gram.dtype)
    _, is_anchor, shares = lax.fori_loop(1, count, add_anchor, start)
    return is_anchor, shares[:count]
