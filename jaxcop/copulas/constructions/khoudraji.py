"""Khoudraji's product of two copulas, which is asymmetric even if they are not."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.copulas.edges import fix_ends, interior, with_exact_edges
from jaxcop.copulas.flipped import Shortfalls
from jaxcop.copulas.inversion import inverted_conditional
from jaxcop.copulas.parameters import Parameter
from jaxcop.copulas.tails import ray_limits
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe
from jaxcop.core.types import Scalar
from jaxcop.numerics.derivatives import share_of
from jaxcop.numerics.elementary import log_of_sum, moved


def _power(u: Array, exponent: Array) -> Array:
    """Kept off 1, so that an exponent of 0 has a gradient."""
    value = jnp.exp(exponent.astype(u.dtype) * jnp.log(interior(u)))
    return moved(value, interior(value))


@pytree_dataclass
class Khoudraji(Copula):
    r"""The product of the copulas `first` and `second`, for a and b in [0, 1].

    $$C(u, v) = C_1(u^{1 - a}, v^{1 - b}) \, C_2(u^a, v^b)$$

    With a ≠ b it is not exchangeable (Khoudraji 1995). `Tawn` is the case of independence and a
    Gumbel copula.

    Example:
        >>> copula = jc.Khoudraji(jc.Independence(), jc.Clayton(4.0), 0.9, 0.5)
        >>> print(f"{copula.cdf([0.2, 0.6]):.3f} {copula.cdf([0.6, 0.2]):.3f}")
        0.155 0.181
    """

    first: Copula
    second: Copula
    a: Array
    b: Array

    def __init__(self, first: Copula, second: Copula, a: Scalar, b: Scalar) -> None:
        check_copula(first)
        check_copula(second)
        vars(self).update(first=first, second=second)
        for name, value in {"a": a, "b": b}.items():
            check.scalar(name, value)
            vars(self)[name] = Parameter(0, 1, closed=True).checked(f"Khoudraji's {name}", value)

    @property
    def _factors(self) -> list[tuple[Copula, Array, Array]]:
        return [(self.first, 1 - self.a, 1 - self.b), (self.second, self.a, self.b)]

    def _at(self, u: Array, v: Array) -> list[tuple[Copula, Array, Array, Array, Array]]:
        """Each factor, its two exponents and its two arguments."""
        exponents = ((x, a.astype(u.dtype), b.astype(u.dtype)) for x, a, b in self._factors)
        return [(copula, a, b, _power(u, a), _power(v, b)) for copula, a, b in exponents]

    def _cdf(self, u: Array, v: Array) -> Array:
        first, second = (copula._cdf(x, y) for copula, _, _, x, y in self._at(u, v))
        return with_exact_edges(first * second, u, v)

    def _conditional(self, u: Array, v: Array) -> Array:
        (value, slope), (other, other_slope) = (
            (share_of(copula._cdf(x, y), x), a * copula._conditional(x, y))
            for copula, a, _, x, y in self._at(u, v)
        )
        return fix_ends(slope * other + other_slope * value, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        def parts(copula: Copula, a: Array, b: Array, x: Array, y: Array) -> tuple[Any, ...]:
            along_u, along_v = copula._conditional(x, y), copula._transposed()._conditional(y, x)
            value = share_of(share_of(copula._cdf(x, y), x), y)
            return (
                value,
                a * share_of(along_u, y),
                b * share_of(along_v, x),
                a * b,
                copula._logpdf(x, y),
            )

        first, second = (parts(*factor) for factor in self._at(u, v))
        crossed = first[1] * second[2] + first[2] * second[1]
        pairs = (first, second), (second, first)
        return log_of_sum((crossed, 0.0), *((one[3] * other[0], one[4]) for one, other in pairs))

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return inverted_conditional(self._conditional, u, p)

    def _shortfalls(self, x: Array, y: Array) -> Shortfalls:
        """The conditional is C / u times a mean of the factors' own ratios of the two."""
        tiny, rises, ratios = jnp.finfo(x.dtype).tiny, [], []
        for copula, *exponents in self._factors:
            a, b = (exponent.astype(x.dtype) for exponent in exponents)
            own = copula._shortfalls(jnp.maximum(a * x, tiny), jnp.maximum(b * y, tiny))
            rises.append(own.of_cdf)
            ratios.append((a, own.of_cdf - own.of_conditional))
        rise, change = rises[0] + rises[1], sum(a * jnp.expm1(ratio) for a, ratio in ratios)
        mean = jnp.where(change > -0.5, jnp.log1p(change), log_of_sum(*ratios))
        return Shortfalls(rise, jnp.where(rise == jnp.inf, rise, rise - mean))

    def _ridges(self, u: Array, p: Array) -> Array:
        ridges = (_power(x._ridges(_power(u, a), p), _reciprocal(b)) for x, a, b in self._factors)
        return jnp.concatenate(list(ridges), axis=1)

    def _transposed(self) -> Copula:
        return Khoudraji(self.first._transposed(), self.second._transposed(), self.b, self.a)

    def _sample(self, key: Array, n: int) -> Array:
        # A product of distribution functions is that of the maximum of independent draws.
        first, second = (
            _power(copula._sample(own, n), _reciprocal(jnp.stack([a, b]))[None])
            for own, (copula, a, b) in zip(jax.random.split(key), self._factors, strict=True)
        )
        return jnp.maximum(first, second)

    def check_single(self) -> None:
        if self.a.ndim:
            raise ValueError("this is a batch of copulas; evaluate it with jax.vmap")
        self.first.check_single()
        self.second.check_single()

    def tail_dependence(self) -> tuple[Array, Array]:
        return _corners(self)[::2]

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return _corners(self)[::-2]

    def __repr__(self) -> str:
        shapes = f"a={describe(self.a, 6)}, b={describe(self.b, 6)}"
        return f"Khoudraji({self.first!r}, {self.second!r}, {shapes})"


def _reciprocal(exponent: Array) -> Array:
    return 1 / jnp.maximum(exponent, jnp.finfo(exponent.dtype).eps ** 2)


@jax.jit
def _corners(copula: Khoudraji) -> tuple[Array, Array, Array, Array]:
    """Near 1 the factors' masses add up. Near 0, only a factor that has all of an axis counts."""
    total, lower = jnp.zeros(4, copula.sample_dtype), jnp.ones((), copula.sample_dtype)
    for factor, a, b in copula._factors:
        own = factor.corner_dependence()
        own = jnp.stack([own[0, 0], own[1, 0], own[1, 1], own[0, 1]])
        counts = jnp.stack([jnp.asarray(False), b == 1, jnp.asarray(True), a == 1]) & (own > 0)
        total += jnp.where(counts, jnp.where(a == b, a * own, ray_limits(factor, a, b)), 0)
        lower *= jnp.where(a == 0, 1, own[0])
    return jnp.where(copula.a == copula.b, lower, 0), total[1], total[2], total[3]
