"""The power of goodness-of-fit tests, by simulation."""

import itertools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas import Copula, Family
from jaxcop.copulas.parametric import describe
from jaxcop.core.checks import (
    as_float,
    check_choice,
    check_count,
    check_key,
    check_level,
    check_values,
    is_concrete,
)
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain, table
from jaxcop.inference.arguments import check_copula
from jaxcop.inference.hypotheses.parametric import ParametricReplicate
from jaxcop.inference.hypotheses.statistics import (
    Measured,
    Recipe,
    as_tuple,
    draw_samples,
    drop_axes,
    make_recipe,
    measure,
    monte_carlo_pvalue,
)
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.runner import simulate
from jaxcop.samples.counting import TiePattern

_KNOTS = 13


@pytree_dataclass
class NullTable:
    """The result of `null_table`: sorted null statistics at each of `taus`.

    `values` has shape (taus, replicates, methods, statistics).

    Example:
        >>> jc.null_table(jax.random.key(0), jc.Frank, 100, [0.4, 0.5], replicates=999)
        NullTable(frank, n=100, 2 taus, 999 replicates)
    """

    taus: Array
    values: Array
    family: Family
    recipe: Recipe
    n: int = static()

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"family": self.family, "n": self.n, "taus": self.taus, "values": self.values}
        return "null_table", given | self.recipe.arguments()

    def _pvalue(self, tau: Array, statistics: Array) -> Array:
        """Interpolate each quantile linearly between the two nearest taus."""
        last = len(self.taus) - 1
        position = jnp.interp(tau, self.taus, jnp.arange(last + 1, dtype=tau.dtype))
        left = position.astype(jnp.int32)
        below, above = self.values[left], self.values[jnp.minimum(left + 1, last)]
        return monte_carlo_pvalue(statistics, below + (position - left) * (above - below))

    def __repr__(self) -> str:
        shape = np.shape(self.values)[-4:-2] or ("?", "?")
        return f"NullTable({self.family.name}, n={self.n}, {shape[0]} taus, {shape[1]} replicates)"


@jax.jit
def _parameters_at(family: Family, tau: Array) -> Array:
    return family._parameter_from_estimate(tau)[0][None]


def _tabulate(
    key: Array, recipe: Recipe, family: Family, n: int, taus: Array, replicates: int
) -> NullTable:
    if recipe.by != "tau" or family._fits_df:
        raise ValueError(
            "a null distribution can be tabulated only if the fit depends on tau alone: use "
            'by="tau" and a fixed df, as in "student4", or else bootstrap="nested"'
        )
    margins, values = TiePattern.untied(n), []
    for knot_key, tau in zip(jax.random.split(key, len(taus)), taus, strict=True):
        replicate = ParametricReplicate(recipe, family, margins, _parameters_at(family, tau))
        values.append(simulate(knot_key, replicate, replicates).statistics)
    return NullTable(taus, jnp.sort(jnp.stack(values), axis=1), family, recipe, n)


