"""From replicates to a quantile, a p-value or a rejection."""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcop.core import check


def check_replicates_for_level(replicates: Any, level: Any, tails: int = 1) -> int:
    """The quantile of a band at `level` must be one of the replicates, not beyond them all."""
    check.level(level)
    count = check.resamples("replicates", replicates)
    _check_enough("replicates", count, level, lambda level: (1 - level) / tails)
    return count


def check_replicates_for_test(replicates: int, level: Any) -> None:
    """A p-value must be able to reach the `level` of its test."""
    check.level(level)
    check.resamples("bootstrap_replicates", replicates)
    _check_enough("bootstrap_replicates", replicates, level, lambda level: level)


@check.if_concrete
def _check_enough(name: str, count: int, level: Any, tail: Callable[[float], float]) -> None:
    if count < (needed := math.ceil(1 / tail(float(level)) - 1 - 1e-3)):
        raise ValueError(f"{name} must be at least {needed} for level {level:g}; got {count}")


def rejects(pvalue: Array, level: Any) -> Array:
    # 50 / 1000 must count as 0.05, however the two were rounded.
    return pvalue <= level * (1 + 1e-6)


def order_statistic(values: Array, level: Array) -> Array:
    """The ceil(level (B + 1))-th smallest of B values. It is infinite if there are too few."""
    position = level * (len(values) + 1)
    index = jnp.ceil(position * (1 - 4 * jnp.finfo(level.dtype).eps)).astype(jnp.int32) - 1
    ordered = jnp.sort(jnp.where(jnp.isnan(values), jnp.inf, values))
    return ordered.at[index].get(mode="fill", fill_value=jnp.inf)


def monte_carlo_pvalue(observed: Array, null: Array) -> Array:
    """(1 + #{T* >= T}) / (B + 1) over the first axis, where rounding cannot break a tie.

    A replicate that is NaN counts as large, so it can only make the test conservative.
    """
    xp = null.__array_namespace__()
    smaller = null < (observed * (1 - 100 * xp.finfo(observed.dtype).eps))[None]
    pvalue = (1 + xp.sum(~smaller, axis=0)).astype(observed.dtype) / (len(null) + 1)
    return xp.where(xp.isnan(observed), xp.nan, pvalue)
