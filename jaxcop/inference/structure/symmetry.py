"""Tests of exchangeability and of radial symmetry."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core import check
from jaxcop.core.points import At, Points, as_at, coordinates
from jaxcop.core.types import Numbers
from jaxcop.inference.structure.contrasts import Observed, contrast, with_pilot
from jaxcop.inference.structure.flips import by_flips
from jaxcop.inference.structure.points import is_identified, nearest_allowed, row_points
from jaxcop.inference.structure.process import RankedRows
from jaxcop.inference.structure.request import Request, StructureResult
from jaxcop.resampling.schemes import Flips
from jaxcop.resampling.serial_length import Serial
from jaxcop.samples.boundary.checked import refuse_weights
from jaxcop.samples.sample import Sample

_BOOTSTRAPS = ("pooled", "multiplier", "flip")
# Ties may leave only a few points. Each then needs counts that are near enough to normal.
_FEWEST_IN_QUADRANTS = 5
_GRAIN = 0.1


def _mirrored(rows: RankedRows, at: Array, is_radial: bool) -> Array:
    return rows.count - at if is_radial else at[:, ::-1]


def _identified(rows: RankedRows, at: Array, is_radial: bool) -> tuple[Array, Array]:
    """Each point moved to where ties hide neither it nor its mirror, and whether it is of use."""
    ranks = jnp.minimum(jnp.arange(len(rows.weights) + 1, dtype=at.dtype), rows.count)
    allowed = [is_identified(rows, j, ranks) for j in (0, 1)]
    mirror = allowed[::-1]
    if is_radial:
        mirror = [is_identified(rows, j, rows.count - ranks) for j in (0, 1)]
    moved = [nearest_allowed(allowed[j] & mirror[j], rows.whole(at[:, j])) for j in (0, 1)]
    at = jnp.stack(moved, axis=-1)
    here, there = (rows.nearest_corner(x) for x in (at, _mirrored(rows, at, is_radial)))
    # On an edge, or where a point is its own mirror, only the error of interpolation is left.
    inside = (jnp.minimum(here, there) > 0) & (jnp.maximum(here, there) < rows.count - 0.5)
    return at, inside.all(axis=1) & (here != there).any(axis=1)


def _has_enough_rows(rows: RankedRows, pair: Array, values: Array) -> Array:
    """Whether the emptiest quadrants of a point and of its mirror hold enough between them."""
    u, v = jnp.moveaxis(pair, -1, 0) / rows.count
    quadrants = jnp.stack([values, u - values, v - values, 1 - u - v + values])
    return quadrants.min(axis=0).sum(axis=0) * rows.effective_size >= _FEWEST_IN_QUADRANTS - 1e-3


def _pooled(slopes: Array, is_radial: bool) -> Array:
    """Under the null, the slopes at a point follow from those at its mirror."""

    def reflect(x: Array) -> Array:
        return 1 - x if is_radial else x[:, ::-1]

    mean = (slopes[0] + reflect(slopes[1])) / 2
    return jnp.stack([mean, reflect(mean)])


@jax.jit(static_argnames=["is_radial", "bootstrap", "resolution"])
def observe_symmetry(
    sample: Sample, given: At | None, is_radial: bool, bootstrap: str, resolution: int
) -> tuple[Observed, Flips | None]:
    if given is not None:
        given = jnp.stack(jnp.broadcast_arrays(*coordinates(given)), axis=-1).reshape(-1, 2)
    if bootstrap == "flip":
        return by_flips(sample, given, is_radial, resolution)

    def measure(rows: RankedRows) -> Observed:
        if given is None:
            at, masses = row_points(rows, resolution)
        else:
            at, masses = given * (rows.count + 1), jnp.full(len(given), rows.count / len(given))
        used = jnp.ones(len(at), bool)
        if rows.is_tied:
            at, used = _identified(rows, at, is_radial)
        pair = jnp.stack([at, _mirrored(rows, at, is_radial)])
        slopes, pair = rows.slopes(pair), rows.whole(pair)
        slopes = _pooled(slopes, is_radial) if bootstrap == "pooled" else slopes
        here, there = values = rows.cdf(pair)
        if rows.is_tied:
            masses = jnp.where(_has_enough_rows(rows, pair, values), masses, 0)
        if is_radial:
            there += (pair[0].sum(axis=1) - rows.count) / rows.count
        signs = jnp.broadcast_to(jnp.array([[1], [-1]], at.dtype), pair.shape[:2])
        influences, grain = rows.influences(pair, slopes, signs), _GRAIN * (bootstrap == "pooled")
        return contrast(rows, here - there, influences, masses, used, grain)

    return with_pilot(sample, "frank", measure), None


def _test(request: Request, at: Points | None, is_radial: bool, bootstrap: str) -> StructureResult:
    check.choice("bootstrap", bootstrap, _BOOTSTRAPS)
    if bootstrap == "flip":
        refuse_weights(request.sample, 'bootstrap="flip"', 'it counts rows; use "pooled"')
        if request.block_length is not None:
            raise ValueError('bootstrap="flip" needs independent rows; with serial, use "pooled"')
    given = None if at is None else as_at(at, request.sample.dtype)
    found = observe_symmetry(request.sample, given, is_radial, bootstrap, request.resolution)
    return request.result("radial symmetry" if is_radial else "exchangeability", *found)


def exchangeability_test(
    key: Array,
    uv: Numbers,
    *,
    replicates: int = 999,
    bootstrap: str = "pooled",
    at: Points | None = None,
    resolution: int = 1024,
    progress: bool | None = None,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
) -> StructureResult:
    """Test whether C(u, v) = C(v, u) (Genest, Nešlehová and Quessy 2012).

    With $C_n$ the empirical copula, the statistic is n times the mean of
    $(C_n(u, v) - C_n(v, u))^2$ over the pseudo-observations. Under ties each point moves to the
    nearest place where both values are known closely enough, and a Frank fit corrects the
    interpolation that is left.

    Args:
        uv: (n, 2) pseudo-observations. Only their order and ties matter.
        replicates: the size of the null distribution.
        bootstrap: "pooled" is the multiplier bootstrap, with the slopes of C estimated under the
            null and an allowance for whole ranks. "multiplier" is as published: it rejects too
            seldom under strong dependence, and too often in a short record. "flip" takes the
            statistic from average ranks, mirrors rows at random and restores the ties (Kojadinovic
            2017), as R does for tied data. It rejects too seldom, and almost never if the blocks
            are wide and unlike their mirror images.
        at: a `Grid` or (m, 2) points, to use in place of the pseudo-observations.
        resolution: the most pseudo-observations to look at. More are thinned evenly, and every row
            still counts in $C_n$.
        progress, memory: as in `simulate`.
        weights, serial: as in `gof_test`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Rotated(jc.Clayton(4.0), 90).sample(jax.random.key(0), 200))
        >>> bool(jc.exchangeability_test(jax.random.key(1), uv).pvalue < 0.01)
        True
    """
    request = Request.of(key, uv, weights, serial, replicates, resolution, memory, progress)
    return _test(request, at, False, bootstrap)


def radial_symmetry_test(
    key: Array,
    uv: Numbers,
    *,
    replicates: int = 999,
    bootstrap: str = "pooled",
    resolution: int = 1024,
    progress: bool | None = None,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
) -> StructureResult:
    """Test whether (U, V) and (1 - U, 1 - V) have the same copula (Genest and Nešlehová 2014).

    The statistic is the sum over the pseudo-observations of $(C_n - D_n)^2$, where $C_n$ is their
    empirical copula and $D_n$ is that of 1 - uv. The arguments, and the treatment of ties, are
    those of `exchangeability_test`. R always takes `bootstrap="flip"`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Clayton(4.0).sample(jax.random.key(0), 200))
        >>> bool(jc.radial_symmetry_test(jax.random.key(1), uv).pvalue < 0.01)
        True
    """
    request = Request.of(key, uv, weights, serial, replicates, resolution, memory, progress)
    return _test(request, None, True, bootstrap)
