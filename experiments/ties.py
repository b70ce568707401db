"""Fits and tests under ties: five copulas, seven kinds of margin, and two sample sizes.

Each sample is fitted by tau and by likelihood, and tested against its own family. The
multiplier bootstrap is asymptotic, so it is tried at the larger size only. Further samples are
tested against a rival family, for the power.
"""

import functools
import sys
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.scipy.stats import chi2
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common
from experiments.tied_design import COPULAS, MARGINS

RIVALS = {"gaussian": "frank", "student4": "frank"}  # The others' rival is the Gaussian family.
# With 39 replicates a p-value is k / 40, so under the null each tenth of [0, 1] is as likely.
BOOTSTRAP_REPLICATES = 39
BOOTSTRAPS = {200: ("parametric",), 2000: ("parametric", "multiplier")}


def draw(n: int, copula: jc.Copula, margin: Array, key: Array) -> Array:
    return jc.pseudo_obs(lax.switch(margin, list(MARGINS.values()), copula.sample(key, n)))


def pvalues(n: int, copula: jc.Copula, null: jc.Family, margin: Array, key: Array) -> dict:
    sample_key, test_key = jax.random.split(key)
    test = functools.partial(jc.gof_test, test_key, draw(n, copula, margin, sample_key), null)
    return {x: test(replicates=BOOTSTRAP_REPLICATES, bootstrap=x).pvalue for x in BOOTSTRAPS[n]}


def errors(n: int, copula: jc.Copula, null: jc.Family, margin: Array, key: Array) -> dict:
    uv = draw(n, copula, margin, key)
    return {
        by: jc.fit_parametric(uv, null, by=by).tau() - copula.tau() for by in ("tau", "likelihood")
    }


@functools.cache
def of_size(function: Any, n: int) -> Any:
    """One object for each size, so that the margins share its compiled program."""
    return functools.partial(function, n)


def uniformity(values: np.ndarray) -> float:
    """The p-value of Pearson's test that each tenth of [0, 1] holds as many of `values`."""
    counts, expected = np.histogram(values - 1e-3, 10, (0, 1))[0], len(values) / 10
    return float(chi2.sf(((counts - expected) ** 2).sum() / expected, 9))


def cell(key: Array, n: int, name: str, margin: int, samples: int) -> dict[str, float]:
    def run(index: int, function: Any, null: str, count: int) -> dict[str, np.ndarray]:
        replicate = Partial(of_size(function, n), COPULAS[name], jc.Family(null), np.int32(margin))
        return jax.device_get(
            jc.simulate(jax.random.fold_in(key, index), replicate, count, progress=False)
        )

    row = {f"bias_by_{by}": float(x.mean()) for by, x in run(0, errors, name, samples // 5).items()}
    null, rival = (
        run(1, pvalues, name, samples),
        run(2, pvalues, RIVALS.get(name, "gaussian"), samples // 5),
    )
    for bootstrap in BOOTSTRAPS[n]:
        row[f"{bootstrap}_level"] = float(np.mean(null[bootstrap] < 0.051))
        row[f"{bootstrap}_uniformity"] = uniformity(null[bootstrap])
        row[f"{bootstrap}_power"] = float(np.mean(rival[bootstrap] < 0.051))
    return row


def main() -> None:
    options = common.parser(__doc__).parse_args()
    cases = [(n, name, margin) for n in BOOTSTRAPS for name in COPULAS for margin in MARGINS]
    rows: list[dict[str, Any]] = []
    for index, (n, name, margin) in enumerate(cases[: len(MARGINS)] if options.quick else cases):
        print(f"n = {n}, {name}, {margin}", file=sys.stderr)
        key = jax.random.fold_in(jax.random.key(options.seed), index)
        samples = 100 if options.quick else 2000 if n == 200 else 1000
        figures = cell(key, n, name, list(MARGINS).index(margin), samples)
        rows.append({"n": n, "copula": name, "margin": margin, "samples": samples} | figures)
    for n in sorted({row["n"] for row in rows}):
        common.report(options, f"ties_{n}", [row for row in rows if row["n"] == n])


if __name__ == "__main__":
    main()
