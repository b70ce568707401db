"""The goodness-of-fit test."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.core import check
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain, series_note, table
from jaxcop.core.types import Bandwidths, Numbers, is_concrete
from jaxcop.distribution.smoothers import Method
from jaxcop.fitting.estimation import member_at
from jaxcop.fitting.fit import family_for
from jaxcop.inference.hypotheses.multiplier import prepare_multipliers
from jaxcop.inference.hypotheses.parametric import parametric_bootstrap
from jaxcop.inference.hypotheses.statistics import Measured, Recipe
from jaxcop.montecarlo.keys import split_key
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.batches import draws_survive_padding
from jaxcop.resampling.conclusions import monte_carlo_pvalue
from jaxcop.resampling.serial_length import Serial, block_length, check_serial
from jaxcop.samples.boundary import as_sample, refuse_weights
from jaxcop.samples.sample import Sample

BOOTSTRAPS = ("parametric", "multiplier")


@pytree_dataclass
class GofResult:
    """The result of `gof_test` or `independence_test`.

    A list of methods, and then a list of statistics, each add an axis to the first three fields.

    Attributes:
        statistic: the distance T between the estimate and `copula`.
        pvalue: (1 + #{T* >= T}) / (replicates + 1).
        null_distribution: the replicates T*, on the first axis.
        copula: the fitted member of the family.
        clamped: whether its parameter stopped at an end of the family's range, or its
            correlation matrix had to be made positive definite.
        clamped_replicates: in how many replicates that happened.
        failures: how many fits, the data's included, did not converge or gave a NaN.
        heavy_ties: always False, since both bootstraps accept any ties.
        labels: the (method, statistic) of each element of `statistic`, row by row.
        block_length: that of the replicates with `serial`, and otherwise None.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.gof_test(jax.random.key(1), uv, jc.Frank).null_distribution.shape
        (999,)
    """

    statistic: Array
    pvalue: Array
    null_distribution: Array
    copula: Copula
    clamped: Array
    clamped_replicates: Array
    failures: Array
    heavy_ties: Array
    labels: tuple[tuple[str, str], ...] = static()
    block_length: Array | None = None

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
    status = observed.fit.clamped, null.fit.clamped.sum(), failures, xp.asarray(False)
    copula, labels = member_at(family, observed.fit.point), tuple(recipe.labels)
    return jax.device_put(GofResult(statistic, pvalue, draws, copula, *status, labels, length))


def _refuse_for_many(
    sample: Sample, recipe: Recipe, at: Grid | None, bootstrap: str, serial: Serial
) -> None:
    binned = "the multiplier bootstrap bins the rows on a grid of two variables"
    reasons = {
        '"ks" or "ise", which need a grid of two variables; use "cvm"': recipe.needs_grid,
        'at, since "cvm" is taken at the rows': at is not None,
        f'bootstrap="multiplier": {binned}': bootstrap == "multiplier",
        f"weights, which need multipliers: {binned}": sample.is_weighted,
        f"serial, which needs multipliers: {binned}": serial,
    }
    for reason, applies in reasons.items():
        if applies and sample.dim > 2:
            raise ValueError(f"with {sample.dim} columns gof_test cannot take {reason}")


def gof_test(
    key: Array,
    uv: Numbers,
    family: FamilyLike,
    *,
    method: Method | Sequence[Method] = "empirical",
    statistic: str | Sequence[str] = "cvm",
    replicates: int = 999,
    by: str = "tau",
    bootstrap: str = "parametric",
    h: Bandwidths = None,
    at: Grid | None = None,
    progress: bool | None = None,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
) -> GofResult:
    r"""Test whether the copula belongs to `family` (Omelka, Gijbels and Veraverbeke 2009).

    With D the estimate by `method` less the fitted copula, the statistics are:

    - "cvm": $\sum_i D(U_i, V_i)^2$, over the pseudo-observations.
    - "ks": $\max |D|$ on the grid.
    - "ise": the mean of $D^2$ on the grid.

    Each replicate is drawn from the fitted copula, given the ties of the data (Kojadinovic 2017),
    ranked, and fitted again with its own bandwidth. Under ties D is taken only where blocks end,
    since nothing else is identified: a point inside a block moves to an end.

    More than two columns take "cvm" and the parametric bootstrap, with equal weights.

    Args:
        uv: (n, d) pseudo-observations. Only their order and ties matter.
        family: a class such as `jc.Gumbel`, or anything else that `Family` takes.
        method: as in `cdf`, or a list of methods that share the bootstrap.
        statistic: "cvm", "ks" or "ise", or a list of them.
        replicates: the number of bootstrap samples.
        by: "tau", "rho" or "likelihood", as in `fit_parametric`.
        bootstrap: "parametric", or "multiplier" for large samples (Kojadinovic and Yan 2011).
            That one bins the data on the grid.
        h: a fixed bandwidth, or a list with one for each method. None is the method's rule
            from tau: "reference" for the local linear ones, and otherwise "finite_sample".
        at: the `Grid`, by default `grid(101)`.
        progress, memory: as in `simulate`.
        weights: as in `cdf`. They need the multiplier bootstrap.
        serial: True if the rows are a stationary series in time order, or a block length to use
            in place of the automatic one. A family says nothing of how rows follow each other, so
            the bootstrap is then by dependent multipliers, whatever `bootstrap` is (Bücher and
            Kojadinovic 2016). It needs some hundreds of rows.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(jc.gof_test(jax.random.key(1), uv, jc.Frank).pvalue > 0.01)
        True
    """
    key, sample = check.key(key), as_sample(uv, weights, many=True).ranked()
    family = family_for(family, sample, by, uv)
    replicates = check.count("replicates", replicates)
    check.choice("bootstrap", bootstrap, BOOTSTRAPS)
    recipe = Recipe.of(method, statistic, by, h, at, sample.dtype)
    serial = check_serial(serial)
    _refuse_for_many(sample, recipe, at, bootstrap, serial)
    length = block_length(sample, serial) if serial else None
    takes_padding = family.is_built_in and all(x.takes_padding for x in recipe.smoothers)
    sample = sample.padded() if takes_padding and draws_survive_padding(key) else sample
    options: Any = {"memory": memory, "progress": progress}
    if bootstrap == "parametric" and not serial:
        reason = 'its samples have equal ones; use bootstrap="multiplier" (--bootstrap multiplier)'
        refuse_weights(sample, "the parametric bootstrap", reason)
        observed, null = parametric_bootstrap(key, recipe, family, sample, replicates, **options)
    else:
        observed, replicate = prepare_multipliers(recipe, family, sample, length)
        null = simulate(split_key(key)[1], replicate, replicates, **options)
    return conclude(recipe, family, sample.values, observed, null, length)
