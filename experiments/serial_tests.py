"""How often the tests reject at 5% when the rows are a series, with `serial=True` and without.

A row whose truth is in its null gives the level, and any other the power. Rounding cuts each
margin into eight values. Weights are uniform on [0.25, 1.25], and unrelated to the data.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

import jaxcop as jc
from experiments import common, series

# With 39 replicates, as with 999, a p-value can be exactly 0.05, so no level is lost.
BOOTSTRAP_REPLICATES = 39
# The plain tests are there for comparison, which takes fewer samples.
SAMPLES, PLAIN_SAMPLES = 1000, 400
SHARED_VOLATILITY = "shared_volatility"


class Case(NamedTuple):
    null: str  # "independence" stands for `independence_test`
    truth: str
    tau: float
    series: str
    n: int = 500
    data: str = "continuous"


def cases() -> list[Case]:
    nulls = ("independence", 0.0), ("clayton", 0.5), ("gaussian", 0.25)
    levels = [Case(null, null, tau, name) for null, tau in nulls for name in series.SERIES]
    levels += [Case("student4", "student4", 0.5, SHARED_VOLATILITY)]
    levels += [Case(null, null, tau, "ar0.7", data="rounded") for null, tau in nulls[:2]]
    levels += [Case("clayton", "clayton", 0.5, "ar0.7", data="weighted")]
    levels += [Case("clayton", "clayton", 0.5, name, 2000) for name in ("ar0.7", "garch")]
    levels += [Case("clayton", "clayton", 0.5, "ar0.7", 100)]
    return levels + [
        Case(null, truth, tau, name)
        for null, truth, tau in (("independence", "frank", 0.08), ("gaussian", "gumbel", 0.4))
        for name in ("independent", "ar0.7")
    ]


def draw(case: Case, key: Array, count: int) -> np.ndarray:
    copula: Any = jc.Family(case.truth).from_tau(case.tau) if case.tau else jc.Independence()
    if case.series == SHARED_VOLATILITY:
        one = functools.partial(series.shared_volatility, float(copula.rho), n=case.n)
    else:
        one = functools.partial(series.draw, case.series, copula, n=case.n)
    samples = np.asarray(jax.jit(jax.vmap(one))(jax.random.split(key, count)))
    return np.ceil(8 * samples) if case.data == "rounded" else samples


def run_tests(case: Case, key: Array, samples: np.ndarray, serial: bool) -> list[jc.GofResult]:
    options: dict[str, Any] = {"replicates": BOOTSTRAP_REPLICATES, "serial": serial}
    results: list[jc.GofResult] = []
    for test_key, sample in zip(jax.random.split(key, len(samples)), samples, strict=True):
        if case.data == "weighted":
            weights = 0.25 + jax.random.uniform(jax.random.fold_in(test_key, 2), (case.n,))
            options |= {"weights": weights, "bootstrap": "multiplier"}
        uv = jc.pseudo_obs(sample, weights=options.get("weights"))
        if case.null == "independence":
            results.append(jc.independence_test(test_key, uv, **options))
        else:
            results.append(jc.gof_test(test_key, uv, case.null, **options))
    return results


def rejected(results: list[jc.GofResult]) -> float:
    return float(np.mean([float(result.pvalue) < 0.055 for result in results]))


def main() -> None:
    options = common.parser(__doc__).parse_args()
    chosen, count = (cases()[3:5], 100) if options.quick else (cases(), SAMPLES)
    rows = []
    for index, case in enumerate(chosen):
        # Each case has its own key, so that their errors are independent.
        sample_key, key = jax.random.split(jax.random.fold_in(jax.random.key(options.seed), index))
        samples = draw(case, sample_key, count)
        serial = run_tests(case, key, samples, serial=True)
        plain = run_tests(case, key, samples[:PLAIN_SAMPLES], serial=False)
        share, lengths = rejected(serial), np.array([result.block_length for result in serial])
        rows.append(
            case._asdict()
            | {"samples": count, "percent_rejected": 100 * share}
            | {"standard_error": round(100 * math.sqrt(share * (1 - share) / count), 2)}
            | {"median_block_length": float(np.median(lengths))}
            | {"plain_samples": len(plain), "plain_percent_rejected": 100 * rejected(plain)}
        )
    common.report(options, "serial_tests", rows)


if __name__ == "__main__":
    main()
