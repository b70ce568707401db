"""A user's sampling weights: checked, and scaled to mean 1."""

import weakref
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import DTypeLike

from jaxcop.core import check
from jaxcop.core.frames import by_index, is_pandas
from jaxcop.core.tracing import is_concrete
from jaxcop.io.table import Table
from jaxcop.samples.sample import Sample

_LEAST_EFFECTIVE_SIZE = 2.5
# By the identity of a living array of pseudo-observations.
_INDICES: dict[int, Any] = {}


def remember_index(uv: Any, data: Any, weights: Any) -> None:
    """An array has no index, but the Series that weighted its ranks will come with it again."""
    if is_pandas(data) and is_pandas(weights) and len(uv) == len(data):
        _INDICES[id(uv)] = data.index
        weakref.finalize(uv, _INDICES.pop, id(uv), None)


def weights_of(data: Any, weights: Any) -> Any:
    """Those that were given, in the order of the data's rows, or else a `Table`'s own."""
    index = data.index if is_pandas(data) else _INDICES.get(id(data))
    if is_pandas(weights) and index is not None:
        return by_index(weights, index)
    if isinstance(data, Sample) and weights is not None:
        raise ValueError("a Sample carries its own weights: give them to as_sample, and not again")
    return data.weights if weights is None and isinstance(data, Table) else weights


def _effective_size(weights: Any) -> Any:
    relative = weights / weights.max()
    return relative.sum() ** 2 / (relative**2).sum()


def _is_too_uneven(weights: Any) -> Any:
    """Whether one or two rows leave nothing of the rest. A tiny sample may have a tiny size."""
    size = _effective_size(weights)
    return (size < _LEAST_EFFECTIVE_SIZE) & (size**4 < (weights > 0).sum())


def check_weights(weights: Any, n: int) -> Any:
    """One weight for each of n rows: float64 in NumPy if they are concrete. None stays None."""
    if weights is None:
        return None
    if np.shape(weights) != (n,):
        raise ValueError(
            f"weights must have one value for each row, shape ({n},); got {np.shape(weights)}"
        )
    if not is_concrete(weights):
        weights = jnp.asarray(weights)
        return jnp.where(_is_too_uneven(lax.stop_gradient(weights)), jnp.nan, weights)
    check.values("weights", weights, lambda w: (w >= 0) & np.isfinite(w), "finite and not negative")
    weights = np.asarray(weights, float)
    if (count := np.count_nonzero(weights)) < 2:
        raise ValueError(f"at least 2 rows need a positive weight; got {count}")
    if _is_too_uneven(weights):
        raise ValueError(
            f"the weights leave an effective sample size of {_effective_size(weights):.3g} from "
            f"{count} rows, as row {weights.argmax()} (counting from 0) has "
            f"{weights.max() / weights.sum():.1%} of them; check the largest, or trim them"
        )
    return weights


def scale_weights(weights: Any, dtype: DTypeLike) -> Any:
    """Checked weights with mean 1, or None if they are known to be equal.

    Traced weights cannot be refused, so one that is negative makes them all NaN.
    """
    if weights is None or (is_concrete(weights) and (weights == weights[0]).all()):
        return None
    xp = weights.__array_namespace__()
    # The scale cancels, so no gradient need pass through it.
    relative = weights / (weights if xp is np else lax.stop_gradient(weights)).max()
    return xp.where(weights.min() >= 0, relative / relative.mean(), xp.nan).astype(dtype)
