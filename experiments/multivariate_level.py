"""How often `gof_test` rejects a true null at 5%, with three and with five columns.

Every sample of 150 rows gets its own bootstrap. An Archimedean truth has tau = 0.4, and an
elliptical one has the correlation 0.7^|i - j|. Mixed data have a binary column and a column of a
dozen values, and the rest continuous.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common

ROWS = 150
# With 99 replicates, as with 999, a p-value can be exactly 0.05, so no level is lost.
BOOTSTRAP_REPLICATES = 99
ARCHIMEDEAN = ("clayton", "gumbel", "frank", "joe")
# The family, its columns, the data, the estimator, and how many samples.
CASES = [
    *((family, d, "continuous", "tau", 2000) for d in (3, 5) for family in ARCHIMEDEAN),
    *(
        (family, d, "continuous", "tau", 1000)
        for d in (3, 5)
        for family in ("gaussian", "student4")
    ),
    ("gumbel", 5, "mixed", "tau", 1000),
    ("gaussian", 3, "mixed", "tau", 1000),
    ("clayton", 5, "continuous", "likelihood", 1000),
    ("gaussian", 3, "continuous", "likelihood", 1000),
    ("student", 5, "continuous", "tau", 500),  # Its df is fitted too, which is slow.
]


def truth(family: str, d: int) -> jc.Copula:
    if family in ARCHIMEDEAN:
        return getattr(jc, family.title()).from_tau(0.4, dim=d)
    correlation = jnp.asarray(0.7 ** np.abs(np.subtract.outer(np.arange(d), np.arange(d))))
    return jc.Gaussian(correlation) if family == "gaussian" else jc.Student(correlation, 4.0)


def pvalue(null: Any, by: str, copula: jc.Copula, mixed: Array, key: Array) -> Array:
    sample_key, test_key = jax.random.split(key)
    sample = copula.sample(sample_key, ROWS)
    dozen = jnp.clip(jnp.floor(ndtri(sample[:, 1]) / 0.4), -6, 5)
    coarse = sample.at[:, 0].set(jnp.floor(sample[:, 0] + 0.4)).at[:, 1].set(dozen)
    uv = jc.pseudo_obs(jnp.where(mixed, coarse, sample))
    return jc.gof_test(test_key, uv, null, replicates=BOOTSTRAP_REPLICATES, by=by).pvalue


def tau(copula: jc.Copula, mixed: Array, key: Array) -> Array:
    return pvalue(copula, "tau", copula, mixed, key)


def likelihood(copula: jc.Copula, mixed: Array, key: Array) -> Array:
    return pvalue(copula, "likelihood", copula, mixed, key)


def fitted_df(copula: jc.Copula, mixed: Array, key: Array) -> Array:
    return pvalue(jc.Student, "tau", copula, mixed, key)


def main() -> None:
    options = common.parser(__doc__).parse_args()
    cases = [(*case[:-1], 200) for case in CASES[:2]] if options.quick else CASES
    rows: list[dict[str, Any]] = []
    for index, (family, d, data, by, count) in enumerate(cases):
        test = fitted_df if family == "student" else tau if by == "tau" else likelihood
        replicate = Partial(test, truth(family, d), jnp.asarray(data == "mixed"))
        # Each case has its own key, so that their errors are independent.
        key = jax.random.fold_in(jax.random.key(options.seed), index)
        folder = common.study_folder(options, "multivariate_level") / f"case-{index}"
        pvalues = jc.run_study(key, replicate, count, folder).select()["value"]
        level = float((pvalues < 0.055).mean())
        rows.append(
            {"family": family, "d": d, "data": data, "by": by, "samples": count}
            | {"percent_rejected": 100 * level}
            | {"standard_error": round(100 * math.sqrt(level * (1 - level) / count), 2)}
        )
    common.report(options, "multivariate_level", rows)


if __name__ == "__main__":
    main()
