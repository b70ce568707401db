"""How far an estimator strays, at its worst over a grid and over bandwidths."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.points import Points, at_or_default
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.types import Numbers, as_float
from jaxcop.distribution.bandwidth.rules import check_bandwidths
from jaxcop.distribution.estimator import estimate_each
from jaxcop.distribution.lattice import expectation
from jaxcop.distribution.smoothers import DEFAULT_METHOD, EMPIRICAL, Method, Smoother, as_smoother
from jaxcop.distribution.sweeps.costs import choose_path
from jaxcop.distribution.sweeps.summaries import Distance, Draws
from jaxcop.distribution.sweeps.sweep import Sweep, untied_columns
from jaxcop.montecarlo.chunks import Batched, Replicate
from jaxcop.montecarlo.runner import average, simulate
from jaxcop.numerics.sorting import rank_permutation, unsort
from jaxcop.resampling.schemes import FromCopula
from jaxcop.samples.boundary import as_sample
from jaxcop.samples.sample import Sample

_ROWS_RANKED_AT_ONCE = 2**21


def lil_rate(n: int) -> float:
    """R_n = sqrt(n / (2 log log n)), the rate in the law of the iterated logarithm.

    See Bâ, Seck and Lô (2015, theorem 1).

    Example:
        >>> round(jc.lil_rate(500), 3)
        11.698
    """
    if check.count("n", n) < 3:
        raise ValueError(f"n must be at least 3 for log log n to be positive; got {n}")
    return math.sqrt(n / (2 * math.log(math.log(n))))


def bandwidth_range(
    n: int, count: int = 32, *, c: float = 1.0, largest: float | None = None
) -> Array:
    """`count` bandwidths, spaced geometrically from c log(n) / n to `largest` = 1 / log(n).

    The supremum in Bâ, Seck and Lô (2015, theorem 1) runs over this range.

    Example:
        >>> print(*(f"{h:.3f}" for h in jc.bandwidth_range(500, 3)))
        0.012 0.045 0.161
    """
    n, count = check.count("n", n, 3), check.count("count", count)
    largest = 1 / math.log(n) if largest is None else largest
    check.positive("c", c)
    check.positive("largest", largest)
    smallest = c * math.log(n) / n
    if smallest > largest:
        raise ValueError(f"c log(n) / n = {smallest:.3g} is above largest, {largest:.3g}")
    return as_float(np.geomspace(smallest, largest, count))


def _as_bandwidths(smoother: Smoother, bandwidths: Any, n: int) -> Array:
    if bandwidths is None:
        return bandwidth_range(n, 32 if smoother.has_bandwidth else 1)
    return jnp.atleast_1d(check_bandwidths(smoother, "bandwidths", bandwidths))


def ranked_samples(copula: Copula, n: int, keys: Array) -> Array:
    """A few at a time, since drawing and sorting take ten times the memory of the result."""
    draw, few = FromCopula(copula, n), 1 << max(_ROWS_RANKED_AT_ONCE // n, 2).bit_length() - 1
    return lax.map(lambda key: rank_permutation(draw(key)), keys, batch_size=few)


def _distance(estimate: Array, centre: Array) -> Array:
    return jnp.abs(estimate - centre).max()


@pytree_dataclass
class _Deviation(Batched):
    """One sample's max |estimate - centre| at each bandwidth, or with no centre its estimates."""

    copula: Copula
    sweep: Sweep
    centre: Array | None
    options: tuple[tuple[str, Any], ...] = static(default=())

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        sweep, sample = self.sweep, {"copula": self.copula, "n": len(self.sweep.sorted_values)}
        estimator = {"bandwidths": sweep.bandwidths, "method": sweep.smoother, "at": sweep.at}
        return "deviation_replicate", sample | estimator | dict(self.options)

    @property
    def preferred_chunk(self) -> int | None:
        return None if self.centre is None else self.sweep.preferred_samples

    def batch(self, keys: Array) -> Array:
        permutations = ranked_samples(self.copula, len(self.sweep.sorted_values), keys)
        if self.centre is None:
            return self.sweep(permutations, lambda estimate, _: estimate)
        return self.sweep.summarise(Draws(permutations), Distance, self.centre)


def _centre(center: str, copula: Copula, sweep: Sweep) -> Array:
    check_copula(copula)
    h = sweep.bandwidths
    if center == "smoothed":
        return expectation(sweep.smoother, copula, sweep.at, h, len(sweep.sorted_values))
    return lax.broadcast(copula.cdf(sweep.at).astype(h.dtype), h.shape)


def _untied_sweep(smoother: Smoother, n: int, bandwidths: Any, at: Any, exact: Any) -> Sweep:
    n, dtype = check.count("n", n, 2), jnp.result_type(float)
    check.sample_size(n, dtype)
    bandwidths = _as_bandwidths(smoother, bandwidths, n)
    at = at_or_default(at, dtype)
    path = choose_path(smoother, n, at, len(bandwidths), exact)
    return Sweep(smoother, at, bandwidths.astype(dtype), untied_columns(n, dtype), path)


def deviation_replicate(
    copula: Copula,
    n: int,
    bandwidths: Numbers | None = None,
    *,
    method: Method = DEFAULT_METHOD,
    at: Points | None = None,
    center: str = "smoothed",
    kernel: str | None = None,
    exact: bool | None = None,
) -> Replicate:
    """One row of `sup_deviation` as a function of a key, for `simulate` and `run_study`.

    The arguments are those of `sup_deviation`, but `center` cannot be "mean", which would make
    each replicate depend on all the others.

    Example:
        >>> replicate = jc.deviation_replicate(jc.Frank(5.0), 100, [0.1, 0.2], at=jc.grid(11))
        >>> jc.simulate(jax.random.key(0), replicate, 20).shape
        (20, 2)
    """
    check.choice("center", center, ("smoothed", "copula"))
    sweep = _untied_sweep(as_smoother(method, kernel), n, bandwidths, at, exact)
    centre = _centre(center, copula, sweep)
    return _Deviation(copula, sweep, centre, (("center", center), ("exact", exact)))


