"""How far an estimator strays, at its worst over the square and over bandwidths."""

import dataclasses
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Points, as_at, grid
from jaxcop.core.types import Numbers, as_array
from jaxcop.distribution.bandwidth.rules import check_bandwidths
from jaxcop.distribution.estimator import estimate_each
from jaxcop.distribution.lattice import expectation
from jaxcop.distribution.smoothers import DEFAULT_METHOD, EMPIRICAL, Method, Smoother, as_smoother
from jaxcop.montecarlo.chunks import Replicate
from jaxcop.montecarlo.runner import average, simulate
from jaxcop.numerics.sorting import unsort
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.pairwise import pairing_of_ranks
from jaxcop.samples.sample import Sample
from jaxcop.supremum.rates import bandwidth_range
from jaxcop.supremum.replicates import (
    SQUARE,
    Deviation,
    RankedSample,
    SampleAtPoints,
    SweptSample,
    WorstPoints,
    centre_on_grid,
)
from jaxcop.supremum.square import observed
from jaxcop.supremum.square.bias import bias_on_square
from jaxcop.supremum.square.simulated import Search
from jaxcop.supremum.square.zoom import GRID_SIZE
from jaxcop.supremum.sweeps.costs import choose_path
from jaxcop.supremum.sweeps.summaries import Distance, Draws
from jaxcop.supremum.sweeps.sweep import Sweep, untied_columns

Where = Points | Literal["square"] | None
# The mean of few estimates is too rough to interpolate, and cheap to compute again at any point.
# That of still fewer even hides peaks, so the search itself takes all of them.
_MOST_AVERAGED_AGAIN, _MOST_POOLED = 256, 48


def _as_bandwidths(smoother: Smoother, bandwidths: Any, n: int) -> Array:
    if bandwidths is None:
        return bandwidth_range(n, 32 if smoother.has_bandwidth else 1)
    return check_bandwidths(smoother, "bandwidths", bandwidths).reshape(-1)


def _is_square(at: Any) -> bool:
    if isinstance(at, str) and at != SQUARE:
        raise ValueError(f'at must be "square", a Grid or (m, 2) points; got {at!r}')
    return at is None or isinstance(at, str)


def _first_grid(at: Where, dtype: DTypeLike, dim: int) -> At:
    if _is_square(at) and dim > 2:
        raise ValueError(f"the square is for two variables; for {dim}, give (m, {dim}) points")
    return as_at(grid(GRID_SIZE) if _is_square(at) else at, dtype, dim)


def _untied_sweep(
    smoother: Smoother, shape: tuple[int, int], bandwidths: Any, at: Any, exact: Any
) -> Sweep:
    n, dim, dtype = check.count("n", shape[0], 2), shape[1], jnp.result_type(float)
    check.sample_size(n, dtype)
    bandwidths, at = _as_bandwidths(smoother, bandwidths, n), _first_grid(at, dtype, dim)
    path = choose_path(smoother, n, at, len(bandwidths), exact)
    return Sweep(smoother, at, as_array(bandwidths, dtype), untied_columns(n, dtype, dim), path)


