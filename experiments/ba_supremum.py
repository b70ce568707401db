"""Bâ, Seck and Lô, theorems 1 and 2: R_n times the supremum and the bias, as n grows.

The theorems bound the limit by 3, and the later paper uses 1/2. The law of the iterated logarithm
for the limit process suggests its largest standard deviation.
"""

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxcop as jc
from experiments import common
from jaxcop import plot

REPLICATES = {100: 1000, 1000: 1000, 10_000: 400, 100_000: 50, 1_000_000: 30}
METHODS = ("local_linear_shrunk", "transformation")


def main() -> None:
    options = common.parser(__doc__).parse_args()
    counts = {100: 100, 1000: 100} if options.quick else REPLICATES
    methods, copula = METHODS[:1] if options.quick else METHODS, jc.Frank(5.0)
    largest_sd = float(np.sqrt(jc.limit_variance(copula).max()))
    cases = [
        jc.Case({"method": method, "n": n}, jc.deviation_replicate(copula, n, method=method), count)
        for method in methods
        for n, count in counts.items()
    ]
    folder = common.study_folder(options, "ba_supremum")
    study = jc.run_study(jax.random.key(options.seed), cases, 1, folder)

    rows = []
    for labels, arrays in study:
        rate = jc.lil_rate(labels["n"])
        scaled = rate * arrays["value"].max(axis=1)
        bias = jc.sup_bias(copula, labels["n"], method=labels["method"])
        rows.append(
            labels
            | {"replicates": len(scaled), "mean": float(scaled.mean())}
            | {"error": float(scaled.std(ddof=1) / np.sqrt(len(scaled)))}
            | {"largest": float(scaled.max()), "limit_sd": largest_sd}
            | {"bias": rate * float(bias.max())}
        )
    common.report(options, "ba_supremum", rows)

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
    common.save_figure(options, "ba_supremum", figure)


if __name__ == "__main__":
    main()
