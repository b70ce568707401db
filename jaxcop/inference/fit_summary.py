"""A parametric fit with its standard errors."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, series_note, table
from jaxcop.core.types import Numbers
from jaxcop.fitting.estimation import ESTIMATORS, parameters_at
from jaxcop.fitting.fit import family_for
from jaxcop.fitting.fitted import Fitted, fit_with_likelihood
from jaxcop.fitting.influence import influence, refitted
from jaxcop.resampling.schemes import Multipliers
from jaxcop.resampling.serial import DependentMultipliers, variances_of_means
from jaxcop.resampling.serial_length import Serial, block_length, check_serial, length_for_mean
from jaxcop.samples.boundary.branches import only_if
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.pairwise import column_pairs
from jaxcop.samples.ranks import off_edges
from jaxcop.samples.sample import Sample
from jaxcop.samples.sizes import shared_size
from jaxcop.samples.weights import weighted

_HALVES = 100


@pytree_dataclass
class FitSummary:
    r"""The result of `fit_summary`.

    Attributes:
        copula: the fitted copula.
        parameters: the estimates, in the order of `family.parameter_names`. A correlation matrix
            gives its entries above the diagonal, row by row.
        standard_errors: theirs. They mean little at an end of a parameter's range, and are huge
            or infinite if ties leave the parameter unidentified.
        log_likelihood: $\sum_i \log c(U_i, V_i)$, with c averaged over a tied row's intervals.
            Weights are scaled to mean 1. More than two columns that are tied have the sum of their
            pairs' log-likelihoods, which compares only with other fits to the same data.
        aic: 2 (number of parameters) - 2 log_likelihood. With weights each parameter counts n over
            the effective size.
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
        names = list(self.family.parameter_names)
        if self.family.has_matrix:
            names[:1] = (f"{names[0]}[{i}, {j}]" for i, j in column_pairs(self.family.dim))
        if rows := list(zip(names, *numbers, strict=True)):
            lines.append(table(["parameter", "estimate", "standard error"], rows))
        lines += series_note(self.block_length)
        if self.clamped:
            lines.append("The estimate is at an end of the family's range.")
        if not self.converged:
            lines.append("The search found no maximum of the likelihood.")
        return "\n".join(lines)


@jax.jit(static_argnames=["by", "may_lengthen"])
def _standard_errors(
    fitted: Fitted, sample: Sample, by: str, length: Array | None, may_lengthen: bool
) -> tuple[Array, Array | None]:
    """Those of the parameters, and the block length that they used."""
    family, (point, _, converged), sample = fitted.family, fitted.estimate, off_edges(sample)
    terms = influence(family, point, sample, by)
    if length is None:
        variances = jnp.mean(weighted(terms, sample.weights) ** 2, axis=0) / len(sample)
    else:
        length = length_for_mean(sample, terms, length) if may_lengthen else length
        variances = variances_of_means(terms, length, sample.weights)
    # A few cells can leave the likelihood flat, which gives 0 / 0.
    errors = jnp.where(jnp.isnan(variances) & converged, jnp.inf, jnp.sqrt(variances))
    return abs(jax.jvp(partial(parameters_at, family), (point,), (errors,))[1]), length


@jax.jit
def _has_moving_edge(fitted: Fitted) -> Array:
    return fitted.estimate.point[0] < 0


@jax.jit
def _errors_from_halves(fitted: Fitted, sample: Sample, length: Array | None) -> Array:
    """A half of the rows varies about the whole sample as that varies about the truth.

    This needs no derivatives. Where the support's edge moves, the few rows that are nearest to it
    rule the likelihood, and its slopes say little.
    """
    rows = shared_size(len(sample)), sample.dtype
    scheme = (
        Multipliers(*rows, centred=False)
        if length is None
        else DependentMultipliers(length, *rows, centred=False)
    )

    def of_half(key: Array) -> Array:
        is_kept = scheme(key)[: len(sample)] > 0
        weights = weighted(is_kept.astype(sample.dtype), sample.weights)
        return refitted(fitted.family, sample, "likelihood", weights)

    points = lax.map(of_half, jax.random.split(jax.random.key(0), _HALVES))
    return jnp.nanstd(points, axis=0, ddof=1)


def with_standard_errors(
    fitted: Fitted, sample: Sample, length: Array | None, by: str, may_lengthen: bool
) -> FitSummary:
    errors, length = _standard_errors(fitted, sample, by, length, may_lengthen)
    if by == "likelihood" and fitted.family.support_moves:
        halves = partial(_errors_from_halves, fitted, sample, length)
        errors = only_if(_has_moving_edge(fitted), halves, lambda: errors)
    return FitSummary(
        copula=fitted.copula,
        parameters=fitted.parameters,
        standard_errors=errors,
        log_likelihood=fitted.log_likelihood,
        aic=fitted.aic,
        clamped=fitted.estimate.clamped,
        converged=fitted.estimate.converged,
        family=fitted.family,
        by=by,
        block_length=length,
    )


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
    $w_i$ its weight (Genest, Ghoudi and Rivest 1995). With more than two columns $J_i$ is the
    estimate's derivative in $w_i$, which takes a pass over the data for each parameter. Clayton's
    likelihood is not regular for θ < 0, and there they come from fits to 100 halves of the rows.

    With `serial=True` the rows are a stationary series in time order, and the sum takes in the
    products of neighbouring rows' influences. An integer fixes the block length, which is how far
    that reaches. The estimate, the log-likelihood and AIC stay the same.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(0.5 < jc.fit_summary(uv, jc.Frank).standard_errors[0] < 1.2)
        True
    """
    check.choice("by", by, ESTIMATORS)
    sample, serial = checked_sample(uv, weights, many=True), check_serial(serial)
    fitted = fit_with_likelihood(family_for(family, sample, by, uv), sample, by)
    fitted.copula.check_definition()
    length = block_length(sample, serial) if serial else None
    return with_standard_errors(fitted, sample, length, by, serial is True)
