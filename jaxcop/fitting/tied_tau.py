"""Kendall's tau under ties: what a copula gives once it is cut into a sample's blocks.

Ties change tau-b however large the sample is. So a fit by tau looks for the member whose tau-b,
given the sample's ties, is the sample's.
"""

import functools
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.cells import corner_values
from jaxcop.copulas.family import Family
from jaxcop.core.points import Grid
from jaxcop.fitting.estimation import estimate_parameters, rescaled, search_limits
from jaxcop.numerics.products import matmul
from jaxcop.programs.program import program
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.sample import Sample

_CELLS = 40
_NODES, _KNOTS = 20, 257


def _checkerboard_tau(c: Array) -> Array:
    """Concordant less discordant pairs of rows in cells whose corners have the values `c`."""
    masses = jnp.diff(jnp.diff(c, axis=0), axis=1)
    return jnp.sum(masses * (c[1:, 1:] + c[1:, :-1] + c[:-1, 1:] + c[:-1, :-1])) - 1


class Cuts(NamedTuple):
    """An even lattice, and the same with each line that crosses a block moved to its end."""

    lines: Array  # (2 lattices, 2 columns, lines)
    tied_pairs: Array  # (2,): the chance that two rows share a block, in each column
    own_pairs: Array  # (2,): and that they are one untied row drawn twice, which tau-b leaves out

    @classmethod
    def of(cls, sample: Sample) -> Self:
        blocks, even = sample.blocks(), jnp.linspace(0, 1, _CELLS + 1, dtype=sample.dtype)
        moved = jax.vmap(lambda column: column.nearest_end(even))(blocks)
        widths = jnp.where(blocks.spread, blocks.upper - blocks.lower, 0)
        tied, pairs = (jnp.sum(blocks.shares * widths**power, axis=1) for power in (1, 2))
        lines = jnp.stack([jnp.stack([even, even]), moved])
        return cls(lines, pairs, (1 - tied) / sample.effective_size)

    def _corners(self, copula: Copula) -> Array:
        return corner_values(copula, self.lines[:, 0, :, None], self.lines[:, 1, None, :])

    def concordance(self, copula: Copula) -> Array:
        """The chance that two rows are concordant, less that they are discordant."""
        even, moved = jax.vmap(_checkerboard_tau)(self._corners(copula))
        # The lattice ties pairs that the data do not. The even one shows what that loses.
        extra = jnp.sum(jnp.diff(self.lines[1]) ** 2, axis=1) - self.tied_pairs
        return moved + jnp.clip(_CELLS * extra.min(), 0, 1) * (copula.tau() - even)

    def tau_b(self, copula: Copula) -> Array:
        untied = jnp.maximum(jnp.prod(1 - self.tied_pairs - self.own_pairs), 1e-12)
        return (self.concordance(copula) - self.own_pairs.min() * copula.tau()) * lax.rsqrt(untied)

    def margins_influence(self, copula: Copula, tops: Array) -> Array:
        """How each row moves `concordance` by moving the blocks' ends. `tops` are (n, 2) ends."""
        lines, effect = self.lines[1], jnp.zeros(len(tops), tops.dtype)
        gradient = jax.grad(_checkerboard_tau)(self._corners(copula)[1])
        for axis, line in enumerate(lines):
            slopes = jnp.sum(gradient * copula.conditional(Grid(*lines), given=axis), axis=1 - axis)
            above = lax.cumsum(jnp.where((line > 0) & (line < 1), slopes, 0), reverse=True)
            effect += above[jnp.searchsorted(line, tops[:, axis])]
        return effect


@functools.cache
def _chebyshev() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and finer knots in [0, 1], and the matrix that interpolates from one to the other."""
    nodes, knots = (-np.cos(np.linspace(0, np.pi, size)) for size in (_NODES, _KNOTS))
    at_nodes, at_knots = (np.polynomial.chebyshev.chebvander(x, _NODES - 1) for x in (nodes, knots))
    return (nodes + 1) / 2, (knots + 1) / 2, at_knots @ np.linalg.inv(at_nodes)


class TauScale(NamedTuple):
    """From a sample's tau-b to the tau of the member that gives it. Resamples can share one."""

    observed: Array  # increasing values of tau-b
    shifts: Array  # tau less each of them

    def latent(self, tau_b: Array) -> Array:
        return tau_b + jnp.interp(tau_b, self.observed, self.shifts)


def _tabulate(family: Family, cuts: Cuts, later: list[Array]) -> TauScale:
    """With all but the first parameter held at the values `later`."""
    dtype = cuts.lines.dtype
    nodes, knots, refine = (jnp.asarray(x, dtype) for x in _chebyshev())
    limits = rescaled(family, search_limits(family, dtype).T)[0]
    ends = jnp.sort(jax.vmap(lambda first: family.member(first, *later).tau())(limits))
    unrotated = family.unrotated(limits[0], *later)

    def shift(tau: Array) -> Array:
        copula = family.member(unrotated.first_for_tau(family.tau_sign * tau)[0], *later)
        return copula.tau() - cuts.tau_b(copula)

    shifts = matmul(refine, jax.vmap(shift)(ends[0] + nodes * (ends[1] - ends[0])))
    taus = ends[0] + knots * (ends[1] - ends[0])
    # Coarse cells cannot tell strong dependence from perfect, and there rounding may reverse tau-b.
    observed = lax.cummax(taus - shifts)
    return TauScale(observed, taus - observed)


@program
def _scale_if_tied(family: Family, sample: Sample) -> TauScale:
    def tabulate(sample: Sample) -> TauScale:
        cuts = Cuts.of(sample)
        later = [jnp.asarray(own.start, sample.dtype) for own in family.parameters.values()][1:]
        scale = _tabulate(family, cuts, later)
        if later:  # They bear on the scale only a little, so one more round settles it.
            point = estimate_parameters(
                family, sample, scale.latent(sample_tau(sample)), "tau"
            ).point
            scale = _tabulate(family, cuts, rescaled(family, point)[1:])
        return scale

    def identity(sample: Sample) -> TauScale:
        knots = jnp.linspace(-1, 1, _KNOTS, dtype=sample.dtype)
        return TauScale(knots, jnp.zeros_like(knots))

    return sample.by_ties(tabulate, identity)


def tau_scale(family: Family, sample: Sample, by: str) -> TauScale | None:
    """The scale for a sample's ties, or None where a fit can take tau-b as it is."""
    if sample.tied is False or by != "tau" or not family.parameters:
        return None
    return _scale_if_tied(family, sample)


def latent_tau(scale: TauScale | None, tau_b: Array) -> Array:
    return tau_b if scale is None else scale.latent(tau_b)
