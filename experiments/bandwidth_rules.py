"""The mean integrated squared error of each bandwidth rule, over that of the best fixed bandwidth.

Cross-validation is costly and far behind, so it runs on the first tenth of the samples.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxcop as jc
from experiments import common
from experiments.sources import Source, sources

METHODS = (
    "local_linear_shrunk",
    "transformation",
    "local_linear",
    "mirror",
    "mirror_shrunk",
    "kernel",
)
FAMILIES = ("clayton", "frank", "gumbel", "gaussian")
MIDPOINTS = (np.arange(32) + 0.5) / 32


def fixed_bandwidths(method: str, n: int) -> np.ndarray:
    """A range that holds the best one, as the column best_is_inside shows."""
    centre = {"transformation": 2.2, "kernel": 0.5}.get(method, 1.5 if "shrunk" in method else 0.9)
    return np.minimum(
        centre * n ** (-1 / 3) * np.geomspace(0.4, 2.5, 13),
        jc.smoother(method).max_bandwidth - 0.01,
    )


def errors(method: str, n: int, rules: tuple[str, ...], source: Source, key: Array) -> Array:
    """The integrated squared error with each rule, then with each fixed bandwidth."""
    uv = source.pseudo_obs(key, n)
    chosen = jnp.stack([jc.cdf_bandwidth(uv, method=method, rule=rule) for rule in rules])
    bandwidths = jnp.concatenate([chosen, fixed_bandwidths(method, n)])
    estimates = jc.cdf(uv, jc.Grid(MIDPOINTS, MIDPOINTS), bandwidths, method=method)
    return jnp.mean((estimates - source.cdf) ** 2, axis=(1, 2))


def main() -> None:
    options = common.parser(__doc__).parse_args()
    sizes, replicates = ((200,), 100) if options.quick else ((50, 200, 1000), 300)
    cells = sources(FAMILIES, (0.25, 0.6), jc.Grid(MIDPOINTS, MIDPOINTS))
    groups = {
        "rules": (("reference", "finite_sample"), replicates),
        "cv": (("cv",), replicates // 10),
    }
    cases = []
    for method in METHODS[:2] if options.quick else METHODS:
        for n in sizes:
            for group, (rules, count) in groups.items():
                function = partial(errors, method, n, rules)
                cases += [
                    jc.Case(
                        {"method": method, "n": n, **labels, "group": group},
                        Partial(function, source),
                        count,
                    )
                    for labels, source in cells
                ]
    folder = common.study_folder(options, "bandwidth_rules")
    study = jc.run_study(jax.random.key(options.seed), cases, replicates, folder)

    rows = []
    for labels, arrays in study:
        if labels["group"] == "cv":
            continue
        cell = {name: value for name, value in labels.items() if name != "group"}
        reference, finite_sample, *fixed = arrays["value"].mean(axis=0).tolist()
        best = int(np.argmin(fixed))
        cv = study.select(**cell, group="cv")["value"].mean(axis=0).tolist()
        rows.append(
            cell
            | {"default": jc.smoother(cell["method"]).rule}
            | {"best_h": float(fixed_bandwidths(cell["method"], cell["n"])[best])}
            | {"best_is_inside": 0 < best < len(fixed) - 1, "best_mise": fixed[best]}
            | {"reference": reference / fixed[best], "finite_sample": finite_sample / fixed[best]}
            | {"cv": cv[0] / cv[1 + best]}
        )
    common.report(options, "bandwidth_rules", rows)


if __name__ == "__main__":
    main()
