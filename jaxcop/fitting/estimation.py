"""Estimates of a family's parameters.

A fit works on a point: the vector of the family's parameters, each on its search scale. A
correlation matrix takes one place for each of its `column_pairs`.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.copulas.elliptical.matrices import from_pairs
from jaxcop.copulas.family import Family
from jaxcop.copulas.matching import (
    MEASURES,
    follows_from_tau,
    matching,
    measure_of,
    parameter_limits,
)
from jaxcop.copulas.parameters import Parameter
from jaxcop.copulas.parametric import Parametric
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.numerics.ascent import Objective, Peak, maximize
from jaxcop.samples.pairwise import column_pairs
from jaxcop.samples.sample import Sample

ESTIMATORS = (*MEASURES, "likelihood")
# So many rows may lie on a ridge by chance. A peak may be e times as sharp for nothing.
_CHANCE_ROWS, _FREE_SHARPNESS = 4.0, 1.0


class Estimate(NamedTuple):
    point: Array
    clamped: Array  # whether a parameter, shapes apart, stopped at an end of its range
    converged: Array


def no_fit(dtype: DTypeLike) -> Estimate:
    return Estimate(jnp.zeros(0, dtype), jnp.asarray(False), jnp.asarray(True))


def rescaled(family: Family, values: Sequence[Any] | Array) -> list[Array]:
    """From a point to the values of the parameters, or back."""
    return [p.searched(x) for p, x in zip(family.parameters.values(), values, strict=True)]


def _by_parameter(family: Family, point: Sequence[Array] | Array) -> Sequence[Array] | Array:
    """A point's coordinates, with those of a matrix kept together as one."""
    if not family.has_matrix:
        return point
    count = len(column_pairs(family.dim))
    return [jnp.asarray(point[:count]), *point[count:]]


def member_at(family: Family, point: Sequence[Array] | Array) -> Copula:
    values = rescaled(family, _by_parameter(family, point))
    if family.has_matrix:
        values[0] = from_pairs(values[0], family.dim)
    return family.member(*values)


def parameters_at(family: Family, point: Array) -> Array:
    """A point on the parameters' own scales."""
    return jnp.hstack([point[:0], *rescaled(family, _by_parameter(family, point))])


def point_size(family: Family) -> int:
    return len(family.parameters) + family.has_matrix * (len(column_pairs(family.dim)) - 1)


def search_limits(family: Family, dtype: DTypeLike) -> Array:
    """The least and the greatest point, with shape (2, parameters)."""
    if not family.parameters:
        return jnp.zeros((2, 0), dtype)
    copula = family.unrotated()
    ends = rescaled(family, [parameter_limits(copula, name, dtype) for name in family.parameters])
    return jnp.array([[end.min() for end in ends], [end.max() for end in ends]])


def other_starts(family: Family, dtype: DTypeLike) -> Array:
    """Every combination of the starts of all but the leading parameter, one in each row."""
    others = [p for i, p in enumerate(family.parameters.values()) if i != family.leading_index]
    lists = (own.searched_starts for own in others)
    return jnp.asarray(np.array(list(itertools.product(*lists))), dtype)


def without_leading(family: Family, points: Array) -> Array:
    """The other coordinates, on the last axis."""
    lead = family.leading_index
    return jnp.concatenate([points[..., :lead], points[..., lead + 1 :]], axis=-1)


def _unrotated_at(family: Family, point: Sequence[Array] | Array) -> Parametric:
    return family.unrotated(*rescaled(family, point))


@pytree_dataclass
class Constraint:
    """A family's members whose tau or rho is `target`."""

    family: Family
    target: Array
    measure: str = static()

    def solve(self, rest: Array, index: int | None = None) -> tuple[Array, Array]:
        """The point that has `rest` for its other coordinates, and whether it misses the target."""
        index = self.family.leading_index if index is None else index
        name, own = list(self.family.parameters.items())[index]
        point = [*rest[:index], jnp.asarray(own.searched_starts[0], rest.dtype), *rest[index:]]
        target = self.family.tau_sign * self.target
        value, missed = matching(_unrotated_at(self.family, point), name, self.measure, target)
        point[index] = own.searched(value)
        return jnp.stack(point), missed

    def start(self, rest: Array) -> Array:
        """For a climb. At a limit the other parameters may have no effect, or a wild one."""
        (point, missed), lead = self.solve(rest), self.family.leading_index
        if not len(rest):
            return point
        own = list(self.family.parameters.values())[lead]
        return point.at[lead].set(jnp.where(missed, own.searched_starts[0], point[lead]))

    def other_limits(self, limits: Array, start: Array) -> Array:
        """Those of the other parameters. A lone one keeps to where the target can be reached."""
        family, lead = self.family, self.family.leading_index
        others = without_leading(family, limits)
        is_free = follows_from_tau(family.unrotated(), family.parameter_names[lead])
        if len(start) > 1 or is_free:
            return others
        ends = jax.vmap(lambda end: self.solve(end[None], 1 - lead)[0][1 - lead])(limits[:, lead])

        def measure(other: Array) -> Array:
            point = [other, other]
            point[lead] = jnp.sinh(jnp.arcsinh(limits[:, lead]).mean())
            return measure_of(_unrotated_at(family, point), self.measure)

        if not family.is_built_in:  # Its measure may not depend on that parameter.
            _, slope = jax.jvp(measure, (start[0],), (jnp.ones_like(start[0]),))
            ends = jnp.where(jnp.abs(lax.stop_gradient(slope)) < 1e-5, others[:, 0], ends)
        return jnp.stack([ends.min(), ends.max()])[:, None]


