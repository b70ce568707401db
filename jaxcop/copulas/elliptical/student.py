"""Student's t copula."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.edges import open_uniform
from jaxcop.copulas.elliptical.base import Elliptical, Radial
from jaxcop.copulas.elliptical.student_multivariate import StudentMultivariate
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers
from jaxcop.numerics.batches import on_both
from jaxcop.numerics.elementary import log_cosh, scaled_sinh
from jaxcop.numerics.student import (
    excess,
    half_mass,
    matched,
    scaled_asinh,
    score_cdf,
    score_of_radius,
    score_quantile,
)


@pytree_dataclass
class Student(Elliptical):
    r"""The copula of a bivariate t with correlation -1 < ρ < 1 and any real df > 0.

    τ = 2 asin(ρ) / π. Both tail dependence coefficients are

    $$2 T\left(-\sqrt{(ν + 1)(1 - ρ) / (1 + ρ)}\right)$$

    where ν is `df`, and T is Student's distribution function with ν + 1 degrees of freedom (Demarta
    and McNeil 2005). Every method is differentiable in both parameters. A (d, d) correlation
    matrix in place of ρ gives d variables, and so does one ρ with `dim=d`.

    Example:
        >>> jc.Student.from_tau(1 / 3, df=4)
        Student(rho=0.5, df=4)
    """

    df: Array | float = Parameter(
        0, start=1 / 0.15, default=4.0, search=(0.5, 200.0), reciprocal=True, shape=True
    ).field()

    @classmethod
    def from_tau(cls, tau: Numbers, df: Numbers = 4.0, **others: Numbers) -> Self:
        """The Student copula with this Kendall's tau, which says nothing about `df`."""
        return super().from_tau(tau, df=df, **others)

    def _multivariate(self) -> StudentMultivariate:
        return StudentMultivariate(self.correlation, jnp.asarray(self.df))

    # A score is asinh(t / sqrt(df)) for the quantile t.
    def _score(self, u: Array) -> Array:
        return score_quantile(*matched(u, self.df))

    def _scores(self, u: Array, v: Array) -> tuple[Array, Array]:
        return super()._scores(u, v) if jnp.ndim(self.df) else on_both(self._score, u, v)

    def _probability(self, score: Array) -> Array:
        return score_cdf(*matched(score, self.df))

    def _radial(self, x: Array, y: Array) -> Radial:
        shift = excess(jnp.maximum(jnp.abs(x), jnp.abs(y)), 2.0)
        offset = jnp.expm1(-2 * shift)

        def survival(form: Array) -> Array:
            # Second derivatives would overflow at nodes beyond this, which weigh next to nothing.
            most = float(jnp.finfo(form.dtype).max) ** (1 / 3)
            form = jnp.where(form > most, most, form)
            return jnp.exp(-self.df * (shift + jnp.log1p(offset + form) / 2))

        return scaled_sinh(x, shift), scaled_sinh(y, shift), survival

    def _residual(self, x: Array, y: Array) -> Array:
        """The score of y given x, which has df + 1 degrees of freedom."""
        shift = excess(jnp.abs(y) - jnp.abs(x))
        ratio = scaled_sinh(y, log_cosh(x) + shift)
        return scaled_asinh((ratio - self.rho * jnp.tanh(x)) / self._sigma, shift)

    def _score_logpdf(self, x: Array, y: Array) -> Array:
        df = jnp.asarray(self.df)
        constant = jnp.log(2 / jnp.pi * half_mass(df) ** 2 / self._sigma)
        joint = (df + 2) * log_cosh(self._residual(x, y))
        return constant + (df + 1) * log_cosh(y) - log_cosh(x) - joint

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        return score_cdf(*matched(self._residual(*self._scores(u, v)), self.df + 1))

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        x, residual = self._score(u), score_quantile(*matched(p, self.df + 1))
        outer, inner = excess(jnp.abs(x)), excess(jnp.abs(residual))
        ratio = self.rho * jnp.tanh(x) + self._sigma * scaled_sinh(residual, inner)
        return self._probability(scaled_asinh(ratio * jnp.exp(log_cosh(x) - outer), outer + inner))

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        if self.dim > 2:
            return super().sample_for_ranks(key, n)
        # The radius of a bivariate t has a closed-form quantile (Bailey 1994).
        tail, turn = open_uniform(key, (2, n), self.sample_dtype)
        radius = score_of_radius(jnp.log(tail), jnp.asarray(self.df))[:, None]
        x, residual = jnp.cos(2 * jnp.pi * turn), jnp.sin(2 * jnp.pi * turn)
        direction = jnp.stack([x, self.rho * x + self._sigma * residual], axis=-1)
        shift = excess(radius)
        return scaled_asinh(scaled_sinh(radius, shift) * direction, shift)

    @jax.jit
    def _corner(self, rho: Array | float) -> Array:
        return 2 * score_cdf(*matched(-jnp.arcsinh(jnp.sqrt((1 - rho) / (1 + rho))), self.df + 1))

    def tail_dependence(self) -> tuple[Array, Array]:
        self._check_pair("tail_dependence")
        return (self._corner(self.rho),) * 2

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return (self._corner(-self.rho),) * 2
