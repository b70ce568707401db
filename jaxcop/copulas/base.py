"""The interface that parametric families and fitted copulas share."""

import abc
import math
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas import rows
from jaxcop.copulas.edges import fix_ends, interior, open_uniform, with_exact_faces
from jaxcop.copulas.integrals import integrated_rho, integrated_tau
from jaxcop.copulas.multivariate import Multivariate
from jaxcop.copulas.rho import RhoAttribute
from jaxcop.core import check
from jaxcop.core.given import Given, as_given
from jaxcop.core.points import At, Points, as_at, coordinates, without_grid
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers, as_array, as_float
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.roots import bisect, bracketed_newton
from jaxcop.samples.sample import by_row


class Copula(abc.ABC):
    """A copula, and a pytree of its parameters.

    Subclasses write the underscored methods, elementwise in arrays `u` and `v` of equal rank
    that broadcast together. Everything else in the library calls only the public ones.

    Attributes:
        dim: the number of variables. Only some built-in families can have more than 2.

    Example:
        >>> isinstance(jc.Frank(5.0), jc.Copula)
        True
    """

    dim: int = 2

    @abc.abstractmethod
    def _cdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _logpdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _conditional(self, u: Array, v: Array) -> Array:
        """P(V <= v | U = u)."""

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        """The v at which P(V <= v | U = u) = p."""
        reach = jnp.full(jnp.broadcast_shapes(u.shape, p.shape), 36, p.dtype)
        logit = bisect(lambda x: self._conditional(u, jax.nn.sigmoid(x)) - p, -reach, reach)
        return fix_ends(jax.nn.sigmoid(logit), p)

    def _transposed(self) -> "Copula":
        """The copula of (V, U). An exchangeable copula saves work by returning itself."""
        return _Transposed(self)

    def _multivariate(self) -> Multivariate:
        """The formulas that take the place of those above if `dim` is more than 2."""
        raise NotImplementedError

    def _law_at(self, points: Array) -> Multivariate:
        """`_multivariate` in the dtype of `points`."""
        return self._multivariate()

    def _check_pair(self, what: str) -> None:
        if self.dim > 2:
            name = type(self).__name__
            raise ValueError(f"{what} is for two variables, but this {name} has {self.dim}")

    def _ridges(self, u: Array, p: Array) -> Array:
        """For a column of u and a row of probabilities, the v between which the mass lies."""
        return lax.stop_gradient(self)._conditional_inverse(u, p)

    def _slopes(self, u: Array, v: Array) -> Array:
        return self._conditional(u, v) * self._transposed()._conditional(v, u)

    def tau(self) -> Array:
        """Kendall's tau, 4 E[C(U, V)] - 1."""
        return _tau(self._for_programs())

    def spearman_rho(self) -> Array:
        """Spearman's rho, 12 E[UV] - 3. `rho()` is the same.

        Where `rho` is a parameter too, as in `Gaussian`, only this name works under jit.
        """
        return _rho(self._for_programs())

    rho = cast(Any, RhoAttribute())

    @abc.abstractmethod
    def tail_dependence(self) -> tuple[Array, Array]:
        """The lower and upper tail dependence coefficients."""

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        """Tail dependence at (0, 1) and at (1, 0), which a quarter turn brings to the diagonal."""
        lower = as_float(self.tail_dependence()[0])
        return (as_array(np.zeros(lower.shape), lower.dtype),) * 2

    def corner_dependence(self) -> Array:
        """Tail dependence in all four corners: element [i, j] is that at (u, v) = (i, j).

        Example:
            >>> print(jc.Rotated(jc.Clayton(1.0), 90).corner_dependence())
            [[0.  0. ]
             [0.5 0. ]]
        """
        self._check_pair("corner_dependence")
        return _as_table(*self.tail_dependence(), *self._opposite_tail_dependence())

    def _for_programs(self) -> "Copula":
        """The same copula without its labels, which would each have a program of their own."""
        return self

    @property
    def sample_dtype(self) -> np.dtype:
        return jnp.result_type(float, *jax.tree.leaves(self))

    def check_single(self) -> None:  # noqa: B027
        """Raise if this is a batch of copulas, which only vmap can evaluate."""

    def check_definition(self) -> None:  # noqa: B027
        """Raise if this is of your own family and no copula. Under jit, check the family."""

    def _sample(self, key: Array, n: int) -> Array:
        u, p = open_uniform(key, (2, n), self.sample_dtype)
        return jnp.stack([u, self._conditional_inverse(u, p)], axis=-1)

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        """`sample` up to an increasing map of each column, which may be cheaper. No checks."""
        if self.dim > 2:
            return self._multivariate().sample_for_ranks(key, n)
        return self._sample(key, n)

    def cdf_at_indices(self, u: Array, v: Array, i: Array, j: Array) -> Array:
        """C(u[i], v[j]) for vectors u and v, so that work on one axis is done once per value."""
        self._check_pair("cdf_at_indices")
        return self._cdf(u[i], v[j])

    def cdf_at_ranks(self, values: Array, ranks: Array) -> Array:
        """C at the n points that (n, d) `ranks` pick from (d, n) `values`, for a test's replicates.

        With more than two variables, an elliptical copula takes coarser rules than in `cdf`.
        """
        if self.dim == 2:
            return self.cdf_at_indices(*values, *ranks.T)
        cdf = self._law_at(values).cdf_at_ranks(interior(values), ranks)
        return with_exact_faces(cdf, by_row(values, ranks))

    def cdf(self, at: Points) -> Array:
        """C(u, v) = P(U <= u, V <= v): (len(u), len(v)) on a `Grid`, (m,) at (m, dim) points.

        Example:
            >>> print(f"{jc.Clayton(2.0).cdf([0.5, 0.5]):.4f}")
            0.3780
        """
        if self.dim > 2:
            return rows.at_points(self, as_at(at, dim=self.dim), rows.cdf)
        return _evaluate(self._for_programs(), as_at(at), "_cdf", 0)

    def logpdf(self, at: Points) -> Array:
        """The logarithm of `pdf`, which stays finite where the density underflows."""
        if self.dim > 2:
            return rows.at_points(self, as_at(at, dim=self.dim), rows.logpdf)
        return _evaluate(self._for_programs(), as_at(at), "_logpdf", 0)

    def pdf(self, at: Points) -> Array:
        """The density c(u, v), shaped like `cdf`.

        On an edge, where it may have no limit, a parametric family gives its value just inside:
        0 is read as 1e-31 and 1 as 1 - 6e-8 in float32, and as 1e-292 and 1 - 1e-16 in float64.
        """
        return _exp(self.logpdf(at))

    def conditional(self, at: Points, *, given: int = 0) -> Array:
        """P(V <= v | U = u), or P(U <= u | V = v) with `given=1`. Shaped like `cdf`."""
        self._check_pair("conditional (unlike rosenblatt)")
        check.choice("given", given, (0, 1))
        return _evaluate(self._for_programs(), as_at(at), "_conditional", given)

    def conditional_inverse(self, at: Points, *, given: int = 0) -> Array:
        """At (u, p) the v with conditional (u, v) = p. With `given=1`, at (p, v) the u."""
        self._check_pair("conditional_inverse (unlike inverse_rosenblatt)")
        check.choice("given", given, (0, 1))
        return _evaluate(self._for_programs(), as_at(at), "_conditional_inverse", given)

    def rosenblatt(self, at: Numbers) -> Array:
        """Each column's distribution function given those before it, at (m, dim) points.

        That takes the copula's own samples to independent uniforms (Rosenblatt 1952).

        Example:
            >>> print(f"{jc.Clayton(2.0, dim=3).rosenblatt([0.5, 0.5, 0.5])[2]:.4f}")
            0.4100
        """
        points = without_grid("the Rosenblatt transform", at, self.dim)
        return rows.at_points(self._for_programs(), points, rows.rosenblatt)

    def inverse_rosenblatt(self, at: Numbers) -> Array:
        """The (m, dim) points whose `rosenblatt` is `at`."""
        points = without_grid("the Rosenblatt transform", at, self.dim)
        return rows.at_points(self._for_programs(), points, rows.inverse_rosenblatt)

    def sample(self, key: Array, n: int, *, given: Given | None = None) -> Array:
        """An (n, dim) array of independent draws, strictly inside the unit cube.

        `given` maps columns, from 0, to one value or to n. The result holds those, and its other
        columns follow their exact conditional law.

        Example:
            >>> print(jc.Gumbel(2.0, dim=3).sample(jax.random.key(0), 2, given={1: 0.75})[:, 1])
            [0.75 0.75]
        """
        copula, key, n = self._for_programs(), check.key(key), check.count("n", n)
        columns, values = ((), None) if given is None else as_given(given, self.dim, n)
        if not columns:
            return _sample(copula, key, n)
        return rows.sample_given(copula, key, values, columns)