def null_table(
    key: Array,
    family: Any,
    n: int,
    taus: Any,
    *,
    method: Any = "empirical",
    statistic: Any = "cvm",
    replicates: int = 4000,
    h: Any = None,
    at: Any = None,
) -> NullTable:
    """Tabulate the null distribution of `gof_test` at increasing `taus`, to reuse in `power_study`.

    For continuous data and `by="tau"`, the parametric bootstrap (Genest and Rémillard, 2008)
    depends on a sample only through its tau. The options are those of `gof_test`.

    Example:
        >>> jc.null_table(jax.random.key(0), jc.Frank, 100, [0.4, 0.5], replicates=999).values.shape
        (2, 999, 1, 1)
    """
    family, knots = Family(family), as_float(taus)
    if knots.ndim != 1 or knots.size == 0:
        raise ValueError(f"taus must be a non-empty vector; got shape {knots.shape}")
    low, high = family.tau_range
    allowed = f"in [{low:.4g}, {high:.4g}] for {family.name}"
    check_values("taus", taus, lambda x: (x >= low - 1e-6) & (x <= high + 1e-6), allowed)
    check_values("taus", taus, lambda x: np.diff(x, prepend=-2) > 0, "increasing")
    recipe = make_recipe(method, statistic, "tau", h, at, knots.dtype)
    return _tabulate(check_key(key), recipe, family, check_count("n", n, 2), knots, replicates)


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

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        null = self.families if self.several_nulls else self.families[0]
        given = {"truth": self.truth, "null": null, "n": self.n, "tables": self.tables}
        given["bootstrap_replicates"] = self.bootstrap_replicates
        return "power_replicate", given | self.recipe.arguments()

    @property
    def labels(self) -> tuple[tuple[str, str, str], ...]:
        """The (null, method, statistic) of each p-value, row by row."""
        pairs = itertools.product(self.families, self.recipe.labels)
        return tuple((family.name, *label) for family, label in pairs)

    @property
    def preferred_chunk(self) -> int:
        return self.recipe.widest_batch(self.n) if self.tables else 8

    def batch(self, keys: Array) -> Array:
        margins = TiePattern.untied(self.n)
        sample_keys, bootstrap_keys = jax.vmap(jax.random.split, out_axes=1)(keys)
        samples = draw_samples(self.truth, sample_keys, self.n)
        pvalues = []
        for index, observed in enumerate(measure(self.recipe, self.families, margins, samples)):
            if self.tables:
                lookup = jax.vmap(self.tables[index]._pvalue)
                pvalues.append(lookup(observed.tau, observed.statistics))
            else:
                pvalues.append(self._nested(self.families[index], bootstrap_keys, observed))
        return drop_axes(jnp.stack(pvalues, axis=1), (self.several_nulls, *self.recipe.axes))

    def _nested(self, family: Family, keys: Array, observed: Measured) -> Array:
        def one(item: tuple[Array, Measured]) -> Array:
            key, (fit, _, statistics) = item
            margins = TiePattern.untied(self.n)
            replicate = ParametricReplicate(self.recipe, family, margins, fit.parameters)
            null = simulate(key, replicate, self.bootstrap_replicates)
            return monte_carlo_pvalue(statistics, null.statistics)

        return lax.map(one, (keys, observed))

    def __repr__(self) -> str:
        names = ", ".join(family.name for family in self.families)
        return f"PowerReplicate({self.truth!r} against {names}, n={self.n})"


def _likely_taus(tau: Array, family: Family, n: int, spread: float) -> Array:
    """The ends of a range for fitted taus. No copula's variance exceeds 2 (1 - tau²) / n."""
    reach = spread * jnp.sqrt(2 * (1 - tau**2) / n)
    return jnp.clip(jnp.stack([tau - reach, tau + reach]), *family.tau_range)


def _check_tables(tables: tuple[Any, ...], tau: Array, n: int) -> None:
    if not all(isinstance(item, NullTable) for item in tables):
        raise TypeError("null must hold either families or null tables, not both")
    layout: Any
    first, layout = jax.tree.flatten(tables[0].recipe)
    for item in tables:
        leaves, other_layout = jax.tree.flatten(item.recipe)
        same_values = not is_concrete(first, leaves) or all(map(np.array_equal, first, leaves))
        if layout != other_layout or not same_values:
            raise ValueError("the null tables must share their methods, statistics, h and grid")
        if item.n != n:
            raise ValueError(f"n is {n}, but {item!r} is for another")
        ends = _likely_taus(tau, item.family, n, 2.0)
        if is_concrete(ends, item.taus) and (ends[0] < item.taus[0] or ends[1] > item.taus[-1]):
            raise ValueError(f"{item!r} must cover tau from {ends[0]:.3f} to {ends[1]:.3f}")


