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

from jaxcop.core import check
from jaxcop.core.own_functions import FunctionError
from jaxcop.core.types import Scalar
from jaxcop.distribution import weight_functions
from jaxcop.distribution.bandwidth.reference import frank_optimum, frank_rule, normal_rule
from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.weight_functions import Weight
from jaxcop.numerics.kernels import KERNELS, Kernel

RULES = ("adaptive", "reference", "finite_sample", "cv", "leave_one_out")
_WRAP_IT = "For a function f(uv, at, h) of a whole sample, pass method=jaxcop.Estimator(f)."


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, repr=False)
class Smoother:
    """The estimator of `cdf`, given by its weight function w.

    Pass one wherever `method=` takes a name. A bare weight function works there too.

    Attributes:
        weight: w(u, U, h), elementwise in arrays u and U that broadcast, for a scalar h.
        name: for tables and plots. The default is the function's name.
        reference: a rule (Kendall's tau, n) -> h, for `rule="reference"`. With weights, n is
            the effective size, a JAX scalar.
        rule: the rule of `cdf_bandwidth` that `h=None` uses. The default is "reference" if
            there is one, and otherwise "adaptive".
        max_bandwidth: h must be below this.

    Example:
        >>> logistic = jc.Smoother(lambda u, U, h: jax.nn.sigmoid((u - U) / h))
        >>> print(f"{jc.cdf([[0.25, 0.75], [0.75, 0.25]], [0.5, 1.0], 0.01, method=logistic):.2f}")
        0.50
    """

    weight: Weight
    _: dataclasses.KW_ONLY
    name: str = ""
    reference: Callable[[Array, int], Scalar] | None = None
    rule: str = ""
    max_bandwidth: float = math.inf

    def __post_init__(self) -> None:
        if not callable(self.weight):
            raise TypeError(f"weight must be a function w(u, U, h); got {self.weight!r}")
        if not self.name:
            object.__setattr__(self, "name", getattr(self.weight, "__name__", "custom"))
        if not self.rule:
            object.__setattr__(self, "rule", "reference" if self.reference else "adaptive")
        self.check_rule(self.rule)

    def __repr__(self) -> str:
        return f"Smoother({self.name})"

    @property
    def has_bandwidth(self) -> bool:
        return True

    @property
    def takes_padding(self) -> bool:
        """A user's rule or subclass may need n as an int, or read the whole column."""
        return type(self) is Smoother and self.reference is None

    @property
    def test_rule(self) -> str:
        """The default in a test, whose every replicate chooses h again from a monotone family."""
        return "finite_sample" if self.rule == "adaptive" else self.rule

    def check_rule(self, rule: str) -> None:
        check.choice("rule", rule, RULES)
        if rule == "reference" and self.reference is None:
            raise ValueError(f'the smoother {self.name} has no reference rule; use "adaptive"')

    def locate(self, u: Array, column: Array, h: Array) -> Array:
        """Where on the scale of the data column the weights for `u` are centred."""
        return u

    def pairs(self, located: Array, rows: Array, h: Array, n: int | Array) -> Array:
        """The weights of rows of a column of `n`, at points that broadcast with them."""
        weights = jnp.asarray(self.weight(located, rows, h))
        if weights.shape != jnp.broadcast_shapes(located.shape, rows.shape):
            raise ValueError(
                f"the weight function {self.name} must be elementwise: for u of shape "
                f"{located.shape} and U of shape {rows.shape} it gave {weights.shape}. {_WRAP_IT}"
            )
        return weights.astype(rows.dtype)

    def table(self, located: Array, rows: Array, h: Array, n: int | Array) -> Array:
        """Those of two vectors, with shape (len(rows), len(located))."""
        return self.pairs(located[None, :], rows[:, None], h, n)

    def column_table(self, u: Array, column: Array, h: Array) -> Array:
        """The weights of a whole column, with shape (n, len(u))."""
        return self.table(self.locate(u, column, h), column, h, len(column))


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class BuiltIn(Smoother):
    """A smoother that `smoother` made, with these options."""

    options: tuple[tuple[str, Any], ...] = ()

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "smoother", {"method": self.name, **dict(self.options)}

    def __reduce__(self) -> tuple[Any, ...]:
        return _built_in, (self.name, self.options)


@jax.tree_util.register_static
class Binnable(BuiltIn):
    """A built-in smoother, whose weights change fastest at U = u as the lattice assumes."""

    @property
    def takes_padding(self) -> bool:
        return True


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class LocalLinear(Binnable):
    """It has no bias at the edges, so the asymptotically best h under a Frank copula suits it."""

    optimum: Callable[[Array, int], Array]

    @property
    def test_rule(self) -> str:
        return "reference" if self.rule == "adaptive" else self.rule


@jax.tree_util.register_static
class BandwidthFree(Binnable):
    """A smoother whose weight function takes n in place of a bandwidth."""

    @property
    def has_bandwidth(self) -> bool:
        return False

    def pairs(self, located: Array, rows: Array, h: Array, n: int | Array) -> Array:
        return super().pairs(located, rows, jnp.asarray(n, rows.dtype), n)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, repr=False)
class SmoothedMargins(BuiltIn):
    """The smoothed empirical copula, which takes raw data and inverts their smoothed margins."""

    quantiles: Callable[..., Array]

    def locate(self, u: Array, column: Array, h: Array) -> Array:
        return self.quantiles(u, column, h)


Method = str | Smoother | Estimator | Weight
CdfMethod = Smoother | Estimator

DEFAULT_METHOD = "local_linear_shrunk"


