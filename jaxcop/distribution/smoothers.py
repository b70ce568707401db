"""Smoothers: what turns a method's name, or a user's weight function, into an estimator."""

import dataclasses
import functools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxcop.checks import check_choice, check_values
from jaxcop.distribution import weights
from jaxcop.distribution.kernels import KERNELS
from jaxcop.distribution.reference import frank_rule, normal_rule
from jaxcop.distribution.weights import Weight

RULES = ("reference", "finite_sample", "cv")


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, repr=False)
class Smoother:
    """The estimator (1/n) sum w(u, U_i, h) w(v, V_i, h), given by its weight function w.

    Pass one wherever `method=` takes a name. A bare weight function works there too.

    Attributes:
        weight: w(u, U, h), elementwise in arrays u and U that broadcast, for a scalar h.
        name: for tables and plots. The default is the function's name.
        reference: a rule (Kendall's tau, n) -> h, for `rule="reference"`.
        rule: the rule of `cdf_bandwidth` that `h=None` uses. The default is "reference" if
            there is one, and otherwise "finite_sample".
        max_bandwidth: h must be below this.

    Example:
        >>> logistic = jc.Smoother(lambda u, U, h: jax.nn.sigmoid((u - U) / h))
        >>> print(f"{jc.cdf([[0.25, 0.75], [0.75, 0.25]], [0.5, 1.0], 0.01, method=logistic):.2f}")
        0.50
    """

    weight: Weight
    _: dataclasses.KW_ONLY
    name: str = ""
    reference: Callable[[Array, int], Any] | None = None
    rule: str = ""
    max_bandwidth: float = math.inf

    def __post_init__(self) -> None:
        if not callable(self.weight):
            raise TypeError(f"weight must be a function w(u, U, h); got {self.weight!r}")
        if not self.name:
            object.__setattr__(self, "name", getattr(self.weight, "__name__", "custom"))
        if not self.rule:
            object.__setattr__(self, "rule", "reference" if self.reference else "finite_sample")
        self.check_rule(self.rule)

    def __repr__(self) -> str:
        return f"Smoother({self.name})"

    @property
    def has_bandwidth(self) -> bool:
        return True

    def check_rule(self, rule: str) -> None:
        check_choice("rule", rule, RULES)
        if rule == "reference" and self.reference is None:
            raise ValueError(f'the smoother {self.name} has no reference rule; use "finite_sample"')

    def locate(self, u: Array, column: Array, h: Array) -> Array:
        """Where on the scale of the data column the weights for `u` are centred."""
        return u

    def table(self, located: Array, rows: Array, h: Array, n: int) -> Array:
        """The weights of some rows of a column of `n`, with shape (len(rows), len(located))."""
        table = jnp.asarray(self.weight(located[None, :], rows[:, None], h))
        if table.shape != (len(rows), len(located)):
            raise ValueError(
                f"the weight function {self.name} must be elementwise: for u of shape "
                f"{(1, len(located))} and U of shape {(len(rows), 1)} it gave {table.shape}"
            )
        return table.astype(rows.dtype)

    def column_table(self, u: Array, column: Array, h: Array) -> Array:
        """The weights of a whole column, with shape (n, len(u))."""
        return self.table(self.locate(u, column, h), column, h, len(column))


@jax.tree_util.register_static
class Binnable(Smoother):
    """A built-in smoother, whose weights change fastest at U = u as the lattice assumes."""


@jax.tree_util.register_static
class BandwidthFree(Binnable):
    """A smoother whose weight function takes n in place of a bandwidth."""

    @property
    def has_bandwidth(self) -> bool:
        return False

    def table(self, located: Array, rows: Array, h: Array, n: int) -> Array:
        return super().table(located, rows, jnp.asarray(n, rows.dtype), n)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, repr=False)
class SmoothedMargins(Smoother):
    """The smoothed empirical copula, which takes raw data and inverts their smoothed margins."""

    quantiles: Callable[[Array, Array, Array], Array]

    def locate(self, u: Array, column: Array, h: Array) -> Array:
        return self.quantiles(u, column, h)


