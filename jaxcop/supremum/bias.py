"""The centre "smoothed", and its largest distance from the truth."""

from typing import Any, Literal, Unpack, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.points import At, Grid, Points, as_at
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.density.methods.base import is_stack
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.lattice import weight_moments
from jaxcop.distribution.smoothers import Method
from jaxcop.supremum.region import Region
from jaxcop.supremum.request import (
    SQUARE,
    AnyBandwidths,
    Options,
    RegionLike,
    SupremumRequest,
    Where,
    checked_bandwidths,
)
from jaxcop.supremum.result import Supremum, worst_of
from jaxcop.supremum.scale import Scale, ScaleLike
from jaxcop.supremum.targets.base import Target, one_of, stack_of
from jaxcop.supremum.targets.distribution import Distribution
from jaxcop.supremum.targets.names import as_target
from jaxcop.supremum.tiles.given_points import weights_at

_CELLS = 2048
_COARSE_SIDE = 48
_USUAL_SIZE = 10_000


def _refuse_rule(bandwidths: Any) -> None:
    if forms.rule_in(bandwidths):
        raise ValueError("a rule needs a sample to choose from; give the bandwidths as numbers")


def expected(
    copula: Copula,
    at: Points,
    h: AnyBandwidths = None,
    *,
    method: Method | None = None,
    target: str = "cdf",
    kernel: str | Profile | None = None,
    n: int | None = None,
) -> Array:
    r"""The estimator applied to the copula itself, which is the centre "smoothed" of a supremum.

    For a product of weights it is $E[w(u, U, h) \, w(v, V, h)]$, the expectation of Bâ, Seck and Lô
    (2015), and for the local likelihood it is the fit to the expected local moments. It leaves out
    the effect of ranking, which is of order 1 / n.

    Args:
        copula: the law of the rows.
        at: a `Grid`, or (m, d) points. A grid is much the quicker.
        h: a bandwidth, or a vector of them.
        method, target, kernel: as in `sup_deviation`.
        n: the sample size. A spline, and a method with no bandwidth, need it. For any other it sets
            the accuracy of the integration, about 0.01 / √n at worst, and the default is 10,000.

    Returns:
        Values in the shape of `cdf`'s.

    Example:
        >>> copula = jc.Frank(5.0)
        >>> print(f"{jc.expected(copula, [0.5, 0.5], 0.3):.4f} {copula.cdf([0.5, 0.5]):.4f}")
        0.3665 0.3771
    """
    chosen, dtype = as_target(target, method, kernel), jnp.result_type(float)
    check_copula(copula, many=target == "cdf")
    if n is None and chosen.depends_on_n:
        raise ValueError(f"method {chosen.method.name!r} smooths by the sample size; give n")
    if h is None and chosen.has_bandwidth:
        raise ValueError(f"method {chosen.method.name!r} needs a bandwidth h")
    n = check.count("n", _USUAL_SIZE if n is None else n, 3)
    forms.check_columns(h, copula.dim)
    _refuse_rule(bandwidths := checked_bandwidths(chosen, h, n, dtype))
    values = chosen.expected(copula, as_at(at, dtype, copula.dim), bandwidths, n)
    return values if h is not None and is_stack(h) else values[0]


@jax.jit(static_argnames=["target"])
def _worst_biases(
    target: Target, copula: Copula, at: At, counts: Any, scale: Any, bandwidths: Any, centres: Array
) -> Supremum:
    truth = target.truth(copula, at)

    def worst(each: tuple[Any, Array]) -> Supremum:
        return worst_of(each[1] - truth, weights_at(at, counts, scale, each[0]), at)

    return lax.map(worst, (bandwidths, centres))


def _graded_places() -> np.ndarray:
    """At an edge a bias can peak at the scale of h, or of h² for a shrunk kernel."""
    half = np.hstack([0, np.geomspace(1e-6, 0.08, 90), np.arange(9, 50) / 100])
    return np.hstack([half, 0.5, 1 - half[::-1]])


