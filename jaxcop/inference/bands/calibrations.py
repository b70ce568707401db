"""Ways to simulate an estimator's error from one sample."""

import abc
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution import weight_functions
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import BandwidthFree, Smoother
from jaxcop.distribution.sweeps.sweep import Sweep, sorted_margins, untied_margins
from jaxcop.inference.bands.ties import hidden_by_ties
from jaxcop.inference.limit import estimated_slopes
from jaxcop.numerics.draws import draw
from jaxcop.numerics.sorting import argsort, take
from jaxcop.samples.margins import Fit, apply_fits
from jaxcop.samples.ranks import rank_permutation

CALIBRATIONS = ("beta", "multiplier", "resample")
_BETA_COPULA = BandwidthFree(weight_functions.approximate_beta)

# Takes one bandwidth's simulated error and that bandwidth's slice of a context.
Summary = Callable[[Array, Any], Array]


class Calibration(abc.ABC):
    @abc.abstractmethod
    def errors(self, keys: Array, summary: Summary, context: Any) -> Array:
        """The summary of a simulated error for each key and bandwidth."""

    @property
    def preferred_samples(self) -> int | None:
        return None

    @property
    def doubt(self) -> Array | float:
        """What to add to the half-width for error that the simulation cannot see."""
        return 0.0


def _rows_from_bits(bits: Array) -> Array:
    # One call of the generator compiles and runs twice as fast as `randint`. The remainder's bias
    # is n / 2**32.
    return (bits % jnp.uint32(len(bits))).astype(jnp.int32)


def random_rows(key: Array, n: int) -> Array:
    return _rows_from_bits(jax.random.bits(key, (n,), jnp.uint32))


def _beta_odds(a: Array, b: Array, z: Array) -> Array:
    """Paulson's (1942) approximation to X / (1 - X) for X ~ Beta(a, b), a <= b, from a normal z."""
    var_a, var_b = 1 / (9 * a), 1 / (9 * b)
    mean_a, mean_b = 1 - var_a, 1 - var_b
    square = mean_a**2 * var_b + mean_b**2 * var_a - z**2 * var_a * var_b
    top = mean_a * mean_b + z * jnp.sqrt(jnp.maximum(square, 0))
    return a / b * (jnp.maximum(top, 1e-3) / jnp.maximum(mean_b**2 - z**2 * var_b, 1e-3)) ** 3


def sample_beta_copula(key: Array, permutation: Array) -> Array:
    """The odds of a sample from the empirical beta copula, which have the sample's ranks.

    Exact Beta draws would take ten times as long as all the rest of a band.
    """
    n = len(permutation)
    bits = draw(jax.random.bits, key, (3, n), jnp.uint32)
    rows = _rows_from_bits(bits[0])
    a = jnp.stack([rows, take(permutation, rows)]).astype(jnp.float32) + 1
    b = n + 1 - a
    z = math.sqrt(2) * lax.erf_inv(((bits[1:] >> 9).astype(jnp.float32) + 0.5) / 2**22 - 1)
    odds = _beta_odds(jnp.minimum(a, b), jnp.maximum(a, b), z)
    return jnp.where(a <= b, odds, 1 / odds).T


def _resample_ranks(key: Array, permutation: Array) -> Array:
    rows = random_rows(key, len(permutation))
    return jnp.stack([rows, take(permutation, rows)], axis=-1)


@pytree_dataclass
class _Reranking(Calibration):
    """Draw a sample, rank it, and give it the data's margins and so their ties."""

    sweep: Sweep
    permutation: Array
    centre: Array
    centre_doubt: Array | float
    sample: Callable[[Array, Array], Array] = static()

    @property
    def doubt(self) -> Array | float:
        return self.centre_doubt

    @property
    def preferred_samples(self) -> int:
        return self.sweep.preferred_samples

    def errors(self, keys: Array, summary: Summary, context: Any) -> Array:
        permutations = jax.vmap(lambda k: rank_permutation(self.sample(k, self.permutation)))(keys)
        return self.sweep(
            permutations, lambda value, c: summary(value - c[0], c[1]), (self.centre, context)
        )


