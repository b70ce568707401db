"""The Gaussian limit of sqrt(n) (estimate - C), which all the rank estimators share.

It is G(u, v) = B(u, v) - C_u B(u, 1) - C_v B(1, v), for a Brownian bridge B with intensity C
(Fermanian, Radulović and Wegkamp 2002, theorem 4).
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.copulas.constructions.rotated import Rotated
from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Grid, Points, as_at, as_rows, at_or_default, coordinates
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers, Scalar, as_array
from jaxcop.distribution.engine import Terms, estimate, estimate_terms
from jaxcop.distribution.smoothers import EMPIRICAL
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.batches import draw
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.numerics.plane import cell_masses
from jaxcop.numerics.products import matmul
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample

# The partial derivatives at some points: a pair for two columns, and one stack for more.
Slopes = tuple[Array, Array] | Array
_KEPT_SHARE = 0.01  # A difference that keeps this much of its terms has digits enough.


def _mean_square(shares: Sequence[Array], c_u: Array, c_v: Array, mean: Array) -> Array:
    """Of the influence less `mean`, given the shares of the rows below (u, v), u and v.

    Summed over the four quadrants, it is never negative and nothing cancels near the edges.
    """
    c, u, v = shares
    quadrants = ((c, 1 - c_u - c_v), (u - c, -c_u), (v - c, -c_v), ((1 - u) - (v - c), 0))
    return jnp.stack([jnp.maximum(p, 0) * (x - mean) ** 2 for p, x in quadrants]).sum(axis=0)


def variance_formula(at: At, c: Array, c_u: Array, c_v: Array) -> Array:
    """The variance of a row's influence, 1{U <= u, V <= v} - C_u 1{U <= u} - C_v 1{V <= v}."""
    u, v = coordinates(at)
    return _mean_square((c, u, v), c_u, c_v, c - u * c_u - v * c_v)


def with_margins(at: At) -> At:
    """`at` with (u, 1) and (1, v) for each of its points, which the effect of ranking needs."""
    if isinstance(at, Grid):
        return Grid(jnp.append(at.u, 1), jnp.append(at.v, 1))
    if (d := at.shape[-1]) > 2:
        margins = jnp.where(jnp.eye(d, dtype=bool)[:, None], at.reshape(1, -1, d), 1)
        return jnp.concatenate([at.reshape(-1, d), margins.reshape(-1, d)])
    return jnp.stack([at, at.at[..., 1].set(1), at.at[..., 0].set(1)]).reshape(-1, 2)


def split_margins(values: Array, shape: tuple[int, ...]) -> Sequence[Array]:
    """From values `with_margins`, those at (u, v), (u, 1) and (1, v), for a result's `shape`."""
    if values.ndim == 2:
        return values[:-1, :-1], values[:-1, -1:], values[-1:, :-1]
    return list(values.reshape(3, *shape))


def less_margins(values: Array, slopes: Slopes, at: At | None = None) -> Array:
    """From values `with_margins`, the joint ones less each margin times its slope.

    Given `at`, only a margin's excess over the uniform one counts.
    """
    if not isinstance(slopes, tuple):
        joint, margins = jnp.split(values.reshape(-1, *slopes.shape[1:]), [1])
        margins = margins - jnp.moveaxis(at, -1, 0) if isinstance(at, Array) else margins
        return joint[0] - jnp.sum(slopes * margins, axis=0)
    joint, along_u, along_v = split_margins(values, slopes[0].shape)
    if at is not None:
        along_u, along_v = map(jnp.subtract, (along_u, along_v), coordinates(at))
    return joint - slopes[0] * along_u - slopes[1] * along_v


@jax.jit
def weighted_variance(sample: Sample, at: At, slopes: tuple[Array, Array]) -> Array:
    """`variance_formula` over the squared weights, which may be larger in some quadrants."""

    def variance(sample: Sample) -> Array:
        rows, spreading = Terms.of(sample)

        def shares(power: int) -> Sequence[Array]:
            weights = jnp.asarray(rows.weights) ** power
            given = rows._replace(weights=weights / weights.mean()), spreading, with_margins(at)
            counts = estimate_terms(EMPIRICAL, *given, jnp.zeros((), sample.dtype), len(sample))
            return split_margins(counts, slopes[0].shape)

        c, u, v = shares(1)
        return _mean_square(shares(2), *slopes, c - u * slopes[0] - v * slopes[1])

    return sample.branch(variance)


def _values_and_slopes(copula: Copula, at: At) -> tuple[Array, Array, Array]:
    return copula.cdf(at), copula.conditional(at), copula.conditional(at, given=1)


