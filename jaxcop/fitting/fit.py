"""Fitting a parametric family to pseudo-observations."""

import jax.numpy as jnp

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.types import Numbers
from jaxcop.fitting.estimation import ESTIMATORS, Estimate, estimate_parameters, member_at
from jaxcop.fitting.tied_tau import latent_tau, tau_scale
from jaxcop.programs.program import program
from jaxcop.samples.boundary import as_sample
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.ranks import off_edges
from jaxcop.samples.sample import Sample


def fit_sample(family: Family, sample: Sample, by: str) -> Estimate:
    tau = latent_tau(tau_scale(family, sample, by), sample_tau(sample))
    fit = estimate_parameters(family, sample, tau, by)
    point = sample.unless_missing(fit.point)
    return Estimate(point, fit.clamped, fit.converged & ~jnp.isnan(point).any())


@program(static=["by"])
def _fit(family: Family, sample: Sample, by: str) -> Copula:
    return member_at(family, fit_sample(family, off_edges(sample), by).point)


def fit_parametric(
    uv: Numbers, family: FamilyLike, *, by: str = "tau", weights: Numbers | None = None
) -> Copula:
    """The member of `family` that fits (n, 2) pseudo-observations.

    `by="tau"` solves tau(θ) = Kendall's tau-b of the sample. `by="likelihood"` maximises the sum
    of log c_θ(U_i, V_i) (Genest, Ghoudi and Rivest, 1995). Student's df, unless the `Family` fixes
    it, is fitted by likelihood in [0.5, 200] either way.

    A tied value stands for an interval of ranks. Its likelihood is the copula's mass there, and
    tau(θ) is the tau-b that the copula gives with the same ties. If a value is exactly 0 or 1,
    the fit is that of rank / (n + 1). `weights` are (n,) sampling weights, as in `pseudo_obs`.

    An estimate beyond the family's range, or beyond |tau| = 0.999, goes to the nearer end.
    `fit_summary` reports that, and gives standard errors.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(3 < jc.fit_parametric(uv, jc.Frank).theta < 7)
        True
    """
    check.choice("by", by, ESTIMATORS)
    return _fit(Family(family), as_sample(uv, weights).ranked().padded(), by)
