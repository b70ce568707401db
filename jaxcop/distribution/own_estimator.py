"""A user's estimator that is no product of weights."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.points import At, Grid, as_rows, shape_at


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, repr=False)
class Estimator:
    """Any function of a sample, points and a bandwidth, to pass as `method=`.

    It serves `cdf`, the suprema, `mise_replicate`, the bands, `gof_test` and `power_study`. Where
    those take a `target`, the function is taken to estimate that. With `h=None` or the name of a
    rule, it gets the bandwidth that the default method of `cdf` would.

    Attributes:
        function: f(uv, at, h), written with JAX. `uv` is an (n, d) array of pseudo-observations,
            `at` is (m, d) points, h is a scalar, and the result is (m,). If f also takes a `Grid`
            for `at`, as `cdf` does, it is given one where that is quicker.
        name: for tables and plots. The default is the function's name.

    Example:
        >>> def jackknife(uv, at, h):
        ...     return (4 * jc.cdf(uv, at, h) - jc.cdf(uv, at, 2 * h)) / 3
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> print(f"{jc.cdf(uv, [0.5, 0.5], 0.2, method=jc.Estimator(jackknife)):.3f}")
        0.366
    """

    function: Callable[[Array, Any, Any], Array]
    _: dataclasses.KW_ONLY
    name: str = ""

    has_bandwidth = True
    takes_padding = False
    max_bandwidth = math.inf
    test_rule = "reference"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"an Estimator takes a function f(uv, at, h); got {self.function!r}")
        if not self.name:
            object.__setattr__(self, "name", getattr(self.function, "__name__", "custom"))

    def __repr__(self) -> str:
        return f"Estimator({self.name})"


def _takes(own: Estimator, uv: Array, grid: Grid, h: Any) -> bool:
    try:
        return jax.eval_shape(own.function, uv, grid, h).shape == grid.shape
    except Exception:  # A fault that is not the grid's comes up again at its points.
        return False


def own_values(own: Estimator, uv: Array, weights: Array | None, at: At, h: Any) -> Array:
    """The estimate at one bandwidth."""
    if weights is not None:
        raise ValueError(f"the Estimator {own.name} is given no weights, so cannot use them")
    given = at if isinstance(at, Grid) and _takes(own, uv, at, h) else as_rows(at)
    try:
        values = jnp.asarray(own.function(uv, given, h), uv.dtype)
    except Exception as error:
        error.add_note(
            f"The Estimator {own.name} is called under jit as f(uv, at, h), with an (n, d) "
            "sample, (m, d) points and one bandwidth."
        )
        raise
    if values.shape != shape_at(given):
        raise ValueError(
            f"the Estimator {own.name} must give one value for each of the "
            f"{shape_at(given)[0]} points in at; it gave shape {values.shape}"
        )
    return values.reshape(shape_at(at))
