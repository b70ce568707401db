"""The power of goodness-of-fit tests, by simulation."""

import math
from collections.abc import Sequence
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.documents import FilePath
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, table
from jaxcop.core.types import as_float, as_tuple
from jaxcop.distribution.bandwidth.forms import Bandwidths
from jaxcop.distribution.smoothers import Method
from jaxcop.inference.hypotheses.statistics import Distances, Measured, Recipe, StatisticOptions
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.limits import check_memory, within_budget
from jaxcop.montecarlo.runner import simulate
from jaxcop.montecarlo.tasks import Task, run_tasks
from jaxcop.resampling.conclusions import check_replicates_for_test, monte_carlo_pvalue, rejects
from jaxcop.resampling.schemes import FromCopula, FromFit, Resampled
from jaxcop.samples.ties import Ties
from jaxcop.studies.null_table import (
    NullTable,
    check_tables,
    likely_taus,
    tables_for_study,
    tabulate,
)

_KNOTS = 13
Nulls = FamilyLike | NullTable | Sequence[FamilyLike] | Sequence[NullTable]


class PowerOptions(StatisticOptions, total=False):
    bootstrap_replicates: int | None


@pytree_dataclass
class PowerReplicate(Batched):
    """The result of `power_replicate`: a function from a key to the p-values of one sample.

    Example:
        >>> replicate = jc.power_replicate(jax.random.key(0), jc.Frank(5.0), jc.Frank, 100,
        ...                                bootstrap="nested")
        >>> replicate.labels
        (('frank', 'empirical', 'cvm'),)
    """

    truth: Copula
    recipe: Recipe
    families: tuple[Family, ...]
    tables: tuple[NullTable, ...] | None
    n: int = static()
    bootstrap_replicates: int = static()
    several_nulls: bool = static()
    memory: float | None = static(default=None)

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        null = self.families if self.several_nulls else self.families[0]
        given = {"truth": self.truth, "null": null, "n": self.n, "tables": self.tables}
        given["bootstrap_replicates"] = self.bootstrap_replicates
        return "power_replicate", given | self.recipe.arguments()

    @property
    def labels(self) -> tuple[tuple[str, str, str], ...]:
        """The (null, method, statistic) of each p-value, row by row."""
        own = self.recipe.labels
        return tuple((family.name, *label) for family in self.families for label in own)

    def study_axis(self) -> dict[str, Any]:
        return dict(
            zip(("null", "method", "statistic"), zip(*self.labels, strict=True), strict=True)
        )

    @property
    def preferred_chunk(self) -> int:
        return 1 if self.runs_alone else self.recipe.widest_batch(self.n)

    @property
    def runs_alone(self) -> bool:
        """Whether each sample has a bootstrap of its own, which fills any device."""
        return not self.tables

    def batch(self, keys: Array) -> Array:
        sample_keys, bootstrap_keys = jax.vmap(jax.random.split, out_axes=1)(keys)
        distances = Distances(self.recipe, self.families, Ties.none(self.n))
        measured = Resampled(FromCopula(self.truth, self.n), distances).batch(sample_keys)
        pvalues = []
        for index, observed in enumerate(measured):
            if self.tables:
                lookup = jax.vmap(self.tables[index].pvalue)
                pvalues.append(lookup(observed.tau, observed.statistics))
            else:
                pvalues.append(self._nested(self.families[index], bootstrap_keys, observed))
        return self.recipe.squeeze(jnp.stack(pvalues, axis=1), self.several_nulls)

    def _nested(self, family: Family, keys: Array, observed: Measured) -> Array:
        def one(item: tuple[Array, Measured]) -> Array:
            key, (fit, _, statistics) = item
            distances = Distances(self.recipe, (family,), Ties.none(self.n))
            replicate = Resampled(FromFit(family, fit.point, self.n), distances)
            (null,) = simulate(key, replicate, self.bootstrap_replicates, memory=self.memory)
            return monte_carlo_pvalue(statistics, null.statistics)

        return lax.map(one, (keys, observed))

    def __repr__(self) -> str:
        names = ", ".join(family.name for family in self.families)
        return f"PowerReplicate({self.truth!r} against {names}, n={self.n})"


@jax.jit(static_argnames=["n", "dtype"])
def _key_and_knots(
    key: Array, index: int, tau: Array, family: Family, n: int, dtype: DTypeLike
) -> tuple[Array, Array]:
    low, high = likely_taus(tau, family, n, 3.0).astype(dtype)
    taus = jnp.linspace(low, high, _KNOTS if family.parameter_names else 1)
    return jax.random.fold_in(key, index), taus


