"""The rates of the suprema, and their ranges of bandwidths."""

import math
from collections.abc import Sequence
from typing import Any, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import Numbers, as_float
from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.distribution.bandwidth.forms import Local, PerAxis
from jaxcop.distribution.smoothers import Method
from jaxcop.supremum.scale import ScaleLike
from jaxcop.supremum.targets.base import TARGETS, Target
from jaxcop.supremum.targets.names import as_target

BANDWIDTHS = 32


def check_rate_size(n: Any) -> Any:
    check.values("n", n, lambda n: n >= 3, "at least 3 for log log n to be positive")
    return n


@overload
def lil_rate(n: float) -> float: ...
@overload
def lil_rate(n: Sequence[float] | np.ndarray | Array) -> np.ndarray: ...
def lil_rate(n: Numbers) -> float | np.ndarray:
    r"""$R_n = \sqrt{n / (2 \log\log n)}$, the rate in the law of the iterated logarithm.

    `n` is a size or a vector of them. See Bâ, Seck and Lô (2015, theorem 1).

    Example:
        >>> round(jc.lil_rate(500), 3)
        11.698
    """
    sizes = np.asarray(check_rate_size(n), float)
    rates = np.sqrt(sizes / (2 * np.log(np.log(sizes))))
    return rates if sizes.ndim else float(rates)


@jax.jit(static_argnames=["target", "n", "is_standardised"])
def rates_of(target: Target, bandwidths: Any, n: int, is_standardised: bool) -> Array:
    """For a stack of bandwidths."""
    lengths = jax.vmap(lambda h: target.length(h, n))(bandwidths)
    if target.name == "cdf":
        return jnp.full_like(lengths, lil_rate(n))
    rows = n * lengths ** (0 if is_standardised else TARGETS[target.name])
    return jnp.sqrt(rows / jnp.maximum(-jnp.log(lengths), math.log(math.log(check_rate_size(n)))))


def sup_rate(
    n: int,
    bandwidths: Numbers | PerAxis | Local | NearestNeighbors | None = None,
    *,
    target: str = "cdf",
    method: Method | None = None,
    kernel: str | Profile | None = None,
    scale: ScaleLike = None,
) -> Array:
    r"""What to multiply `sup_deviation` by, so that it stays bounded as n grows and h shrinks.

    For "cdf" it is `lil_rate(n)`. For "conditional" k = 1, and for "pdf" k = 2, in the rate of
    Einmahl and Mason (2005):

    $$\sqrt{\frac{n h^k}{\max(\log(1 / h), \log\log n)}}$$

    Here h is the bandwidth as a distance: $|H|^{1/4}$ for a matrix, the root of that of "beta" or
    of a share of neighbours, $m^{-1/2}$ for the degree m of "bernstein", $(λ / 256 n)^{1/4}$ for a
    spline's penalty, and $n^{-1/2}$ for a method that has none. With `scale="sd"`, k = 0.

    Args:
        n, bandwidths, target, method, kernel, scale: as in `sup_deviation`, but not a rule's name.

    Returns:
        One rate for each bandwidth.

    Example:
        >>> print(*(f"{rate:.2f}" for rate in jc.sup_rate(1000, [0.1, 0.5], target="pdf")))
        2.08 11.37
    """
    chosen, n = as_target(target, method, kernel), check.count("n", n, 3)
    if bandwidths is None:
        stack = as_float(default_bandwidths(chosen, n))
    else:
        stack = chosen.checked(bandwidths, jnp.result_type(float))
    return rates_of(chosen, stack, n, scale == "sd")


def default_bandwidths(
    target: Target, n: int, count: int | None = None, c: float = 1.0, largest: float | None = None
) -> np.ndarray:
    n = check.count("n", n, 3)
    count = check.count(
        "count", (BANDWIDTHS if target.has_bandwidth else 1) if count is None else count
    )
    largest = 1 / math.log(n) if largest is None else largest
    check.positive("c", c)
    check.positive("largest", largest)
    smallest = c * math.log(n) / n
    if smallest > largest:
        raise ValueError(f"c log(n) / n = {smallest:.3g} is above largest, {largest:.3g}")
    return target.for_papers_range(np.geomspace(smallest, largest, count), n)


def bandwidth_range(
    n: int,
    count: int = BANDWIDTHS,
    *,
    c: float = 1.0,
    largest: float | None = None,
    target: str = "cdf",
    method: Method | None = None,
    kernel: str | Profile | None = None,
) -> Array:
    """`count` bandwidths, spaced geometrically from c log(n) / n to `largest` = 1 / log(n).

    The supremum in Bâ, Seck and Lô (2015, theorem 1) runs over this range, and so by default does
    `sup_deviation`. For another `target` it is the range of h². For "pdf" that is the area of the
    kernel's window, and the result is the bandwidths of `method` and `kernel` with those areas.

    Example:
        >>> print(*(f"{h:.3f}" for h in jc.bandwidth_range(500, 3)))
        0.012 0.045 0.161
    """
    return as_float(default_bandwidths(as_target(target, method, kernel), n, count, c, largest))
