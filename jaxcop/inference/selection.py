"""Comparing several families on one sample."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.activity import doing
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain, series_note, table
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import Numbers, as_tuple
from jaxcop.fitting.fitted import Fitted, fit_with_likelihood
from jaxcop.inference.fit_summary import FitSummary, with_standard_errors
from jaxcop.inference.hypotheses.gof_result import GofResult
from jaxcop.inference.hypotheses.goodness import gof_test
from jaxcop.inference.hypotheses.statistics import StatisticOptions
from jaxcop.montecarlo.cores import meanwhile
from jaxcop.resampling.serial_length import Serial, block_length, check_serial
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.correlations import kendall_tau
from jaxcop.samples.sample import Sample

_ONE_TAILED = ("clayton", "gumbel", "joe")
_SYMMETRIC = ("frank", "plackett", "gaussian", "student4")


class GofOptions(StatisticOptions, total=False):
    progress: bool | None


@pytree_dataclass
class FamilySelection:
    """The result of `select_family`: each family's fit and test.

    Attributes:
        tests: a `GofResult` for each family, or none with `replicates=0`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.select_family(jax.random.key(1), uv, [jc.Frank]).names
        ('frank',)
    """

    fitted: tuple[Fitted, ...]
    tests: tuple[GofResult, ...]
    sample: Sample
    least_length: Array | None  # of a block, for the standard errors of a series
    may_lengthen: bool = static()

    @property
    def fits(self) -> tuple[FitSummary, ...]:
        """A `FitSummary` for each family. Their standard errors are computed when this is read."""
        summarise: Any = partial(
            with_standard_errors, by="likelihood", may_lengthen=self.may_lengthen
        )
        for _ in range(self.fitted[0].aic.ndim):
            summarise = jax.vmap(summarise)
        return tuple(summarise(fit, self.sample, self.least_length) for fit in self.fitted)

    @property
    def names(self) -> tuple[str, ...]:
        """The families' names, in the order given."""
        return tuple(fit.family.name for fit in self.fitted)

    @property
    def aic(self) -> Array:
        """Each family's AIC."""
        return jnp.stack([fit.aic for fit in self.fitted], axis=-1)

    @property
    def pvalue(self) -> Array:
        """The p-value of each family's test."""
        if not self.tests:
            raise ValueError("no family was tested, as select_family had replicates=0")
        return jnp.stack([test.pvalue for test in self.tests], axis=-1)

    @property
    def block_length(self) -> Array | None:
        """That of the tests with `serial`, and otherwise None. Each fit has its own."""
        return self.tests[0].block_length if self.tests else None

    @property
    def best(self) -> Copula:
        """The fitted copula with the least AIC. Under jit, use `aic.argmin()`."""
        return self.fitted[int(np.nanargmin([fit.aic for fit in self.fitted]))].copula

    def rows(self, *, standard_errors: bool = True) -> list[dict[str, Any]]:
        """One row of plain Python values for each family, in the order given."""
        rows = list(itertools.starmap(row_of, itertools.zip_longest(self.fitted, self.tests)))
        for row, fit in zip(rows, self.fits if standard_errors else (), strict=False):
            row["standard_errors"] = dict(
                zip(row["parameters"], fit.standard_errors.tolist(), strict=True)
            )
        return rows

    def __repr__(self) -> str:
        if not is_plain(self.fitted[0].aic):
            return f"FamilySelection({', '.join(self.names)})"
        tested = [self.tests[0].labels[0][1], "p-value"] if self.tests else []
        header = ["family", "parameter", "log-likelihood", "AIC", *tested, ""]
        lines = [table(header, map(_cells, self.rows(standard_errors=False)))]
        return "\n".join(lines + series_note(self.block_length))


