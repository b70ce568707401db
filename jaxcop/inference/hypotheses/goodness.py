"""The goodness-of-fit test."""

from collections.abc import Sequence
from typing import Any

import jax
from jax import Array

from jaxcop.copulas.family import FamilyLike
from jaxcop.core import check
from jaxcop.core.points import Grid
from jaxcop.core.types import Numbers, as_tuple
from jaxcop.distribution.bandwidth.forms import Bandwidths, check_columns
from jaxcop.distribution.smoothers import Method, as_method
from jaxcop.fitting.fit import family_for
from jaxcop.inference.hypotheses.gof_result import GofResult, conclude
from jaxcop.inference.hypotheses.multiplier import prepare_multipliers
from jaxcop.inference.hypotheses.parametric import parametric_bootstrap
from jaxcop.inference.hypotheses.statistics import Recipe
from jaxcop.montecarlo.runner import simulate
from jaxcop.resampling.serial_length import Serial, block_length, check_serial
from jaxcop.samples.boundary.checked import checked_sample, refuse_weights
from jaxcop.samples.sample import Sample

BOOTSTRAPS = ("parametric", "multiplier")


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
    for h in recipe.bandwidths:
        check_columns(h, sample.dim)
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
    ranked, and fitted again with its own bandwidth. Under ties D is taken only where groups end,
    since nothing else is identified: a point inside a group moves to an end.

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
    pad = all(as_method(one).takes_padding for one in as_tuple("method", method)[0])
    key, sample = check.key(key), checked_sample(uv, weights, many=True, pad=pad)
    family = family_for(family, sample, by, uv)
    replicates = check.resamples("replicates", replicates)
    check.choice("bootstrap", bootstrap, BOOTSTRAPS)
    recipe = Recipe.of(method, statistic, by, h, at, sample.dtype)
    serial = check_serial(serial)
    _refuse_for_many(sample, recipe, at, bootstrap, serial)
    length = block_length(sample, serial) if serial else None
    options: Any = {"memory": memory, "progress": progress}
    if bootstrap == "parametric" and not serial:
        reason = 'its samples have equal ones; use bootstrap="multiplier" (--bootstrap multiplier)'
        refuse_weights(sample, "the parametric bootstrap", reason)
        observed, null = parametric_bootstrap(key, recipe, family, sample, replicates, **options)
    else:
        observed, replicate = prepare_multipliers(recipe, family, sample, length)
        null = simulate(jax.random.split(key)[1], replicate, replicates, **options)
    return conclude(recipe, family, sample.values, observed, null, length)
