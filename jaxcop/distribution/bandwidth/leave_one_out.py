"""The leave-one-out criterion for the distribution function, which takes the margins as known."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxcop.distribution.bandwidth.forms import CdfBandwidth
from jaxcop.distribution.engine import Terms, column_table, factors_of, sum_in_batches
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted

_CELLS = 64


def _indicator(u: Array, rows: Array) -> Array:
    return (rows[:, None] <= u[None]).astype(rows.dtype)


def leave_one_out_parts(smoother: Smoother, sample: Sample, h: CdfBandwidth) -> tuple[Array, Array]:
    """The criterion of the empirical copula, and what smoothing with h adds to it.

    With I_i the indicator, I_i + D_i the product of weights and p_i the row's share of the sample,
    its error is (I_i - C_h + p_i D_i) / (1 - p_i). Apart, the two parts are resolved in float32.
    The divisor is taken at the mean share, 1 / effective size, so that no heavy row rules.
    """
    n, (rows, spreading) = len(sample), Terms.of(sample)
    axis = (jnp.arange(_CELLS, dtype=sample.dtype) + 0.5) / _CELLS
    smooth = [
        column_table(table, locate(axis, rows.values[:, j]), spreading, j)
        for j, (table, locate) in enumerate(factors_of(smoother, h, n, sample.weights))
    ]
    plain = [column_table(_indicator, axis, spreading, j) for j in (0, 1)]

    def batch_sums(rows: Terms) -> tuple[Array, ...]:
        w_u, w_v, i_u, i_v = (of(rows) for of in smooth + plain)
        weigh = partial(weighted, weights=rows.weights)

        def inner(a_u: Array, a_v: Array, b_u: Array, b_v: Array) -> Array:
            return (a_u * b_u).mean(axis=1) * (a_v * b_v).mean(axis=1)

        def changes(w_u: Array, i_u: Array) -> Array:
            return matmul((w_u - i_u).T, w_v) + matmul(i_u.T, w_v - i_v)

        both, alone = inner(w_u, w_v, i_u, i_v), inner(i_u, i_v, i_u, i_v)
        square = inner(w_u, w_v, w_u, w_v) - 2 * both + alone
        own = weigh(weigh(2 * (both - alone) + weigh(square) / n)).sum()
        w_u, i_u = weigh(w_u), weigh(i_u)
        once = changes(w_u, i_u)
        twice = once if sample.weights is None else changes(weigh(w_u), weigh(i_u))
        return matmul(i_u.T, i_v), weigh(alone).sum(), once, twice, own

    empirical, alone, once, twice, own = (x / n for x in sum_in_batches(batch_sums, rows, _CELLS))
    change = jnp.mean(once**2) + (own - 2 * jnp.mean((empirical + once) * twice)) / n
    scale = (1 - 1 / sample.effective_size) ** -2
    return (alone - jnp.mean(empirical**2)) * scale, change * scale
