"""What follows from a Pickands function.

With x = -log u and y = -log v, -log C is ℓ(x, y) = (x + y) A(y / (x + y)).
"""

import abc
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.edges import interior
from jaxcop.copulas.flipped import Shortfalls
from jaxcop.copulas.inversion import solve_for_v
from jaxcop.copulas.parametric import ClosedForm, each
from jaxcop.copulas.validity import AXIS, NEAR_AN_END, TOLERANCE, Fault, undefined
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_float
from jaxcop.numerics.elementary import by_precision, clamp, log_of_sum, moved
from jaxcop.numerics.quadrature import constants, tanh_sinh
from jaxcop.numerics.roots import bisect


class Exponent(NamedTuple):
    """ℓ and its derivatives at a point."""

    overlap: Array  # x + y - ℓ, which is log(C / uv)
    log_along_x: Array  # log ℓ_x
    log_along_y: Array
    mixed: tuple[Any, Array]  # -ℓ_xy, as a factor and the log of another


@pytree_dataclass
class ExtremeValue(ClosedForm):
    r"""The base for an extreme-value family (Pickands 1981).

    $$C(u, v) = (uv)^{A(t)}, \quad t = \frac{\log v}{\log uv}$$

    Declare `Parameter`s, and write `pickands`. A is convex, and lies between max(t, 1 - t) and 1.
    The density and conditionals come from its derivatives, and tau and rho from its integrals.
    The only tail dependence is the upper one, 2 - 2 A(1/2). The rest is as in `Parametric`.

    Example:
        >>> class Mixed(jc.ExtremeValue):
        ...     theta = jc.Parameter(0, 1, closed=True)
        ...
        ...     def pickands(self, t):
        ...         return 1 - self.theta * t * (1 - t)
        >>> print(Mixed(1.0).tail_dependence()[1])
        0.5
    """

    _definition = "pickands"
    _tau_range = (0.0, 1.0)

    @abc.abstractmethod
    def pickands(self, t: Array) -> Array:
        """A(t) in `jax.numpy`, elementwise in an array inside (0, 1)."""

    def _exponent(self, x: Array, y: Array) -> Exponent:
        eps, total = jnp.finfo(x.dtype).eps, x + y
        t = moved(y / total, clamp(y / total, eps, 1 - eps))

        def with_slope(t: Array) -> tuple[Array, Array]:
            return jax.jvp(self.pickands, (t,), (jnp.ones_like(t),))

        (value, slope), (_, bend) = jax.jvp(with_slope, (t,), (jnp.ones_like(t),))
        # These are differences, so below eps they are rounding.
        along = (clamp(value + side * slope, eps, jnp.inf) for side in (-t, 1 - t))
        mixed = t * (1 - t) * clamp(bend, 0, jnp.inf), -jnp.log(total)
        overlap = total * (1 - value)
        overlap = moved(overlap, clamp(overlap, 0, jnp.minimum(x, y)))
        return Exponent(overlap, jnp.log(next(along)), jnp.log(next(along)), mixed)

    def _faults(self) -> list[Fault]:
        t = jnp.asarray([NEAR_AN_END, *AXIS, 1 - NEAR_AN_END])
        values, ends = self.pickands(t), slice(None, None, len(t) - 1)
        slopes = jnp.diff(values) / jnp.diff(t)
        faults = [
            undefined("A", values, t),
            Fault("A is not 1", jnp.abs(values[ends] - 1) - TOLERANCE, (t[ends].round(),)),
            Fault("A is above 1", values - 1 - TOLERANCE, (t,)),
            Fault("A is below max(t, 1 - t)", jnp.maximum(t, 1 - t) - values - TOLERANCE, (t,)),
            Fault("A is not convex", -jnp.diff(slopes) - TOLERANCE, (t[1:-1],)),
        ]
        if self._exchangeable:
            text = "A(t) is not A(1 - t), as exchangeable=True says,"
            faults.append(Fault(text, jnp.abs(values - values[::-1]) - TOLERANCE, (t,)))
        return faults

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        x, y = -jnp.log(u), -jnp.log(v)
        return jnp.exp(self._exponent(x, y).overlap - x - y)

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        overlap, along_x, along_y, mixed = self._exponent(-jnp.log(u), -jnp.log(v))
        return overlap + log_of_sum((1.0, along_x + along_y), mixed)

    def _deficit(self, x: Array, y: Array) -> Array:
        exponent = self._exponent(x, y)
        return (y - exponent.overlap) - exponent.log_along_x

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        return jnp.exp(-self._deficit(-jnp.log(u), -jnp.log(v)))

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        return solve_for_v(lambda y: self._deficit(-jnp.log(u), y), u, p)

    def _interior_shortfalls(self, x: Array, y: Array) -> Shortfalls:
        # ℓ - x by Euler's identity, ℓ = x ℓ_x + y ℓ_y, as y - overlap may cancel.
        _, along_x, along_y, _ = self._exponent(x, y)
        rise = jnp.maximum(y * jnp.exp(along_y) + x * jnp.expm1(along_x), 0)
        return Shortfalls(rise, rise - along_x)

    def _tau(self) -> Array:
        return each(lambda member: _integrals(member)[0], self)

    def _rho(self) -> Array:
        return each(lambda member: _integrals(member)[1], self)

    def tail_dependence(self) -> tuple[Array, Array]:
        """0, and 2 - 2 A(1/2)."""
        upper = _overlap_on_diagonal(self)
        return jnp.zeros_like(upper), upper


