"""Comparing several families on one sample."""

from collections.abc import Sequence
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.activity import doing
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import is_plain, series_note, table
from jaxcop.core.types import Numbers, as_tuple, is_concrete
from jaxcop.inference.fit_summary import FitSummary, summarise_fit
from jaxcop.inference.hypotheses.goodness import GofResult, gof_test
from jaxcop.inference.hypotheses.statistics import StatisticOptions
from jaxcop.resampling.serial_length import Serial
from jaxcop.samples.boundary import as_sample
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.sample import Sample

_ONE_TAILED = ("clayton", "gumbel", "joe")
_SYMMETRIC = ("frank", "plackett", "gaussian", "student4")


class GofOptions(StatisticOptions, total=False):
    replicates: int
    progress: bool | None


@pytree_dataclass
class FamilySelection:
    """The result of `select_family`: a `FitSummary` and a `GofResult` for each family.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.select_family(jax.random.key(1), uv, [jc.Frank]).names
        ('frank',)
    """

    fits: tuple[FitSummary, ...]
    tests: tuple[GofResult, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The families' names, in the order given."""
        return tuple(fit.family.name for fit in self.fits)

    @property
    def aic(self) -> Array:
        """Each family's AIC."""
        return _stacked([fit.aic for fit in self.fits])

    @property
    def pvalue(self) -> Array:
        """The p-value of each family's test."""
        return _stacked([test.pvalue for test in self.tests])

    @property
    def block_length(self) -> Array | None:
        """That of the tests with `serial`, and otherwise None. Each fit has its own."""
        return self.tests[0].block_length

    @property
    def best(self) -> Copula:
        """The fitted copula with the least AIC. Under jit, use `aic.argmin()`."""
        return self.fits[int(np.nanargmin(np.asarray(self.aic)))].copula

    def rows(self) -> list[dict[str, Any]]:
        """One row of plain Python values for each family, in the order given."""
        return [_row(fit, test) for fit, test in zip(self.fits, self.tests, strict=True)]

    def __repr__(self) -> str:
        if not is_plain(self.fits[0].aic):
            return f"FamilySelection({', '.join(self.names)})"
        header = ["family", "parameter", "log-likelihood", "AIC", self.tests[0].labels[0][1]]
        lines = [table([*header, "p-value", ""], map(_cells, self.rows()))]
        return "\n".join(lines + series_note(self.block_length))


@jax.jit
def _stacked(values: list[Array]) -> Array:
    return jnp.stack(values, axis=-1)


def _row(fit: FitSummary, test: GofResult) -> dict[str, Any]:
    row: dict[str, Any] = {"family": fit.family.name}
    for name in ("parameters", "standard_errors"):
        row[name] = dict(zip(fit.family.parameter_names, getattr(fit, name).tolist(), strict=True))
    row |= {"log_likelihood": float(fit.log_likelihood), "aic": float(fit.aic)}
    row |= {"statistic": float(test.statistic), "pvalue": float(test.pvalue)}
    row["clamped"] = bool(fit.clamped or test.clamped)
    row["clamped_replicates"] = int(test.clamped_replicates)
    return row | {"failures": int(test.failures) + (not fit.converged)}


def parameters_and_notes(row: dict[str, Any]) -> tuple[str, list[str]]:
    """One of a selection's `rows` in words."""
    parameters = ", ".join(f"{name}={value:.4g}" for name, value in row["parameters"].items())
    notes = ["at the end of its range"] * row["clamped"]
    return parameters, notes + [f"{row['failures']} fits failed"] * (row["failures"] > 0)


def _cells(row: dict[str, Any]) -> list[Any]:
    parameters, notes = parameters_and_notes(row)
    likelihood = f"{row['log_likelihood']:.2f}", f"{row['aic']:.2f}"
    test = row["statistic"], row["pvalue"]
    return [row["family"], parameters, *likelihood, *test, "; ".join(notes)]


def default_families(sample: Sample) -> list[str]:
    if not is_concrete(sample):
        raise ValueError("under jit, pass families: the default ones depend on the sign of tau")
    with jax.core.eval_context():
        rotation = "90" if float(sample_tau(sample)) < 0 else ""
    return [*(name + rotation for name in _ONE_TAILED), *_SYMMETRIC]


def select_family(
    key: Array,
    uv: Numbers,
    families: Sequence[FamilyLike] | None = None,
    *,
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
        weights: as in `gof_test`. AIC takes them scaled to mean 1, so it penalises too little.
        serial: as in `gof_test` and `fit_summary`. AIC takes no account of it.
        memory: as in `simulate`.
        **options: for `gof_test`, with one method and one statistic. `by` applies to the tests
            only, since AIC needs the greatest likelihood.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> type(jc.select_family(jax.random.key(1), uv, [jc.Independence, jc.Frank]).best).__name__
        'Frank'
    """
    key, sample = check.key(key), as_sample(uv, weights).ranked()
    return compare_families(key, sample, families, True, serial, memory=memory, **options)


def compare_families(
    key: Array,
    sample: Sample,
    families: Sequence[FamilyLike] | None,
    with_errors: bool,
    serial: Serial,
    **options: Any,
) -> FamilySelection:
    """`select_family` for a ranked sample. `with_errors` is as in `summarise_fit`."""
    for name in ("method", "statistic"):
        if as_tuple(name, options.get(name))[1]:
            raise ValueError(f"select_family takes one {name}; gof_test takes several")
    listed, _ = as_tuple("families", default_families(sample) if families is None else families)
    fits, tests = [], []
    for number, family in enumerate([Family(family) for family in listed], start=1):
        with doing(f"testing and fitting {family.name}, {number} of {len(listed)}"):
            tests.append(gof_test(key, sample, family, serial=serial, **options))
            fits.append(summarise_fit(family, sample, "likelihood", serial, with_errors))
    return FamilySelection(tuple(fits), tuple(tests))