@pytree_dataclass
class _Transposed(Copula):
    copula: Copula

    def _cdf(self, u: Array, v: Array) -> Array:
        return self.copula._cdf(v, u)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.copula._logpdf(v, u)

    def _conditional(self, u: Array, v: Array) -> Array:
        _, slope = jax.jvp(lambda u: self._cdf(u, v), (interior(u),), (jnp.ones_like(u),))
        return fix_ends(slope, v)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return inverted_conditional(self, u, p)

    def _transposed(self) -> Copula:
        return self.copula

    def _sample(self, key: Array, n: int) -> Array:
        return self.copula._sample(key, n)[:, ::-1]

    def tau(self) -> Array:
        return self.copula.tau()

    def tail_dependence(self) -> tuple[Array, Array]:
        return self.copula.tail_dependence()

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return self.copula._opposite_tail_dependence()[::-1]


def solve_for_v(deficit: Callable[[Array], Array], u: Array, p: Array) -> Array:
    """The v at which -log P(V <= v | U = u), a `deficit` in -log v, is -log p.

    On the scale of log(-log), a conditional is nearly a line in both tails.
    """
    limits, target = jnp.finfo(p.dtype), -jnp.log(p)

    def residual(z: Array) -> Array:
        return jnp.log(clamp(deficit(jnp.exp(z)), limits.tiny**0.5, jnp.inf) / target)

    start = jnp.broadcast_to(jnp.log(-jnp.log(u)), jnp.broadcast_shapes(u.shape, p.shape))
    ends = math.log(limits.epsneg), math.log(math.log(limits.eps / limits.tiny))
    return jnp.exp(-jnp.exp(bracketed_newton(residual, start, *ends, 2 * limits.eps / target)[0]))


