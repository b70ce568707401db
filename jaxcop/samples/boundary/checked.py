"""From a user's pseudo-observations and weights to the `Sample` that a jitted core takes."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcop.core import check
from jaxcop.core.labels import Names, column_label, column_names
from jaxcop.core.limits import MOST_COLUMNS, at_most
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import as_float
from jaxcop.samples.boundary.columns import check_not_constant
from jaxcop.samples.boundary.host import has_spread_group, padded, placed_on_host, with_ranks
from jaxcop.samples.boundary.weights import check_weights, scale_weights, weights_of
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import has_group_over, largest_chance_group

# A margin this far from uniform is no poor fit of a parametric one. Uniform draws get as far as
# the second over √n once in a million samples (Dvoretzky, Kiefer and Wolfowitz 1956).
_PLAINLY_NOT_UNIFORM = 0.25
_RARE_DISTANCE = 2.7
_PROBES = np.linspace(0, 1, 65)


def checked_sample(
    uv: Any, weights: Any = None, *, many: bool = False, ranks: bool = True, pad: bool = True
) -> Sample:
    """What a public function makes of (n, 2) pseudo-observations, or with `many` of (n, d) ones.

    Work that needs no `ranks` gets them only under ties. Unless its work cannot take rows of weight
    0 at no cost, it lets the boundary `pad` them, so that similar lengths share its programs.
    """
    weights = weights_of(uv, weights)
    if isinstance(uv, Sample):
        check.sample_shape("uv", uv.shape, many)
        sample = dataclasses.replace(uv, names=None)
    else:
        sample = _checked(uv, weights, many)
    if ranks or sample.tied:
        sample = with_ranks(sample)
    elif sample.tied is False:
        sample = sample.unranked()
    return padded(sample) if pad and sample.unpadded_n is None else sample


def _checked(uv: Any, weights: Any, many: bool) -> Sample:
    """Rows of known weight 0 are dropped."""
    array: Any = as_float(uv)
    check.sample_shape("uv", array.shape, many)
    at_most("the number of columns", array.shape[1], MOST_COLUMNS)
    weights, rows = check_weights(weights, len(array)), None
    if weights is not None and is_concrete(weights) and not weights.all():
        rows = np.flatnonzero(weights)
        array = as_float(np.asarray(array)[rows]) if is_concrete(array) else array[rows]
        weights = weights[rows]
    weights = scale_weights(weights, array.dtype)
    if weights is not None and not is_concrete(weights):
        # A missing value in a row that does not count must not reach the others.
        array = jnp.where((weights == 0)[:, None] & ~jnp.isfinite(array), 0.5, array)
    if not is_concrete(array):
        return Sample(array, weights, tied=False if _is_known_untied(array, weights) else None)

    values = np.asarray(array)
    ordered = _sorted_columns(values)
    _check_values(values, ordered, rows, column_names(uv))
    sample = Sample(array, weights)
    if weights is None:
        tied = _is_tied(ordered)
    else:
        sample = with_ranks(sample)
        tied = has_spread_group(sample)
    _warn_unless_uniform(sample, ordered)
    return dataclasses.replace(sample, tied=tied)


def _sorted_columns(values: np.ndarray) -> np.ndarray:
    ordered = values.T.copy()
    ordered.sort()
    return ordered


def _is_tied(ordered: np.ndarray) -> bool:
    return bool(has_group_over(largest_chance_group(ordered.shape[1]), ordered))


def _is_known_untied(traced: Any, weights: Any) -> bool:
    """Outside jit a gradient knows its values, and can skip the long programs for ties."""
    values = traced.to_concrete_value()
    if values is None or weights is not None or not is_concrete(values):
        return False
    return not _is_tied(_sorted_columns(np.asarray(values)))


def _check_values(
    values: np.ndarray, ordered: np.ndarray, rows: np.ndarray | None, names: Names
) -> None:
    ends = ordered[:, :: ordered.shape[1] - 1]
    if all(0 <= least < greatest <= 1 for least, greatest in ends.tolist()):
        return
    least, greatest = ends.min(), ends.max()
    if not np.isfinite([least, greatest]).all():
        row, column = np.argwhere(~np.isfinite(values))[0].tolist()
        label = column_label(column, names)
        place = f"row {row if rows is None else rows[row]}, {label} (counting from 0)"
        raise ValueError(f"uv has {values[row, column]} in {place}")
    check_not_constant("uv", ends, names)
    raise ValueError(
        f"uv must lie in [0, 1] but runs from {least:g} to {greatest:g}; "
        "pass raw data through jaxcop.pseudo_obs first"
    )


def _warn_unless_uniform(sample: Sample, ordered: np.ndarray) -> None:
    """A pseudo-observation is near the share of the rows below it, or between two such if tied."""
    n, weights = len(sample), sample.weights
    size = n if weights is None else n / np.mean(np.square(weights))
    limit = max(_PLAINLY_NOT_UNIFORM, _RARE_DISTANCE / size**0.5)
    places = (_PROBES * (n - 1)).astype(int)
    if weights is None and np.abs(ordered[:, places] - _PROBES).max() <= limit:
        return
    if weights is not None:
        placed: Any = placed_on_host(weights / n, sample.ranks)
        ends = sample.ties.totals(placed, np)[:2]
    for index, column in enumerate(ordered):
        probes = column[places]
        if weights is None:
            lower, upper = (column.searchsorted(probes, side) / n for side in ("left", "right"))
        else:
            lower, upper = (end[index, places] for end in ends)
        gaps = np.maximum(lower - probes, probes - upper)
        if gaps[worst := gaps.argmax()] > limit:
            what, call = ("rows", "x") if weights is None else ("weight", "x, weights=weights")
            check.warn(
                f"uv does not look like pseudo-observations: column {index} has "
                f"{upper[worst]:.0%} of its {what} at or below {probes[worst]:.2g}, so it is far "
                f"from uniform. Make uv with jaxcop.pseudo_obs({call})."
            )
            return


def refuse_weights(sample: Sample, function: str, reason: str) -> Sample:
    """`sample`, if its weights are equal or only drop rows."""
    if sample.is_weighted:
        raise ValueError(f"{function} cannot use weights, as {reason}")
    return sample