def row_of(fit: Fitted, test: GofResult | None) -> dict[str, Any]:
    parameters = dict(zip(fit.family.parameter_names, fit.parameters.tolist(), strict=True))
    row: dict[str, Any] = {"family": fit.family.name, "parameters": parameters}
    row |= {"log_likelihood": float(fit.log_likelihood), "aic": float(fit.aic)}
    row |= {"clamped": bool(fit.estimate.clamped), "failures": int(not fit.estimate.converged)}
    if test is not None:
        row |= {"statistic": float(test.statistic), "pvalue": float(test.pvalue)}
        row["clamped"] |= bool(test.clamped)
        row["clamped_replicates"] = int(test.clamped_replicates)
        row["failures"] += int(test.failures)
    return row


def parameters_and_notes(row: dict[str, Any]) -> tuple[str, list[str]]:
    """One of a selection's `rows` in words."""
    parameters = ", ".join(f"{name}={value:.4g}" for name, value in row["parameters"].items())
    notes = ["at the end of its range"] * row["clamped"]
    return parameters, notes + [f"{row['failures']} fits failed"] * (row["failures"] > 0)


def _cells(row: dict[str, Any]) -> list[Any]:
    parameters, notes = parameters_and_notes(row)
    likelihood = f"{row['log_likelihood']:.2f}", f"{row['aic']:.2f}"
    test = (row[name] for name in ("statistic", "pvalue") if name in row)
    return [row["family"], parameters, *likelihood, *test, "; ".join(notes)]


def default_families(sample: Sample) -> list[str]:
    if not is_concrete(sample):
        raise ValueError("under jit, pass families: the default ones depend on the sign of tau")
    with jax.core.eval_context():
        rotation = "90" if float(kendall_tau(sample)) < 0 else ""
    return [*(name + rotation for name in _ONE_TAILED), *_SYMMETRIC]


def select_family(
    key: Array,
    uv: Numbers,
    families: Sequence[FamilyLike] | None = None,
    *,
    replicates: int = 999,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
    **options: Unpack[GofOptions],
) -> FamilySelection:
    """Fit each family by pseudo-likelihood, with AIC = 2k - 2 log L (Akaike 1974), and test it.

    Args:
        key: one random key. Each test uses it, and so equals that of `gof_test`.
        uv: (n, 2) pseudo-observations.
        families: a list of anything that `Family` takes. The default is Clayton, Gumbel and Joe,
            rotated by 90 degrees if tau is negative, and Frank, Plackett, Gaussian and Student
            with 4 degrees of freedom.
        replicates: of each test's bootstrap. 0 leaves the tests out, and chooses by AIC alone.
        weights: as in `gof_test`. AIC allows for them, as in `FitSummary`.
        serial: as in `gof_test` and `fit_summary`. AIC takes no account of it.
        memory: as in `simulate`.
        **options: for `gof_test`, with one method and one statistic. `by` applies to the tests
            only, since AIC needs the greatest likelihood.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> type(jc.select_family(jax.random.key(1), uv, [jc.Independence, jc.Frank]).best).__name__
        'Frank'
    """
    for name in ("method", "statistic"):
        if as_tuple(name, options.get(name))[1]:
            raise ValueError(f"select_family takes one {name}; gof_test takes several")
    is_tested = check.resamples("replicates", replicates, 0) > 0
    testing: Any = {"replicates": replicates, "memory": memory, **options}
    key, serial = check.key(key), check_serial(serial)
    # Each test pads the sample for itself, as a method of the user's may forbid that.
    given = checked_sample(uv, weights, pad=False)
    listed, _ = as_tuple("families", default_families(given) if families is None else families)
    sample, tests, chosen = checked_sample(given), [], [Family(x).in_dimension(2) for x in listed]
    length = block_length(sample, serial) if serial else None
    fitting = [partial(fit_with_likelihood, family, sample, "likelihood") for family in chosen]
    with doing("fitting the families"), meanwhile(fitting) as fits:
        for number, family in enumerate(chosen if is_tested else (), start=1):
            with doing(f"testing {family.name}, {number} of {len(chosen)}"):
                tests.append(gof_test(key, given, family, serial=serial, **testing))
    for fit in fits:
        fit.copula.check_definition()
    return FamilySelection(tuple(fits), tuple(tests), sample, length, serial is True)
