"""Estimates of a family's parameters.

A fit works on a point: the vector of the family's parameters, each on its search scale.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.numerics.optimize import maximize
from jaxcop.samples.sample import Sample

ESTIMATORS = ("tau", "likelihood")


class Estimate(NamedTuple):
    point: Array
    clamped: Array  # whether a parameter, shapes apart, stopped at an end of its range
    converged: Array


def no_fit(dtype: Any) -> Estimate:
    return Estimate(jnp.zeros(0, dtype), jnp.asarray(False), jnp.asarray(True))


def rescaled(family: Family, values: Sequence[Any] | Array) -> list[Array]:
    """From a point to the values of the parameters, or back."""
    return [p.searched(x) for p, x in zip(family.parameters.values(), values, strict=True)]


def member_at(family: Family, point: Sequence[Array] | Array) -> Copula:
    return family.member(*rescaled(family, point))


def search_limits(family: Family, dtype: Any) -> Array:
    """The least and the greatest point, with shape (2, parameters)."""
    ends = [jnp.asarray(parameter.search, dtype) for parameter in family.parameters.values()]
    if not ends:
        return jnp.zeros((2, 0), dtype)
    ends = rescaled(family, [family.unrotated().first_limits(dtype), *ends[1:]])
    return jnp.array([[end.min() for end in ends], [end.max() for end in ends]])


def estimate_parameters(family: Family, sample: Sample, tau: Array, by: str) -> Estimate:
    """Fit `family` to a sample, given the tau of its copula before any ties.

    The first parameter follows from tau or from the likelihood, and each later one maximises the
    likelihood that is left when those before it are fitted.
    """
    chex.assert_rank(tau, 0)
    if not family.parameters:
        return no_fit(sample.dtype)
    if by == "tau" and len(family.parameters) == 1:
        sample = sample.as_points()  # Its rows are not read.
    return sample.branch(lambda known: _search(family, Likelihood.of(known), tau, by))


def _search(family: Family, likelihood: Likelihood, tau: Array, by: str) -> Estimate:
    declared, dtype, yes = (
        list(family.parameters.values()),
        likelihood.upper.dtype,
        jnp.asarray(True),
    )
    # Turning the data back lets the loops work on the family's own scores, computed once.
    likelihood = lax.stop_gradient(likelihood).turned_back(family.degrees)
    search = partial(maximize, weights=likelihood.weights, digits=likelihood.digits)
    tau, limits = family.tau_sign * tau.astype(dtype), search_limits(family, dtype)
    starts = [jnp.asarray(p.searched(p.start), dtype) for p in declared]

    def fit_first(later: list[Array]) -> tuple[Array, Array, Array]:
        copula = family.unrotated(*rescaled(family, [starts[0], *later]))
        value, clamped = copula.first_for_tau(tau)
        scale = declared[0].searched
        if by == "tau":
            return scale(value), clamped, yes
        terms = likelihood.terms_in_first(copula)
        return search(lambda x: terms(scale(x)), scale(value), limits[:, 0])

    def fit(later: list[Array]) -> tuple[list[Array], Array, Array]:
        index = len(declared) - len(later) - 1
        if index == 0:
            first, clamped, converged = fit_first(later)
            return [first, *later], clamped, converged

        def profile(x: Array) -> Array:
            # The likelihood is flat in the earlier ones at their best, so they need no gradient.
            point = fit(lax.stop_gradient([x, *later]))[0]
            point[index] = x
            if by == "tau":
                point[0] = fit_first(point[1:])[0]
            return likelihood.terms(family.unrotated(*rescaled(family, point)))

        best, at_limit, found = search(profile, starts[index], limits[:, index])
        point, clamped, converged = fit([best, *later])
        return point, clamped | (at_limit & (not declared[index].shape)), converged & found

    point, clamped, converged = fit([])
    return Estimate(jnp.stack(point), clamped, converged)