def power_replicate(
    key: Array,
    truth: Copula,
    null: Nulls,
    n: int,
    *,
    method: Method | Sequence[Method] | None = None,
    statistic: str | Sequence[str] | None = None,
    by: str = "tau",
    bootstrap: str = "tabulated",
    bootstrap_replicates: int | None = None,
    h: Bandwidths = None,
    at: Grid | None = None,
    memory: float | None = None,
    folder: FilePath | None = None,
    confirm: str | None = None,
) -> PowerReplicate:
    """One repetition of `power_study`, for `simulate` or a saved study.

    The result maps a key to the p-values of `gof_test` on a sample of `n` from `truth`. Lists of
    nulls, of methods and of statistics each add an axis, in that order.

    Args:
        key: used to tabulate the null distributions.
        truth: the copula of the samples.
        null: a family, a `NullTable`, or a list of either. Tables bring their own options.
        n: the sample size.
        bootstrap: "tabulated" simulates the null distribution once, at 13 values of tau around
            the truth's, and interpolates. "nested" runs a bootstrap for each sample.
        bootstrap_replicates: 4000 at each tau if tabulated, and 999 if nested.
        method, statistic, by, h, at: as in `gof_test` (Omelka, Gijbels and Veraverbeke 2009).
        memory: as in `simulate`, for the tables or the nested bootstraps.
        folder: where to save the tables, which are most of a tabulated study's work, so that they
            resume too. It may be the study's own folder.
        confirm: as in `run_study`, for the saved tables.

    Example:
        >>> key, truth = jax.random.key(0), jc.Frank(5.0)
        >>> replicate = jc.power_replicate(key, truth, jc.Clayton, 100, bootstrap_replicates=99)
        >>> jc.simulate(jax.random.key(1), replicate, 4).shape
        (4,)
    """
    key, n, memory = check.key(key), check.count("n", n, 2), check_memory(memory)
    check_copula(truth)
    truth.check_single()
    check.choice("bootstrap", bootstrap, ("tabulated", "nested"))
    nulls, several = as_tuple("null", null)
    if any(isinstance(item, NullTable) for item in nulls):
        given = (method, statistic, bootstrap_replicates, h, at)
        if any(x is not None for x in given) or (by, bootstrap) != ("tau", "tabulated"):
            raise ValueError("a null table brings its own options; pass them to null_table")
        check_tables(nulls, truth.tau(), n)
        families = tuple(item.family for item in nulls)
        count = nulls[0].values.shape[1]
        return PowerReplicate(truth, nulls[0].recipe, families, nulls, n, count, several)

    families = tuple(Family(item).in_dimension(2) for item in nulls)
    method = "empirical" if method is None else method
    statistic = "cvm" if statistic is None else statistic
    recipe = Recipe.of(method, statistic, by, h, at, truth.sample_dtype)
    if bootstrap_replicates is None:
        bootstrap_replicates = 999 if bootstrap == "nested" else 4000
    count = check.count("bootstrap_replicates", bootstrap_replicates)
    if bootstrap == "nested":
        return PowerReplicate(truth, recipe, families, None, n, count, several, memory)
    tables = []
    with within_budget(memory), tables_for_study(folder, None, confirm):
        for index, family in enumerate(families):
            own_key, taus = _key_and_knots(key, index, truth.tau(), family, n, recipe.dtype)
            tables.append(tabulate(own_key, recipe, family, n, taus, count))
    return PowerReplicate(truth, recipe, families, tuple(tables), n, count, several)


@pytree_dataclass
class PowerResult:
    """The result of `power_study`.

    Attributes:
        power: the share of samples with a p-value at most `level`.
        standard_error: its binomial standard error. A table's own error comes on top.
        pvalues: each sample's, on the first axis.
        labels: the (null, method, statistic) of each element of `power`, row by row.

    Example:
        >>> options = {"replicates": 4, "bootstrap_replicates": 99}
        >>> jc.power_study(jax.random.key(0), jc.Frank(5.0), "clayton", 100, **options).labels
        (('clayton', 'empirical', 'cvm'),)
    """

    power: Array
    standard_error: Array
    pvalues: Array
    level: Array
    labels: tuple[tuple[str, str, str], ...] = static()

    def __repr__(self) -> str:
        if not is_plain(self.level):
            return f"PowerResult(power={describe(self.power, 6)})"
        numbers = zip(self.labels, np.ravel(self.power), np.ravel(self.standard_error), strict=True)
        rows = [(*label, power, f"{error:.2g}") for label, power, error in numbers]
        title = f"Rejections at level {self.level:.4g} in {len(self.pvalues)} samples"
        return f"{title}\n{table(['null', 'method', 'statistic', 'power', 'standard error'], rows)}"


@jax.jit
def _power_and_error(pvalues: Array, level: Any) -> tuple[Array, Array]:
    power = jnp.mean(rejects(pvalues, level), axis=0, dtype=pvalues.dtype)
    return power, jnp.sqrt(power * (1 - power)) / math.sqrt(len(pvalues))


def power_study(
    key: Array,
    truth: Copula,
    null: Nulls,
    n: int,
    *,
    replicates: int = 1000,
    level: float = 0.05,
    progress: bool | None = None,
    memory: float | None = None,
    folder: FilePath | None = None,
    confirm: str | None = None,
    **options: Unpack[PowerOptions],
) -> PowerResult:
    """How often `gof_test` rejects `null` on `replicates` samples of `n` from `truth`.

    The power is the share of p-values at most `level` (Omelka, Gijbels and Veraverbeke 2009,
    section 4). `null` and the `options` are those of `power_replicate`, and `progress` and `memory`
    those of `simulate`. With a `folder` the study and its tables are saved as in `run_study`,
    which explains `confirm`.

    Example:
        >>> options = {"replicates": 4, "bootstrap_replicates": 99}
        >>> study = jc.power_study(jax.random.key(0), jc.Frank(5.0), jc.Clayton, 100, **options)
        >>> bool(study.power > 0.2)
        True
    """
    check.level(level)
    count = check.count("replicates", replicates)
    table_key, key = jax.random.split(check.key(key))
    with tables_for_study(folder, progress, confirm) as confirmation:
        replicate = power_replicate(table_key, truth, null, n, memory=memory, **options)
    check_replicates_for_test(replicate.bootstrap_replicates, level)
    if folder is None:
        pvalues = simulate(key, replicate, count, memory=memory, progress=progress)
    else:
        with within_budget(memory):
            tasks = [Task.of(key, {}, replicate, count, None)]
            study = run_tasks(tasks, folder, progress, confirmation)
        pvalues = as_float(study.select()["value"])
    power, error = _power_and_error(pvalues, level)
    return PowerResult(power, error, pvalues, as_float(level), replicate.labels)
