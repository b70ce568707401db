"""The rank correlations of a user's data."""

from jax import Array

from jaxcop.core.types import Numbers
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.boundary.raw import rank_data
from jaxcop.samples.pairs import sample_rho, sample_tau
from jaxcop.samples.sample import Sample


def _as_points(x: Numbers, weights: Numbers | None) -> Sample:
    """Neither measure spreads a group, so tied and untied data share its program."""
    return checked_sample(rank_data(x, weights=weights, many=True), many=True).as_points()


def kendall_tau(uv: Numbers, *, weights: Numbers | None = None) -> Array:
    r"""Kendall's tau-b. Of all pairs of rows, c are concordant, d discordant, and m untied.

    $$τ = \frac{c - d}{\sqrt{m_u m_v}}$$

    Takes (n, 2) pseudo-observations or raw data and returns a scalar, in O(n log n) time and
    O(n) memory (Kendall 1945). With (n,) `weights`, a pair counts as the product of its two.
    Under jit, a constant column gives 0. Under heavy ties this is not the copula's tau: for that,
    take the tau of a fit. More than two columns give the (d, d) matrix of their pairs.

    Example:
        >>> print(f"{jc.kendall_tau([[1, 1], [2, 3], [3, 2], [4, 4]]):.4f}")
        0.6667
    """
    return sample_tau(_as_points(uv, weights))


def spearman_rho(uv: Numbers, *, weights: Numbers | None = None) -> Array:
    """Spearman's rho: the correlation of the average ranks (Spearman 1904).

    Takes (n, 2) pseudo-observations or raw data and returns a scalar. With (n,) `weights` it is
    the weighted correlation of the weight below each row. Under jit, a constant column gives 0.
    More than two columns give the (d, d) matrix of their pairs.

    Example:
        >>> print(f"{jc.spearman_rho([[1, 1], [2, 3], [3, 2], [4, 4]]):.4f}")
        0.8000
    """
    return sample_rho(_as_points(uv, weights))
