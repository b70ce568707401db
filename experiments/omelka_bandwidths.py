"""Omelka, Gijbels and Veraverbeke (2009), table 1: the transformation estimator's bandwidth.

It is the normal-reference bandwidth, before halving, over the one that is best for each sample.
The paper gives neither its grid of bandwidths nor how it averages, so we show both averages.
"""

from functools import partial

import jax
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common
from experiments.omelka_distances import distances
from experiments.sources import Source, sources

BANDWIDTHS = np.linspace(0.05, 1.5, 30)


def bandwidths(n: int, source: Source, key: Array) -> dict[str, Array]:
    uv = source.pseudo_obs(key, n)
    errors = distances(source, uv, "transformation", BANDWIDTHS)
    rule = 2 * jc.cdf_bandwidth(uv, method="transformation", rule="reference")
    return {"rule": rule} | {name: values.argmin() for name, values in errors.items()}


def main() -> None:
    options = common.parser(__doc__).parse_args()
    cells = sources(("clayton", "frank", "gaussian"), (0.25, 0.75), jc.grid(101))
    functions = {n: partial(bandwidths, n) for n in ((50,) if options.quick else (50, 150))}
    cases = [
        ({"n": n, **labels}, Partial(function, source))
        for n, function in functions.items()
        for labels, source in cells
    ]
    folder, key = common.study_folder(options, "omelka_bandwidths"), jax.random.key(options.seed)
    study = jc.run_study(key, cases, 50 if options.quick else 2000, folder)
    rows = []
    for (labels, arrays), printed in zip(
        study, common.published("omelka_bandwidth_ratios"), strict=False
    ):
        row = dict(labels)
        for name in ("ks", "cvm"):
            best = BANDWIDTHS[arrays[name]]
            row[f"{name}_printed"] = float(printed[name])
            row[f"{name}_mean_ratio"] = float(np.mean(arrays["rule"] / best))
            row[f"{name}_ratio_of_means"] = float(arrays["rule"].mean() / best.mean())
        rows.append(row)
    common.report(options, "omelka_bandwidths", rows)


if __name__ == "__main__":
    main()
