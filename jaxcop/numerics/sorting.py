"""Sorting and counting along the last axis."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_IN_RANGE: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
_MOST_COMPARISONS = 2**18
# Past this length, a CPU's radix sort is up to twice as quick as comparing.
_MOST_COMPARED = 8192
_BITS = 8
_DIGITS = 2**_BITS


def integers_like(values: Array) -> str:
    """The dtype that holds their bits."""
    return f"int{8 * values.dtype.itemsize}"


def _order_preserving_bits(x: Array) -> Array:
    """Map 32-bit numbers to unsigned integers that compare the same way."""
    sign = jnp.uint32(1 << 31)
    if x.dtype == jnp.uint32:
        return x
    if x.dtype == jnp.int32:
        return lax.bitcast_convert_type(x, jnp.uint32) ^ sign
    bits = lax.bitcast_convert_type(x, jnp.uint32)
    return jnp.where(x == 0, sign, jnp.where(bits >= sign, ~bits, bits | sign))


def _packed_argsort(x: Array) -> Array:
    """XLA's CPU sort is six times faster on one integer array, so pack value and index."""
    index = lax.broadcasted_iota(jnp.uint32, x.shape, x.ndim - 1)
    halves = jnp.stack([index, _order_preserving_bits(x)], axis=-1)
    with jax.enable_x64(True):
        packed = lax.sort(lax.bitcast_convert_type(halves, jnp.uint64), is_stable=False)
    return lax.bitcast_convert_type(packed, jnp.uint32)[..., 0].astype(jnp.int32)


def _before(counts: Array) -> Array:
    """For (parts, digits) counts, those of lower digits, and of that digit in earlier parts."""
    totals, earlier = lax.scan(lambda total, row: (total + row, total), 0 * counts[0], counts)
    return earlier + (jnp.cumsum(totals, dtype=counts.dtype) - totals)[None]


