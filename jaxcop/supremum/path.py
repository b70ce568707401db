"""The supremum along one growing sample: from its rows at first, and then from counts in cells."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.limits import LARGEST_PATH_SIZE, MOST_PATH_SIZES, at_most
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.types import Numbers, as_array, as_float
from jaxcop.distribution.smoothers import DEFAULT_METHOD, CdfMethod, Method, Smoother, as_method
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.maxima import largest
from jaxcop.supremum.centres import Smoothed
from jaxcop.supremum.draws import untied_sample
from jaxcop.supremum.limit import LimitSupremum, along_both
from jaxcop.supremum.rates import default_bandwidths
from jaxcop.supremum.region import WHOLE, Region
from jaxcop.supremum.targets.names import as_target
from jaxcop.supremum.tiles.bandwidths import Searches, guides_for
from jaxcop.supremum.tiles.search import RegionSearch

MOST_ROWS = 10_000
# The least smoothing nearly always strays furthest, so a few bandwidths find the supremum over h.
_BANDWIDTHS = 4
# Sizes within this factor are padded to the largest of them, and share its program.
_PADDING = 16
# Smoothing lowers a Brownian motion's maximum by this times the root of ∫ (w - step)², within 6%
# for any of the kernels. experiments/path_constants.py derives it.
SMOOTHING_LOSS = 2.37
_DISTANCES = np.geomspace(1e-7, 1, 281)
# Nearer to an edge, or at a size past its inverse square, float32 cannot tell ranks apart.
_EDGE = 1e-6
# Beyond this root, a loss is no longer a small correction.
_MOST_SMOOTHING = 0.05


@pytree_dataclass
class _Prefixes:
    """The suprema of the first so many rows, for each of several `sizes`."""

    search: RegionSearch
    sizes: Array | None  # None for the search's n alone, which then needs no padding
    bandwidths: Array
    guides: Any

    @classmethod
    def of(cls, copula: Copula, method: CdfMethod, sizes: list[int]) -> Self:
        target, n = as_target("cdf", method, None), sizes[-1]
        h = [default_bandwidths(target, size, _BANDWIDTHS) for size in sizes]
        if isinstance(method, Smoother) and not method.has_bandwidth:  # Its weights take n for h.
            target = as_target("cdf", Smoother(method.weight, name=method.name), None)
            h = [np.full(1, size) for size in sizes]
        whole = Region.of(WHOLE, None, jnp.result_type(float))
        search = RegionSearch(target, copula, Smoothed(target, copula, n), None, whole, n, True)
        tables = search.centres(as_float(np.ravel(h)))
        unguided = cls(
            search, as_array(sizes, np.int32) if len(sizes) > 1 else None, as_float(h), None
        )
        return unguided._guided(tables)

    @jax.jit
    def _guided(self, tables: Array) -> Self:
        rows = self.search.copula.sample_for_ranks(key_from_seed(0), self.search.n)

        def guides(each: tuple) -> Any:
            size, h, tables = each
            return guides_for(self.search, tables, h, untied_sample(rows, size))

        each = self.sizes, self.bandwidths, tables.reshape(self.bandwidths.shape + tables.shape[1:])
        return type(self)(self.search, self.sizes, self.bandwidths, lax.map(guides, each))

    def __call__(self, rows: Array) -> Array:
        def supremum(each: tuple) -> Array:
            size, h, guides = each
            samples = jax.vmap(untied_sample, (0, None))(rows[:, : self.search.n], size)
            return largest(Searches(self.search, h, guides)(samples)[0].value, axis=1)

        return lax.map(supremum, (self.sizes, self.bandwidths, self.guides)).T


@jax.jit
def _blur(smoother: Smoother, axis: Array, sizes: Array) -> Array:
    """∫ (w - step)² at the least bandwidth, for each size and each point of the axis."""
    distances = jnp.asarray(np.r_[-_DISTANCES[::-1], _DISTANCES], axis.dtype)
    u, rows = axis[:, None], jnp.clip(axis[:, None] + distances[None], _EDGE, 1 - _EDGE)

    def integral(n: Array) -> Array:
        weights = smoother.pairs(u, rows, jnp.log(n) / n, n)
        return jnp.trapezoid((weights - (rows <= u)) ** 2, rows)

    return lax.map(integral, jnp.minimum(sizes, _EDGE**-2))


@pytree_dataclass
class _Counts:
    """√n times the counts' deviations, as the limit process takes them, at each further size.

    Those of the rows that join between two sizes are independent of the earlier ones, and normal.
    Nothing large is kept, so float32 serves at any n.
    """

    limit: LimitSupremum
    sizes: Array
    shares: Array  # (sizes, 2): of the rows, the roots of the earlier and of the new
    blurs: Array

    @classmethod
    def of(cls, copula: Copula, method: CdfMethod, counted: int, sizes: np.ndarray) -> Self:
        advice = f"raise most_rows to {sizes[0]:.0f}, or more"
        if not isinstance(method, Smoother):
            raise ValueError(f"the Estimator {method.name} needs rows at every size; {advice}")
        limit, earlier = LimitSupremum.of(copula), np.r_[counted, sizes[:-1]]
        assert isinstance(limit.draw.at, Grid)
        blurs = _blur(method, limit.draw.at.u, as_float(sizes))
        allowed = f"at most {_MOST_SMOOTHING**2:g} for counts to stand for the rows; {advice}"
        name = f"the distance of {method.name}'s weights from a step"
        check.values(name, blurs, lambda x: x <= _MOST_SMOOTHING**2, allowed)
        shares = np.sqrt(np.c_[earlier, sizes - earlier] / sizes[:, None])
        return cls(limit, as_float(sizes), as_float(shares), blurs)

    def __call__(self, key: Array, rows: Array | None) -> Array:
        draw = self.limit.draw

        def grow(process: Array, each: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            key, shares, blur = each
            process = shares[0] * process + shares[1] * draw(key)
            loss = SMOOTHING_LOSS * along_both(self.limit.spreads, blur)
            return process, self.limit.of_process(process, loss)

        first = jnp.zeros_like(self.limit.overshoot) if rows is None else draw.of_rows(rows)
        each = (
            jax.random.split(jax.random.fold_in(key, 1), len(self.sizes)),
            self.shares,
            self.blurs,
        )
        return lax.scan(grow, first, each)[1] * lax.rsqrt(self.sizes)


def _checked_sizes(sizes: Any) -> np.ndarray:
    allowed = f"from 3 to {LARGEST_PATH_SIZE:g}"
    check.values("sizes", sizes, lambda n: (n >= 3) & (n <= LARGEST_PATH_SIZE), allowed)
    whole = np.round(np.atleast_1d(np.asarray(sizes, float)))
    if whole.ndim > 1 or not whole.size or np.any(np.diff(whole) <= 0):
        raise ValueError(f"sizes must be a vector that increases, once rounded; got {sizes}")
    at_most("the number of sizes", len(whole), MOST_PATH_SIZES)
    return whole


def _groups(sizes: list[int], method: CdfMethod) -> list[list[int]]:
    if not sizes:
        return []
    first = np.searchsorted(sizes, sizes[-1] / _PADDING) if method.takes_padding else -1
    return [*_groups(sizes[:first], method), sizes[first:]]


@pytree_dataclass
class PathReplicate(Batched):
    copula: Copula
    prefixes: list[_Prefixes]
    counts: _Counts | None
    sizes: tuple[float, ...] = static()
    method: CdfMethod = static()
    most_rows: int = static()
    preferred_chunk = 8

    @classmethod
    def of(cls, copula: Copula, sizes: Any, method: CdfMethod, most_rows: int) -> Self:
        check_copula(copula)
        sizes, most_rows = _checked_sizes(sizes), check.count("most_rows", most_rows, 0)
        by_rows = [int(n) for n in sizes if n <= most_rows]
        check.sample_size(drawn := max(by_rows, default=0), jnp.result_type(float))
        further = sizes[len(by_rows) :]
        counts = _Counts.of(copula, method, drawn, further) if further.size else None
        prefixes = [_Prefixes.of(copula, method, group) for group in _groups(by_rows, method)]
        return cls(copula, prefixes, counts, tuple(sizes.tolist()), method, most_rows)

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"copula": self.copula, "sizes": np.array(self.sizes), "method": self.method}
        return "sup_path", given | {"most_rows": self.most_rows}

    def batch(self, keys: Array) -> Array:
        rows = None
        if self.prefixes:
            rows = jax.vmap(lambda key: self.copula.sample(key, self.prefixes[-1].search.n))(keys)
        parts = [prefixes(rows) for prefixes in self.prefixes if rows is not None]
        return jnp.hstack(
            parts if self.counts is None else [*parts, jax.vmap(self.counts)(keys, rows)]
        )


def sup_path(
    key: Array,
    copula: Copula,
    sizes: Numbers,
    *,
    replicates: int = 100,
    method: Method = DEFAULT_METHOD,
    kernel: str | None = None,
    most_rows: int = MOST_ROWS,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Array:
    r"""The supremum over bandwidths and the square at each of `sizes`, along one growing sample.

    $$\sup_{\log(n) / n ≤ h ≤ 1 / \log n} \, \sup_{u, v} |\hat C_{n, h} - E \hat C_{n, h}|$$

    Times `lil_rate(sizes)`, it is the sequence whose lim sup Bâ, Seck and Lô (2015, theorem 1) call
    A(c). Up to `most_rows` it comes from the first n rows of one sample. Beyond, the same sample
    goes on as counts in the cells of a lattice, at a cost that does not grow with n.

    Args:
        copula: the true copula.
        sizes: an increasing vector, such as `np.geomspace(100, 1e15, 27)`. It is rounded.
        replicates: the number of paths.
        method, kernel: as in `cdf`. An `Estimator` needs rows at every size.
        most_rows: the largest size at which rows are drawn.
        chunk_size, memory, progress: as in `simulate`.

    Returns:
        (replicates, sizes) suprema, not scaled.

    Example:
        >>> paths = jc.sup_path(jax.random.key(0), jc.Frank(5.0), [1e6, 1e15], replicates=40)
        >>> print(*(f"{mean:.2f}" for mean in jc.lil_rate([1e6, 1e15]) * paths.mean(axis=0)))
        0.24 0.21
    """
    replicate = PathReplicate.of(copula, sizes, as_method(method, kernel), most_rows)
    return simulate(
        key, replicate, replicates, chunk_size=chunk_size, memory=memory, progress=progress
    )
