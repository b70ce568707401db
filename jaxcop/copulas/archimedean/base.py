"""What follows from a generator."""

import abc
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcop.copulas.archimedean.automatic import Differentiated
from jaxcop.copulas.archimedean.curves import Curve, Growth, lower_tail, upper_tail
from jaxcop.copulas.edges import open_uniform
from jaxcop.copulas.flipped import Shortfalls, cancels_below
from jaxcop.copulas.inversion import solve_for_v
from jaxcop.copulas.parametric import ClosedForm, each
from jaxcop.copulas.validity import AXIS, TOLERANCE, Fault, undefined
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.elementary import by_precision, clamp, exprel, log1pexp, ordered
from jaxcop.numerics.quadrature import constants, tanh_sinh
from jaxcop.numerics.roots import bracketed_newton


def _joined(curve: Curve, first: Growth, second: Growth) -> tuple[Array, Growth, Array]:
    """-log C, the growth there, and where C > 0."""
    low, high = ordered(first.size, second.size)
    depth, joint = curve.reaching(high + log1pexp(low - high))
    return jnp.where(depth == jnp.inf, 0, depth), joint, depth != jnp.inf


def _log_conditional(curve: Curve, x: Array, y: Array) -> Array:
    """log(φ'(u) / φ'(C)), from x = -log u and y = -log v."""
    first, second = curve.at_both(x, y)
    depth, joint, supported = _joined(curve, first, second)
    value = (first.rate - joint.rate) + (x - depth) - log1pexp(second.size - first.size)
    return jnp.where(supported, value, math.log(jnp.finfo(x.dtype).tiny) - 20)


def _log_linear_mean(first: Array, last: Array) -> Array:
    """The mean of a function whose logarithm runs straight from `first` to `last`."""
    low, high = ordered(first, last)
    return jnp.where(high == -jnp.inf, 0, jnp.exp(high) * exprel(low - high))


