"""Kendall's tau and Spearman's rho under ties: what a copula gives once it is cut into groups.

Ties change both, however large the sample is. So a fit by tau looks for the member whose tau-b,
given the sample's ties, is the sample's, and a fit by rho likewise.
"""

import functools
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.cell_densities import corner_values
from jaxcop.copulas.family import Family
from jaxcop.copulas.matching import MEASURES, measure_of
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.fitting.estimation import (
    Constraint,
    estimate_parameters,
    member_at,
    other_starts,
    search_limits,
    without_leading,
)
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.plane import cell_masses
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import count_below, take
from jaxcop.samples.pairs import sample_rho, sample_tau
from jaxcop.samples.pairwise import column_pairs, map_pairs
from jaxcop.samples.sample import Sample

_CELLS = 40
_COMPARED = {"tau": 2, "rho": 3}
_NODES, _KNOTS = 20, 257


def _checkerboard(measure: str, c: Array, lines: Array) -> Array:
    """Tau or rho of the copula that is uniform in cells whose corners have the values `c`."""
    sums = c[1:, 1:] + c[1:, :-1] + c[:-1, 1:] + c[:-1, :-1]
    if measure == "rho":
        return 3 * jnp.sum(jnp.outer(*jnp.diff(lines)) * sums) - 3
    return jnp.sum(cell_masses(c) * sums) - 1


@pytree_dataclass
class Cuts:
    """An even lattice, and the same with each line that crosses a group moved to its end.

    Tau compares two rows at a time, and rho three.
    """

    lines: Array  # (2 lattices, 2 columns, lines)
    all_tied: Array  # (2,): the chance that the compared rows are all tied, in each column
    own_pairs: Array  # (2,): that a pair is one untied row drawn twice, which tau-b leaves out
    measure: str = static()

    @classmethod
    @jax.jit(static_argnums=(0, 2))
    def of(cls, sample: Sample, measure: str) -> Self:
        groups, even = sample.tie_groups(), jnp.linspace(0, 1, _CELLS + 1, dtype=sample.dtype)
        moved = jax.vmap(lambda column: column.nearest_end(even))(groups)
        widths = jnp.where(groups.spread, groups.upper - groups.lower, 0)
        tied, shared = (jnp.sum(groups.shares * widths**k, axis=1) for k in (1, _COMPARED[measure]))
        lines = jnp.stack([jnp.stack([even, even]), moved])
        return cls(lines, shared, (measure == "tau") * (1 - tied) / sample.effective_size, measure)

    def _corners(self, copula: Copula) -> Array:
        return corner_values(copula, self.lines[:, 0, :, None], self.lines[:, 1, None, :])

    def concordance(self, copula: Copula) -> Array:
        """The numerator of tau-b, or of the correlation of average ranks."""
        on_lattice, size = functools.partial(_checkerboard, self.measure), _COMPARED[self.measure]
        even, moved = jax.vmap(on_lattice)(self._corners(copula), self.lines)
        # The lattice ties rows that the data do not. The even one shows what that loses.
        extra = jnp.sum(jnp.diff(self.lines[1]) ** size, axis=1) - self.all_tied
        share = jnp.clip(_CELLS ** (size - 1) * extra.min(), 0, 1)
        return moved + share * (measure_of(copula, self.measure) - even)

    def observed(self, copula: Copula) -> Array:
        """The tau-b or the rho to expect of a sample."""
        untied = jnp.maximum(jnp.prod(1 - self.all_tied - self.own_pairs), 1e-12)
        own = self.own_pairs.min() * measure_of(copula, self.measure)
        return (self.concordance(copula) - own) * lax.rsqrt(untied)

    def margins_influence(self, copula: Copula, tops: Array) -> Array:
        """How each row moves `concordance` by moving the groups' ends. `tops` are (n, 2) ends."""
        lines, effect = self.lines[1], jnp.zeros(len(tops), tops.dtype)
        on_lattice = functools.partial(_checkerboard, self.measure)
        gradient, direct = jax.grad(on_lattice, (0, 1))(self._corners(copula)[1], lines)
        for axis, line in enumerate(lines):
            slopes = jnp.sum(gradient * copula.conditional(Grid(*lines), given=axis), axis=1 - axis)
            slopes = jnp.where((line > 0) & (line < 1), slopes + direct[axis], 0)
            effect += lax.cumsum(slopes, reverse=True)[jnp.searchsorted(line, tops[:, axis])]
        return effect


