"""The result of a test of fit, from the data's statistics and the replicates'."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, series_note, table
from jaxcop.core.tracing import is_concrete
from jaxcop.fitting.estimation import member_at
from jaxcop.inference.hypotheses.statistics import Measured, Recipe
from jaxcop.inference.results import HypothesisTest
from jaxcop.resampling.conclusions import monte_carlo_pvalue


@pytree_dataclass
class GofResult(HypothesisTest):
    """The result of `gof_test` or `independence_test`: a distance from `copula`.

    A list of methods, and then a list of statistics, each add an axis to `statistic`, `pvalue`
    and `null_distribution`.

    Attributes:
        copula: the fitted member of the family.
        clamped: whether its parameter stopped at an end of the family's range, or its
            correlation matrix had to be made positive definite.
        clamped_replicates: in how many replicates that happened.
        failures: how many fits, the data's included, did not converge or gave a NaN.
        labels: the (method, statistic) of each element of `statistic`, row by row.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.gof_test(jax.random.key(1), uv, jc.Frank).null_distribution.shape
        (999,)
    """

    copula: Copula
    clamped: Array
    clamped_replicates: Array
    failures: Array
    labels: tuple[tuple[str, str], ...] = static()

    def __repr__(self) -> str:
        if not is_plain(self.clamped):
            return f"Test of {self.copula!r}: p-value {describe(self.pvalue, 6)}"
        numbers = zip(self.labels, np.ravel(self.statistic), np.ravel(self.pvalue), strict=True)
        rows = [(*label, value, pvalue) for label, value, pvalue in numbers]
        notes = {
            "The estimate is at an end of the family's range.": self.clamped,
            f"{self.clamped_replicates} replicates were clamped to it.": self.clamped_replicates,
            f"{self.failures} fits failed.": self.failures,
        }
        title = f"Test of {self.copula!r}, {len(self.null_distribution)} replicates"
        lines = [title, table(["method", "statistic", "value", "p-value"], rows)]
        lines += series_note(self.block_length)
        return "\n".join(lines + [note for note, applies in notes.items() if applies])


def conclude(
    recipe: Recipe,
    family: Family,
    uv: Array,
    observed: Measured,
    null: Measured,
    length: Array | None,
) -> GofResult:
    xp: Any = jnp
    if is_concrete(uv, observed, null):  # On the host, so that it compiles nothing.
        xp, (uv, observed, null) = np, jax.device_get((uv, observed, null))
    # Under jit a missing value gets past the checks, and ranking would hide it.
    statistics = xp.where(xp.isnan(uv).any(), xp.nan, observed.statistics)
    failed = ~null.fit.converged | xp.isnan(null.statistics).any(axis=(1, 2))
    failures = failed.sum() + (~observed.fit.converged | xp.isnan(statistics).any())
    arrays = statistics, monte_carlo_pvalue(statistics, null.statistics), null.statistics
    statistic, pvalue, draws = map(recipe.squeeze, arrays)
    status = observed.fit.clamped, null.fit.clamped.sum(), failures
    copula, labels = member_at(family, observed.fit.point), tuple(recipe.labels)
    result = GofResult(statistic, pvalue, draws, copula, *status, labels, block_length=length)
    return jax.device_put(result)