def sup_deviation(
    key: Array,
    copula: Copula,
    n: int,
    bandwidths: Numbers | None = None,
    *,
    replicates: int = 1000,
    method: Method = DEFAULT_METHOD,
    at: Points | None = None,
    center: str = "smoothed",
    kernel: str | None = None,
    exact: bool | None = None,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Array:
    """Simulate max |C_h(u, v) - centre(u, v)| over `at`, as a (replicates, bandwidths) array.

    Replicate i ranks `copula.sample(fold_in(key, i), n)`. Multiply by `lil_rate(n)` and take the
    maximum along a row for the statistic of Bâ, Seck and Lô (2015, theorem 1).

    Args:
        copula: the true copula.
        n: the size of each sample.
        bandwidths: a vector. The default is `bandwidth_range(n)`.
        replicates: the number of samples.
        method, kernel: as in `cdf`.
        at: by default `grid(101)`, whose maximum is up to 8% under the square's supremum.
        center: "smoothed" is E[w(u, U, h) w(v, V, h)] under the copula, "mean" is the average
            estimate over the replicates, and "copula" is the copula itself.
        exact: where it is quicker, from about n = 16,000 on, built-in methods bin the ranks,
            with an error under 0.01 / sqrt(n). True forbids that, and False asks for it always.
        chunk_size, memory, progress: as in `simulate`.

    Example:
        >>> key, copula = jax.random.key(0), jc.Frank(5.0)
        >>> sup = jc.sup_deviation(key, copula, 100, [0.1, 0.2], replicates=20, at=jc.grid(11))
        >>> sup.shape, bool(jc.lil_rate(100) * sup.max() < 3)
        ((20, 2), True)
    """
    key, replicates = check.key(key), check.count("replicates", replicates)
    check_copula(copula)
    check.choice("center", center, ("smoothed", "mean", "copula"))
    sweep = _untied_sweep(as_smoother(method, kernel), n, bandwidths, at, exact)
    options: Any = {"chunk_size": chunk_size, "memory": memory, "progress": progress}
    if center == "mean":
        centre = average(key, _Deviation(copula, sweep, None), replicates, **options)
    else:
        centre = _centre(center, copula, sweep)
    return simulate(key, _Deviation(copula, sweep, centre), replicates, **options)


def sup_bias(
    copula: Copula,
    n: int,
    bandwidths: Numbers | None = None,
    *,
    method: Method = DEFAULT_METHOD,
    at: Points | None = None,
    kernel: str | None = None,
) -> Array:
    """max |E[w(u, U, h) w(v, V, h)] - C(u, v)| over `at`, one value for each bandwidth.

    This is the bias in Bâ, Seck and Lô (2015, theorem 2). The arguments are those of
    `sup_deviation`. `n` sets the default bandwidths and the accuracy of the integration.

    Example:
        >>> bias = jc.sup_bias(jc.Frank(5.0), 100, [0.1, 0.2], at=jc.grid(11))
        >>> print(f"{bias[1] / bias[0]:.0f}")
        4
    """
    check_copula(copula)
    smoother, n = as_smoother(method, kernel), check.count("n", n, 2)
    bandwidths = _as_bandwidths(smoother, bandwidths, n)
    at = at_or_default(at, bandwidths.dtype)
    smoothed = expectation(smoother, copula, at, bandwidths, n)
    return jax.vmap(_distance, (0, None))(smoothed, copula.cdf(at))


def observed_deviation(
    uv: Numbers,
    copula: Copula | None = None,
    bandwidths: Numbers | None = None,
    *,
    method: Method = DEFAULT_METHOD,
    at: Points | None = None,
    center: str = "smoothed",
    kernel: str | None = None,
    exact: bool | None = None,
    weights: Numbers | None = None,
) -> Array:
    """The sweep of `sup_deviation` for one observed sample: a value for each bandwidth.

    `uv` is (n, 2) pseudo-observations, and the centre comes from `copula`,
    smoothed or not as `center` says. With no copula it is the sample's empirical copula, and
    the result shows how far smoothing moves the estimate. Ties and `weights` are as in `cdf`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.observed_deviation(uv, jc.Frank(5.0), [0.1, 0.2], at=jc.grid(11)).shape
        (2,)
    """
    check.choice("center", center, ("smoothed", "copula"))
    smoother, sample = as_smoother(method, kernel), as_sample(uv, weights).ranked()
    n, at = len(sample), at_or_default(at, sample.dtype)
    bandwidths = _as_bandwidths(smoother, bandwidths, n).astype(sample.dtype)
    path = choose_path(smoother, n, at, len(bandwidths), exact, shared=False)
    sweep = Sweep.of(smoother, at, bandwidths, sample, path)
    if copula is not None:
        return _observed(sweep, sample, _centre(center, copula, sweep))
    empirical = estimate_each(EMPIRICAL, sample, at, bandwidths[0])
    return _observed(sweep, sample, lax.broadcast(empirical, bandwidths.shape))


@jax.jit
def _observed(sweep: Sweep, sample: Sample, centre: Array) -> Array:
    rows = sample.ranks[:, 1], sample.weights
    permutation, weights = jax.tree.map(lambda x: unsort(x, sample.ranks[:, 0])[None], rows)
    return sample.unless_missing(sweep.summarise(Draws(permutation, weights), Distance, centre)[0])
