"""Fitting a parametric family to pseudo-observations."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas import Copula, Family
from jaxcop.copulas.parametric import describe
from jaxcop.core.checks import as_pseudo_obs, check_choice
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain, table
from jaxcop.fitting.estimation import ESTIMATORS, estimate_parameters, influence, member
from jaxcop.samples.ranks import kendall_tau


@pytree_dataclass
class FitSummary:
    """The result of `fit_summary`.

    Attributes:
        copula: the fitted copula.
        parameters: the estimates, in the order of `family.parameter_names`.
        standard_errors: theirs. They mean little at an end of a parameter's range.
        log_likelihood: the sum of log c(U_i, V_i).
        aic: 2 (number of parameters) - 2 log_likelihood.
        clamped: whether the dependence parameter stopped at an end of its range.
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
            return f"{title}: log-likelihood {describe(self.log_likelihood)}"
        lines = [f"{title}: log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}"]
        rows = zip(self.family.parameter_names, self.parameters, self.standard_errors, strict=True)
        if self.family.parameter_names:
            lines.append(table(["parameter", "estimate", "standard error"], rows))
        if self.clamped:
            lines.append("The estimate is at an end of the family's range.")
        if not self.converged:
            lines.append("The search found no maximum of the likelihood.")
        return "\n".join(lines)


@functools.partial(jax.jit, static_argnames="by")
def _fit(family: Family, uv: Array, by: str) -> Copula:
    return member(family, estimate_parameters(family, uv, kendall_tau(uv), by).parameters)


def fit_parametric(uv: Any, family: Any, *, by: str = "tau") -> Copula:
    """The member of `family` that fits (n, 2) pseudo-observations.

    `by="tau"` solves tau(θ) = Kendall's tau-b of the sample. `by="likelihood"` maximises the sum
    of log c_θ(U_i, V_i) (Genest, Ghoudi and Rivest, 1995). Student's df, unless the `Family` fixes
    it, is fitted by likelihood in [0.5, 200] either way.

    An estimate beyond the family's range, or beyond |tau| = 0.999, goes to the nearer end.
    `fit_summary` reports that, and gives standard errors.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(3 < jc.fit_parametric(uv, jc.Frank).theta < 7)
        True
    """
    check_choice("by", by, ESTIMATORS)
    return _fit(Family(family), as_pseudo_obs(uv), by)


@functools.partial(jax.jit, static_argnames="by")
def _summarise(family: Family, uv: Array, by: str) -> FitSummary:
    tau = kendall_tau(uv)
    parameters, clamped, converged = estimate_parameters(family, uv, tau, by)
    copula = member(family, parameters)
    terms = influence(family, parameters, uv, tau, by)
    errors = jnp.sqrt(jnp.sum(terms**2, axis=0)) / len(uv)
    if family._fits_df:  # from 1 / df to df
        df = 1 / parameters[1]
        parameters, errors = parameters.at[1].set(df), errors.at[1].multiply(df**2)
    log_likelihood = copula.logpdf(uv).sum()
    aic = 2 * len(parameters) - 2 * log_likelihood
    return FitSummary(
        copula, parameters, errors, log_likelihood, aic, clamped, converged, family, by
    )


def fit_summary(uv: Any, family: Any, *, by: str = "tau") -> FitSummary:
    """`fit_parametric` with standard errors, the log-likelihood, AIC and a status.

    The standard errors allow for ranking. Each is sqrt(sum J_i^2) / n, where J_i is the influence
    of row i on the estimate (Genest, Ghoudi and Rivest, 1995; Kojadinovic and Yan, 2011).

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(0.5 < jc.fit_summary(uv, jc.Frank).standard_errors[0] < 1.2)
        True
    """
    check_choice("by", by, ESTIMATORS)
    return _summarise(Family(family), as_pseudo_obs(uv), by)
