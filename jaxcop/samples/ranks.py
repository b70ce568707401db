"""Ranks, pseudo-observations and rank correlations."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.checks import check_choice, check_key, check_sample_shape, is_concrete
from jaxcop.numerics.sorting import argsort, count_smaller_before, run_starts, take, unsort
from jaxcop.samples.columns import as_columns

TIES = ("average", "max", "min", "ordinal", "random")
# Pseudo-observations are (rank - shift) / (n + extra).
SCALINGS = {"n+1": (0.0, 1), "n": (0.0, 0), "midpoint": (0.5, 0)}
# Up to this n, comparing all pairs beats sorting.
_PAIRWISE_LIMIT = 1024

_along_last_axis = functools.partial(jnp.vectorize, signature="(n)->(n)")


@_along_last_axis
def ordinal_ranks(x: Array) -> Array:
    """Ranks from 0 along the last axis, as int32. Ties go in order of appearance."""
    return unsort(jnp.arange(x.shape[0], dtype=jnp.int32), argsort(x))


@functools.partial(jnp.vectorize, signature="(n)->(n),(n)")
def tie_bounds(x: Array) -> tuple[Array, Array]:
    """The least and greatest rank, from 1, of each value's tie group along the last axis."""
    order = argsort(x)
    ordered = take(x, order)
    greatest = x.shape[0] - run_starts(ordered[::-1])[::-1]
    return unsort(run_starts(ordered) + 1, order), unsort(greatest, order)


def average_ranks(x: Array) -> Array:
    """Ranks from 1 along the last axis. Tied values share the mean of their ranks."""
    least, greatest = tie_bounds(x)
    return (least + greatest).astype(jnp.result_type(float)) / 2


def rank_permutation(sample: Array) -> Array:
    """Entry i is the rank of V, from 0, in the row with the i-th smallest U.

    With the sorted margins this is all that a rank estimator sees of an (n, 2) sample. Every
    rank occurs once, so values that float32 rounded together are no tie.
    """
    # The barrier stops XLA from drawing a simulated sample again inside the gather.
    u, v = lax.optimization_barrier((sample[:, 0], sample[:, 1]))
    return argsort(take(u, argsort(v)))


def scale_ranks(ranks: Array, n: int, scaling: str = "n+1") -> Array:
    """Turn float ranks, from 1, into pseudo-observations."""
    shift, extra = SCALINGS[scaling]
    # The barrier stops XLA multiplying by a rounded reciprocal, which would move 50 / 100 off 0.5.
    return (ranks - shift) / lax.optimization_barrier(jnp.full_like(ranks, n + extra))


def _apply_tie_rule(least: Any, greatest: Any, ties: str) -> Any:
    return {"min": least, "max": greatest, "average": (least + greatest) / 2}[ties]


def _host_ranks(column: np.ndarray, ties: str) -> np.ndarray:
    if ties in ("ordinal", "random"):
        ranks = np.empty(len(column))
        ranks[np.argsort(column, kind="stable")] = np.arange(1, len(column) + 1)
        return ranks
    _, group, sizes = np.unique(column, return_inverse=True, return_counts=True)
    greatest = np.cumsum(sizes)
    return _apply_tie_rule(greatest - sizes + 1, greatest, ties)[group]


def _device_ranks(column: Array, ties: str) -> Array:
    if ties in ("ordinal", "random"):
        return ordinal_ranks(column) + 1
    least, greatest = tie_bounds(column)
    return _apply_tie_rule(least, greatest, ties)


def _result_dtype(x: Any) -> Any:
    return jnp.float32 if getattr(x, "dtype", None) == jnp.float32 else jnp.result_type(float)


@functools.partial(jax.jit, static_argnames=("ties", "scaling"))
def _device_pseudo_obs(x: Array, key: Array | None, ties: str, scaling: str) -> Array:
    n, columns = x.shape[0], []
    for index in (0, 1):
        if key is None:
            columns.append(_device_ranks(x[:, index], ties))
        else:
            shuffle = jax.random.permutation(jax.random.fold_in(key, index), n)
            columns.append(unsort(_device_ranks(x[shuffle, index], ties), shuffle))
    uv = scale_ranks(jnp.stack(columns, axis=-1).astype(_result_dtype(x)), n, scaling)
    # A missing value must not pass for the largest one.
    return jnp.where(jnp.isnan(x), jnp.nan, uv)


