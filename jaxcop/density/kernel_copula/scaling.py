"""Scale a positive table until its margins, or the masses of its cells, are given ones."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from jaxcop.numerics.products import matmul

# Enough steps to converge.
_SWEEPS = 8
_NEWTON_STEPS = 3
_CELL_STEPS = 8
# Its square, which a gradient divides by, is still a float32.
_LEAST_MASS = 1e-15
# Damps the directions that rescale rows against columns and leave the table as it is.
_DAMPING = 1e-3


def _ratios(masses: Array, margin: Array) -> tuple[Array, Array]:
    return margin / masses.sum(axis=1), margin / masses.sum(axis=0)


def _scale(masses: Array, rows: Array, columns: Array) -> Array:
    return masses * rows[:, None] * columns[None]


def _sweep(masses: Array, margin: Array) -> Array:
    """Half a Sinkhorn step on both sides at once, which treats rows and columns alike."""
    rows, columns = _ratios(masses, margin)
    return _scale(masses, jnp.sqrt(rows), jnp.sqrt(columns))


def _newton_step(masses: Array, margin: Array) -> Array:
    """Under strong dependence sweeps take thousands of steps over what this does in a few."""
    rows, columns = masses.sum(axis=1), masses.sum(axis=0)
    row_root, column_root = jnp.sqrt(rows), jnp.sqrt(columns)
    coupling = _scale(masses, 1 / row_root, 1 / column_root) / (1 + _DAMPING)
    row_gap, column_gap = (margin - rows) / row_root, (margin - columns) / column_root
    schur = jnp.eye(len(margin), dtype=masses.dtype) - matmul(coupling.T, coupling)
    factor = lax.linalg.cholesky(schur, symmetrize_input=False)
    column_step = cho_solve((factor, True), column_gap - matmul(row_gap, coupling))
    row_step = row_gap - matmul(coupling, column_step)
    steps = jnp.stack([row_step / row_root, column_step / column_root]) / (1 + _DAMPING)
    return _sweep(_scale(masses, *jnp.exp(2 * jnp.tanh(steps / 2))), margin)


def match_margins(masses: Array, margin: Array) -> Array:
    """A square table close to diag(a)·masses·diag(b) whose rows and columns sum to `margin`."""
    masses = lax.fori_loop(0, _SWEEPS, lambda _, table: _sweep(table, margin), masses)
    masses = lax.fori_loop(0, _NEWTON_STEPS, lambda _, table: _newton_step(table, margin), masses)
    # Whatever error is left, shrinking and then adding a product of the shortfalls removes it
    # (Altschuler, Weed and Rigollet 2017). A shortfall of at least 1e-5 keeps its digits.
    rows, columns = (jnp.minimum(ratio, 1) for ratio in _ratios(masses, margin))
    masses = _scale(masses, rows, columns) * (1 - 1e-5)
    row_gap, column_gap = margin - masses.sum(axis=1), margin - masses.sum(axis=0)
    return masses + row_gap[:, None] * column_gap[None] * 2 / (row_gap.sum() + column_gap.sum())


def match_cells(masses: Array, margin: Array, overlaps: Array, cells: Array, slack: Array) -> Array:
    """`masses` rescaled until they are within about `slack` of `cells`, with the same margins.

    `overlaps` has the (2, classes, len(margin)) share of each row and column in each class.
    """
    first, second = overlaps

    def step(_: int, table: Array) -> Array:
        current = matmul(matmul(first, table), second.T)
        gaps = jnp.clip(current, cells - slack, cells + slack) - current
        change = matmul(matmul(first.T, gaps / jnp.maximum(current, _LEAST_MASS)), second)
        return _sweep(table * (1 + change), margin)

    return match_margins(lax.fori_loop(0, _CELL_STEPS, step, masses), margin)