Method = str | Smoother | Weight

DEFAULT_METHOD = "local_linear_shrunk"
_BANDWIDTH_FREE = {
    "empirical": weights.indicator,
    "beta": weights.beta,
    "checkerboard": weights.checkerboard,
}
_BOUNDARY_KERNELS = {"local_linear": weights.local_linear, "mirror": weights.mirror}
_REFERENCE_BY_DEFAULT = ("local_linear", "local_linear_shrunk")
METHODS = (
    *_BANDWIDTH_FREE,
    "kernel",
    "local_linear",
    "local_linear_shrunk",
    "mirror",
    "mirror_shrunk",
    "transformation",
    "smoothed_empirical",
)


@functools.cache
def _built_in(
    name: str, kernel_name: str, exponent: float, quantile: Callable[[Array], Array]
) -> Smoother:
    """Cached, because jit knows a smoother by the identity of its functions."""
    if name in _BANDWIDTH_FREE:
        return BandwidthFree(_BANDWIDTH_FREE[name], name=name)
    kernel = KERNELS[kernel_name]
    options: dict[str, Any] = {
        "name": name,
        "reference": partial(frank_rule, kernel, exponent),
        "rule": "reference" if name in _REFERENCE_BY_DEFAULT else "finite_sample",
    }
    if name == "kernel":
        return Binnable(partial(weights.plain, kernel), **options)
    if name == "smoothed_empirical":
        quantiles = partial(weights.smoothed_quantiles, kernel)
        return SmoothedMargins(partial(weights.plain, kernel), quantiles, **options)
    if name == "transformation":
        options["reference"] = partial(normal_rule, kernel, quantile)
        return Binnable(partial(weights.transformation, kernel, quantile), **options)
    weight = partial(_BOUNDARY_KERNELS[name.removesuffix("_shrunk")], kernel)
    if exponent:
        weight = partial(weights.shrunk, weight, exponent)
    return Binnable(weight, max_bandwidth=1.0, **options)


def smoother(
    method: str = DEFAULT_METHOD,
    *,
    kernel: str | None = None,
    shrink: float | None = None,
    quantile: Callable[[Array], Array] | None = None,
) -> Smoother:
    """A built-in method with its options, to pass as `method=`.

    Args:
        method: a name from the table in `cdf`.
        kernel: "epanechnikov" (the default), "biweight", "uniform" or "gaussian".
        shrink: for the shrunk methods, the alpha of b(u) = min(u, 1 - u)^alpha. Default 1/2.
        quantile: for "transformation", the inverse of the distribution function that it maps
            the margins to. The default is the normal one.

    Example:
        >>> jc.smoother("mirror_shrunk", kernel="biweight", shrink=0.25)
        Smoother(mirror_shrunk)
    """
    check_choice("method", method, METHODS)
    is_shrunk = method.endswith("_shrunk")
    for option, value, applies in (
        ("kernel", kernel, method not in _BANDWIDTH_FREE),
        ("shrink", shrink, is_shrunk),
        ("quantile", quantile, method == "transformation"),
    ):
        if value is not None and not applies:
            raise ValueError(f"method {method!r} has no option {option}")
    kernel = "epanechnikov" if kernel is None else kernel
    check_choice("kernel", kernel, KERNELS)
    shrink = 0.5 if shrink is None else shrink
    check_values("shrink", shrink, lambda alpha: (alpha > 0) & (alpha <= 1), "in (0, 1]")
    return _built_in(method, kernel, float(shrink) if is_shrunk else 0.0, quantile or ndtri)


def as_smoother(method: Method, kernel: str | None = None) -> Smoother:
    if isinstance(method, str):
        return smoother(method, kernel=kernel)
    if kernel is not None:
        raise ValueError("kernel goes with a method's name; a smoother already has its own")
    if isinstance(method, Smoother):
        return method
    if not callable(method):
        raise TypeError(f"method must be a name, a Smoother or a weight function; got {method!r}")
    return Smoother(method)
