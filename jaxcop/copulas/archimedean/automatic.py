"""A `Curve` from a user's generator, by automatic differentiation and root finding."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.archimedean.curves import Curve, Growth
from jaxcop.numerics.batches import on_both
from jaxcop.numerics.elementary import by_precision, clamp, exprel
from jaxcop.numerics.roots import bracketed_newton

# Near t = 1 a formula cancels to 0. For a little way past that place φ is a few roundings, which
# another compiled copy of the formula may still make 0. Further out a 0 is underflow instead.
_CLEARANCE, _CANCELS_WITHIN = 8, 0.01


class _Continuation(NamedTuple):
    """log φ beyond `x`, where the formula would overflow or underflow.

    It is a log(x) + b exp(kx) + c, with the formula's value and two derivatives there. That is
    exact for powers of t and of log t, and for the exponential of a power.
    """

    x: Array
    size: Array
    power: Array  # a
    slope: Array  # of the exponential part, at x
    growth: Array  # k

    @classmethod
    def of(cls, x: Array, growth: Growth) -> "_Continuation":
        rate = jnp.exp(growth.rate)
        curvature = jnp.expm1(growth.bend) * rate - 1  # (log φ)'' / (log φ)'
        share = clamp(-curvature * x, 0, 1)
        return cls(x, growth.size, share * rate * x, (1 - share) * rate, clamp(curvature, 0, 1e3))

    def at(self, x: Array) -> Growth:
        distance = x - self.x
        exponent = clamp(self.growth * distance, -jnp.inf, 30)
        size = self.size + self.power * jnp.log(x / self.x)
        size += self.slope * distance * exprel(exponent)
        slope = self.slope * jnp.exp(exponent)
        rate = self.power / x + slope
        bend = 1 + (1 + (self.growth * slope - self.power / x / x) / rate) / rate
        return Growth(size, jnp.log(rate), jnp.log(clamp(bend, jnp.finfo(x.dtype).eps, jnp.inf)))


class Differentiated(Curve):
    def __init__(self, generator: Callable[[Array], Array], dtype: DTypeLike) -> None:
        self.generator, self.limits = generator, jnp.finfo(dtype)
        self.deepest = math.log(self.limits.eps / self.limits.tiny)
        places = np.geomspace(self.limits.eps, self.deepest, by_precision(dtype, 64, 128))
        self.places = jnp.asarray(places, dtype)
        table = lax.stop_gradient(self._direct(self.places))
        # The formula is trusted on the run of places, around φ = 1, where it has room to spare.
        room = -0.6 * math.log(self.limits.tiny)
        usable = (jnp.abs(table.size) < room) & (jnp.abs(table.rate + table.size) < room)
        usable &= (table.bend < jnp.inf) & (self.places > self._clear_of_rounding(table.size))
        middle = self.places[jnp.argmin(jnp.where(usable, jnp.abs(table.size), jnp.inf))]
        before = jnp.where(~usable & (self.places < middle), self.places, 0).max()
        after = jnp.where(~usable & (self.places > middle), self.places, jnp.inf).min()
        trusted = usable & (before < self.places) & (self.places < after)
        ends = (jnp.where(trusted, self.places, x) for x in (jnp.inf, -jnp.inf))
        self.ends = jnp.stack([next(ends).min(), next(ends).max()])
        self.beyond = _Continuation.of(self.ends, self._direct(self.ends))

    def _clear_of_rounding(self, sizes: Array) -> Array:
        """The x from which φ has digits of its own, given log φ at `places`."""
        cancelled = ~(sizes > -jnp.inf) & (self.places < _CANCELS_WITHIN)
        last = jnp.where(cancelled, self.places, self.places[0]).max()
        return jnp.minimum(_CLEARANCE * last, _CANCELS_WITHIN)

    def _direct(self, x: Array) -> Growth:
        t = jnp.exp(-x)

        def with_slope(point: Array) -> tuple[Array, Array]:
            return jax.jvp(self.generator, (point,), (t,))

        # Tangents of size t keep the derivatives about as large as φ itself.
        (value, slope), (_, second) = jax.jvp(with_slope, (t,), (t,))
        size, steepness, flat = jnp.log(value), jnp.log(-slope), second <= 0
        bend = jnp.where(flat, -jnp.inf, jnp.log(jnp.where(flat, 1, second)))
        return Growth(size, steepness - size, (bend - steepness) + (size - steepness))

    def at(self, x: Array) -> Growth:
        near, far = x < self.ends[0], x > self.ends[1]
        inside = self._direct(clamp(x, *self.ends))
        edge = _Continuation(*(jnp.where(near, x[0], x[1]) for x in self.beyond))
        outside = edge.at(jnp.where(near | far, x, edge.x))
        return Growth(*(jnp.where(near | far, *pair) for pair in zip(outside, inside, strict=True)))

    def at_both(self, x: Array, y: Array) -> tuple[Growth, Growth]:
        """In one call, as a user's derivatives are slow to compile."""
        return on_both(self.at, x, y)

    def place(self, size: Array) -> Array:
        low, high = 2 * math.log(self.limits.eps), math.log(4 * self.deepest)
        sizes = lax.cummax(lax.stop_gradient(self.at(self.places).size))
        start = jnp.interp(lax.stop_gradient(size), sizes, jnp.log(self.places))
        # Rounding t = exp(-x) moves log φ by its rate, which is at least about 1 / x.
        noise = self.limits.eps * (1 + jnp.abs(size) + jnp.exp(-start))
        z, _ = bracketed_newton(lambda z: self.at(jnp.exp(z)).size - size, start, low, high, noise)
        return jnp.where(z >= high, jnp.inf, jnp.exp(z))

    def reaching(self, size: Array) -> tuple[Array, Growth]:
        x = self.place(size)
        found = self.at(jnp.where(x == jnp.inf, 1, x))
        # Near t = 1, φ' and φ'' survive the rounding of t and φ does not, so `size` replaces it.
        error = lax.stop_gradient(jnp.where(x < 1, found.size - size, 0))
        return x, Growth(size, found.rate + error, found.bend - error)
