"""`sup_path`'s counts and `limit_supremum`, each beside suprema of rows."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

import jaxcop as jc
from experiments import common

COPULAS = {"frank": jc.Frank(5.0), "gumbel": jc.Gumbel(3.0)}
Rows = Iterator[dict[str, Any]]


def compared(what: str, statistic: Any, rows: np.ndarray, other: np.ndarray, paired: bool) -> dict:
    """The difference's standard error is a bootstrap's."""
    rng = np.random.default_rng(0)

    def difference() -> float:
        first = rng.integers(len(rows), size=len(rows))
        second = first if paired else rng.integers(len(other), size=len(other))
        return statistic(other[second]) - statistic(rows[first])

    values = {"rows": float(statistic(rows)), "other": float(statistic(other))}
    error = float(np.std([difference() for _ in range(200)]))
    return {"what": what, "samples": len(rows), **values, "error_of_difference": error}


def same_sample(key: Array, copula: jc.Copula, share: float) -> Rows:
    """One more row changes nothing, but is past `most_rows`."""
    for n, replicates in ((10_000, 300), (100_000, 60)):
        paths = jc.sup_path(
            key, copula, [n, n + 1], replicates=int(share * replicates), most_rows=n
        )
        rows, counts = np.sqrt(n) * np.asarray(paths).T
        yield compared(f"counts: mean at n = {n}", np.mean, rows, counts, paired=True)


def between_sizes(key: Array, copula: jc.Copula, share: float) -> Rows:
    sizes = [2000, 3000, 8000]
    rows = np.asarray(jc.sup_path(key, copula, sizes, replicates=int(share * 1000)))
    counts = np.asarray(jc.sup_path(key, copula, sizes, replicates=int(share * 4000), most_rows=0))
    for j in (1, 2):
        what = f"counts: correlation of n = {sizes[0]} and {sizes[j]}"
        pairs = rows[:, [0, j]], counts[:, [0, j]]
        yield compared(what, lambda x: np.corrcoef(x.T)[0, 1], *pairs, paired=False)


def limit(key: Array, copula: jc.Copula, share: float) -> Rows:
    n = int(share * 10**6)
    least = jc.bandwidth_range(n)[:1]
    rows = np.sqrt(n) * np.asarray(
        jc.sup_deviation(key, copula, n, least, replicates=int(share * 2000))
    )
    draws = np.asarray(jc.limit_supremum(key, copula, replicates=int(share * 20_000)))
    yield compared(f"limit: mean at n = {n}", np.mean, rows[:, 0], draws, paired=False)
    what = f"limit: 95% quantile at n = {n}"
    yield compared(what, lambda x: np.quantile(x, 0.95), rows[:, 0], draws, paired=False)


def main() -> None:
    options = common.parser(__doc__).parse_args()
    key, share = jax.random.key(options.seed), 0.05 if options.quick else 1
    checks = [
        (same_sample, "frank"),
        (same_sample, "gumbel"),
        (between_sizes, "gumbel"),
        (limit, "frank"),
    ]
    rows = [
        {"copula": name} | row for check, name in checks for row in check(key, COPULAS[name], share)
    ]
    common.report(options, "path_accuracy", rows)


if __name__ == "__main__":
    main()
