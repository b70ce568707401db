"""Terms of rows that have sampling weights, which have mean 1."""

from typing import Any

import jax.numpy as jnp


def weighted(terms: Any, weights: Any) -> Any:
    """Each row of `terms` times its weight. A row of weight 0 gives 0, whatever its terms."""
    if weights is None:
        return terms
    weights = weights.reshape(-1, *[1] * (terms.ndim - 1))
    return weights * jnp.where((weights == 0) & ~jnp.isfinite(terms), 0, terms)


def as_multipliers(noise: Any, weights: Any, centred: bool) -> Any:
    """One random number for each row times its weight. If `centred`, they add up to 0."""
    return weighted(noise - weighted(noise, weights).mean() if centred else noise, weights)
