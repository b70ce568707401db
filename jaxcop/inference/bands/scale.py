"""How a band's half-width varies over the square, from the moments of simulated errors."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid, coordinates
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.numerics.maxima import max_over
from jaxcop.samples.pairwise import map_pairs
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import TieGroups

_BEND_DEGREE = 5


class Allowances(NamedTuple):
    """For error that a bootstrap cannot see. experiments/band_constants.py scans most."""

    # A sample may look smoother than its copula, and its bootstrap then misses the bias. So the
    # limits come from no more smoothing than suits a Frank copula with this tau.
    tau: float | Array = 0.42
    # The simulated bias is the true one plus noise. This many standard deviations are dropped.
    bias_noise: float | Array = 0.5
    # A quadrant that should hold some rows may be empty, and then shows no error. The fullest such
    # quadrant should hold a multiple of log(n) rows. This multiple is added to the scale.
    empty_rows: float | Array = 0.25
    # A small sample flattens the slopes that set the variance, and the more so the less they follow
    # one trend. At the centre the half-width grows by the first times (1 - |Spearman's rho|) / n,
    # and by the second times the sample's bend / n.
    lost_rows: float | Array = 14.0
    bent_rows: float | Array = 56.0
    # Multipliers rest on the variance of a few blocks, or of a few heavy rows, which is noisy and
    # too low. Their half-width grows by this times one block's share of the sample.
    lost_blocks: float | Array = 3.0
    # They also rest on estimated slopes, which cannot follow a ridge that turns back, at any n.
    # Their half-width grows by this times the sample's bend.
    bent_slopes: float | Array = 0.3


@pytree_dataclass
class Style:
    local: bool = static(default=True)
    clip: bool = static(default=True)
    allowances: Allowances = Allowances()


class Shape(NamedTuple):
    """q is a quantile of max |error - shift| * inverse, and the half-width is q * scale."""

    scale: Array
    shift: Array
    inverse: Array  # 0 where errors cost nothing


class Pilot(NamedTuple):
    """What a first few replicates, and their calibration, say of the errors."""

    moments: Array  # (bandwidths, 2, ...): their mean and mean square
    bias: Any  # what they leave out
    block: Any  # the rows in a block of multipliers, or 0 for another scheme


def _row_share(sample: Sample) -> Array:
    """1 / n, or the weight of a row that is picked in proportion to the variance that it adds."""
    weights = jnp.ones(1, sample.dtype) if sample.weights is None else sample.weights
    return jnp.sum(weights**3) / jnp.sum(weights**2) / len(sample)


def _trend_and_bend(sample: Sample) -> tuple[Array, Array]:
    """Spearman's rho, and the share of each rank's variance that curves in the other explain.

    The curves are Legendre's polynomials of degrees 2 to 5. What noise would explain is taken off.
    """
    values = (sample if sample.ranking is None else from_own_ranks(sample)).values
    x = (2 * values - 1) * (1 + 1 / sample.count)
    polynomials = [jnp.ones_like(x), x]
    for k in range(1, _BEND_DEGREE):
        polynomials.append(((2 * k + 1) * x * polynomials[k] - k * polynomials[k - 1]) / (k + 1))
    curves = jnp.stack([(2 * k + 1) ** 0.5 * p for k, p in enumerate(polynomials)][2:], axis=-1)
    line = x - sample.mean(x)[None]
    line *= lax.rsqrt(sample.mean(line**2) + 1e-30)[None]
    rho = sample.mean(line[:, 0] * line[:, 1])
    # Under ties a curve overlaps its own column's line, whose part is left out.
    bends = sample.mean(curves * (line[:, ::-1] - rho * line)[..., None])
    return rho, jnp.maximum(jnp.sum(bends**2) - bends.size / sample.effective_size, 0)


def _leading(at: At) -> tuple[Array, Array]:
    """The coordinates, or the two least of more. In a pair's margin those are the pair's own."""
    is_pair = isinstance(at, Grid) or at.shape[-1] == 2
    return coordinates(at if is_pair else jax.tree.map(jnp.sort, at))


def _widening(u: Any, v: Any, sample: Sample, pilot: Pilot, allowances: Allowances) -> Array:
    if sample.dim == 2:
        rho, bend = _trend_and_bend(sample)
    else:
        rho, bend = (jnp.abs(x).mean() for x in map_pairs(_trend_and_bend, sample))
    rows = allowances.lost_rows * (1 - jnp.abs(rho)) + allowances.bent_rows * bend
    rows *= 16 * u * (1 - u) * v * (1 - v)
    slopes = jnp.where(pilot.block > 0, allowances.bent_slopes * bend, 0)
    return 1 + slopes + (rows + allowances.lost_blocks * pilot.block) * _row_share(sample)


def _hidden_slope(x: Array, groups: TieGroups, step: Array) -> Array:
    """The mean width of the tie groups that meet at each x."""
    (left, _), (_, right) = groups.around(jnp.stack([x - step, x + step]))
    return (right - left) / 2 - step


def _hidden_variance(at: At, sample: Sample) -> Array:
    """What the sample does not show, because of its ties or its weights.

    Where a tie group ends is random, and the copula moves there by its slope times the shift.
    The bootstrap gives that slope its mean over the groups on both sides, and the true one is taken
    to differ by their width. With weights, one heavy row is taken to be missing.
    """
    u, v = _leading(at)
    variance = jnp.zeros_like(u * v)
    if sample.tied is not False:
        step, groups = 0.5 / jnp.asarray(sample.count, sample.dtype), sample.tie_groups()
        if isinstance(at, Grid) or sample.dim == 2:
            by_u, by_v = (_hidden_slope(x, groups.column(j), step) for j, x in enumerate((u, v)))
            squares = by_u**2 + by_v**2
        else:  # An end at 1 does not move, and the further coordinates make every slope smaller.
            each = jax.vmap(_hidden_slope, (-1, 0, None), -1)(at, groups, step)
            squares = jnp.sum(jnp.where(at < 1, each**2, 0), -1) * jnp.sort(at)[..., 2:].prod(-1)
        variance += squares * 4 * u * (1 - u) * v * (1 - v) / sample.effective_size
    return variance + _row_share(sample) ** 2 if sample.is_weighted else variance


@jax.jit
def shape_of(style: Style, pilot: Pilot, centres: tuple, at: At, sample: Sample) -> Shape:
    """A local scale is the root mean squared error with a floor, and a constant one is flat.

    `centres` are the estimate that the band lies round and the one whose errors were simulated.
    They differ only if the scale is constant.
    """
    (u, v), allowances, mean = _leading(at), style.allowances, pilot.moments[:, 0]
    inside = jnp.minimum(jnp.minimum(u, 1 - u), jnp.minimum(v, 1 - v)) > 0
    square = pilot.moments[:, 1]
    # Where all the errors agree only rounding is left, and its root would be large.
    agree = square - mean**2 <= 8 * jnp.finfo(mean.dtype).eps * square
    spread = safe_sqrt(jnp.where(agree, 0, square - mean**2))
    noise = allowances.bias_noise * spread
    bias = mean + pilot.bias - jnp.clip(mean + pilot.bias, -noise, noise)
    hidden = jnp.where(inside, _hidden_variance(at, sample), 0)[None]
    if style.local:
        share = _row_share(sample)
        floor = jnp.where(inside, allowances.empty_rows * jnp.log(jnp.maximum(1 / share, 3)), 0)
        seen, scale = (
            safe_sqrt(spread**2 + bias**2 + x) + (floor * share)[None] for x in (0, hidden)
        )
        scale *= _widening(u, v, sample, pilot, allowances)[None]
    else:
        bias += centres[0] - centres[1]
        seen = jnp.ones_like(spread)
        more = safe_sqrt(max_over(spread**2 + hidden) / jnp.maximum(max_over(spread) ** 2, 1e-18))
        scale = seen * jnp.maximum(more, 1) * _widening(0.5, 0.5, sample, pilot, allowances)
    # On the edges a clipped band is the copula itself, so errors there cost nothing.
    counts = inside[None] | ((seen > 1e-6) & (not style.clip))
    return Shape(scale, mean - bias, jnp.where(counts, 1 / jnp.where(counts, seen, 1), 0))