def _free_objective(given: tuple[Family, Likelihood]) -> Objective:
    family, likelihood = given
    if len(family.parameters) > 1:
        # Chance peaks matter in small samples. The limit is a padded size, so padding moves none.
        climbs = 8 if len(likelihood.upper) <= 128 else 3
        return likelihood.objective(lambda x: likelihood.terms(_unrotated_at(family, x)), climbs)
    ((name, own),) = family.parameters.items()
    copula = family.unrotated(jnp.asarray(own.start, likelihood.upper.dtype))
    terms = likelihood.terms_in(name, copula)
    return likelihood.objective(lambda point: terms(own.searched(point[0])))


def _constrained_objective(given: tuple[Constraint, Likelihood]) -> Objective:
    constraint, likelihood = given

    def terms(rest: Array) -> Array:
        return likelihood.terms(_unrotated_at(constraint.family, constraint.solve(rest)[0]))

    return likelihood.objective(terms)


def estimate_parameters(family: Family, sample: Sample, target: Array, by: str) -> Estimate:
    """Fit `family` to a sample, given its copula's rho if `by` that, and otherwise its tau.

    A fit by tau or rho sets the leading parameter, and the others maximise the likelihood that is
    left. A fit by likelihood starts from the members that have the sample's tau.
    """
    chex.assert_rank(target, 0)
    if not family.parameters:
        return no_fit(sample.dtype)
    constraint = Constraint(family, target.astype(sample.dtype), "rho" if by == "rho" else "tau")
    if by in MEASURES and len(family.parameters) == 1:
        return Estimate(*constraint.solve(jnp.zeros(0, sample.dtype)), jnp.asarray(True))
    search = likeliest if by == "likelihood" else _likeliest_with_measure
    return sample.branch(lambda known: search(constraint, Likelihood.of(known))[0])


def _at_limit(parameters: list[Parameter], peak: Peak, limits: Array) -> Array:
    is_shape = np.array([own.shape for own in parameters])
    return (((peak.point <= limits[0]) | (peak.point >= limits[1])) & ~is_shape).any()


def _trusted_peak(
    family: Family,
    likelihood: Likelihood,
    climb: Callable[[Array], Peak],
    limits: tuple[Array, Array],
    sharpness: Callable[[Array], Array],
) -> Peak:
    """The highest peak within the first `limits`, unless it is a ridge through a few rows.

    The second hold all but the leading parameter at their starts. A sharper peak must beat the one
    there by more than such rows would add, each about the log of the gain in `sharpness`.
    """
    if not family.has_chance_peaks:
        return climb(limits[0])
    peaks = lax.map(climb, jnp.stack(limits))
    free, plain = jnp.log(lax.map(sharpness, lax.stop_gradient(peaks.point)))
    gain = likelihood.size * (peaks.height[0] - peaks.height[1])
    is_chance = gain < _CHANCE_ROWS * (free - plain - _FREE_SHARPNESS)
    return jax.tree.map(lambda both: jnp.where(is_chance, both[1], both[0]), peaks)


def likeliest(constraint: Constraint, likelihood: Likelihood) -> tuple[Estimate, Array]:
    """The maximum in all parameters, from members that meet `constraint`, and its mean term."""
    family, dtype = constraint.family, likelihood.upper.dtype
    # Turning the data back lets the loops work on the family's own scores, computed once.
    likelihood, parameters = likelihood.turned_back(family.degrees), [*family.parameters.values()]
    limits, starts = search_limits(family, dtype), other_starts(family, dtype)
    start, lead = lax.stop_gradient(constraint).start, family.leading_index
    starts = jax.vmap(start)(starts) if len(starts) > 1 else start(starts[0])[None]
    first_start = jnp.asarray([own.searched_starts[0] for own in parameters], dtype)
    restarts = parameters[lead].searched_starts[1:]
    starts = jnp.concatenate([starts, *(starts.at[:, lead].set(x) for x in restarts)])
    held = jnp.where(np.arange(len(parameters))[None] == lead, limits, first_start[None])
    climb = partial(maximize, _free_objective, (family, likelihood), starts)
    own = parameters[lead].searched
    peak = _trusted_peak(family, likelihood, climb, (limits, held), lambda x: own(x[lead]))
    return Estimate(peak.point, _at_limit(parameters, peak, limits), peak.converged), peak.height


def _likeliest_with_measure(
    constraint: Constraint, likelihood: Likelihood
) -> tuple[Estimate, Array]:
    """The same among the members that meet it."""
    family, dtype = constraint.family, likelihood.upper.dtype
    likelihood, starts = likelihood.turned_back(family.degrees), other_starts(family, dtype)
    limits = constraint.other_limits(search_limits(family, dtype), starts[0])
    climb = partial(maximize, _constrained_objective, (constraint, likelihood), starts)

    def sharpness(rest: Array) -> Array:
        return parameters_at(family, lax.stop_gradient(constraint).solve(rest)[0])[
            family.leading_index
        ]

    held = jnp.stack([starts[0]] * 2)
    peak = _trusted_peak(family, likelihood, climb, (limits, held), sharpness)
    point, missed = constraint.solve(peak.point)
    others = [p for i, p in enumerate(family.parameters.values()) if i != family.leading_index]
    return Estimate(point, missed | _at_limit(others, peak, limits), peak.converged), peak.height
