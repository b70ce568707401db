"""Generators φ in logarithms, as functions of x = -log t, and ways to make one from another.

Nothing here overflows or cancels, so float32 keeps its digits into both corners.
"""

import abc
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxcop.numerics.elementary import (
    clamp,
    exprel,
    log1mexp,
    log1pexp,
    log1prel,
    log_log1pexp,
    log_of_sum,
    moved,
    ordered,
)

# Below exp(-_DEEP), 1 - exp(-y) is y in any precision.
_DEEP = 37


def lower_tail(power: Array | float) -> Array:
    """The tail coefficient of a generator that is like t^-power at 0."""
    return jnp.where(power > 0, jnp.exp2(-1 / jnp.where(power > 0, power, 1)), 0)


def upper_tail(power: Array | float) -> Array:
    """That of one that is like (1 - t)^power at 1."""
    return 2 - jnp.exp2(1 / power)


class Growth(NamedTuple):
    """The logarithms of three properties of a generator at t = exp(-x)."""

    size: Array  # φ
    rate: Array  # -t φ' / φ, which is the derivative of log φ in x
    bend: Array  # φ φ'' / φ'²


class Curve(abc.ABC):
    @abc.abstractmethod
    def at(self, x: Array) -> Growth: ...

    @abc.abstractmethod
    def place(self, size: Array) -> Array:
        """The x at which log φ = size. It is infinite if φ(0) is less."""

    def at_both(self, x: Array, y: Array) -> tuple[Growth, Growth]:
        """In two calls. On a CPU, XLA does not vectorise a long formula that reads halves."""
        return self.at(x), self.at(y)

    def reaching(self, size: Array) -> tuple[Array, Growth]:
        """`place`, and the growth there."""
        x = self.place(size)
        return x, self.at(jnp.maximum(x, jnp.finfo(x.dtype).eps ** 2))


class Logarithm(Curve):
    """φ = -log t, which generates independence."""

    def at(self, x: Array) -> Growth:
        return Growth(jnp.log(x), -jnp.log(x), jnp.log(x))

    def place(self, size: Array) -> Array:
        return jnp.exp(size)


class Power(Curve):
    """φ = inner^δ for δ >= 1, which adds upper tail dependence."""

    def __init__(self, inner: Curve, delta: ArrayLike) -> None:
        self.inner, self.delta = inner, jnp.asarray(delta)

    def at(self, x: Array) -> Growth:
        (size, rate, bend), log_delta = self.inner.at(x), jnp.log(self.delta)
        bend = log_of_sum((self.delta - 1, 0.0), (1.0, bend))
        return Growth(self.delta * size, rate + log_delta, bend - log_delta)

    def place(self, size: Array) -> Array:
        return self.inner.place(size / self.delta)


class Exponential(Curve):
    """φ = (exp(δ inner) - 1) / δ for δ >= 0, which adds lower tail dependence."""

    def __init__(self, inner: Curve, delta: ArrayLike) -> None:
        self.inner, self.delta = inner, jnp.asarray(delta)

    def at(self, x: Array) -> Growth:
        size, rate, bend = self.inner.at(x)
        exponent = self.delta * jnp.exp(size)
        damping = jnp.log(exprel(-exponent))
        bend = log_of_sum((self.delta, size), (1.0, bend))
        return Growth(exponent + (size + damping), rate - damping, bend + damping)

    def place(self, size: Array) -> Array:
        # inner = log(1 + δ φ) / δ, and φ itself may overflow.
        large = (size > 20) & (self.delta > 0)
        direct = jnp.log(log1prel(self.delta * jnp.exp(jnp.where(size > 60, 60, size))))
        log_delta = jnp.log(jnp.where(large, self.delta, 1))
        factored = log_log1pexp(size + log_delta) - log_delta
        return self.inner.place(jnp.where(large, factored, size + direct))


# m(y) = -log(1 - exp(-y)) takes -log t to -log(1 - t), and so is its own inverse.
def log_m(y: Array) -> Array:
    return log_log1pexp(-y - log1mexp(y))


def m_of_exp(s: Array) -> Array:
    return -log1mexp(jnp.exp(clamp(s, -_DEEP, 20))) - jnp.where(s < -_DEEP, s + _DEEP, 0)