@jax.jit
def _variance(copula: Copula, at: At) -> Array:
    """Over the pairs of quadrants: both masses times the squared gap of their influences.

    Under strong dependence the variance is made of tiny masses and of slopes' tiny distances from
    1. Those that a difference would lose are read from the copula's rotations.
    """
    c, c_u, c_v = _values_and_slopes(copula, at)
    u, v = (jnp.broadcast_to(x, c.shape) for x in coordinates(at))

    def rest(whole: Array | int, part: Array, degrees: int, given: int | None = None) -> Array:
        turned = Rotated(copula, degrees)
        points = {90: (1 - v, u), 180: (1 - u, 1 - v), 270: (v, 1 - u)}[degrees]
        rows = jnp.stack(points, axis=-1).reshape(-1, 2)
        own = turned.cdf(rows) if given is None else turned.conditional(rows, given=given)
        return jnp.where(whole - part > _KEPT_SHARE * whole, whole - part, own.reshape(c.shape))

    above, right = rest(u, c, 90), rest(v, c, 270)
    beyond = rest(1 - jnp.maximum(u, v), jnp.where(u < v, above, right), 180)
    d_u, d_v = rest(1, c_u, 90, given=1), rest(1, c_v, 270, given=0)
    diagonal = jnp.where(c_u > c_v, d_u - c_v, d_v - c_u)
    across = jnp.where(c_u > d_v, d_u - d_v, c_v - c_u)
    from_below = c * (above * d_v**2 + right * d_u**2 + beyond * diagonal**2)
    return from_below + above * right * across**2 + beyond * (above * c_u**2 + right * c_v**2)


def limit_variance(copula: Copula, at: Points | None = None) -> Array:
    """The variance of the limit process, on a `Grid` (by default `grid(101)`) or at points.

    $$C (1 - C) - 2 C ((1 - u) C_u + (1 - v) C_v) + 2 C_u C_v (C - uv)
    + u (1 - u) C_u^2 + v (1 - v) C_v^2$$

    It follows from Fermanian, Radulović and Wegkamp (2002, theorem 4).

    Example:
        >>> print(jc.limit_variance(jc.Independence(), [[0.5, 0.5]]))
        [0.0625]
    """
    check_copula(copula)
    return _variance(copula, at_or_default(at))


@jax.jit
def _covariance(copula: Copula, first: Array, second: Array) -> Array:
    def terms(points: Array) -> list[tuple[Array, Array]]:
        """G at the points, as coefficients and the places where they multiply B."""
        _, c_u, c_v = _values_and_slopes(copula, points)
        on_edges = points.at[:, 1].set(1), points.at[:, 0].set(1)
        return [(jnp.ones_like(c_u), points), (-c_u, on_edges[0]), (-c_v, on_edges[1])]

    def bridge_covariance(a: Array, b: Array) -> Array:
        meet = copula.cdf(jnp.minimum(a[:, None], b[None]).reshape(-1, 2))
        return meet.reshape(len(a), len(b)) - jnp.outer(copula.cdf(a), copula.cdf(b))

    pairs = ((p, q) for p in terms(first) for q in terms(second))
    parts = [jnp.outer(x, y) * bridge_covariance(a, b) for (x, a), (y, b) in pairs]
    return sum(parts[1:], parts[0])


def limit_covariance(copula: Copula, at: Points, other: Points | None = None) -> Array:
    """The (m, k) matrix of E[G(a) G(b)] for m points a in `at` and k points b in `other`.

    `other` defaults to `at`. A `Grid` counts as its points, row by row. The bridge in G has
    covariance C(min(a, b)) - C(a) C(b) (Fermanian, Radulović and Wegkamp 2002, theorem 4).

    Example:
        >>> print(jc.limit_covariance(jc.Independence(), [[0.5, 0.5]], [[0.25, 0.5]]))
        [[0.03125]]
    """
    check_copula(copula)
    return _covariance(copula, *(as_rows(as_at(x)) for x in (at, at if other is None else other)))


@pytree_dataclass
class _LimitDraw:
    """White noise on the cells between the evaluation points, summed into the process."""

    noise_scale: Array
    below_u: Array  # (cells, len(u)): whether a cell lies left of each u
    below_v: Array
    at: At
    values_and_slopes: tuple[Array, Array, Array]

    def __call__(self, key: Array) -> Array:
        c, c_u, c_v = self.values_and_slopes
        u, v = coordinates(self.at)
        noise = self.noise_scale * draw(jax.random.normal, key, self.noise_scale.shape, c.dtype)
        strips = matmul(noise, self.below_v)
        if isinstance(self.at, Grid):
            joint = matmul(self.below_u.T, strips)
        else:
            joint = jnp.sum(self.below_u * strips, axis=0).reshape(c.shape)
        along_u = matmul(noise.sum(axis=1), self.below_u).reshape(u.shape)
        along_v = strips.sum(axis=0).reshape(v.shape)
        return joint - c_u * along_u - c_v * along_v - (c - u * c_u - v * c_v) * noise.sum()


