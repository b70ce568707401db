"""The forms that a bandwidth of the distribution function takes, besides a number.

Each is a pytree whose leaves have one shape, so `lax.map` takes a vector of any of them apart.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxcop.core import check
from jaxcop.core.own_functions import OwnFunction
from jaxcop.core.points import At, midpoints
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe
from jaxcop.core.types import Numbers, Scalar, as_array, as_float

Form = TypeVar("Form")
# A factor of 0 stands for no smoothing, and an infinite one for a great deal.
_FACTORS = 1e-8, 1e3


@pytree_dataclass
class ByRule:
    """Stands for a bandwidth that is yet to be chosen. With no name, the rule is the default."""

    name: str | None = static()

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "rule", {"name": self.name}


@pytree_dataclass
class PerAxis:
    """One bandwidth for u and another for v, wherever a bandwidth of `cdf` goes.

    Attributes:
        h_u, h_v: numbers, or vectors of one length, whose elements are taken in pairs. A number
            goes with every element of a vector.

    Example:
        >>> jc.PerAxis(0.1, 0.05)
        PerAxis(h_u=0.1, h_v=0.05)
    """

    h_u: Array
    h_v: Array

    def __init__(self, h_u: Numbers, h_v: Numbers) -> None:
        check.positive("h_u", h_u)
        check.positive("h_v", h_v)
        first, second = as_float(h_u), as_float(h_v)
        if first.shape != second.shape:
            if first.ndim and second.ndim:
                shapes = f"{first.shape} and {second.shape}"
                raise ValueError(f"h_u and h_v must have one length; got shapes {shapes}")
            first, second = jnp.broadcast_arrays(first, second)
        object.__setattr__(self, "h_u", first)
        object.__setattr__(self, "h_v", second)

    def __mul__(self, factor: Scalar) -> "PerAxis":
        return jax.tree.map(lambda h: h * factor, self)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"PerAxis(h_u={describe(self.h_u)}, h_v={describe(self.h_v)})"


@pytree_dataclass
class Local:
    """The bandwidth h f(u, v) at the point (u, v), wherever a bandwidth of `cdf` goes.

    With the name of a rule for h, it is local and driven by the data, as in condition H1 of Bâ,
    Seck and Lô (2015). Each point then needs a sum of its own, so a grid takes longer.

    Attributes:
        h: a number, a vector, a `PerAxis`, or the name of a rule of `cdf_bandwidth`.
        f: an elementwise JAX function of u and v that is nowhere negative.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> local = jc.Local(0.4, lambda u, v: (u + v) / 2)
        >>> print(*(f"{jc.cdf(uv, [0.5, 0.5], h):.4f}" for h in (local, 0.2)))
        0.3620 0.3620
    """

    h: Any
    f: OwnFunction = static()

    def __init__(
        self, h: Numbers | PerAxis | str | None, f: Callable[[Array, Array], Array]
    ) -> None:
        if isinstance(h, Local):
            raise TypeError("h cannot itself be Local; multiply the two functions instead")
        if not (h is None or isinstance(h, str | PerAxis)):
            check.positive("h", h)
        object.__setattr__(self, "h", as_form(h))
        object.__setattr__(self, "f", OwnFunction.of_u_and_v("Local's f", f))

    def factors(self, at: At) -> Array:
        """f, as far as it can be used, with the shape of a function's values at `at`."""
        factors = self.f.at(at)
        return jnp.where(factors < 0, jnp.nan, jnp.clip(factors, *_FACTORS))

    def __repr__(self) -> str:
        h = describe(self.h) if isinstance(self.h, Array) else repr(self.h)
        return f"Local({h}, {getattr(self.f.function, '__name__', 'f')})"


# What a user may give, and what that is once checked and chosen.
CdfBandwidthLike = Numbers | PerAxis | Local | str | None
CdfBandwidth = Array | PerAxis | Local
# In a test: one bandwidth, or one for each of several methods.
Bandwidths = Scalar | PerAxis | Local | Sequence[Scalar | PerAxis | Local | None] | None


def as_form(h: Any) -> Any:
    if h is None or isinstance(h, str):
        return ByRule(h)
    return h if isinstance(h, PerAxis | Local | ByRule) else as_float(h)


def rule_in(h: Any) -> ByRule | None:
    base = h.h if isinstance(h, Local) else h
    return base if isinstance(base, ByRule) else None


def with_choice(h: Any, chosen: Any) -> Any:
    """`h`, with what its rule has `chosen`."""
    return jax.tree.map(lambda _: chosen, h, is_leaf=lambda x: isinstance(x, ByRule))


def leading(h: Any) -> Array:
    """An array with the shape and dtype of `h`: that of u, before any local factor."""
    return jax.tree.leaves(h)[0]


def cast(h: Form, dtype: DTypeLike) -> Form:
    return jax.tree.map(lambda leaf: as_array(leaf, dtype), h)


def as_vector(h: Form) -> Form:
    return jax.tree.map(lambda leaf: leaf.reshape(-1), h)


def on_axis(h: Any, index: int | Array) -> Array:
    """The bandwidth of a column, whose index may be traced."""
    if not isinstance(h, PerAxis):
        return h
    return (h.h_u, h.h_v)[index] if isinstance(index, int) else jnp.where(index, h.h_v, h.h_u)


def columns_of(h: Any) -> dict[str, Array]:
    """For a table: h, which is that of u if v has another."""
    return dict(
        zip(
            ("h", "h_v"),
            jax.tree.leaves(h) if isinstance(h, PerAxis | Local) else [leading(h)],
            strict=False,
        )
    )


def largest_factor(h: Any) -> Array | float:
    """By how much a `Local` widens its h, inside the square."""
    if not isinstance(h, Local):
        return 1.0
    factors = h.f.at(midpoints(65))
    check.values("Local's f", factors, lambda x: x >= 0, "a number that is not negative")
    return factors.max()


def at_most(h: Form, limit: Array) -> Form:
    return jax.tree.map(lambda leaf: jnp.minimum(leaf, limit / largest_factor(h)), h)


def check_columns(h: Any, dim: int) -> None:
    if dim > 2 and isinstance(h, PerAxis | Local):
        raise ValueError(f"{type(h).__name__} is for two variables, but there are {dim}")