def _radix_argsort(x: Array) -> Array:
    """Each part of the vector has counters of its own, so a step takes an element of every part."""
    keys = _order_preserving_bits(lax.optimization_barrier(x))
    parts = min(max(len(keys) // 500, 64), 200)
    length = -(-len(keys) // parts)
    none = jnp.zeros(parts * _DIGITS, np.min_scalar_type(length))
    padded = jnp.pad(keys, (0, length * parts - len(keys)), constant_values=~jnp.uint32(0))
    own_counters = _DIGITS * jnp.arange(parts, dtype=jnp.int32)[None]

    def count(counts: Array, counters: Array) -> tuple[Array, Array]:
        seen = take(counts, counters)
        return counts.at[counters].set(seen + 1, unique_indices=True, **_IN_RANGE), seen

    def by_digit(order: Array, shift: Array) -> tuple[Array, None]:
        digits = lax.optimization_barrier((take(padded, order) >> shift).astype(jnp.uint8))
        digits = lax.optimization_barrier(digits.reshape(parts, length).T)
        counters = lax.optimization_barrier(digits.astype(jnp.int32) + own_counters)
        counts, seen = lax.scan(count, none, counters)
        starts = lax.optimization_barrier(_before(counts.reshape(parts, -1).astype(jnp.int32)))
        places = lax.optimization_barrier(take(starts.ravel(), counters) + seen.astype(jnp.int32))
        return unsort(order, places.T.ravel()), None

    order = jnp.arange(len(padded), dtype=jnp.int32)
    return lax.scan(by_digit, order, jnp.arange(0, 32, _BITS, dtype=jnp.uint32))[0][: len(keys)]


def _plain_argsort(x: Array) -> Array:
    return jnp.argsort(x, stable=True).astype(jnp.int32)


def argsort(x: Array) -> Array:
    """The stable order of `x`, as int32."""
    x = lax.stop_gradient(x)
    if x.dtype not in (jnp.float32, jnp.int32, jnp.uint32):
        return _plain_argsort(x)
    on_cpu = _radix_argsort if x.ndim == 1 and len(x) > _MOST_COMPARED else _packed_argsort
    return lax.platform_dependent(x, cpu=on_cpu, default=_plain_argsort)


def take(values: Array, index: Array) -> Array:
    """Rows of `values` at indices known to be in range, with no check or wrap-around."""
    return values.at[index].get(**_IN_RANGE)


def count_below(ordered: Array, x: Array, side: str = "left") -> Array:
    """`searchsorted`. A few values meet every entry, which compiles in a third of the time."""
    if ordered.size * x.size > _MOST_COMPARISONS:
        # Unrolled, the search is repeated for each use of its result, which is eight times slower.
        return jnp.searchsorted(ordered, x, side=side, method="scan")
    entries, x = jnp.reshape(ordered, (*[1] * x.ndim, -1)), x[..., None]
    is_below = entries < x if side == "left" else entries <= x
    return is_below.astype(jnp.float32).sum(axis=-1).astype(jnp.int32)


def argsort_by(first: Array, second: Array) -> Array:
    """The stable order of one-dimensional `first`, with its ties in the order of `second`."""
    order = argsort(second)
    return take(order, argsort(take(first, order)))


def unsort(values: Array, order: Array) -> Array:
    """Undo `take(values, order)` for a permutation `order`."""
    places = jnp.zeros_like(values).at[order]
    return places.set(values, unique_indices=True, **_IN_RANGE)


def invert(order: Array) -> Array:
    """The ranks from an order, or the order from ranks."""
    return unsort(jnp.arange(len(order), dtype=jnp.int32), order)


def run_starts(*columns: Array) -> Array:
    """For each position, where its run of equal rows begins."""
    changed = jnp.stack([column[1:] != column[:-1] for column in columns]).any(axis=0)
    position = jnp.arange(1, columns[0].shape[0], dtype=jnp.int32)
    return lax.cummax(jnp.pad(jnp.where(changed, position, 0), (1, 0)))


def count_smaller_before(permutation: Array, weights: Array | None = None) -> Array:
    """For each entry of a permutation, how many earlier entries are smaller, or their weight.

    A radix sort from the top bit meets each pair once, at the first bit where they differ.
    """
    n = len(permutation)
    position = jnp.arange(n, dtype=jnp.int32)
    weight_of = None if weights is None else unsort(weights, permutation)

    def split(carry: tuple[Array, Array], bit: Array) -> tuple[tuple[Array, Array], None]:
        values, counts = carry
        high = (values >> bit) & 1
        start = (position >> (bit + 1)) << (bit + 1)
        # Earlier groups are full, so exactly half of their members have the bit set.
        high_before = jnp.cumsum(high, dtype=jnp.int32) - high - start // 2
        low_before = position - start - high_before
        target = start + jnp.where(high == 1, (1 << bit) + high_before, low_before)
        source = unsort(position, target)
        if weight_of is not None:
            running = jnp.pad(jnp.cumsum(jnp.where(high == 0, take(weight_of, values), 0)), (1, 0))
            low_before = running[:-1] - take(running, start)
        counts += high.astype(counts.dtype) * low_before
        return (take(values, source), take(counts, source)), None

    bits = jnp.arange(max(1, (n - 1).bit_length()) - 1, -1, -1, dtype=jnp.int32)
    none = jnp.zeros_like(permutation if weights is None else weights)
    return take(lax.scan(split, (permutation, none), bits)[0][1], permutation)


def sort_positive(x: Array) -> Array:
    """Sort non-negative floats along the last axis by their bits, which XLA does much faster."""
    bits = lax.bitcast_convert_type(lax.stop_gradient(x), integers_like(x))
    return lax.bitcast_convert_type(lax.sort(bits, is_stable=False), x.dtype)


def rank_permutation(sample: Array) -> Array:
    """Entry i is the rank of V, from 0, in the row with the i-th smallest U.

    With the sorted margins this is all that a rank estimator sees of an (n, 2) sample. Every
    rank occurs once, so values that float32 rounded together are no tie.
    """
    # The barrier stops XLA from drawing a simulated sample again inside the gather.
    u, v = lax.optimization_barrier((sample[:, 0], sample[:, 1]))
    return argsort(take(u, argsort(v)))


def places_of_largest(sizes: Array, most: int, wanted: Array | int, axis: int) -> Array:
    """Where a table's largest entries are along `axis`, in order, as (most, the other axis).

    Only the first `wanted` are meant. Entries are not negative, and a NaN counts as largest. Their
    last bits give way to their places, so entries that nearly agree may come in either order.
    """
    integers, mask = integers_like(sizes), 2 ** sizes.shape[axis].bit_length() - 1
    limits = jnp.finfo(sizes.dtype)
    sizes = jnp.where(sizes < limits.max, sizes + limits.tiny, limits.max)
    bits = lax.bitcast_convert_type(lax.stop_gradient(sizes), integers)
    bits = bits & ~mask | lax.broadcasted_iota(integers, sizes.shape, axis)
    keys = lax.bitcast_convert_type(bits, sizes.dtype)

    def one_by_one() -> Array:
        # A CPU takes a maximum thirty times faster than it runs top_k.
        def add(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            last = jnp.where(keys < jnp.expand_dims(state[0], axis), keys, 0).max(axis)
            return last, state[1].at[index].set(last)

        none = jnp.zeros((most, keys.shape[1 - axis]), keys.dtype)
        return lax.fori_loop(0, wanted, add, (none[0] + jnp.inf, none))[1]

    best = lax.platform_dependent(
        cpu=one_by_one, default=lambda: lax.top_k(jnp.moveaxis(keys, axis, 1), most)[0].T
    )
    return (lax.bitcast_convert_type(best, integers) & mask).astype(jnp.int32)