class JoeCurve(Curve):
    """φ = J(δt) - J(δ) for Joe's generator J(t) = -log(1 - (1 - t)^θ), θ >= 1 and 0 < δ <= 1."""

    def __init__(self, theta: ArrayLike, delta: ArrayLike | None = None) -> None:
        self.theta, self.truncated = jnp.asarray(theta), delta is not None
        if delta is not None:
            self.delta, least = jnp.asarray(delta), jnp.finfo(self.theta.dtype).eps ** 2
            self.rest = moved(1 - self.delta, jnp.maximum(1 - self.delta, least))

    def at(self, x: Array) -> Growth:
        log_theta, scaled, gap = jnp.log(self.theta), x, jnp.zeros_like(x)
        if self.truncated:
            scaled = x - self._log_delta
            gap = log1mexp(self.theta * jnp.log1p(-jnp.expm1(-x) * self.delta / self.rest))
        # (1 - δt)^θ = exp(-power), and φ = log(1 + exp(odds - power)).
        depth = -log1mexp(scaled)
        power, joe = self.theta * depth, m_of_exp(log_theta + log_m(scaled))
        odds, size = joe + gap, log_log1pexp(joe + gap - power)
        excess = jnp.where(power - odds > _DEEP / 2, odds - jnp.exp(size) / 2, size + power)
        bend = excess + log_of_sum((self.theta - 1, 0.0), (1.0, -power)) - log_theta
        return Growth(size, log_theta + depth + (joe - scaled) - excess, bend)

    @property
    def _log_delta(self) -> Array:
        near = self.rest < 0.5
        return jnp.where(near, jnp.log1p(-jnp.where(near, self.rest, 0)), jnp.log(self.delta))

    def _untruncated_place(self, size: Array) -> Array:
        large = size > 3  # m(y) is then exp(-y), which may underflow.
        direct = jnp.log(m_of_exp(jnp.where(large, 0, size)))
        far = jnp.exp(jnp.where(large, size, 0))
        log_power = jnp.where(large, jnp.exp(-far) / 2 - far, direct)
        return m_of_exp(log_power - jnp.log(self.theta))

    def place(self, size: Array) -> Array:
        if not self.truncated:
            return self._untruncated_place(size)
        power = -self.theta * log1mexp(-self._log_delta)
        whole = size + log1pexp(log_m(power) - size)
        far = self._untruncated_place(whole) + self._log_delta
        # That cancels near t = 1, where 1 - t has a formula of its own.
        added = log1mexp(power) - m_of_exp(size)  # log((1 - δt)^θ - (1 - δ)^θ)
        low, high = ordered(-power, added)
        log_share = log1mexp(log1pexp(power + added) / self.theta)
        rest = jnp.exp((high + log1pexp(low - high)) / self.theta + log_share) / self.delta
        return jnp.where(rest < 0.5, -jnp.log1p(-jnp.where(rest < 0.5, rest, 0)), far)


class FrankCurve(Curve):
    """φ = -log((1 - exp(-θt)) / (1 - exp(-θ))), for θ >= 0."""

    def __init__(self, theta: ArrayLike) -> None:
        self.theta = jnp.asarray(theta)

    def at(self, x: Array) -> Growth:
        rest, exponent = -jnp.expm1(-x), self.theta * jnp.exp(-x)
        slope = -exponent - jnp.log(exprel(-exponent))  # log(-t φ')
        size = log_log1pexp(slope + x + jnp.log(rest * exprel(-self.theta * rest)))
        return Growth(size, slope - size, size + exponent)

    def log_rest(self, size: Array) -> Array:
        """log(1 - z) for z = (1 - exp(-θ)) exp(-φ), as a sum of two positive terms."""
        low, high = ordered(-m_of_exp(size), -self.theta - jnp.exp(size))
        return high + log1pexp(low - high)

    def place(self, size: Array) -> Array:
        log_ratio = jnp.log(exprel(-self.theta)) - jnp.exp(size)  # of z to θ
        z = self.theta * jnp.exp(log_ratio)
        direct = z < 0.5
        near = log_ratio + jnp.log(log1prel(-jnp.where(direct, z, 0)))
        far = jnp.where(direct, 1, -self.log_rest(size)) / jnp.where(direct, 1, self.theta)
        return -jnp.where(direct, near, jnp.log(far))
