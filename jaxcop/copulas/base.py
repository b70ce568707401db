"""The interface that parametric families and fitted copulas share."""

import abc
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.edges import fix_ends, interior, open_uniform, with_exact_faces
from jaxcop.copulas.flipped import Flipped, Flips, Shortfalls, either
from jaxcop.copulas.integrals import integrated_information, integrated_rho, integrated_tau
from jaxcop.copulas.inversion import inverted_conditional
from jaxcop.copulas.multivariate import Multivariate
from jaxcop.core import check
from jaxcop.core.given import Given, as_given
from jaxcop.core.points import At, Points, as_at, coordinates, without_grid
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers, as_float
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.roots import bisect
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

    def _either_way(self, function: str, u: Array, v: Array, swap: Array | bool) -> Any:
        """One of its formulas, of the transposed copula where `swap`."""
        other, values = self._transposed(), getattr(self, function)(u, v)
        if other is self:
            return values
        return jax.tree.map(partial(either, swap), getattr(other, function)(u, v), values)

    def _shortfalls(self, x: Array, y: Array) -> Shortfalls:
        """At u = exp(-x) and v = exp(-y). Taken from the plain formulas, they lose small values."""
        u, v = jnp.exp(-x), jnp.exp(-y)
        return Shortfalls(-jnp.log(self._cdf(u, v) / u), -jnp.log(self._conditional(u, v)))

    def _mirror(self) -> "Copula | None":
        """The copula of (U, 1 - V), if that is also the one of (1 - U, V)."""
        return None

    def _flipped(self, function: str, flips: Flips, u: Array, v: Array) -> Array:
        """The `_cdf` or `_conditional` with some axes reversed, right in relative terms."""
        mirror = self._mirror() if any(flips) else self
        if mirror is None:
            return getattr(Flipped(self, flips), function)(u, v)
        return getattr(self if flips[0] == flips[1] else mirror, function)(u, v)

    def _multivariate(self) -> Multivariate:
        """The formulas that take the place of those above if `dim` is more than 2."""
        raise NotImplementedError

    def _law_at(self, points: Array) -> Multivariate:
        """`_multivariate` in the dtype of `points`."""
        return self._multivariate()

    def _row_cdf(self, points: Array) -> Array:
        return with_exact_faces(self._law_at(points).cdf(interior(points)), points)

    def _row_logpdf(self, points: Array) -> Array:
        return self._law_at(points).logpdf(interior(points))

    def _rosenblatt(self, points: Array) -> Array:
        if self.dim == 2:
            return jnp.stack([points[:, 0], self._conditional(*points.T)], axis=-1)
        return fix_ends(self._law_at(points).rosenblatt(interior(points)), points)

    def _inverse_rosenblatt(self, points: Array) -> Array:
        if self.dim == 2:
            return jnp.stack([points[:, 0], self._conditional_inverse(*points.T)], axis=-1)
        return fix_ends(self._law_at(points).completed(interior(points), 1), points)

    def _as_at(self, at: Points) -> At:
        return as_at(at, dim=self.dim)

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
        return _tau(self)

    def spearman_rho(self) -> Array:
        """Spearman's rho, 12 E[UV] - 3."""
        return _rho(self)

    def _breaks(self) -> list[Array]:
        """Vectors of the u at which the density may change abruptly."""
        return []

    def _information(self) -> Array:
        if self.dim > 2:
            return self._multivariate().mutual_information()
        formulas = self._logpdf, self._conditional_inverse
        return integrated_information(*formulas, self._breaks(), self.sample_dtype)

    def mutual_information(self) -> Array:
        r"""The mutual information $\iint c \log c$ in nats, which is minus the copula's entropy.

        It is 0 only under independence, and is the same for any margins (Joe 1989). With more than
        two variables it is the integral over the cube, also called their total correlation.

        Example:
            >>> print(f"{jc.Gaussian(0.6).mutual_information():.3f}")  # -log(1 - 0.6²) / 2
            0.223
        """
        return _information(self)

    @abc.abstractmethod
    def tail_dependence(self) -> tuple[Array, Array]:
        """The lower and upper tail dependence coefficients."""

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        """Tail dependence at (0, 1) and at (1, 0), which a quarter turn brings to the diagonal."""
        return (jnp.zeros_like(as_float(self.tail_dependence()[0])),) * 2

    def corner_dependence(self) -> Array:
        """Tail dependence in all four corners: element [i, j] is that at (u, v) = (i, j).

        Example:
            >>> print(jc.Rotated(jc.Clayton(1.0), 90).corner_dependence())
            [[0.  0. ]
             [0.5 0. ]]
        """
        self._check_pair("corner_dependence")
        (lower, upper), opposite = self.tail_dependence(), self._opposite_tail_dependence()
        corners = jnp.stack([lower, *opposite, upper], axis=-1)
        return corners.reshape(*corners.shape[:-1], 2, 2)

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
            return _at_rows(self, self._as_at(at), "_row_cdf")
        return _evaluate(self, self._as_at(at), "_cdf", 0)

    def logpdf(self, at: Points) -> Array:
        """The logarithm of `pdf`, which stays finite where the density underflows."""
        if self.dim > 2:
            return _at_rows(self, self._as_at(at), "_row_logpdf")
        return _evaluate(self, self._as_at(at), "_logpdf", 0)

    def pdf(self, at: Points) -> Array:
        """The density c(u, v), shaped like `cdf`.

        On an edge, where it may have no limit, a parametric family gives its value just inside:
        0 is read as 1e-31 and 1 as 1 - 6e-8 in float32, and as 1e-292 and 1 - 1e-16 in float64.
        """
        return jnp.exp(self.logpdf(at))

    def conditional(self, at: Points, *, given: int = 0) -> Array:
        """P(V <= v | U = u), or P(U <= u | V = v) with `given=1`. Shaped like `cdf`."""
        self._check_pair("conditional (unlike rosenblatt)")
        check.choice("given", given, (0, 1))
        return _evaluate(self, self._as_at(at), "_conditional", given)

    def conditional_inverse(self, at: Points, *, given: int = 0) -> Array:
        """At (u, p) the v with conditional (u, v) = p. With `given=1`, at (p, v) the u."""
        self._check_pair("conditional_inverse (unlike inverse_rosenblatt)")
        check.choice("given", given, (0, 1))
        return _evaluate(self, self._as_at(at), "_conditional_inverse", given)

    def rosenblatt(self, at: Numbers) -> Array:
        """Each column's distribution function given those before it, at (m, dim) points.

        That takes the copula's own samples to independent uniforms (Rosenblatt 1952).

        Example:
            >>> print(f"{jc.Clayton(2.0, dim=3).rosenblatt([0.5, 0.5, 0.5])[2]:.4f}")
            0.4100
        """
        points = without_grid("the Rosenblatt transform", at, self.dim)
        return _at_rows(self, points, "_rosenblatt")

    def inverse_rosenblatt(self, at: Numbers) -> Array:
        """The (m, dim) points whose `rosenblatt` is `at`."""
        points = without_grid("the Rosenblatt transform", at, self.dim)
        return _at_rows(self, points, "_inverse_rosenblatt")

    def sample(self, key: Array, n: int, *, given: Given | None = None) -> Array:
        """An (n, dim) array of independent draws, strictly inside the unit cube.

        `given` maps columns, from 0, to one value or to n. The result holds those, and its other
        columns follow their exact conditional law.

        Example:
            >>> print(jc.Gumbel(2.0, dim=3).sample(jax.random.key(0), 2, given={1: 0.75})[:, 1])
            [0.75 0.75]
        """
        key, n = check.key(key), check.draws(n, self.dim)
        columns, values = ((), None) if given is None else as_given(given, self.dim, n)
        return _sample_given(self, key, values, columns) if columns else _sample(self, key, n)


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
        return inverted_conditional(self._conditional, u, p)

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