def inverted_conditional(copula: Copula, u: Array, p: Array) -> Array:
    """`_conditional_inverse` for a conditional that can be differentiated."""
    least = jnp.finfo(p.dtype).tiny

    def deficit(y: Array) -> Array:
        return -jnp.log(clamp(copula._conditional(u, jnp.exp(-y)), least, 1))

    return fix_ends(solve_for_v(deficit, interior(u), interior(p)), p)


@jax.jit(static_argnames=["function", "given"])
def _evaluate(copula: Copula, at: At, function: str, given: int) -> Array:
    copula.check_single()
    u, v = coordinates(at)
    if given == 1:
        copula, u, v = copula._transposed(), v, u
    return jnp.broadcast_to(getattr(copula, function)(u, v), jnp.broadcast_shapes(u.shape, v.shape))


@jax.jit(static_argnames=["n"])
def _sample(copula: Copula, key: Array, n: int) -> Array:
    copula.check_single()
    return interior((copula._sample if copula.dim == 2 else copula._multivariate().sample)(key, n))


@jax.jit
def _tau(copula: Copula) -> Array:
    copula.check_single()
    return integrated_tau(copula._slopes, copula._ridges, copula.sample_dtype)


@jax.jit
def _rho(copula: Copula) -> Array:
    copula.check_single()
    return integrated_rho(copula._cdf, copula._ridges, copula.sample_dtype)


@jax.jit
def _as_table(lower: Array, upper: Array, upper_left: Array, lower_right: Array) -> Array:
    rows = [jnp.stack(row, axis=-1) for row in ((lower, upper_left), (lower_right, upper))]
    return jnp.stack(rows, axis=-2)


@jax.jit
def _exp(logarithms: Array) -> Array:
    return jnp.exp(logarithms)


def check_copula(copula: Any, many: bool = False) -> None:
    """It must have two variables, unless the caller can take `many`."""
    if not isinstance(copula, Copula):
        raise TypeError(f"give a copula with its parameters, such as Frank(5.0); got {copula!r}")
    if not many:
        copula._check_pair("this function")
