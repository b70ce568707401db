"""An Archimedean copula in d dimensions (Hofert, Mächler and McNeil, 2012).

With t the sum of φ(u_j) and ψ the inverse of φ, C = ψ(t), and all else follows from the
derivatives D_k = (-1)^k ψ^(k). A size is log φ or log t, as those themselves overflow.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp
from jax.typing import DTypeLike

from jaxcop.copulas.archimedean.curves import Curve
from jaxcop.copulas.edges import interior
from jaxcop.copulas.multivariate import Multivariate
from jaxcop.numerics.elementary import by_precision, clamp, log1pexp, moved
from jaxcop.numerics.quadrature import constants, tanh_sinh
from jaxcop.numerics.roots import bracketed_newton

Weights = Callable[[Array, Array], tuple[Any, Any]]
_ABSENT = -1e30  # Stands for log 0, whose differences would be NaN.
# A whole-numbered frailty gives the density of log t bumps that are 1 / √d wide.
_RADIAL_NODES = 8192


class ArchimedeanMultivariate(Multivariate):
    def __init__(self, family: Any) -> None:
        """`family` is a member of a `Frailty` family."""
        self.family, self.dim = family, family.dim
        self.curve: Curve = family._curve(family.sample_dtype)
        self.log_derivative, self.draw_sizes = family._log_derivative, family._draw_sizes

    def _value(self, size: Array) -> Array:
        return jnp.exp(-self.curve.place(size))

    def _sizes(self, points: Array) -> Array:
        return self.curve.at(-jnp.log(points.T)).size

    def cdf(self, points: Array) -> Array:
        return self._value(logsumexp(self._sizes(points), axis=0))

    def logpdf(self, points: Array) -> Array:
        size, rate, _ = self.curve.at(x := -jnp.log(points.T))
        factors = jax.nn.log_softmax(size, axis=0) + (rate + x)
        return self.log_derivative(logsumexp(size, axis=0), self.dim) + factors.sum(axis=0)

    def mutual_information(self) -> Array:
        """The terms of `logpdf` have laws of one variable each (McNeil and Nešlehová 2009).

        The shares of t are uniform on the simplex, and log t has the density t^d D_d / (d - 1)!.
        """
        d, dtype = self.dim, self.family.sample_dtype
        depth = by_precision(dtype, 16, 32)
        u, rest, along = tanh_sinh(by_precision(dtype, 64, 160), depth)
        x, weights = constants([np.log1p(rest / u), along], dtype)
        margins = jnp.sum(weights * (self.curve.at(x).rate + x))
        ends = jnp.asarray([math.exp(-depth), depth + math.log(d)], dtype)
        low, high = lax.stop_gradient(self.curve.at(ends).size)
        logs = self.log_derivative(jnp.linspace(low, high + math.log(d), _RADIAL_NODES), d)
        radial = jnp.sum(jax.nn.softmax(logs) * jnp.maximum(logs, _ABSENT))
        return jnp.maximum(radial + d * (margins - sum(1 / k for k in range(1, d))), 0)

    def rosenblatt(self, points: Array) -> Array:
        def add(total: Array, size: Array) -> tuple[Array, Array]:
            return jnp.logaddexp(total, size), total

        sizes = self._sizes(points)
        before = lax.scan(add, sizes[0], sizes[1:])[1]
        rise, order = log1pexp(sizes[1:] - before), jnp.arange(1, self.dim, dtype=sizes.dtype)
        ends = self.log_derivative(jnp.stack([before, before + rise]), order[None, :, None])
        chances = jnp.exp(ends[1] - ends[0] - order[:, None] * rise)
        return jnp.concatenate([points[:, :1], chances.T], axis=1)

    def _next_size(self, total: Array, order: Array, p: Array) -> Array:
        """The size that has the conditional probability p, after `order` that sum to `total`."""
        limits, target = jnp.finfo(p.dtype), -jnp.log(p)
        orders = jnp.stack([order, order + 1])[:, None]
        level, following = self.log_derivative(jnp.stack([total, total]), orders)
        rounding = lax.stop_gradient(limits.eps * (order + jnp.abs(level)))

        def residual(size: Array) -> Array:
            """-log p is nearly a power of the new φ, until rounding hides it."""
            rise = log1pexp(size - total)
            deficit = order * rise + (level - self.log_derivative(total + rise, order))
            return jnp.log(
                clamp(deficit + 8 * rounding, rounding, jnp.inf) / (target + 8 * rounding)
            )

        depths = jnp.asarray([limits.epsneg, math.log(limits.eps / limits.tiny)], p.dtype)
        start = total + jnp.log(target) - (following - level)
        low, high = self.curve.at(depths).size
        size, _ = bracketed_newton(
            residual, start, low, high, 2 * rounding / (target + 8 * rounding)
        )
        # Where the start is exact to rounding, the residual has no digits to improve it.
        return jnp.where(target < limits.eps**0.5 / 4, start, size)

    def completed(self, points: Array, known: int) -> Array:
        def step(total: Array, column: tuple[Array, Array]) -> tuple[Array, Array]:
            size = self._next_size(total, *column)
            return jnp.logaddexp(total, size), size

        total = logsumexp(self._sizes(points[:, :known]), axis=0)
        orders = jnp.arange(known, self.dim, dtype=points.dtype)
        _, sizes = lax.scan(step, total, (orders, points.T[known:]))
        return jnp.concatenate([points[:, :known], self._value(sizes).T], axis=1)

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        return -self.draw_sizes(key, n).T

    def sample(self, key: Array, n: int) -> Array:
        return self._value(self.draw_sizes(key, n)).T

    def with_smooth_slope(self, sizes: Array) -> Array:
        """Draws of a sampler that jumps as θ moves, which then keep their Rosenblatt transform.

        That is the gradient whose mean is the gradient of the mean.
        """
        structure = jax.tree.structure(self.family)

        def law_at(theta: Array) -> ArchimedeanMultivariate:
            return ArchimedeanMultivariate(jax.tree.unflatten(structure, [theta]))

        @jax.custom_jvp
        def attached(theta: Array, sizes: Array) -> Array:
            return sizes

        @attached.defjvp
        def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
            theta, sizes = primals
            fixed = law_at(lax.stop_gradient(theta))
            chances = interior(fixed.rosenblatt(interior(fixed._value(sizes).T)))

            def path(theta: Array) -> Array:
                law = law_at(theta)
                return law._sizes(interior(law.completed(chances, 1)))

            slope = jax.jvp(path, (theta,), (jnp.ones_like(theta),))[1]
            return moved(path(theta), sizes), slope * tangents[0]

        return attached(self.family.theta, lax.stop_gradient(sizes))


def _coefficients(weights: Weights, dim: int, dtype: DTypeLike) -> tuple[Array, Array]:
    """The (dim, dim) table of `log_growth`'s coefficients, as factors and the logs of their scales.

    They span far more than a float's range. The scales have no gradient, so that a coefficient
    which vanishes at independence keeps its own in its factor.
    """
    j, least = jnp.arange(1, dim + 1, dtype=dtype), jnp.finfo(dtype).eps

    def step(row: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        factors = jnp.stack([row[0], jnp.pad(row[0][:-1], (1, 0))])
        scales = jnp.stack([row[1], jnp.pad(row[1][:-1], (1, 0), constant_values=_ABSENT)])
        own = jnp.stack(jnp.broadcast_arrays(*weights(k, j)))
        scale = jnp.logaddexp(*(scales + jnp.log(jnp.maximum(lax.stop_gradient(own), least))))
        return (jnp.sum(own * factors * jnp.exp(scales - scale[None]), axis=0), scale), row

    return lax.scan(step, ((j == 1).astype(dtype), jnp.where(j == 1, 0 * j, _ABSENT)), j)[1]


def log_growth(weights: Weights, log_p: Array, log_q: Array, order: Any, dim: int) -> Array:
    """The log of t^k D_k over t D_1, which is Σ c(k, j) p^(k - j) q^(j - 1) for j from 1 to k.

    No term is negative. c(k + 1, j) is a sum of c(k, j) and c(k, j - 1), with the two
    `weights(k, j)`. Any term may be the largest, however small it was at a lower order.
    """
    order = jnp.asarray(order, jnp.int32)
    order = order.reshape((1,) * (log_q.ndim - order.ndim) + order.shape)
    factors, scales = (table.T[:, order - 1] for table in _coefficients(weights, dim, log_q.dtype))
    j = lax.broadcasted_iota(jnp.int32, factors.shape, 0) + 1
    powers = (x.astype(log_q.dtype) for x in (jnp.maximum(order[None] - j, 0), j - 1))
    exponents = scales + next(powers) * log_p[None] + next(powers) * log_q[None]
    top = lax.stop_gradient(jnp.max(exponents + jnp.log(lax.stop_gradient(factors)), axis=0))
    return top + jnp.log(jnp.sum(factors * jnp.exp(clamp(exponents - top[None], -1e4, 60)), axis=0))
