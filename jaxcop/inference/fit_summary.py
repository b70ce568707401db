"""A parametric fit with its standard errors."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, table
from jaxcop.core.types import Numbers
from jaxcop.fitting.estimation import ESTIMATORS, member_at, rescaled
from jaxcop.fitting.fit import fit_sample
from jaxcop.fitting.influence import influence
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.resampling.serial import variances_of_means
from jaxcop.resampling.serial_length import Serial, block_length, check_serial, length_for_mean
from jaxcop.samples.boundary import as_sample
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
        block_length: that of the standard errors with `serial`, and otherwise None.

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
    block_length: Array | None = None

    def __repr__(self) -> str:
        title = f"Fit of {self.family.name} by {self.by}"
        if not is_plain(self.aic):
            return f"{title}: log-likelihood {describe(self.log_likelihood, 6)}"
        lines = [f"{title}: log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}"]
        rows = zip(self.family.parameter_names, self.parameters, self.standard_errors, strict=True)
        if self.family.parameter_names:
            lines.append(table(["parameter", "estimate", "standard error"], rows))
        if self.block_length is not None:
            lines.append(f"The rows are a series, with block length {self.block_length}.")
        if self.clamped:
            lines.append("The estimate is at an end of the family's range.")
        if not self.converged:
            lines.append("The search found no maximum of the likelihood.")
        return "\n".join(lines)


@jax.jit(static_argnames=("by", "may_lengthen"))
def _summarise(
    family: Family, sample: Sample, by: str, length: Array | None, may_lengthen: bool
) -> FitSummary:
    sample = off_edges(sample)
    point, clamped, converged = fit_sample(family, sample, by)
    terms = influence(family, point, sample, by)
    if length is None:
        variances = jnp.mean(weighted(terms, sample.weights) ** 2, axis=0) / len(sample)
    else:
        length = length_for_mean(sample, terms, length) if may_lengthen else length
        variances = variances_of_means(terms, length, sample.weights)
    errors = jnp.sqrt(variances)
    # A few cells can leave the likelihood flat, which gives 0 / 0.
    errors = jnp.where(jnp.isnan(errors) & converged, jnp.inf, errors)
    values, errors = jax.jvp(lambda x: jnp.array(rescaled(family, x), x.dtype), (point,), (errors,))
    copula = member_at(family, point)
    log_likelihood = sample.count * sample.branch(lambda known: Likelihood.of(known).mean(copula))
    aic = 2 * len(point) - 2 * log_likelihood
    status = log_likelihood, aic, clamped, converged
    return FitSummary(copula, values, abs(errors), *status, family, by, length)


def fit_summary(
    uv: Numbers,
    family: FamilyLike,
    *,
    by: str = "tau",
    weights: Numbers | None = None,
    serial: Serial = False,
) -> FitSummary:
    """`fit_parametric` with standard errors, the log-likelihood, AIC and a status.

    The standard errors allow for ranking, and hold if the family is wrong: they then describe the
    spread about the member that a very large sample would give. Each is sqrt(sum w_i^2 J_i^2) /
    sum w_i, where J_i is the influence of row i on the estimate and w_i its weight (Genest, Ghoudi
    and Rivest, 1995).

    With `serial=True` the rows are a stationary series in time order, and the sum takes in the
    products of neighbouring rows' influences. An integer fixes the block length, which is how far
    that reaches. The estimate, the log-likelihood and AIC stay the same.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(0.5 < jc.fit_summary(uv, jc.Frank).standard_errors[0] < 1.2)
        True
    """
    check.choice("by", by, ESTIMATORS)
    family, sample, serial = Family(family), as_sample(uv, weights).ranked(), check_serial(serial)
    length = block_length(sample, serial) if serial else None
    return _summarise(family, sample, by, length, may_lengthen=serial is True)
