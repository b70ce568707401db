"""Fitting a parametric family to pseudo-observations."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.labels import column_names
from jaxcop.core.types import Numbers
from jaxcop.fitting.estimation import ESTIMATORS, Estimate, estimate_parameters, member_at
from jaxcop.fitting.multivariate import check_fittable, estimate_from_pairs
from jaxcop.fitting.tied_concordance import latent, sample_measure, tie_scale
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.ranks import off_edges
from jaxcop.samples.sample import Sample


def estimate_at(family: Family, sample: Sample, target: Array, by: str) -> Estimate:
    """The fit for any number of columns, given the `latent` tau or rho of each pair."""
    estimate = estimate_parameters if sample.dim == 2 else estimate_from_pairs
    return estimate(family, sample, target, by)


def family_for(family: FamilyLike, sample: Sample, by: str, data: Any) -> Family:
    """A user's family, for the ranked sample that was made from `data`."""
    sized = Family(family).in_dimension(sample.dim)
    check_fittable(sized, sample, by, column_names(data))
    return sized


def fit_sample(family: Family, sample: Sample, by: str) -> Estimate:
    target = latent(tie_scale(family, sample, by), sample_measure(sample, by))
    fit = estimate_at(family, sample, target, by)
    point = sample.unless_missing(fit.point)
    return Estimate(point, fit.clamped, fit.converged & ~jnp.isnan(point).any())


@jax.jit(static_argnames=["by"])
def _fit(family: Family, sample: Sample, by: str) -> Copula:
    return member_at(family, fit_sample(family, off_edges(sample), by).point)


def fit_parametric(
    uv: Numbers, family: FamilyLike, *, by: str = "tau", weights: Numbers | None = None
) -> Copula:
    r"""The member of `family` that fits (n, d) pseudo-observations.

    `by="tau"` solves tau(θ) = Kendall's tau-b of the sample, and `by="rho"` does so for Spearman's
    rho. That sets the family's leading parameter, and any others, such as Student's df, maximise
    the likelihood that is left. `by="likelihood"` maximises $\sum_i \log c_θ(U_i, V_i)$ in all of
    them (Genest, Ghoudi and Rivest 1995).

    A tied value stands for an interval of ranks. Its likelihood is the copula's mass there, and
    tau or rho is what the copula gives with the same ties. If a value is exactly 0 or 1, the
    fit is that of rank / (n + 1). `weights` are (n,) sampling weights, as in `pseudo_obs`.

    An estimate beyond the family's range, or beyond |tau| = 0.999, goes to the nearer end.
    `fit_summary` reports that, and gives standard errors.

    With more than two columns, tau or rho is solved for each pair. An Archimedean θ is the mean of
    those. A matrix with an eigenvalue under their noise gives way to the nearest that has none
    (Higham 2002). Under ties the likelihood is the sum of the pairs' likelihoods.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(3 < jc.fit_parametric(uv, jc.Frank).theta < 7)
        True
    """
    check.choice("by", by, ESTIMATORS)
    sample = checked_sample(uv, weights, many=True)
    copula = _fit(family_for(family, sample, by, uv), sample, by)
    copula.check_definition()  # A user's ranges may allow parameters that do not go together.
    return copula