def deviation_replicate(
    copula: Copula,
    n: int,
    bandwidths: Numbers | None = None,
    *,
    method: Method = DEFAULT_METHOD,
    at: Where = SQUARE,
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
    check_copula(copula, many=True)
    sweep = _untied_sweep(as_smoother(method, kernel), (n, copula.dim), bandwidths, at, exact)
    tables = centre_on_grid(center, copula, sweep)
    centre = Search.of(sweep, copula, tables, center) if _is_square(at) else tables
    return Deviation(copula, sweep, centre, (("center", center), ("exact", exact)))


def sup_deviation(
    key: Array,
    copula: Copula,
    n: int,
    bandwidths: Numbers | None = None,
    *,
    replicates: int = 1000,
    method: Method = DEFAULT_METHOD,
    at: Where = SQUARE,
    center: str = "smoothed",
    kernel: str | None = None,
    exact: bool | None = None,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Array:
    r"""Simulate the estimate's largest deviation over `at`, as a (replicates, bandwidths) array.

    $$\max_{u, v} |\hat C_h(u, v) - \mathrm{centre}(u, v)|$$

    Replicate i ranks `copula.sample(fold_in(key, i), n)`. Multiply by `lil_rate(n)` and take the
    maximum along a row for the statistic of Bâ, Seck and Lô (2015, theorem 1).

    Args:
        copula: the true copula.
        n: the size of each sample.
        bandwidths: a vector. The default is `bandwidth_range(n)`.
        replicates: the number of samples.
        method, kernel: as in `cdf`.
        at: "square" is the supremum over the whole square, which is found by zooming in on the
            peaks of `grid(101)`. A `Grid` or (m, d) points give the maximum there, which on that
            grid is up to 10% less. A copula of d > 2 variables needs points.
        center: "smoothed" is E[w(u, U, h) w(v, V, h)] under the copula, "mean" is the average
            estimate over the replicates, and "copula" is the copula itself. For d > 2 the first
            is simulated, with an error of about 0.01 / √n.
        exact: where it is quicker, from about n = 16,000 on, built-in methods bin the ranks,
            with an error under 0.01 / √n. True forbids that, and False asks for it always.
        chunk_size, memory, progress: as in `simulate`.

    Example:
        >>> key, copula = jax.random.key(0), jc.Frank(5.0)
        >>> sup = jc.sup_deviation(key, copula, 100, [0.1, 0.2], replicates=20, at=jc.grid(11))
        >>> sup.shape, bool(jc.lil_rate(100) * sup.max() < 3)
        ((20, 2), True)
    """
    key, replicates = check.key(key), check.count("replicates", replicates)
    check_copula(copula, many=True)
    check.choice("center", center, ("smoothed", "mean", "copula"))
    sweep = _untied_sweep(as_smoother(method, kernel), (n, copula.dim), bandwidths, at, exact)
    options: Any = {"chunk_size": chunk_size, "memory": memory, "progress": progress}
    if center == "mean":
        tables = average(key, SweptSample(copula, sweep), replicates, **options)
    else:
        tables = centre_on_grid(center, copula, sweep)
    centre = Search.of(sweep, copula, tables, center) if _is_square(at) else tables
    if isinstance(centre, Search) and center == "mean" and replicates <= _MOST_AVERAGED_AGAIN:
        if replicates <= _MOST_POOLED:
            pooled = simulate(key, RankedSample(copula, sweep), replicates, **options)
            centre = dataclasses.replace(centre, pooled=pooled)
        worst = simulate(key, WorstPoints(copula, sweep, centre), replicates, **options)
        means = average(key, SampleAtPoints(copula, sweep, worst.point), replicates, **options)
        return jnp.abs(worst.estimate - means)
    return simulate(key, Deviation(copula, sweep, centre), replicates, **options)


def sup_bias(
    copula: Copula,
    n: int,
    bandwidths: Numbers | None = None,
    *,
    method: Method = DEFAULT_METHOD,
    at: Where = SQUARE,
    kernel: str | None = None,
) -> Array:
    r"""The largest bias over `at`, one value for each bandwidth.

    $$\max_{u, v} |E[w(u, U, h) \, w(v, V, h)] - C(u, v)|$$

    This is the bias in Bâ, Seck and Lô (2015, theorem 2). The arguments are those of
    `sup_deviation`. `n` sets the default bandwidths and the accuracy of the integration. Over
    the square it takes a grid that is graded towards the edges, where a bias peaks sharply.

    Example:
        >>> bias = jc.sup_bias(jc.Frank(5.0), 100, [0.1, 0.2], at=jc.grid(11))
        >>> print(f"{bias[1] / bias[0]:.0f}")
        4
    """
    check_copula(copula, many=True)
    smoother, n = as_smoother(method, kernel), check.count("n", n, 2)
    bandwidths = _as_bandwidths(smoother, bandwidths, n)
    if _is_square(at) and copula.dim == 2:
        return bias_on_square(smoother, copula, bandwidths, n)
    at = _first_grid(at, bandwidths.dtype, copula.dim)
    return Distance(copula.cdf(at)).of_estimates(expectation(smoother, copula, at, bandwidths, n))


def observed_deviation(
    uv: Numbers,
    copula: Copula | None = None,
    bandwidths: Numbers | None = None,
    *,
    method: Method = DEFAULT_METHOD,
    at: Where = SQUARE,
    center: str = "smoothed",
    kernel: str | None = None,
    exact: bool | None = None,
    weights: Numbers | None = None,
) -> Array:
    """The sweep of `sup_deviation` for one observed sample: a value for each bandwidth.

    `uv` is (n, d) pseudo-observations, and the centre comes from `copula`,
    smoothed or not as `center` says. With no copula it is the sample's empirical copula, and
    the result shows how far smoothing moves the estimate. Ties and `weights` are as in `cdf`,
    and `at` is as in `sup_deviation`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.observed_deviation(uv, jc.Frank(5.0), [0.1, 0.2], at=jc.grid(11)).shape
        (2,)
    """
    check.choice("center", center, ("smoothed", "copula"))
    smoother = as_smoother(method, kernel)
    sample = checked_sample(uv, weights, many=True, pad=False)
    n, first = len(sample), _first_grid(by_name(at, uv), sample.dtype, sample.dim)
    bandwidths = as_array(_as_bandwidths(smoother, bandwidths, n), sample.dtype)
    path = choose_path(smoother, n, first, len(bandwidths), exact, shared=False)
    sweep = Sweep.of(smoother, first, bandwidths, sample, path)
    if copula is None and _is_square(at):
        return observed.from_empirical(smoother, sample, bandwidths)
    if copula is None:
        centre = estimate_each(EMPIRICAL, sample, first, bandwidths[0])
        return _observed(sweep, sample, lax.broadcast(centre, bandwidths.shape))
    check_copula(copula, many=True)
    if copula.dim != sample.dim:
        raise ValueError(f"uv has {sample.dim} columns, but the copula has {copula.dim} variables")
    tables = centre_on_grid(center, copula, sweep)
    return _observed(
        sweep, sample, Search.of(sweep, copula, tables, center) if _is_square(at) else tables
    )


@jax.jit
def _observed(sweep: Sweep, sample: Sample, centre: Array | Search) -> Array:
    weights = None if sample.weights is None else unsort(sample.weights, sample.ranks[:, 0])[None]
    draws = Draws(pairing_of_ranks(sample.ranks)[None], weights)
    if not isinstance(centre, Search):
        return sample.unless_missing(sweep.summarise(draws, Distance, centre)[0])
    peaks = centre.peaks(sweep, draws)
    return sample.unless_missing(observed.from_copula(sweep, sample, centre, peaks))
