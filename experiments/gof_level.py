"""How often `gof_test` rejects a true null at 5%, on continuous data and on rounded data.

Every sample gets its own bootstrap. Rounding cuts each margin's normal score into a dozen values.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common

FAMILIES = ("clayton", "gumbel", "frank", "gaussian", "student4")
# With 99 replicates, as with 999, a p-value can be exactly 0.05, so no level is lost.
BOOTSTRAP_REPLICATES = 99


def pvalue(bootstrap: str, n: int, copula: jc.Copula, rounded: Array, key: Array) -> Array:
    sample_key, test_key = jax.random.split(key)
    sample = copula.sample(sample_key, n)
    dozen = jnp.clip(jnp.floor(ndtri(sample) / 0.4), -6, 5)
    uv = jc.pseudo_obs(jnp.where(rounded, dozen, sample))
    return jc.gof_test(
        test_key, uv, copula, replicates=BOOTSTRAP_REPLICATES, bootstrap=bootstrap
    ).pvalue


def parametric(copula: jc.Copula, rounded: Array, key: Array) -> Array:
    return pvalue("parametric", 150, copula, rounded, key)


def multiplier(copula: jc.Copula, rounded: Array, key: Array) -> Array:
    return pvalue("multiplier", 2000, copula, rounded, key)


def main() -> None:
    options = common.parser(__doc__).parse_args()
    cases = [
        (parametric, 150, family, tau, data, 3000)
        for family in FAMILIES
        for tau in (0.25, 0.6)
        for data in ("continuous", "rounded")
    ]
    cases += [
        (multiplier, 2000, family, 0.5, "continuous", 2000) for family in ("clayton", "gaussian")
    ]
    if options.quick:
        cases = [(*case[:-1], 200) for case in cases[:2]]
    rows: list[dict[str, Any]] = []
    for index, (test, n, family, tau, data, count) in enumerate(cases):
        replicate = Partial(test, jc.Family(family).from_tau(tau), jnp.asarray(data == "rounded"))
        # Each case has its own key, so that their errors are independent.
        key = jax.random.fold_in(jax.random.key(options.seed), index)
        folder = common.study_folder(options, "gof_level") / f"case-{index}"
        pvalues = jc.run_study(key, replicate, count, folder).select()["value"]
        level = float((pvalues < 0.055).mean())
        rows.append(
            {"bootstrap": test.__name__, "n": n, "family": family, "tau": tau, "data": data}
            | {"samples": count, "percent_rejected": 100 * level}
            | {"standard_error": round(100 * math.sqrt(level * (1 - level) / count), 2)}
        )
    common.report(options, "gof_level", rows)


if __name__ == "__main__":
    main()