@functools.cache
def _chebyshev() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and finer knots in [0, 1], and the matrix that interpolates from one to the other."""
    nodes, knots = (-np.cos(np.linspace(0, np.pi, size)) for size in (_NODES, _KNOTS))
    at_nodes, at_knots = (np.polynomial.chebyshev.chebvander(x, _NODES - 1) for x in (nodes, knots))
    return (nodes + 1) / 2, (knots + 1) / 2, at_knots @ np.linalg.inv(at_nodes)


class TieScale(NamedTuple):
    """From a sample's tau-b or rho to that of the member that gives it. Resamples can share one."""

    observed: Array  # increasing values for the sample
    shifts: Array  # the member's less each of them

    def latent(self, observed: Array) -> Array:
        if self.shifts.ndim > 1:  # one scale for each pair of columns
            return jax.vmap(TieScale.latent)(self, observed)
        place = jnp.clip(count_below(self.observed, observed, "right") - 1, 0, _KNOTS - 2)
        (left, before), (right, after) = (take(jnp.stack(self, axis=1), place + k) for k in (0, 1))
        share = (observed - left) / jnp.where(right > left, right - left, jnp.inf)
        return observed + before + clamp(share, 0, 1) * (after - before)


@jax.jit
def _tabulate(family: Family, cuts: Cuts, others: Array | None) -> TieScale:
    """With all but the leading parameter held at the coordinates `others`, or at their starts."""
    dtype, lead = cuts.lines.dtype, family.leading_index
    rest = other_starts(family, dtype)[0] if others is None else others
    nodes, knots, refine = (jnp.asarray(x, dtype) for x in _chebyshev())

    def measure_at(coordinate: Array) -> Array:
        return measure_of(member_at(family, [*rest[:lead], coordinate, *rest[lead:]]), cuts.measure)

    def shift(target: Array) -> Array:
        copula = member_at(family, Constraint(family, target, cuts.measure).solve(rest)[0])
        return measure_of(copula, cuts.measure) - cuts.observed(copula)

    ends = jnp.sort(jax.vmap(measure_at)(search_limits(family, dtype)[:, lead]))
    shifts = matmul(refine, jax.vmap(shift)(ends[0] + nodes * (ends[1] - ends[0])))
    latents = ends[0] + knots * (ends[1] - ends[0])
    # Coarse cells cannot tell strong dependence from perfect, and there rounding may reverse tau-b.
    observed = lax.cummax(latents - shifts)
    return TieScale(observed, latents - observed)


def sample_measure(sample: Sample, by: str) -> Array:
    """What a fit `by` this starts from, before ties are allowed for: one for each pair."""
    measure = sample_rho(sample) if by == "rho" else sample_tau(sample)
    return measure if sample.dim == 2 else measure[*column_pairs(sample.dim).T]


@jax.jit
def _refined(family: Family, sample: Sample, cuts: Cuts, scale: TieScale) -> TieScale:
    """The other parameters bear on the scale only a little, so one more round settles it."""
    target = scale.latent(sample_measure(sample, cuts.measure))
    point = estimate_parameters(family, sample, target, cuts.measure).point
    return _tabulate(family, cuts, without_leading(family, point))


@jax.jit(static_argnames=["by"])
def _scales_of_pairs(family: Family, sample: Sample, by: str) -> TieScale:
    return map_pairs(lambda pair: _scale_if_tied(family.with_dim(2), pair, by), sample)


def _scale_if_tied(family: Family, sample: Sample, by: str) -> TieScale:
    """The cuts are a program of their own, which all families share."""

    def tabulate(sample: Sample) -> TieScale:
        scale = _tabulate(family, cuts := Cuts.of(sample, by), None)
        return _refined(family, sample, cuts, scale) if len(family.parameters) > 1 else scale

    def identity(sample: Sample) -> TieScale:
        knots = jnp.linspace(-1, 1, _KNOTS, dtype=sample.dtype)
        return TieScale(knots, jnp.zeros_like(knots))

    return sample.by_ties(tabulate, identity)


def tie_scale(family: Family, sample: Sample, by: str) -> TieScale | None:
    """The scale for a sample's ties, or None where a fit can take the sample's measure as it is."""
    if sample.tied is False or by not in MEASURES or not family.parameters:
        return None
    return (_scale_if_tied if sample.dim == 2 else _scales_of_pairs)(family, sample, by)


def latent(scale: TieScale | None, observed: Array) -> Array:
    return observed if scale is None else scale.latent(observed)
