"""Copulas made of others, written as docs/families.md tells users to write their own."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

import jaxcop as jc

_CELLS = 1000


def _at(function: Callable[..., Array], u: Array, v: Array, **options: int) -> Array:
    """A public method of a copula, elementwise in u and v."""
    points = jnp.stack(jnp.broadcast_arrays(u, v), axis=-1)
    return function(points.reshape(-1, 2), **options).reshape(points.shape[:-1])


def _tau(copula: jc.Copula) -> Array:
    """1 - 4 ∬ C_u C_v, by the midpoint rule."""
    axis = (jnp.arange(_CELLS) + 0.5) / _CELLS
    at = jc.Grid(axis, axis)
    return 1 - 4 * jnp.mean(copula.conditional(at) * copula.conditional(at, given=1))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Mixture(jc.Copula):
    """`first` with probability `share`, and otherwise `second`."""

    first: jc.Copula
    second: jc.Copula
    share: float

    def _mix(self, first: Array, second: Array) -> Array:
        return self.share * first + (1 - self.share) * second

    def _cdf(self, u: Array, v: Array) -> Array:
        return self._mix(_at(self.first.cdf, u, v), _at(self.second.cdf, u, v))

    def _logpdf(self, u: Array, v: Array) -> Array:
        return jnp.log(self._mix(_at(self.first.pdf, u, v), _at(self.second.pdf, u, v)))

    def _conditional(self, u: Array, v: Array) -> Array:
        return self._mix(_at(self.first.conditional, u, v), _at(self.second.conditional, u, v))

    def _sample(self, key: Array, n: int) -> Array:
        keys = jax.random.split(key, 3)
        chosen = jax.random.uniform(keys[0], (n, 1)) < self.share
        return jnp.where(chosen, self.first.sample(keys[1], n), self.second.sample(keys[2], n))

    def tau(self) -> Array:
        return _tau(self)

    def tail_dependence(self) -> tuple[Array, Array]:
        lower, upper = map(self._mix, self.first.tail_dependence(), self.second.tail_dependence())
        return lower, upper


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Khoudraji(jc.Copula):
    """C(u, v) = u^(1 - a) · v^(1 - b) · base(u^a, v^b) for a and b in (0, 1)."""

    base: jc.Copula
    a: float
    b: float

    def _cdf(self, u: Array, v: Array) -> Array:
        return u ** (1 - self.a) * v ** (1 - self.b) * _at(self.base.cdf, u**self.a, v**self.b)

    def _logpdf(self, u: Array, v: Array) -> Array:
        a, b, x, y = self.a, self.b, u**self.a, v**self.b
        return jnp.log(
            (1 - a) * (1 - b) * _at(self.base.cdf, x, y) / (x * y)
            + a * (1 - b) * _at(self.base.conditional, x, y) / y
            + (1 - a) * b * _at(self.base.conditional, x, y, given=1) / x
            + a * b * _at(self.base.pdf, x, y)
        )

    def _conditional(self, u: Array, v: Array) -> Array:
        a, x, y = self.a, jnp.maximum(u, 1e-30) ** self.a, v**self.b
        inner = (1 - a) * _at(self.base.cdf, x, y) / x + a * _at(self.base.conditional, x, y)
        return v ** (1 - self.b) * inner

    def _sample(self, key: Array, n: int) -> Array:
        first, second = jax.random.split(key)
        powers = jnp.array([[self.a, self.b]])
        independent = jax.random.uniform(second, (n, 2)) ** (1 / (1 - powers))
        return jnp.maximum(self.base.sample(first, n) ** (1 / powers), independent)

    def tau(self) -> Array:
        return _tau(self)

    def tail_dependence(self) -> tuple[Array, Array]:
        """Exact if the base is an extreme-value copula or has no upper tail, as all ours are."""
        a, b = self.a, self.b
        upper = a + b + jnp.log(self.base.cdf(jnp.exp(-jnp.array([a, b]))))
        return jnp.zeros_like(upper), jnp.where(self.base.tail_dependence()[1] > 0, upper, 0)