@jax.jit
def _overlap_on_diagonal(copula: ExtremeValue) -> Array:
    one = jnp.ones((), copula.sample_dtype)
    return each(lambda member: member._exponent(one, one).overlap, copula)


def _integrals(copula: ExtremeValue) -> tuple[Array, Array]:
    """τ = 1 - ∫ ℓ_x ℓ_y / A² and ρ = 12 ∫ (1 + A)^-2 - 3, on each side of where A bends most."""
    dtype, fixed = copula.sample_dtype, lax.stop_gradient(copula)

    def slope(logit: Array) -> Array:
        exponent = fixed._exponent(jax.nn.sigmoid(-logit), jax.nn.sigmoid(logit))
        return jnp.exp(exponent.log_along_y) - jnp.exp(exponent.log_along_x)

    reach = jnp.asarray([-12, 12], dtype)
    halfway = slope(reach).mean()
    knee = jax.nn.sigmoid(lax.stop_gradient(bisect(lambda x: slope(x) - halfway, *reach)))
    rule = tanh_sinh(by_precision(dtype, 40, 160), by_precision(dtype, 15, 34))
    near, far, weights = constants(rule, dtype)
    t = jnp.concatenate([knee * near, knee + (1 - knee) * near])
    rest = jnp.concatenate([(1 - knee) + knee * far, (1 - knee) * far])
    weights = jnp.concatenate([knee * weights, (1 - knee) * weights])
    overlap, along_x, along_y, _ = copula._exponent(rest, t)
    tau = jnp.sum(weights * -jnp.expm1(along_x + along_y - 2 * jnp.log1p(-overlap)))
    return tau, 3 * jnp.sum(weights * overlap * (4 - overlap) / (2 - overlap) ** 2)


@pytree_dataclass
class FromExponent(ExtremeValue):
    """A family that writes out `_exponent`, so that no derivative cancels."""

    def pickands(self, t: Array) -> Array:
        """A(t), elementwise."""
        return _pickands(self, as_float(t))


@jax.jit
def _pickands(copula: FromExponent, t: Array) -> Array:
    inside = interior(t)
    return jnp.where((t <= 0) | (t >= 1), 1, 1 - copula._like(t)._exponent(1 - inside, inside)[0])