def _corrected(weight: Callable, kernel: Kernel, shrink: float) -> dict[str, Any]:
    """The fields for a kernel that is corrected at the edges, and perhaps shrunk towards them."""
    weight = partial(weight, kernel)
    weight = partial(weight_functions.shrunk, weight, shrink) if shrink else weight
    reference = partial(frank_rule, kernel, shrink)
    return {"weight": weight, "reference": reference, "rule": "adaptive", "max_bandwidth": 1.0}


def _local_linear(kernel: Kernel, shrink: float = 0.0) -> BuiltIn:
    fields = _corrected(weight_functions.local_linear, kernel, shrink)
    return LocalLinear(**fields, optimum=partial(frank_optimum, kernel, shrink))


def _mirror(kernel: Kernel, shrink: float = 0.0) -> BuiltIn:
    return Binnable(**_corrected(weight_functions.mirror, kernel, shrink))


def _plain(kernel: Kernel) -> BuiltIn:
    weight, reference = partial(weight_functions.plain, kernel), partial(frank_rule, kernel, 0.0)
    return Binnable(weight, reference=reference, rule="adaptive")


def _transformation(kernel: Kernel, quantile: Callable[[Array], Array] | None) -> BuiltIn:
    given = kernel, quantile or ndtri
    weight = partial(weight_functions.transformation, *given)
    return Binnable(weight, reference=partial(normal_rule, *given), rule="adaptive")


def _smoothed_empirical(kernel: Kernel) -> BuiltIn:
    plain, quantiles = _plain(kernel), partial(weight_functions.smoothed_quantiles, kernel)
    return SmoothedMargins(plain.weight, quantiles, reference=plain.reference, rule=plain.rule)


# How each method is made, and from which options.
METHODS: dict[str, tuple[Callable[..., BuiltIn], tuple[str, ...]]] = {
    "empirical": (partial(BandwidthFree, weight_functions.indicator), ()),
    "beta": (partial(BandwidthFree, weight_functions.beta), ()),
    "checkerboard": (partial(BandwidthFree, weight_functions.checkerboard), ()),
    "kernel": (_plain, ("kernel",)),
    "local_linear": (_local_linear, ("kernel",)),
    "local_linear_shrunk": (_local_linear, ("kernel", "shrink")),
    "mirror": (_mirror, ("kernel",)),
    "mirror_shrunk": (_mirror, ("kernel", "shrink")),
    "transformation": (_transformation, ("kernel", "quantile")),
    "smoothed_empirical": (_smoothed_empirical, ("kernel",)),
}


@functools.cache
def _built_in(name: str, options: tuple[tuple[str, Any], ...]) -> Smoother:
    """Cached, because jit knows a smoother by the identity of its functions."""
    made = METHODS[name][0](*(KERNELS[x] if option == "kernel" else x for option, x in options))
    return dataclasses.replace(made, name=name, options=options)


def smoother(
    method: str = DEFAULT_METHOD,
    *,
    kernel: str | None = None,
    shrink: float | None = None,
    quantile: Callable[[Array], Array] | None = None,
) -> Smoother:
    r"""A built-in method with its options, to pass as `method=`.

    Args:
        method: a name from the table in `cdf`.
        kernel: "epanechnikov" (the default), "biweight", "uniform" or "gaussian".
        shrink: for the shrunk methods, the α of $b(u) = \min(u, 1 - u)^α$. Default 1/2.
        quantile: for "transformation", the inverse of the distribution function that it maps
            the margins to. The default is the normal one.

    Example:
        >>> jc.smoother("mirror_shrunk", kernel="biweight", shrink=0.25)
        Smoother(mirror_shrunk)
    """
    check.choice("method", method, METHODS)
    own = METHODS[method][1]
    for option, value in {"kernel": kernel, "shrink": shrink, "quantile": quantile}.items():
        if value is not None and option not in own:
            raise ValueError(f"method {method!r} has no option {option}")
    kernel = "epanechnikov" if kernel is None else kernel
    check.choice("kernel", kernel, KERNELS)
    shrink = 0.5 if shrink is None else shrink
    check.share("shrink", shrink)
    values = {"kernel": kernel, "shrink": float(shrink), "quantile": quantile}
    return _built_in(method, tuple((option, values[option]) for option in own))


def _from_bare_function(weight: Weight) -> Smoother:
    shapes = (jax.ShapeDtypeStruct(x, jnp.result_type(float)) for x in ((1, 3), (5, 1), ()))
    made = Smoother(weight)
    try:
        jax.eval_shape(lambda *arguments: weight(*arguments), *shapes)
    except Exception as error:
        raise FunctionError(
            f"the method {made.name} was taken for a weight function w(u, U, h), elementwise in "
            f"JAX arrays, but failed as one. {_WRAP_IT} Its error was: {error}"
        ) from error
    return made


def as_method(method: Method, kernel: str | None = None) -> CdfMethod:
    if isinstance(method, str):
        return smoother(method, kernel=kernel)
    if kernel is not None:
        raise ValueError("kernel goes with a method's name; a smoother already has its own")
    if isinstance(method, Smoother | Estimator):
        return method
    if not callable(method):
        kinds = "a name, a Smoother, an Estimator or a weight function"
        raise TypeError(f"method must be {kinds}; got {method!r}")
    return _from_bare_function(method)


def with_rules(method: CdfMethod) -> Smoother:
    """The smoother whose rules choose the method's bandwidth."""
    return smoother() if isinstance(method, Estimator) else method


EMPIRICAL, CHECKERBOARD = smoother("empirical"), smoother("checkerboard")