@jax.jit(static_argnames=["target", "n"])
def _on_graded_grid(
    target: Distribution, copula: Copula, region: Region, scale: Any, bandwidths: Any, n: int
) -> Supremum:
    """A distribution function's bias is smooth inside the square, so one grid serves every h."""
    axis = region.points(jnp.asarray(_graded_places(), region.ends.dtype))
    at = Grid(axis, axis)
    centres = weight_moments(target.method, copula, at, bandwidths, n, _CELLS)
    return _worst_biases(target, copula, at, None, scale, bandwidths, centres)


@jax.jit(static_argnames=["target", "n"])
def _on_two_grids(
    target: Target, copula: Copula, region: Region, scale: Scale | None, bandwidths: Any, n: int
) -> Supremum:
    """One grid across the region, and as many points again between the neighbours of its best."""
    dtype, is_cheap = region.ends.dtype, target.grids_are_cheap(one_of(bandwidths), n)
    shares = jnp.linspace(0, 1, _COARSE_SIDE * (2 if is_cheap else 1), dtype=dtype)

    def at_bandwidth(h: Any) -> Supremum:
        def narrow(ends: Array, _: None) -> tuple[Array, Supremum]:
            at = Grid(*region.points(ends[:, :1] + shares[None] * jnp.diff(ends)))
            centres = target.expected(copula, at, stack_of(h), n)
            found = one_of(_worst_biases(target, copula, at, None, scale, stack_of(h), centres))
            best = lax.stop_gradient(region.places(found.point))[:, None]
            return jnp.clip(best + jnp.stack([-shares[1], shares[1]])[None], 0, 1), found

        both = lax.scan(narrow, jnp.array([[0, 1], [0, 1]], dtype), length=2)[1]
        return jax.tree.map(lambda leaf: leaf[both.value.argmax()], both)

    return lax.map(at_bandwidth, bandwidths)


@overload
def sup_bias(
    copula: Copula,
    n: int,
    bandwidths: AnyBandwidths = ...,
    *,
    locate: Literal[False] = ...,
    **options: Unpack[Options],
) -> Array: ...
@overload
def sup_bias(
    copula: Copula,
    n: int,
    bandwidths: AnyBandwidths = ...,
    *,
    locate: Literal[True],
    **options: Unpack[Options],
) -> Supremum: ...
def sup_bias(
    copula: Copula,
    n: int,
    bandwidths: AnyBandwidths = None,
    *,
    method: Method | None = None,
    at: Where = SQUARE,
    kernel: str | Profile | None = None,
    target: str = "cdf",
    region: RegionLike = None,
    scale: ScaleLike = None,
    locate: bool = False,
) -> Array | Supremum:
    r"""The largest distance of `expected` from the truth, one value for each bandwidth.

    $$\sup_{u, v} |E[w(u, U, h) \, w(v, V, h)] - C(u, v)|$$

    This is the bias in Bâ, Seck and Lô (2015, theorem 2). The arguments are those of
    `sup_deviation`, but there is no sample for a rule to choose from. `n` sets the default
    bandwidths and the accuracy of the integration.

    Example:
        >>> bias = jc.sup_bias(jc.Frank(5.0), 100, [0.1, 0.2], at=jc.grid(11))
        >>> print(f"{bias[1] / bias[0]:.0f}")
        4
    """
    check_copula(copula, many=True)
    chosen, dtype = as_target(target, method, kernel), jnp.result_type(float)
    request = SupremumRequest.of(
        chosen, copula, (n, copula.dim), bandwidths, at, region, scale, dtype
    )
    _refuse_rule(h := request.bandwidths)
    if request.at is not None:
        centres = chosen.expected(copula, request.at, h, n)
        found = _worst_biases(chosen, copula, request.at, request.counts, request.scale, h, centres)
    else:
        is_product = isinstance(chosen, Distribution) and not isinstance(h, forms.Local)
        search = _on_graded_grid if is_product else _on_two_grids
        found = search(chosen, copula, request.region, request.scale, h, n)
    return found if locate else found.value