@jax.jit(static_argnames=["function"])
def _at_rows(copula: Copula, at: Array, function: str) -> Array:
    """A method of (m, d) points, or of one. Its work on a point may take d² elements."""
    copula.check_single()
    points, method = at.reshape(-1, copula.dim), getattr(copula, function)
    is_whole = copula.dim == 2 or function == "_row_cdf"
    values = method(points) if is_whole else map_rows(method, points, copula.dim**2)
    return values.reshape(at.shape[:-1] + values.shape[1:])


@jax.jit(static_argnames=["columns"])
def _sample_given(copula: Copula, key: Array, values: Array, columns: tuple[int, ...]) -> Array:
    """With the given variables first, the inverse Rosenblatt transform draws the rest."""
    copula.check_single()
    (n, known), d = values.shape, copula.dim
    order = np.array([*columns, *(j for j in range(d) if j not in columns)])
    values = values.astype(copula.sample_dtype)
    if known == d:
        return values
    points = jnp.concatenate([values, open_uniform(key, (d - known, n), values.dtype).T], axis=1)
    if d == 2:
        drawn = (copula._transposed() if columns[0] else copula)._inverse_rosenblatt(points)
    else:
        law = copula._law_at(points).reordered(jnp.asarray(order))
        drawn = map_rows(lambda batch: law.completed(batch, known), interior(points), d * d)
    return jnp.concatenate([values, interior(drawn[:, known:])], axis=1)[:, np.argsort(order)]


@jax.jit
def _tau(copula: Copula) -> Array:
    copula.check_single()
    return integrated_tau(copula._slopes, copula._ridges, copula.sample_dtype)


@jax.jit
def _rho(copula: Copula) -> Array:
    copula.check_single()
    return integrated_rho(copula._cdf, copula._ridges, copula.sample_dtype)


@jax.jit
def _information(copula: Copula) -> Array:
    copula.check_single()
    return copula._information()


def check_copula(copula: Any, many: bool = False) -> None:
    """It must have two variables, unless the caller can take `many`."""
    if not isinstance(copula, Copula):
        raise TypeError(f"give a copula with its parameters, such as Frank(5.0); got {copula!r}")
    if not many:
        copula._check_pair("this function")
