"""The test of extreme-value dependence."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import Numbers
from jaxcop.inference.structure.contrasts import Observed, contrast, with_pilot
from jaxcop.inference.structure.kendall import kendall_moments_test
from jaxcop.inference.structure.points import is_identified, row_points
from jaxcop.inference.structure.process import RankedRows
from jaxcop.inference.structure.request import Request, StructureResult
from jaxcop.resampling.serial_length import Serial
from jaxcop.samples.sample import Sample

_NULL = "extreme-value dependence"
_POWERS = (3, 4, 5)
_OFFSET = 0.75  # The published statistic divides counts by n plus this.
_GRAIN = 0.5  # More than a symmetry's, as a power multiplies the rounding.


def _paired(values: Array) -> Array:
    """From values at the points and then at each of their roots, each root's beside its point's."""
    points = jnp.concatenate([values[0]] * len(_POWERS))
    return jnp.stack([jnp.concatenate(list(values[1:])), points])


def _pooled(slopes: Array, ratios: Array) -> Array:
    """Under the null, C₁ over the ratio C / u is the same at a point and at all its roots."""
    total = ratios.sum(axis=0, keepdims=True)
    return ratios * slopes.sum(axis=0, keepdims=True) / jnp.where(total > 0, total, 1)


@jax.jit(static_argnames=["bootstrap", "resolution"])
def observe_stability(sample: Sample, bootstrap: str, resolution: int) -> Observed:
    def measure(rows: RankedRows) -> Observed:
        at, masses = row_points(rows, resolution)
        # The published scaling errs by about r / n, which outweighs the noise at a block's end.
        top = rows.count if rows.is_tied else rows.count + 1
        at = jnp.stack([at, *(top * (at / top) ** (1 / r) for r in _POWERS)])
        slopes, at = rows.slopes(at), at if rows.is_tied else rows.whole(at)
        values, used = rows.cdf(at), jnp.ones(at.shape[:2], bool)
        if bootstrap == "pooled":
            slopes = _pooled(slopes, values[..., None] * rows.count / jnp.maximum(at, 1))
        if rows.is_tied:
            used = is_identified(rows, 0, at[..., 0]) & is_identified(rows, 1, at[..., 1])
            used &= (at[0] < rows.count).all(axis=1)[None]  # On an edge every copula is stable.
        scaled = values if rows.is_tied else values * (rows.count / (rows.count + _OFFSET))
        gaps = jnp.concatenate([scaled[k] ** r - scaled[0] for k, r in enumerate(_POWERS, 1)])
        rates = (r * values[k] ** (r - 1) for k, r in enumerate(_POWERS, 1))
        influences = rows.influences(at, slopes, jnp.stack([-jnp.ones_like(masses), *rates]))
        masses = jnp.concatenate([masses] * len(_POWERS))
        influences, grain = jax.tree.map(_paired, influences), _GRAIN * (bootstrap == "pooled")
        return contrast(rows, gaps, influences, masses, _paired(used)[0], grain)

    return with_pilot(sample, "gumbel", measure)


def extreme_value_test(
    key: Array,
    uv: Numbers,
    *,
    replicates: int = 999,
    method: str = "max_stability",
    bootstrap: str = "pooled",
    resolution: int = 1024,
    progress: bool | None = None,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
) -> StructureResult:
    """Test whether the copula is an extreme-value one, so that for all r

    $$C(u^{1/r}, v^{1/r})^r = C(u, v)$$

    The statistic sums the squared difference of the two sides over the pseudo-observations and
    r = 3, 4 and 5, with C the empirical copula times n / (n + 0.75) (Kojadinovic, Segers and Yan
    2011). Under ties a Gumbel fit corrects the interpolation inside blocks, and a term is left out
    if its root is deep inside one.

    Args:
        method: "max_stability" is that test. "kendall" estimates 8 E W - 9 E W² - 1 for
            W = C(U, V), which is 0 under the null, and divides by its jackknife standard error
            (Ben Ghorbal, Genest and Nešlehová 2009). Its p-value is two-sided and normal, as are
            the draws in `null_distribution`. Under ties it first subtracts its mean in
            `replicates` Gumbel samples with the same ties. It takes no weights.
        bootstrap: "pooled" or "multiplier", for "max_stability".

    These two bootstraps and the other arguments are as in `exchangeability_test`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Clayton(2.0).sample(jax.random.key(0), 200))
        >>> bool(jc.extreme_value_test(jax.random.key(1), uv).pvalue < 0.01)
        True
    """
    request = Request.of(key, uv, weights, serial, replicates, resolution, memory, progress)
    check.choice("method", method, ("max_stability", "kendall"))
    check.choice("bootstrap", bootstrap, ("pooled", "multiplier"))
    if method == "kendall":
        return kendall_moments_test(request, _NULL)
    return request.result(_NULL, observe_stability(request.sample, bootstrap, request.resolution))
