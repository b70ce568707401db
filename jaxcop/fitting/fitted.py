"""A fit with its log-likelihood, which is all that a choice by AIC needs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family
from jaxcop.fitting.estimation import Constraint, Estimate, likeliest, member_at, parameters_at
from jaxcop.fitting.fit import fit_sample
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.fitting.multivariate import mean_log_likelihood
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.ranks import off_edges
from jaxcop.samples.sample import Sample


class Fitted(NamedTuple):
    family: Family
    estimate: Estimate
    copula: Copula
    parameters: Array
    log_likelihood: Array
    aic: Array


def _described(
    family: Family, estimate: Estimate, mean: Array, count: Array | int, size: Array | float
) -> Fitted:
    """Unequal weights let a parameter fit count / size times as much noise (Lumley, Scott 2015)."""
    point, log_likelihood = estimate.point, count * mean
    penalty = len(point) * (count / size)
    member = member_at(family, point), parameters_at(family, point)
    return Fitted(family, estimate, *member, log_likelihood, 2 * penalty - 2 * log_likelihood)


@jax.jit(static_argnames=["by"])
def _by_any_estimator(family: Family, sample: Sample, by: str) -> Fitted:
    sample = off_edges(sample)
    estimate = fit_sample(family, sample, by)
    mean = mean_log_likelihood(family, estimate.point, sample)
    return _described(family, estimate, mean, sample.count, sample.effective_size)


@jax.jit
def _for_any_family(sample: Sample) -> tuple[Likelihood, Array, Array]:
    """The terms, tau, and their count, which is NaN if a value is missing."""
    sample = off_edges(sample)
    count = sample.unless_missing(jnp.asarray(sample.count, sample.dtype))
    return Likelihood.of(sample), sample_tau(sample), count


@jax.jit
def _by_likelihood(family: Family, likelihood: Likelihood, tau: Array, count: Array) -> Fitted:
    (point, clamped, converged), mean = likeliest(Constraint(family, tau, "tau"), likelihood)
    estimate = Estimate(point + 0 * count, clamped, converged & ~jnp.isnan(count))
    return _described(family, estimate, mean, count, likelihood.size)


def fit_with_likelihood(family: Family, sample: Sample, by: str) -> Fitted:
    """For a ranked sample. What depends on no family is one program, which all of them share."""
    if by == "likelihood" and sample.dim == 2 and family.parameters:
        return sample.branch(lambda known: _by_likelihood(family, *_for_any_family(known)))
    return _by_any_estimator(family, sample, by)