def _with_margins(at: At) -> At:
    """`at`, and also (u, 1) and (1, v) for each of its points."""
    if isinstance(at, Grid):
        return Grid(jnp.append(at.u, 1), jnp.append(at.v, 1))
    points = at.reshape(-1, 2)
    return jnp.concatenate([points, points.at[:, 1].set(1), points.at[:, 0].set(1)])


@pytree_dataclass
class _Multipliers(Calibration):
    """Give the rows centred normal weights, and allow for ranking with estimated slopes."""

    sweep: Sweep
    permutation: Array
    slopes: tuple[Array, Array]

    @property
    def preferred_samples(self) -> int:
        return self.sweep.preferred_samples

    def errors(self, keys: Array, summary: Summary, context: Any) -> Array:
        c_u, c_v = self.slopes
        noise = jax.vmap(lambda k: jax.random.normal(k, self.permutation.shape, c_u.dtype))(keys)

        def summarise(bridge: Array, context: Any) -> Array:
            if isinstance(self.sweep.at, Grid):
                joint, along_u, along_v = bridge[:-1, :-1], bridge[:-1, -1:], bridge[-1:, :-1]
            else:
                joint, along_u, along_v = bridge.reshape(3, *c_u.shape)
            return summary(joint - c_u * along_u - c_v * along_v, context)

        permutations = jnp.broadcast_to(self.permutation, noise.shape)
        return self.sweep(permutations, summarise, context, noise - noise.mean(1, keepdims=True))


@pytree_dataclass
class Refitting(Calibration):
    """Resample the raw rows and estimate the margins again."""

    smoother: Smoother
    data: Array
    at: At
    bandwidths: Array
    centre: Array
    fits: tuple[Fit, ...] | None = static()

    def errors(self, keys: Array, summary: Summary, context: Any) -> Array:
        def one(key: Array) -> Array:
            rows = take(self.data, random_rows(key, len(self.data)))
            sample = rows if self.fits is None else apply_fits(self.fits, rows)
            return lax.map(
                lambda c: summary(estimate(self.smoother, sample, self.at, c[0]) - c[1], c[2]),
                (self.bandwidths, self.centre, context),
            )

        return jax.vmap(one)(keys)


def _permutation_breaking_ties(key: Array, uv: Array) -> Array:
    """As `rank_permutation`, with each column's ties broken independently at random."""
    n = len(uv)
    first, second = argsort(draw(jax.random.bits, key, (2, n), jnp.uint32))
    by_v = take(first, argsort(take(uv[:, 1], first)))
    return take(second, argsort(take(uv[:, 0], take(by_v, second))))


@jax.jit(static_argnames=("name", "path"))
def calibrate(
    key: Array,
    smoother: Smoother,
    uv: Array,
    at: At,
    bandwidths: Array,
    estimates: Array,
    name: str,
    path: str,
) -> Calibration:
    """The calibration `name` for pseudo-observations, whose estimates are given."""
    n, margins, permutation = len(uv), sorted_margins(uv), _permutation_breaking_ties(key, uv)
    if name == "multiplier":
        slopes = estimated_slopes(uv, at, jnp.asarray(n**-0.5, uv.dtype))
        sweep = Sweep(smoother, _with_margins(at), bandwidths, margins, path)
        return _Multipliers(sweep, permutation, slopes)
    sweep = Sweep(smoother, at, bandwidths, margins, path)
    if name == "resample":
        return _Reranking(sweep, permutation, estimates, 0.0, _resample_ranks)
    column = untied_margins(n, uv.dtype)[:, 0]
    untied = jnp.stack([column, take(column, permutation)], axis=-1)
    hidden, doubt = hidden_by_ties(uv, margins, at)
    truth = estimate(_BETA_COPULA, untied, at, bandwidths[0]) + hidden
    centre = jnp.broadcast_to(truth, estimates.shape)
    return _Reranking(sweep, permutation, centre, doubt, sample_beta_copula)
