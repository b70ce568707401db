"""The forms that a bandwidth on the probit scale takes."""

from typing import Any

import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe
from jaxcop.core.types import Numbers, Scalar, as_array, as_float


@pytree_dataclass
class NearestNeighbors:
    """A bandwidth that reaches the ⌊alpha·n⌋ nearest observations of each point.

    The squared distance is q² + kappa²·r², where q and r are the first and second principal
    components of the probit sample (Geenens, Charpentier and Paindaveine 2017, equation 4.5).
    A compact kernel ends at the last neighbour. The Gaussian kernel's standard deviation is that
    distance over 2.5, as in R's locfit. Both fields are scalars, or for `pdf` vectors.

    Example:
        >>> jc.NearestNeighbors(0.5)
        NearestNeighbors(alpha=0.5, kappa=1)
    """

    alpha: Array
    kappa: Array

    def __init__(self, alpha: Scalar, kappa: Scalar = 1.0) -> None:
        check.share("alpha", alpha)
        check.positive("kappa", kappa)
        object.__setattr__(self, "alpha", as_float(alpha))
        object.__setattr__(self, "kappa", as_float(kappa))

    def __repr__(self) -> str:
        return f"NearestNeighbors(alpha={describe(self.alpha)}, kappa={describe(self.kappa)})"


Bandwidth = Array | NearestNeighbors
# A user may also name a rule, or leave it to the default one.
BandwidthLike = Numbers | NearestNeighbors | str | None


@check.if_concrete
def _check_definite(bandwidth: Any) -> None:
    (a, b), (c, d) = values = np.asarray(bandwidth, dtype=float)
    rows, definite = values.tolist(), np.isfinite(values).all() and a > 0 and a * d > b * c
    if not definite or abs(b - c) > 1e-4 * (a + d):
        raise ValueError(f"bandwidth must be symmetric and positive definite; got {rows}")


def as_bandwidth_matrix(bandwidth: Any, dtype: np.dtype) -> Array:
    """A checked 2 x 2 bandwidth matrix. A number h stands for h² times the identity."""
    if isinstance(bandwidth, str) or hasattr(bandwidth, "__dataclass_fields__"):
        raise TypeError(f"bandwidth must be a number or a 2 x 2 matrix here; got {bandwidth!r}")
    matrix = as_array(as_float(bandwidth), dtype)
    if matrix.shape == ():
        check.positive("bandwidth", bandwidth)
        return matrix**2 * np.eye(2, dtype=dtype)
    if matrix.shape != (2, 2):
        raise ValueError(f"bandwidth must be a number or a 2 x 2 matrix; got shape {matrix.shape}")
    _check_definite(bandwidth)
    return matrix
