"""The rate and the range of bandwidths in the law of the iterated logarithm."""

import math

import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import as_float


def check_rate_size(n: int) -> int:
    if check.count("n", n) < 3:
        raise ValueError(f"n must be at least 3 for log log n to be positive; got {n}")
    return n


def lil_rate(n: int) -> float:
    r"""$R_n = \sqrt{n / (2 \log\log n)}$, the rate in the law of the iterated logarithm.

    See Bâ, Seck and Lô (2015, theorem 1).

    Example:
        >>> round(jc.lil_rate(500), 3)
        11.698
    """
    return math.sqrt(check_rate_size(n) / (2 * math.log(math.log(n))))


def bandwidth_range(
    n: int, count: int = 32, *, c: float = 1.0, largest: float | None = None
) -> Array:
    """`count` bandwidths, spaced geometrically from c log(n) / n to `largest` = 1 / log(n).

    The supremum in Bâ, Seck and Lô (2015, theorem 1) runs over this range.

    Example:
        >>> print(*(f"{h:.3f}" for h in jc.bandwidth_range(500, 3)))
        0.012 0.045 0.161
    """
    n, count = check.count("n", n, 3), check.count("count", count)
    largest = 1 / math.log(n) if largest is None else largest
    check.positive("c", c)
    check.positive("largest", largest)
    smallest = c * math.log(n) / n
    if smallest > largest:
        raise ValueError(f"c log(n) / n = {smallest:.3g} is above largest, {largest:.3g}")
    return as_float(np.geomspace(smallest, largest, count))
