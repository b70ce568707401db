"""A row's influence after ranking, and the partial derivatives in it, as a sample shows them."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Grid, Points, at_or_default, coordinates
from jaxcop.core.types import Numbers, Scalar, as_array
from jaxcop.distribution.engine import Terms, estimate, estimate_terms
from jaxcop.distribution.smoothers import EMPIRICAL
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample

# The partial derivatives at some points: a pair for two columns, and one stack for more.
Slopes = tuple[Array, Array] | Array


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
