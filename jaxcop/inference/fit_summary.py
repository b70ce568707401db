"""A parametric fit with its standard errors."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, series_note, table
from jaxcop.core.types import Numbers
from jaxcop.fitting.estimation import ESTIMATORS, Estimate, member_at, rescaled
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
    r"""The result of `fit_summary`.

    Attributes:
        copula: the fitted copula.
        parameters: the estimates, in the order of `family.parameter_names`.
        standard_errors: theirs. They mean little at an end of a parameter's range, and are huge
            or infinite if ties leave the parameter unidentified.
        log_likelihood: $\sum_i \log c(U_i, V_i)$, with c averaged over a tied row's intervals.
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
        numbers = np.asarray(self.parameters), np.asarray(self.standard_errors)
        rows = zip(self.family.parameter_names, *numbers, strict=True)
        if self.family.parameter_names:
            lines.append(table(["parameter", "estimate", "standard error"], rows))
        lines += series_note(self.block_length)
        if self.clamped:
            lines.append("The estimate is at an end of the family's range.")
        if not self.converged:
            lines.append("The search found no maximum of the likelihood.")
        return "\n".join(lines)


def _standard_errors(
    family: Family, sample: Sample, fit: Estimate, by: str, length: Array | None, may_lengthen: bool
) -> tuple[Array, Array | None]:
    """Those of the fit's point, and the block length that they used."""
    terms = influence(family, fit.point, sample, by)
    if length is None:
        variances = jnp.mean(weighted(terms, sample.weights) ** 2, axis=0) / len(sample)
    else:
        length = length_for_mean(sample, terms, length) if may_lengthen else length
        variances = variances_of_means(terms, length, sample.weights)
    errors = jnp.sqrt(variances)
    # A few cells can leave the likelihood flat, which gives 0 / 0.
    return jnp.where(jnp.isnan(errors) & fit.converged, jnp.inf, errors), length


@jax.jit(static_argnames=["by", "may_lengthen", "with_errors"])
def _summarise(
    family: Family,
    sample: Sample,
    by: str,
    length: Array | None,
    may_lengthen: bool,
    with_errors: bool,
) -> FitSummary:
    sample = off_edges(sample)
    point, clamped, converged = fit = fit_sample(family, sample, by)
    errors = jnp.full_like(point, jnp.nan)
    if with_errors:
        errors, length = _standard_errors(family, sample, fit, by, length, may_lengthen)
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
    r"""`fit_parametric` with standard errors, the log-likelihood, AIC and a status.

    The standard errors allow for ranking, and hold if the family is wrong: they then describe the
    spread about the member that a very large sample would give. Each is
    $\sqrt{\sum w_i^2 J_i^2} / \sum w_i$, where $J_i$ is the influence of row i on the estimate and
    $w_i$ its weight (Genest, Ghoudi and Rivest 1995).

    With `serial=True` the rows are a stationary series in time order, and the sum takes in the
    products of neighbouring rows' influences. An integer fixes the block length, which is how far
    that reaches. The estimate, the log-likelihood and AIC stay the same.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(0.5 < jc.fit_summary(uv, jc.Frank).standard_errors[0] < 1.2)
        True
    """
    check.choice("by", by, ESTIMATORS)
    return summarise_fit(Family(family), as_sample(uv, weights).ranked(), by, serial)


def summarise_fit(
    family: Family, sample: Sample, by: str, serial: Serial, with_errors: bool = True
) -> FitSummary:
    """Of a ranked sample. If nobody will read the standard errors, they can be left as NaN."""
    family = family.in_dimension(2)
    length = block_length(sample, serial) if (serial := check_serial(serial)) else None
    summary = _summarise(family, sample.padded(), by, length, serial is True, with_errors)
    summary.copula.check_definition()
    return summary