def pseudo_obs(
    x: Any,
    *,
    ties: str = "average",
    scaling: str = "n+1",
    key: Array | None = None,
    drop_incomplete: bool = False,
) -> Array:
    """Pseudo-observations: each column's ranks, scaled into the unit interval.

    Concrete data are ranked in their own precision, so float64 values and int64 timestamps get
    no false ties when JAX runs in float32. Under jit, a NaN stays a NaN in the result.

    Args:
        x: (n, 2) data: a NumPy or JAX array, a list of rows, or a data frame.
        ties: "average", "max", "min", "ordinal" (order of appearance) or "random".
        scaling: "n+1" for rank / (n + 1), "n" for rank / n, "midpoint" for (2 rank - 1) / 2n.
        key: breaks the ties when `ties="random"`.
        drop_incomplete: drop rows with a missing value instead of raising. Not under jit.

    Returns:
        An (n, 2) array (Omelka, Gijbels and Veraverbeke 2009, equation 3).

    Example:
        >>> print(jc.pseudo_obs([[1, 30], [5, 10], [3, 10]]))
        [[0.25  0.75 ]
         [0.75  0.375]
         [0.5   0.375]]
    """
    check_choice("ties", ties, TIES)
    check_choice("scaling", scaling, SCALINGS)
    if ties == "random" and key is None:
        raise ValueError('ties="random" needs a key, such as key=jax.random.key(0)')
    key = check_key(key) if ties == "random" else None
    if not is_concrete(x):
        if drop_incomplete:
            raise ValueError("drop_incomplete changes the shape, so it cannot be used under jit")
        x = jnp.asarray(x)
        check_sample_shape("x", x.shape)
        return _device_pseudo_obs(x, key, ties, scaling)

    columns, dtype = as_columns(x, drop_incomplete), _result_dtype(x)
    n = len(columns[0])
    if dtype == jnp.float32 and n >= 2**24:
        raise ValueError(f"float32 cannot tell {n} ranks apart; use float64 (jax.enable_x64)")
    ranks = np.stack([_host_ranks(c, ties if key is None else "min") for c in columns], axis=-1)
    if key is not None:
        return _device_pseudo_obs(jnp.asarray(ranks, dtype), key, ties, scaling)
    shift, extra = SCALINGS[scaling]
    return jnp.asarray(((ranks - shift) / (n + extra)).astype(dtype))


def _comparable(x: Any) -> Array:
    """An array in the same order as `x`, whatever the precision of `x`."""
    if is_concrete(x):
        return pseudo_obs(x)
    array = jnp.asarray(x)
    check_sample_shape("uv", array.shape)
    return array


def _pair_counts_by_comparing(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Terms that add up to twice: concordant less discordant pairs, untied in x, untied in y."""

    def sign(column: Array, i: Array) -> Array:
        return (column > column[i]).astype(jnp.int32) - (column < column[i])

    def add(i: Array, counts: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        across, up = sign(x, i), sign(y, i)
        return counts[0] + across * up, counts[1] + across * across, counts[2] + up * up

    zero = jnp.zeros_like(x, jnp.int32)
    return lax.fori_loop(0, x.shape[0], add, (zero, zero, zero), unroll=4)


def _pair_counts_by_sorting(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Terms that add up to: concordant less discordant pairs, untied in x, untied in y."""
    by_x = argsort(x)
    by_y_then_x = take(by_x, argsort(take(y, by_x)))
    x, y = take(x, by_y_then_x), take(y, by_y_then_x)
    permutation = argsort(x)
    untied_x, untied_y = run_starts(take(x, permutation)), run_starts(y)
    tied_in_y_alone = run_starts(x, y) - untied_y
    discordant = jnp.arange(len(x), dtype=jnp.int32) - count_smaller_before(permutation)
    return untied_x - tied_in_y_alone - 2 * discordant, untied_x, untied_y


@jax.jit
def _kendall_tau(uv: Array) -> Array:
    count = _pair_counts_by_comparing if len(uv) <= _PAIRWISE_LIMIT else _pair_counts_by_sorting
    score, untied_x, untied_y = (c.astype(_result_dtype(uv)).sum() for c in count(*uv.T))
    tau = score / jnp.maximum(jnp.sqrt(untied_x * untied_y), 1)
    return jnp.where(jnp.isnan(uv).any(), jnp.nan, jnp.clip(tau, -1, 1))


def kendall_tau(uv: Any) -> Array:
    """Kendall's tau-b: (concordant - discordant) / sqrt(pairs untied in u * pairs untied in v).

    Takes (n, 2) pseudo-observations or raw data and returns a scalar, in O(n log n) time and
    O(n) memory (Kendall 1945). Under jit, a constant column gives 0.

    Example:
        >>> print(f"{jc.kendall_tau([[1, 1], [2, 3], [3, 2], [4, 4]]):.4f}")
        0.6667
    """
    return _kendall_tau(_comparable(uv))


@jax.jit
def _spearman_rho(uv: Array) -> Array:
    n = uv.shape[0]
    u, v = (average_ranks(uv.T).astype(_result_dtype(uv)) - (n + 1) / 2) / n
    spread = jnp.sqrt(jnp.sum(u * u) * jnp.sum(v * v))
    rho = jnp.sum(u * v) / jnp.where(spread > 0, spread, 1)
    return jnp.where(jnp.isnan(uv).any(), jnp.nan, jnp.clip(rho, -1, 1))


def spearman_rho(uv: Any) -> Array:
    """Spearman's rho: the correlation of the average ranks (Spearman 1904).

    Takes (n, 2) pseudo-observations or raw data and returns a scalar. Under jit, a constant
    column gives 0.

    Example:
        >>> print(f"{jc.spearman_rho([[1, 1], [2, 3], [3, 2], [4, 4]]):.4f}")
        0.8000
    """
    return _spearman_rho(_comparable(uv))
