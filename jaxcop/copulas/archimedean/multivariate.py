"""An Archimedean copula in d dimensions (Hofert, Mächler and McNeil, 2012).

With t the sum of φ(u_j) and ψ the inverse of φ, C = ψ(t), and all else follows from the
derivatives D_k = (-1)^k ψ^(k). A size is log φ or log t, as those themselves overflow.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxcop.copulas.archimedean.curves import Curve
from jaxcop.copulas.edges import interior
from jaxcop.copulas.multivariate import Multivariate
from jaxcop.numerics.elementary import clamp, log1pexp, moved
from jaxcop.numerics.roots import bracketed_newton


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


def log_growth(weights: Callable[..., tuple], size: Array, order: Any, dim: int) -> Array:
    """The log of t^k D_k over t D_1, where D_k is a sum of k terms, none of them negative.

    Term j of order k + 1 is a sum of terms j and j - 1 of order k, with the two `weights(k, j)`.
    The terms are kept as shares, so nothing overflows in any dimension.
    """
    j = lax.broadcasted_iota(size.dtype, (dim, *[1] * size.ndim), 0) + 1

    def step(state: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], None]:
        (shares, logarithm), (same, previous) = state, weights(k, j)
        terms = same * shares + previous * jnp.concatenate([0 * shares[:1], shares[:-1]])
        total = terms.sum(axis=0)
        return (terms / total[None], logarithm + jnp.where(k < order, jnp.log(total), 0)), None

    first = jnp.broadcast_to(j == 1, (dim, *size.shape)).astype(size.dtype), jnp.zeros_like(size)
    return lax.scan(step, first, jnp.arange(1, dim, dtype=size.dtype))[0][1]