@jax.jit
def _limit_draw(copula: Copula, at: At) -> _LimitDraw:
    u, v = (axis.ravel() for axis in coordinates(at))
    edges = Grid(*(jnp.pad(jnp.sort(axis), 1, constant_values=(0, 1)) for axis in (u, v)))
    masses = cell_masses(copula.cdf(edges))
    left, below = ((x[1:, None] <= y).astype(masses.dtype) for x, y in ((edges.u, u), (edges.v, v)))
    scale = safe_sqrt(jnp.maximum(masses, 0))
    return _LimitDraw(scale, left, below, at, _values_and_slopes(copula, at))


def limit_process(
    key: Array,
    copula: Copula,
    at: Points | None = None,
    *,
    replicates: int = 1000,
    memory: float | None = None,
) -> Array:
    """Exact draws of the limit process, in which B is a Brownian bridge with intensity C.

    $$G(u, v) = B(u, v) - C_u B(u, 1) - C_v B(1, v)$$

    The result is (replicates, len(u), len(v)) on a `Grid`, by default `grid(101)`, and
    (replicates, m) at points (Fermanian, Radulović and Wegkamp 2002, theorem 4). `memory` is as in
    `simulate`.

    Example:
        >>> jc.limit_process(jax.random.key(0), jc.Frank(5.0), jc.grid(11), replicates=20).shape
        (20, 11, 11)
    """
    check_copula(copula)
    return simulate(key, _limit_draw(copula, at_or_default(at)), replicates, memory=memory)


@jax.jit
def estimated_slopes(sample: Sample, at: At, step: Array) -> tuple[Array, Array]:
    def empirical(u: Array, v: Array) -> Array:
        moved = Grid(u[:, 0], v[0]) if isinstance(at, Grid) else jnp.stack([u, v], axis=-1)
        return estimate(EMPIRICAL, sample, moved, step)

    u, v = coordinates(at)
    left, right = jnp.maximum(u - step, 0), jnp.minimum(u + step, 1)
    below, above = jnp.maximum(v - step, 0), jnp.minimum(v + step, 1)
    c_u = (empirical(right, v) - empirical(left, v)) / (right - left)
    c_v = (empirical(u, above) - empirical(u, below)) / (above - below)
    return sample.unless_missing(jnp.clip(c_u, 0, 1)), sample.unless_missing(jnp.clip(c_v, 0, 1))


def slopes_for_any(sample: Sample, at: At, step: Array) -> Slopes:
    """`estimated_slopes`, for any number of columns."""
    if isinstance(at, Grid) or sample.dim == 2:
        return estimated_slopes(sample, at, step)

    def along(is_moved: Array) -> Array:
        shift = jnp.where(is_moved, step, 0).reshape(*[1] * (at.ndim - 1), -1)
        ends = jnp.clip(jnp.stack([at - shift, at + shift]), 0, 1)
        below, above = estimate(EMPIRICAL, sample, ends, step)
        return (above - below) / (ends[1] - ends[0]).sum(axis=-1)

    return sample.unless_missing(jnp.clip(lax.map(along, jnp.eye(sample.dim, dtype=bool)), 0, 1))


def partial_derivatives(
    uv: Numbers,
    at: Points | None = None,
    *,
    step: Scalar | None = None,
    weights: Numbers | None = None,
) -> tuple[Array, Array]:
    r"""Estimates of $C_u$ and $C_v$ from (n, 2) pseudo-observations, each shaped like `cdf`.

    $$C_u = \frac{C_n(u + s, v) - C_n(u - s, v)}{2s}$$

    Here s is `step`, and $C_n$ the empirical copula. The difference is one-sided at the edges and
    cut to [0, 1] (Rémillard and Scaillet 2009). The default step is $n^{-1/2}$. Ties and `weights`
    are as in `cdf`, and with weights n is the effective size.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> c_u, c_v = jc.partial_derivatives(uv, jc.grid(11))
        >>> print(f"{c_u[5, 10]:.1f}")
        1.0
    """
    sample = checked_sample(uv, weights, ranks=False)
    step = sample.effective_size**-0.5 if step is None else step
    check.positive("step", step)
    at = at_or_default(by_name(at, uv), sample.dtype)
    return estimated_slopes(sample, at, as_array(step, sample.dtype))
