"""The shares in which to mix several estimates: those with the best leave-one-out likelihood."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from jaxcop.numerics.products import matmul

# Enough to converge.
_STEPS = 8


def best_shares(left_out: Array, counts: Array, prior: Array) -> Array:
    """The w on the simplex that maximises Σ counts · log(w · left_out) + prior · log w.

    `left_out` has a table like `counts` for each estimate: its density at an observation there,
    had that observation been left out.
    """
    left_out, counts = left_out.reshape(len(prior), -1), counts.ravel()

    def step(_: int, shares: Array) -> Array:
        """Newton's step in each share's relative change, which keeps it positive."""
        # Taken from the shares, they keep their digits where many rows meet estimates that agree.
        mixed = matmul(shares, left_out)[None]
        excess = shares[:, None] * (left_out - mixed) / mixed
        products = matmul(excess * counts[None], excess.T)
        gradient = matmul(excess, counts) + prior - prior.sum() * shares
        # The diagonal lets a share that is heading for 0 get there in a step or two, and the last
        # term keeps their sum.
        curvature = products + jnp.diag(prior + jnp.maximum(-gradient, 0))
        curvature += 10 * jnp.trace(curvature) * jnp.outer(shares, shares)
        change = cho_solve((lax.linalg.cholesky(curvature, symmetrize_input=False), True), gradient)
        shares *= jnp.maximum(1 + change, 0.1)
        return shares / shares.sum()

    return lax.fori_loop(0, _STEPS, step, prior / prior.sum())
