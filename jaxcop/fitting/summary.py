"""Fitting a parametric family to pseudo-observations."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, table
from jaxcop.core.types import Numbers
from jaxcop.fitting.estimation import ESTIMATORS, Estimate, estimate_parameters, member_at, rescaled
from jaxcop.fitting.influence import influence
from jaxcop.fitting.tied_tau import latent_tau, tau_scale
from jaxcop.samples.boundary import as_sample
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.ranks import off_edges
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted


@pytree_dataclass
class FitSummary:
    """The result of `fit_summary`.

    Attributes:
        copula: the fitted copula.
        parameters: the estimates, in the order of `family.parameter_names`.
        standard_errors: theirs. They mean little at an end of a parameter's range, and are huge
            or infinite if ties leave the parameter unidentified.
        log_likelihood: the sum of log c(U_i, V_i), with c averaged over a tied row's intervals.
            Weights are scaled to mean 1.
        aic: 2 (number of parameters) - 2 log_likelihood.
        clamped: whether a parameter, other than Student's df, stopped at an end of its range.
        converged: whether the search for the greatest likelihood succeeded.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.fit_summary(uv, jc.Frank).parameters.shape
        (1,)
    """

    copula: Copula
    parameters: Array
    standard_errors: Array
    log_likelihood: Array
    aic: Array
    clamped: Array
    converged: Array
    family: Family
    by: str = static()

    def __repr__(self) -> str:
        title = f"Fit of {self.family.name} by {self.by}"
        if not is_plain(self.aic):
            return f"{title}: log-likelihood {describe(self.log_likelihood, 6)}"
        lines = [f"{title}: log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}"]
        rows = zip(self.family.parameter_names, self.parameters, self.standard_errors, strict=True)
        if self.family.parameter_names:
            lines.append(table(["parameter", "estimate", "standard error"], rows))
        if self.clamped:
            lines.append("The estimate is at an end of the family's range.")
        if not self.converged:
            lines.append("The search found no maximum of the likelihood.")
        return "\n".join(lines)


def fit_sample(family: Family, sample: Sample, by: str) -> Estimate:
    tau = latent_tau(tau_scale(family, sample, by), sample_tau(sample))
    fit = estimate_parameters(family, sample, tau, by)
    point = sample.unless_missing(fit.point)
    return Estimate(point, fit.clamped, fit.converged & ~jnp.isnan(point).any())


@jax.jit(static_argnames="by")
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
    return _fit(Family(family), as_sample(uv, weights).ranked(), by)


@jax.jit(static_argnames="by")
def _summarise(family: Family, sample: Sample, by: str) -> FitSummary:
    sample = off_edges(sample)
    point, clamped, converged = fit_sample(family, sample, by)
    terms, mean = influence(family, point, sample, by)
    errors = jnp.sqrt(jnp.sum(weighted(terms, sample.weights) ** 2, axis=0)) / len(sample)
    # A few cells can leave the likelihood flat, which gives 0 / 0.
    errors = jnp.where(jnp.isnan(errors) & converged, jnp.inf, errors)
    values, errors = jax.jvp(lambda x: jnp.array(rescaled(family, x), x.dtype), (point,), (errors,))
    copula, log_likelihood = member_at(family, point), sample.count * mean
    aic = 2 * len(point) - 2 * log_likelihood
    status = log_likelihood, aic, clamped, converged
    return FitSummary(copula, values, abs(errors), *status, family, by)


def fit_summary(
    uv: Numbers, family: FamilyLike, *, by: str = "tau", weights: Numbers | None = None
) -> FitSummary:
    """`fit_parametric` with standard errors, the log-likelihood, AIC and a status.

    The standard errors allow for ranking. Each is sqrt(sum w_i^2 J_i^2) / sum w_i, where J_i is
    the influence of row i on the estimate and w_i its weight (Genest, Ghoudi and Rivest, 1995;
    Kojadinovic and Yan, 2011).

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(0.5 < jc.fit_summary(uv, jc.Frank).standard_errors[0] < 1.2)
        True
    """
    check.choice("by", by, ESTIMATORS)
    return _summarise(Family(family), as_sample(uv, weights).ranked(), by)