def power_replicate(
    key: Array,
    truth: Copula,
    null: Any,
    n: int,
    *,
    method: Any = None,
    statistic: Any = None,
    by: str = "tau",
    bootstrap: str = "tabulated",
    bootstrap_replicates: int | None = None,
    h: Any = None,
    at: Any = None,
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
        method, statistic, by, h, at: as in `gof_test` (Omelka, Gijbels and Veraverbeke, 2009).

    Example:
        >>> replicate = jc.power_replicate(jax.random.key(0), jc.Frank(5.0), jc.Frank, 100)
        >>> jc.simulate(jax.random.key(1), replicate, 200).shape
        (200,)
    """
    key, n = check_key(key), check_count("n", n, 2)
    check_copula(truth)
    truth._check_single()
    check_choice("bootstrap", bootstrap, ("tabulated", "nested"))
    nulls, several = as_tuple("null", null)
    if any(isinstance(item, NullTable) for item in nulls):
        given = (method, statistic, bootstrap_replicates, h, at)
        if any(x is not None for x in given) or (by, bootstrap) != ("tau", "tabulated"):
            raise ValueError("a null table brings its own options; pass them to null_table")
        _check_tables(nulls, truth.tau(), n)
        families = tuple(item.family for item in nulls)
        count = nulls[0].values.shape[1]
        return PowerReplicate(truth, nulls[0].recipe, families, nulls, n, count, several)

    families = tuple(map(Family, nulls))
    method, statistic = (
        "empirical" if method is None else method,
        "cvm" if statistic is None else statistic,
    )
    recipe = make_recipe(method, statistic, by, h, at, truth._dtype)
    if bootstrap_replicates is None:
        bootstrap_replicates = 999 if bootstrap == "nested" else 4000
    count = check_count("bootstrap_replicates", bootstrap_replicates)
    if bootstrap == "nested":
        return PowerReplicate(truth, recipe, families, None, n, count, several)
    tables = []
    for index, family in enumerate(families):
        low, high = _likely_taus(truth.tau(), family, n, 3.0).astype(recipe.dtype)
        taus = jnp.linspace(low, high, _KNOTS if family.parameter_names else 1)
        tables.append(_tabulate(jax.random.fold_in(key, index), recipe, family, n, taus, count))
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
        >>> study = jc.power_study(jax.random.key(0), jc.Frank(5.0), jc.Frank, 100, replicates=200)
        >>> study.pvalues.shape
        (200,)
    """

    power: Array
    standard_error: Array
    pvalues: Array
    level: Array
    labels: tuple[tuple[str, str, str], ...] = static()

    def __repr__(self) -> str:
        if not is_plain(self.level):
            return f"PowerResult(power={describe(self.power)})"
        numbers = zip(self.labels, np.ravel(self.power), np.ravel(self.standard_error), strict=True)
        rows = [(*label, power, f"{error:.2g}") for label, power, error in numbers]
        title = f"Rejections at level {self.level:.4g} in {len(self.pvalues)} samples"
        return f"{title}\n{table(['null', 'method', 'statistic', 'power', 'standard error'], rows)}"


def power_study(
    key: Array,
    truth: Copula,
    null: Any,
    n: int,
    *,
    replicates: int = 1000,
    level: float = 0.05,
    progress: bool | None = None,
    **options: Any,
) -> PowerResult:
    """How often `gof_test` rejects `null` on `replicates` samples of `n` from `truth`.

    The power is the share of p-values at most `level` (Omelka, Gijbels and Veraverbeke, 2009,
    section 4). `null` and the `options` are those of `power_replicate`.

    Example:
        >>> study = jc.power_study(jax.random.key(0), jc.Frank(5.0), jc.Frank, 100, replicates=200)
        >>> bool(study.power < 0.12)
        True
    """
    check_level(level)
    count = check_count("replicates", replicates)
    table_key, key = jax.random.split(check_key(key))
    replicate = power_replicate(table_key, truth, null, n, **options)
    needed = math.ceil(1 / level - 1 - 1e-3) if is_concrete(level) else 0
    if replicate.bootstrap_replicates < needed:
        raise ValueError(
            f"bootstrap_replicates must be at least {needed} for a p-value to reach {level:g}; "
            f"got {replicate.bootstrap_replicates}"
        )
    pvalues = simulate(key, replicate, count, progress=progress)
    # 50 / 1000 must count as 0.05, however the two were rounded.
    power = jnp.mean(pvalues <= level * (1 + 1e-6), axis=0, dtype=pvalues.dtype)
    error = jnp.sqrt(power * (1 - power)) / math.sqrt(count)
    return PowerResult(power, error, pvalues, as_float(level), replicate.labels)
