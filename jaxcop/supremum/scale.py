"""What a deviation is divided by."""

from collections.abc import Callable
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.core import check
from jaxcop.core.own_functions import OwnFunction
from jaxcop.core.points import At, as_rows
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.supremum.region import Region, as_points, mesh
from jaxcop.supremum.square.centre import interpolate
from jaxcop.supremum.targets.base import Target

ScaleLike = Literal["sd"] | Callable[[Array, Array], Array] | None
# A standard deviation below so many roundings would magnify them beyond the true deviations.
_LEAST_SD = 100


@pytree_dataclass
class Scale:
    """A user's function or, if there is none, √n times the estimate's standard deviation."""

    own: OwnFunction | None = static()
    copula: Copula | None
    target: Target = static()
    n: int = static()

    @classmethod
    def of(cls, scale: Any, copula: Copula | None, target: Target, n: int) -> Self:
        if callable(scale):
            return cls(OwnFunction.of_u_and_v("scale", scale), None, target, n)
        if not isinstance(scale, str) or scale != "sd":
            raise ValueError(f'scale must be "sd" or a function f(u, v); got {scale!r}')
        if copula is None:
            raise ValueError('scale="sd" needs the copula whose standard deviation it is')
        return cls(None, copula, target, n)

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return ("sd", {}) if self.own is None else self.own.study_identity()

    @jax.jit
    def at(self, at: At, h: Any) -> Array:
        if self.own is not None:
            return self.own.at(at)
        assert self.copula is not None
        sd = self.target.standard_deviation(self.copula, at, h, self.n)
        return sd.astype(jax.tree.leaves(at)[0].dtype)

    def checked_at(self, at: At, h: Any) -> Array:
        values = self.at(at, h)
        _check_positive(values, at, self.own is None)
        return values

    def on_cells(self, logs: Array | None, region: Region, axes: Array, h: Any) -> Array:
        """On small grids of places. A standard deviation is taken from its `logs` on a grid."""
        if self.own is None and logs is not None:
            return jnp.exp(interpolate(logs, axes))
        coordinates = mesh(region.points(axes))
        return self.at(as_points(coordinates), h).reshape(coordinates.shape[1:])


@check.if_concrete
def _check_positive(values: Array, at: At, is_sd: bool) -> None:
    least = _LEAST_SD * np.finfo(values.dtype).eps if is_sd else 0
    if (wrong := np.flatnonzero(~((values > least) & np.isfinite(values)))).size:
        u, v = np.asarray(as_rows(at))[wrong[0]]
        what = "the standard deviation" if is_sd else "scale"
        raise ValueError(
            f"{what} is {values.ravel()[wrong[0]]:.2g} at ({u:.3g}, {v:.3g}), which is nothing to "
            "divide by; give a region further inside the square, such as (0.1, 0.9)"
        )