@pytree_dataclass
class Archimedean(ClosedForm, exchangeable=True):
    r"""The base for a family with $φ(C(u, v)) = φ(u) + φ(v)$. Declare `Parameter`s, and write φ.

    The `generator` φ is convex, and falls to φ(1) = 0. Its inverse comes from root finding, and the
    density and conditionals from its derivatives. Samples and $τ = 1 + 4 \int φ / φ'$ follow Genest
    and Rivest (1993). The rest is as in `Parametric`.

    Example:
        >>> class MyClayton(jc.Archimedean):
        ...     theta = jc.Parameter(0)
        ...
        ...     def generator(self, t):
        ...         return t**-self.theta - 1
        >>> print(f"{MyClayton(2.0).cdf([0.5, 0.5]):.4f} {MyClayton(2.0).tau():.4f}")
        0.3780 0.5000
    """

    _definition = "generator"

    @abc.abstractmethod
    def generator(self, t: Array) -> Array:
        """φ(t) in `jax.numpy`, elementwise in an array inside (0, 1]."""

    def _curve(self, dtype: DTypeLike) -> Curve:
        return Differentiated(self.generator, dtype)

    def _faults(self) -> list[Fault]:
        t, one = jnp.asarray(AXIS), jnp.ones(1)
        values = self.generator(t)
        slopes, middle = jnp.diff(values) / jnp.diff(t), jnp.abs(values[len(t) // 2])
        rounding = TOLERANCE * (jnp.abs(slopes) + middle)
        last = jnp.abs(self.generator(one)) - TOLERANCE * middle
        return [
            undefined("the generator", values, t),
            Fault("the generator, which must be φ and not its inverse, is not 0", last, (one,)),
            Fault("the generator increases", slopes - rounding, (t[1:],)),
            Fault("the generator is not convex", -jnp.diff(slopes) - rounding[:-1], (t[1:-1],)),
            Fault("the generator is not positive", (values[:1] <= 0) * one, (t[:1],)),
        ]

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        curve = self._curve(u.dtype)
        depth, _, supported = _joined(curve, *curve.at_both(-jnp.log(u), -jnp.log(v)))
        return jnp.where(supported, jnp.exp(-depth), 0)

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        curve, x, y = self._curve(u.dtype), -jnp.log(u), -jnp.log(v)
        first, second = curve.at_both(x, y)
        depth, joint, supported = _joined(curve, first, second)
        shares = -log1pexp(first.size - second.size) - log1pexp(second.size - first.size)
        value = shares + (first.rate + second.rate - joint.rate) + (x + y - depth) + joint.bend
        return jnp.where(supported, value, -jnp.inf)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        return jnp.exp(_log_conditional(self._curve(u.dtype), -jnp.log(u), -jnp.log(v)))

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        curve, x = self._curve(u.dtype), -jnp.log(u)
        return solve_for_v(lambda y: -_log_conditional(curve, x, y), u, p)

    def _interior_shortfalls(self, x: Array, y: Array) -> Shortfalls:
        # From u to C, log φ rises by `step`. Over that rise the first shortfall is the integral of
        # 1 / rate and the second that of the bend, whose logs are nearly straight if it is small.
        curve, small = self._curve(x.dtype), cancels_below(x.dtype)
        first, second = curve.at_both(x, y)
        depth, joint, supported = _joined(curve, first, second)
        step, rise = log1pexp(second.size - first.size), depth - x
        is_short = rise < small * x
        rise = jnp.where(is_short, step * _log_linear_mean(-first.rate, -joint.rate), rise)
        direct = (joint.rate - first.rate) + rise + step
        integral = step * _log_linear_mean(first.bend, joint.bend)
        values = rise, jnp.where(direct < small, integral, direct)
        return Shortfalls(*(jnp.where(supported, value, jnp.inf) for value in values))

    def _sample(self, key: Array, n: int) -> Array:
        # C(U, V) has the distribution K(t) = t - φ / φ', and U's share of φ(C) is uniform.
        level, share = open_uniform(key, (2, n), dtype := self.sample_dtype)
        curve, target, limits = self._curve(dtype), -jnp.log(level), jnp.finfo(dtype)

        def residual(z: Array) -> Array:
            deficit = jnp.exp(z) - log1pexp(-curve.at(jnp.exp(z)).rate)
            return jnp.log(clamp(deficit, limits.eps**2, jnp.inf) / target)

        start, ends = jnp.log(target + target**0.5), (jnp.log(target), math.log(100))
        z, _ = bracketed_newton(residual, start, *ends, 4 * limits.eps / target**0.5)
        shares = jnp.stack([jnp.log(share), jnp.log1p(-share)], axis=-1)
        return jnp.exp(-curve.place(curve.at(jnp.exp(z)).size[:, None] + shares))

    def _tau(self) -> Array:
        return each(_integrated_tau, self)

    def tail_dependence(self) -> tuple[Array, Array]:
        """The lower and upper coefficients, from the generator's powers at 0 and at 1."""
        return _tails(self)


def _integrated_tau(copula: Archimedean) -> Array:
    dtype = copula.sample_dtype
    t, rest, weights = tanh_sinh(by_precision(dtype, 48, 160), by_precision(dtype, 16, 32))
    x, weighted = constants([np.log1p(rest / t), weights * t], dtype)
    return 1 - 4 * jnp.sum(weighted * jnp.exp(-copula._curve(dtype).at(x).rate))


@jax.jit
def _tails(copula: Archimedean) -> tuple[Array, Array]:
    """φ is like t^-a at 0 and like (1 - t)^b at 1."""

    def of(member: Archimedean) -> tuple[Array, Array]:
        dtype = member.sample_dtype
        limits = jnp.finfo(dtype)
        deep, shallow = 0.95 * math.log(limits.eps / limits.tiny), limits.eps ** (1 / 3)
        x = jnp.asarray([deep, 0.6 * deep, shallow, 2 * shallow], dtype)
        powers = x * jnp.exp(member._curve(dtype).at(x).rate)
        # Differences remove a slowly varying factor at 0, and the next term at 1.
        a, b = (powers[0] - powers[1]) / (0.4 * deep), 2 * powers[2] - powers[3]
        return lower_tail(jnp.where(a > 1e-2, a, 0)), upper_tail(clamp(b, 1, jnp.inf))

    return each(of, copula)
