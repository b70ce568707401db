"""Bâ, Seck and Lô, theorems 1 and 2: R_n times the supremum and the bias, as n grows.

The theorems bound the limit by 3, and the later paper uses 1/2. The law of the iterated logarithm
for the limit process suggests its largest standard deviation.
"""

from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxcop as jc
from experiments import common
from jaxcop import plot

REPLICATES = {100: 4000, 1000: 4000, 10_000: 2000, 100_000: 1000, 1_000_000: 400}
METHODS = ("local_linear_shrunk", "transformation")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--grid", type=int, help="points a side, in place of the whole square")
    options = parser.parse_args()
    at: Any = "square" if options.grid is None else jc.grid(options.grid)
    name = "ba_supremum" if options.grid is None else f"ba_supremum_grid{options.grid}"
    counts = {100: 100, 1000: 100} if options.quick else REPLICATES
    methods, copula = METHODS[:1] if options.quick else METHODS, jc.Frank(5.0)
    largest_sd = float(np.sqrt(jc.limit_variance(copula).max()))
    cases = [
        jc.Case(
            {"method": method, "n": n},
            jc.deviation_replicate(copula, n, method=method, at=at),
            count,
        )
        for method in methods
        for n, count in counts.items()
    ]
    folder = common.study_folder(options, "ba_supremum_square" if options.grid is None else name)
    study = jc.run_study(jax.random.key(options.seed), cases, 1, folder)

    rows = []
    for labels, arrays in study:
        rate = jc.lil_rate(labels["n"])
        scaled = rate * arrays["value"].max(axis=1)
        bias = jc.sup_bias(copula, labels["n"], method=labels["method"], at=at)
        rows.append(
            labels
            | {"replicates": len(scaled), "mean": float(scaled.mean())}
            | {"error": float(scaled.std(ddof=1) / np.sqrt(len(scaled)))}
            | {"largest": float(scaled.max()), "limit_sd": largest_sd}
            | {"bias": rate * float(bias.max())}
        )
    common.report(options, name, rows)

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    marks = {"A = 1/2": 0.5, "largest standard deviation of the limit": largest_sd}
    for method, style in zip(methods, ("o-", "s--"), strict=False):
        deviations = [study.select(method=method, n=n)["value"] for n in counts]
        plot.sup_against_n(list(counts), deviations, references=marks, label=method, ax=left)
        biases = [row["bias"] for row in rows if row["method"] == method]
        right.loglog(list(counts), biases, style, label=method, color=left.lines[-3].get_color())
    left.set_title("Deviation (the proved bound is 3)")
    right.set(xlabel="sample size n", ylabel=r"$R_n \times$ bias", title="Bias, h up to 1 / log n")
    right.legend()
    common.save_figure(options, name, figure)


if __name__ == "__main__":
    main()
