"""Omelka, Gijbels and Veraverbeke (2009), figures 1 and 2: errors by estimator and by bandwidth."""

from typing import Any

import jax
import numpy as np
from jax import Array
from jax.tree_util import Partial
from matplotlib.figure import Figure

import jaxcop as jc
from experiments import common
from experiments.omelka_distances import distances
from experiments.sources import Source, sources

N = 150
METHODS = {
    "E": "empirical",
    "LL": "local_linear",
    "MR": "mirror",
    "LLS": "local_linear_shrunk",
    "T": "transformation",
}
MODELS = {
    ("frank", 0.25): np.linspace(0.04, 0.4, 10),
    ("clayton", 0.75): np.linspace(0.015, 0.15, 10),
}
AXES = {"ks": "Kolmogorov-Smirnov distance", "cvm": "Cramér-von Mises distance"}


def errors(source: Source, fixed: Array, key: Array) -> dict[str, Any]:
    uv = source.pseudo_obs(key, N)
    results: dict[str, Any] = {"fixed": distances(source, uv, "local_linear", fixed)}
    for short, method in METHODS.items():
        h = None if short == "E" else jc.cdf_bandwidth(uv, method=method, rule="reference")
        results[short] = distances(source, uv, method, h)
    return results | {"h": jc.cdf_bandwidth(uv, method="local_linear", rule="reference")}


def main() -> None:
    options = common.parser(__doc__).parse_args()
    cases = [
        (labels, Partial(errors, source, MODELS[labels["family"], labels["tau"]]))
        for labels, source in sources(("frank", "clayton"), (0.25, 0.75), jc.grid(101))
        if (labels["family"], labels["tau"]) in MODELS
    ]
    folder, key = common.study_folder(options, "omelka_figures"), jax.random.key(options.seed)
    study = jc.run_study(key, cases, 200 if options.quick else 10_000, folder)

    first, second = (Figure(figsize=(11, 7), layout="constrained") for _ in range(2))
    rows = []
    for (labels, arrays), by_method, by_h in zip(
        study, first.subplots(2, 2), second.subplots(2, 2), strict=True
    ):
        title = f"{labels['family'].title()}, tau = {labels['tau']}"
        fixed = MODELS[labels["family"], labels["tau"]]
        for (name, meaning), left, right in zip(AXES.items(), by_method, by_h, strict=True):
            boxes = {short: arrays[f"{short}.{name}"] for short in METHODS}
            left.boxplot(list(boxes.values()), tick_labels=list(boxes), showfliers=False)
            left.set(title=title, xlabel="estimator", ylabel=meaning)
            step, swept = fixed[0], arrays[f"fixed.{name}"]
            right.boxplot(
                [boxes["E"], *swept.T],
                positions=[0, *fixed],
                widths=0.6 * step,
                tick_labels=["E", *(f"{h:.3g}" for h in fixed)],
                showfliers=False,
            )
            right.axvspan(*np.quantile(arrays["h"], [0.25, 0.75]), color="#56B4E9", alpha=0.3, lw=0)
            right.set(title=title, ylabel=meaning, xlim=(-step, fixed[-1] + step))
            right.set_xlabel("bandwidth of LL (shaded: the middle half of the rule's choices)")
            rows.append(
                labels
                | {"distance": name}
                | {short: float(np.median(values)) for short, values in boxes.items()}
                | {"rule_h": float(np.median(arrays["h"]))}
                | {"best_fixed_h": float(fixed[np.median(swept, axis=0).argmin()])}
            )
    common.report(options, "omelka_figures", rows)
    common.save_figure(options, "omelka_figure_1", first)
    common.save_figure(options, "omelka_figure_2", second)


if __name__ == "__main__":
    main()
